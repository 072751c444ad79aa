"""The loop between an agent and an environment."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from acbo_agents.agent import Agent
from acbo_agents.audit import Audit
from acbo_agents.data.observations import naming_wrappers
from acbo_agents.data.translation import by_name
from acbo_agents.data.types import Environment, Info
from acbo_envs.graph import CausalGraph, Floats, Ints, values_of, with_graph


class Player(Protocol):
    """Any agent. ``reset(observation, info)`` and a ``strategy`` attribute are optional."""

    def act(self, observation: Floats, /) -> ArrayLike:
        """Return the next action: level indices, or in a game with ranges a point of its box."""

    def observe(self, action: Ints, observation: Floats, reward: float, info: Info, /) -> None:
        """Learn from what ``env.step(action)`` returned."""


@dataclass(frozen=True)
class Episode:
    """One entry per round.

    Attributes:
        regrets: The regret so far, or NaN if the game keeps none.
        announced: Whether the adversary was shown a strategy.
        flagged: Whether the actions so far contradict the announced strategies.
    """

    actions: np.ndarray
    adversary_actions: np.ndarray
    rewards: Floats
    regrets: Floats
    announced: np.ndarray
    flagged: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))


def play(
    env: Environment,
    agent: Player,
    *,
    seed: int | None = None,
    announce: bool = True,
    resume: bool = False,
    after_round: Callable[[Info], object] | None = None,
    regret: bool = True,
) -> Episode:
    """Play one episode.

    Args:
        seed: For the environment. The agent has its own.
        announce: Whether to show the adversary the agent's ``strategy``, if it has one. Actions
            that contradict it give a warning.
        resume: Let the agent keep what it has learned, been fed or been loaded with.
        after_round: Called with each round's ``info``, once the agent has learned from it.
        regret: False leaves the regrets NaN. On a simulator, that saves the search for the best
            action in hindsight, which otherwise runs after the last round.
    """
    with naming_wrappers(env):
        observation, info = cast(Any, env).reset(seed=seed)
        _begin(
            agent, observation, _restore_graph(info, getattr(env.unwrapped, "graph", None)), resume
        )
        game: Any = env.unwrapped
        at_the_end = regret and hasattr(game, "regrets")
        each_round = regret and not at_the_end and hasattr(game, "regret")
        episode = _rounds(env, agent, observation, announce, each_round, after_round)
    return replace(episode, regrets=game.regrets()) if at_the_end else episode


def _restore_graph(info: Any, graph: object) -> Any:
    """Attach the graph to ``info`` again, in case a wrapper has replaced it with a plain dict."""
    return with_graph(info, graph) if isinstance(graph, CausalGraph) else info


def _begin(agent: Player, observation: Any, info: Any, resume: bool) -> None:
    if begin := getattr(agent, "resume" if resume else "reset", None):
        begin(observation, info)


def _translator(env: Any, agent: Player) -> Callable[[Any], Any]:
    """Return a function that converts the agent's actions to the environment's form."""
    if not isinstance(agent, Agent):
        return lambda action: action
    graph = getattr(env.unwrapped, "graph", agent.graph)
    if hasattr(env.unwrapped, "trial"):  # pass values by name, since the box would round them
        return lambda action: by_name(graph.actions, values_of(graph.actions, action))
    if hasattr(env.action_space, "n"):  # as under FlattenAction
        rows = {tuple(action): row for row, action in enumerate(graph.joint_actions)}
        return lambda action: rows[tuple(action)]
    return lambda action: action


def _announcement(agent: Player) -> Any:
    """Return a copy of the strategy, since ``act`` may change it, in a form that the game takes."""
    strategy = deepcopy(getattr(agent, "strategy", None))
    if not isinstance(agent, Agent) or strategy is None:
        return strategy
    if agent.graph.enumerable or np.ndim(strategy[0]):
        return strategy
    # The probabilities are those of searched candidates, which the game does not know.
    components = zip(
        agent.candidates.T.astype(int),
        agent._alignment.as_played(np.array(agent.graph.levels)),
        strict=True,
    )
    return [np.bincount(levels, strategy, count) for levels, count in components]


def _rounds(
    env: Any,
    agent: Player,
    observation: Any,
    announce: bool,
    note_regret: bool,
    after_round: Callable[[Info], object] | None,
) -> Episode:
    game = env.unwrapped
    translated = _translator(env, agent)
    announce = announce and hasattr(game, "announce")
    audit = Audit(game.graph) if announce and hasattr(game, "graph") else None
    log: list[tuple[Any, ...]] = []
    over = False
    while not over:
        strategy = _announcement(agent) if announce else None
        if strategy is not None:
            game.announce(strategy)
        action: Any = agent.act(observation)
        observation, reward, terminated, truncated, info = env.step(translated(action))
        # Copies, in case the agent reuses its arrays.
        moves = np.array(action), np.array(info.get("adversary_action", ()))
        regret = game.regret() if note_regret else np.nan
        if audit:
            audit.add(strategy, info.get("action", action), len(log) + 1)
        announced = info.get("strategy_announced", False)
        log.append((*moves, reward, regret, announced, bool(audit and audit.flagged)))
        agent.observe(action, observation, reward, info)
        if after_round:
            after_round(info)
        over = terminated or truncated
    return Episode(*map(np.array, zip(*log, strict=True)))


def play_together(
    env: Environment,
    agents: Mapping[str, Player],
    *,
    seed: int | None = None,
    resume: bool = False,
    after_round: Callable[[Mapping[str, Info]], object] | None = None,
) -> dict[str, Floats]:
    """Play one episode of a PettingZoo parallel environment, and return each player's rewards.

    The options are as for ``play``; ``after_round`` gets every player's ``info``.
    """
    game = cast(Any, env)
    observations, infos = game.reset(seed=seed)
    graphs = getattr(getattr(env, "unwrapped", env), "graphs", {})
    for player, agent in agents.items():
        _begin(
            agent, observations[player], _restore_graph(infos[player], graphs.get(player)), resume
        )
    log = []
    while game.agents:
        actions: Any = {player: agent.act(observations[player]) for player, agent in agents.items()}
        observations, rewards, _, _, infos = game.step(actions)
        for player, agent in agents.items():
            agent.observe(actions[player], observations[player], rewards[player], infos[player])
        log.append(rewards)
        if after_round:
            after_round(infos)
    return {player: np.array([rewards[player] for rewards in log]) for player in agents}
