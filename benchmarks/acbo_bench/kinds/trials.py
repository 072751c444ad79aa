"""A run in a game with ranges, which is judged by what the agent would recommend."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import acbo_agents
from acbo_agents.data.translation import by_name
from acbo_bench.studies.store import Entry
from acbo_envs.graph import AcboTypeError, Input, values_of

CHECKPOINTS = 4  # few, since a recommendation takes about a second


class RandomSearch:
    """The reference: uniformly random trials, of which the best observed is recommended."""

    name = "random-search"

    def __init__(self, env: Any, seed: int) -> None:
        self._agent = acbo_agents.make("random", env, seed=seed)

    def act(self, observation: Any) -> dict[str, Any]:
        return _named(self._agent.graph.actions, self._agent.act())

    def observe(self, action: Any, observation: Any, reward: float, info: Any) -> None:
        """It learns nothing."""


class _Judge:
    """Records each trial, and the agent's recommendation at each checkpoint."""

    def __init__(self, game: Any, agent: Any) -> None:
        self._game = game
        self._agent = agent
        shares = range(1, CHECKPOINTS + 1)
        self._checkpoints = {math.ceil(game.horizon * k / CHECKPOINTS) for k in shares}
        self.actions: list[dict[str, Any]] = []
        self.moves: list[dict[str, Any]] = []
        self.targets: list[float] = []
        self.recommended: list[dict[str, Any] | None] = []

    def note(self, info: Mapping[str, Any]) -> None:
        self.actions.append(_named(self._game.graph.actions, info["action"]))
        self.moves.append(_named(self._game.graph.adversary, info["adversary_action"]))
        self.targets.append(info["nodes"][-1])
        due = len(self.actions) in self._checkpoints
        self.recommended.append(self._recommendation() if due else None)

    def _recommendation(self) -> dict[str, Any]:
        if not hasattr(self._agent, "recommend"):
            best = min if self._game.graph.minimize else max
            return self.actions[self.targets.index(best(self.targets))]
        with warnings.catch_warnings(action="ignore"):  # its warnings are not meant for studies
            advice = self._agent.recommend()
        action = getattr(advice, "action", advice)
        if not isinstance(action, Mapping):
            raise AcboTypeError(
                f"recommend() must return a dict of values by name, got {advice!r}."
            )
        return {name: v.item() if hasattr(v, "item") else v for name, v in action.items()}


def _named(parts: Sequence[Input], levels: Any) -> dict[str, Any]:
    return by_name(parts, values_of(parts, np.array(levels, dtype=float)))


def play_trials(env: Any, agent: Any, seed: int) -> Entry:
    """Play one run, and return its ``rounds``, with inputs in the user's units, and ``goal``."""
    game = env.unwrapped
    judge = _Judge(game, agent)
    episode = acbo_agents.play(env, agent, seed=seed, after_round=judge.note)
    rounds = {
        "actions": [list(action.values()) for action in judge.actions],
        "adversary_actions": [list(move.values()) for move in judge.moves],
        "rewards": episode.rewards.tolist(),
        "announced": episode.announced.tolist(),
        "recommended": judge.recommended,
        "true_values": [None if a is None else game.true_value(a) for a in judge.recommended],
    }
    return {"rounds": rounds, "goal": {"minimize": game.graph.minimize, "optimum": game.optimum}}
