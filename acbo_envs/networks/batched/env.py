"""The Gymnasium vector environment of the function networks."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from acbo_envs import checks
from acbo_envs.adapters.object_arrays import Objects
from acbo_envs.graph import AcboValueError, Floats
from acbo_envs.networks.batched.inputs import announced_rewards, rows_of
from acbo_envs.networks.batched.match import BatchMatch, BatchSituation
from acbo_envs.networks.contest import Contest
from acbo_envs.networks.env import NetworkEnv

Info = dict[str, Any]
_SHARED = (
    "action_space",
    "game_value",
    "graph",
    "horizon",
    "made_with",
    "observation_space",
    "render",
    "render_mode",
    "reward_table",
    "spec",
)


class NetworkVectorEnv(VectorEnv[Any, Any, Any]):
    """Copies of a ``NetworkEnv`` that step as arrays. It returns what a ``SyncVectorEnv`` would.

    The copies draw from one generator, and begin and end their episodes together.
    """

    def __init__(self, single: NetworkEnv, copies: int, autoreset_mode: AutoresetMode) -> None:
        options: dict[str, Any] = single.made_with
        self._single = single
        self._match = BatchMatch(options["game"], options["horizon"], options["noise"], copies)
        self._contest = Contest(
            self._match, options["adversary"], options["context"], BatchSituation
        )
        self._all = np.ones(copies, dtype=bool)
        self.num_envs = copies
        vector = {"num_envs": copies, "vector_kwargs": {"autoreset_mode": autoreset_mode.value}}
        self.spec = single.spec and replace(single.spec, kwargs=single.spec.kwargs | vector)
        self.autoreset_mode = autoreset_mode
        self.metadata = single.metadata | {"autoreset_mode": autoreset_mode}
        self.single_action_space = single.action_space
        self.single_observation_space = single.observation_space
        self.action_space = batch_space(single.action_space, copies)
        self.observation_space = batch_space(single.observation_space, copies)

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that all copies share. Setting it takes effect even mid-episode."""
        return super().np_random

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        if rng is not self._np_random and self._match.played is not None:
            self._contest.draw_from(rng)
        self._np_random = rng
        self._np_random_seed = -1

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Floats, Info]:
        """Begin an episode in every copy."""
        options = dict(options or {})
        if not np.array_equal(options.pop("reset_mask", self._all), self._all):
            raise AcboValueError(
                "Batched copies begin their episodes together, so reset_mask must be true for all "
                f"{self.num_envs}. To reset only some, use gym.make_vec."
            )
        if not isinstance(seed, Integral | None):
            raise AcboValueError(
                "Batched copies draw from one generator, so seed must be one whole number. For a "
                "seed per copy, use gym.make_vec."
            )
        checks.reset_options(options)
        super().reset(seed=None if seed is None else int(seed))
        observations, warmup = self._contest.reset(self.np_random)
        return observations, self._for_all({"warmup": self._for_all(warmup)})

    def announce(self, strategies: Any) -> None:
        """Show each copy's adversary its strategy for the next step; see ``announce_each``."""
        if not self._over():
            self._require_running()
            self._contest.situation.hear(*announced_rewards(strategies, self._match))

    def step(self, actions: ArrayLike) -> tuple[Floats, Floats, Any, Any, Info]:
        """Play one round. A bad action raises a ValueError and changes no copy."""
        if self._over() and self.autoreset_mode is AutoresetMode.NEXT_STEP:
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), ~self._all, ~self._all, info
        self._require_running()
        observations, info = self._play(actions)
        rewards = self._match.values[:, -1].copy()
        over = self._over()
        if over and self.autoreset_mode is AutoresetMode.SAME_STEP:
            last = np.fromiter(observations, dtype=object, count=self.num_envs).view(Objects)
            final = self._for_all({"final_obs": last, "final_info": info})
            observations, info = self.reset()
            info |= final
        return observations, rewards, ~self._all, self._all & over, info

    def _play(self, actions: ArrayLike) -> tuple[Floats, Info]:
        match = self._match
        rows = rows_of(actions, match)
        announced = self._contest.situation.heard
        observations, columns = self._contest.play(rows)
        info = {
            "adversary_action": match.game.adversary_actions.take(columns, axis=0),
            "strategy_announced": announced,
            "action": match.game.actions.take(rows, axis=0),
            "game_observation": observations.copy(),
        }
        if self._over():
            info["regret"] = match.regrets()
        return observations, self._for_all(info)

    def _over(self) -> bool:
        return self._match.played == self._match.horizon

    def _require_running(self) -> None:
        checks.require_running(self._match.played, self._match.horizon)

    def _for_all(self, info: Info) -> Info:
        """Add Gymnasium's ``_key`` masks, which say that every copy has each entry."""
        return info | {f"_{key}": self._all.copy() for key in info}

    def call(self, name: str, *arguments: Any, **options: Any) -> tuple[Any, ...]:
        """Return each copy's attribute or method result. A shared value is one object, repeated."""
        own: dict[str, Callable[..., Any]] = {
            "regret": self._regrets,
            "counterfactual_rewards": self._counterfactual_rewards,
        }
        if name in own:
            return tuple(own[name](*arguments, **options))
        if name not in _SHARED:
            raise AttributeError(
                f"Batched copies have no {name!r}. Choose from {sorted([*own, *_SHARED])}, or use "
                "gym.make_vec."
            )
        value = getattr(self._single, name)
        return (value(*arguments, **options) if callable(value) else value,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return each copy's attribute, as ``call`` does."""
        return self.call(name)

    def render(self) -> tuple[Any, ...]:
        """Return None per copy: with a ``render_mode``, ``make_vec`` makes separate copies."""
        return self.call("render")

    def _regrets(self) -> list[float]:
        return self._match.regrets().tolist()

    def _counterfactual_rewards(self, actions: Iterable[ArrayLike]) -> Floats:
        match = self._match
        checks.require_played(match.played)
        rows = list(map(match.row_of, actions))
        return match.table[np.ix_(rows, match.columns[-1])].T
