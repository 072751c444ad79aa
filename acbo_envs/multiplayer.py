"""What the PettingZoo environments of all games share."""

from collections.abc import Callable, Collection, Mapping
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, Space
from numpy.typing import ArrayLike
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from acbo_envs import checks, spaces
from acbo_envs.graph import (
    AcboValueError,
    CausalGraph,
    Floats,
    GameInfo,
    check_levels,
    flag,
    whole_number,
    with_graph,
)
from acbo_envs.match import Match, RecordedMatch

Moves = dict[str, tuple[int, ...]]
Seen = dict[str, tuple[Floats, dict[str, Any]]]


class OpeningInfo(GameInfo):
    """A reset's info, whose ``items()`` leave out the warm-up samples.

    TorchRL makes a tensor of every item, and expects the same keys at each step.
    """

    def items(self) -> Any:
        return {key: self[key] for key in self if key != "warmup"}.items()

    def __reduce__(self) -> tuple[Any, ...]:
        return OpeningInfo, (dict(self),)


class SimultaneousGame(ParallelEnv):
    """All players move at once. A subclass starts and plays the rounds of its ``match``.

    Args:
        discrete: Give each player a ``Discrete`` space, of the rows of its graph's
            ``joint_actions``. A sequence is still read as level indices, which our agents play.

    Attributes:
        graphs: The game as each player sees it. There, the other players are the adversary, and
            the player's own reward is the last node.
        np_random: The game's generator, which a seed for ``reset`` replaces.
        state_space: The space of ``state()``.
    """

    metadata = {"name": "acbo", "render_modes": checks.RENDER_MODES}  # noqa: RUF012
    _by_row: Collection[str] = ()  # players whose Discrete action is a row of joint_actions

    def __init__(
        self,
        match: Match,
        graphs: dict[str, CausalGraph],
        render_mode: str | None,
        discrete: bool = False,
    ) -> None:
        self.render_mode = checks.render_mode(render_mode)
        self._match = match
        self.graphs = graphs
        self.possible_agents: list[str] = list(graphs)
        self.agents: list[str] = []
        if flag("discrete", discrete):
            self._by_row = {p for p, g in graphs.items() if len(g.actions) > 1 or g.constrained}
        self.action_spaces: dict[str, Space[Any]] = {
            player: Discrete(len(graph.joint_actions)) if discrete else spaces.action_space(graph)
            for player, graph in graphs.items()
        }
        self.observation_spaces = {p: spaces.observation_space(g) for p, g in graphs.items()}
        self._top_levels = np.array([max(n - 1, 1) for g in graphs.values() for n in g.levels])
        observed = self.observation_spaces[self.possible_agents[0]].shape[0]
        self._state = np.zeros(observed + len(self._top_levels))
        self.state_space = Box(0.0, 1.0, self._state.shape, np.float64)
        self._final_regret = True

    @cached_property
    def np_random(self) -> np.random.Generator:
        return np.random.default_rng()

    def _begin(self) -> Seen:
        raise NotImplementedError

    def _play(self, moves: Moves) -> Seen:
        raise NotImplementedError

    def _reward(self, player: str, observation: Floats, info: dict[str, Any]) -> float:
        return observation.item(len(self.graphs[player].nodes) - 1)

    @property
    def horizon(self) -> int:
        """The number of rounds in an episode."""
        return self._match.horizon

    @property
    def max_cycles(self) -> int:
        """PettingZoo's name for the horizon."""
        return self.horizon

    @max_cycles.setter
    def max_cycles(self, rounds: int) -> None:
        self._match.horizon = whole_number("max_cycles", rounds, 1)

    def action_space(self, agent: str) -> Space[Any]:
        """Return the player's action space."""
        return self.action_spaces[agent]

    def observation_space(self, agent: str) -> Space[Any]:
        """Return the player's observation space."""
        return self.observation_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Floats], dict[str, dict[str, Any]]]:
        """Begin an episode. ``options`` are ignored, with a warning."""
        checks.reset_options(options)
        if seed is not None:
            self.np_random = np.random.default_rng(seed)
        seen = self._begin()
        self.agents = self.possible_agents[:]
        self._state = np.append(seen[self.agents[0]][0], np.zeros(len(self._top_levels)))
        infos: dict[str, Any] = {player: OpeningInfo(seen[player][1]) for player in seen}
        for player, info in infos.items():
            info.graph = self.graphs[player]
        return {p: seen[p][0] for p in seen}, infos

    def check_action(self, player: str, action: ArrayLike) -> tuple[int, ...]:
        """Return ``action`` as level indices, or raise a ValueError that names the player."""
        graph = self.graphs[player]
        try:
            if player in self._by_row and not np.iterable(action):
                (row,) = check_levels(action, [len(graph.joint_actions)], "action")
                return tuple(graph.joint_actions[row].tolist())
            return graph.check_action(action)
        except ValueError as error:
            raise AcboValueError(f"{player}: {error}") from None

    def step(self, actions: Mapping[str, ArrayLike]) -> tuple[dict[str, Any], ...]:
        """Play one round. A bad action raises a ValueError and changes nothing."""
        checks.require_running(self._match.played, self.horizon)
        players = self.possible_agents
        if not isinstance(actions, Mapping) or set(actions) != set(players):
            raise AcboValueError(
                f"Expected a dict with an action for each of {players}, got {actions}."
            )
        moves = {player: self.check_action(player, actions[player]) for player in players}
        seen = self._play(moves)
        over = (self._match.played or 0) >= self.horizon
        self.agents = [] if over else self.agents
        self._add_to_infos(seen, moves, over)
        levels = [level for move in moves.values() for level in move]
        self._state = np.append(seen[players[0]][0], np.divide(levels, self._top_levels))
        return (
            {p: seen[p][0] for p in players},
            {p: self._reward(p, *seen[p]) for p in players},
            dict.fromkeys(players, False),
            dict.fromkeys(players, over),
            {p: with_graph(seen[p][1], self.graphs[p]) for p in players},
        )

    def _add_to_infos(self, seen: Seen, moves: Moves, over: bool) -> None:
        for player, (_, info) in seen.items():
            info["other_actions"] = {p: np.array(move) for p, move in moves.items() if p != player}
            if over and self._final_regret and player != "adversary":
                info["regret"] = self.regret()

    def state(self) -> Floats:
        """Return the first player's observation, then everyone's last levels, all in [0, 1]."""
        return self._state.copy()

    def regret(self) -> float:
        """Return the learner's or the team's regret so far, as in the Gymnasium environment."""
        return self._match.regret()


class TeamGame(SimultaneousGame):
    """Each action component of a recorded match is a player, and all share the reward.

    To each player the others are part of the adversary: ``info["adversary_action"]`` holds their
    levels, and then the match's own conditions.
    """

    _match: RecordedMatch

    def __init__(self, match: RecordedMatch, render_mode: str | None, discrete: bool) -> None:
        graph = match.graph
        graphs = {
            own.name: graph.changed(
                actions=[own],
                adversary=[*(other for other in graph.actions if other != own), *graph.adversary],
            )
            for own in graph.actions
        }
        super().__init__(match, graphs, render_mode, discrete)

    def _first_observation(self) -> Floats:
        raise NotImplementedError

    def _begin(self) -> Seen:
        observation = self._first_observation()
        return {player: (observation.copy(), {}) for player in self.possible_agents}

    def _play(self, moves: Moves) -> Seen:
        levels = [level for (level,) in moves.values()]
        observation, _, info = self._match.play(levels)
        seen = {}
        for index, player in enumerate(moves):
            others = np.concatenate([np.delete(levels, index), info["adversary_action"]])
            seen[player] = observation.copy(), deepcopy(info) | {"adversary_action": others}
        return seen


class _TurnByTurn(parallel_to_aec_wrapper):
    """Holds each action back until all are in, and refuses a bad one on its own turn."""

    def step(self, action: ArrayLike) -> None:
        """Take one player's turn. A bad action raises a ValueError and changes nothing."""
        if not self.truncations[self.agent_selection]:
            action = self.env.check_action(self.agent_selection, action)
        super().step(action)


def aec(parallel: Callable[..., ParallelEnv], *arguments: Any, **options: Any) -> AECEnv:
    return OrderEnforcingWrapper(_TurnByTurn(parallel(*arguments, **options)))
