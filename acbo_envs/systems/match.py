"""One episode on a simulator: the core under the Gymnasium and PettingZoo environments."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from acbo_envs import checks, spaces
from acbo_envs.graph import (
    AcboValueError,
    CausalGraph,
    Floats,
    Ints,
    Level,
    column_codes,
    counted,
    levels_of,
    read_table,
    values_of,
    whole_number,
)
from acbo_envs.named_actions import checked_codes
from acbo_envs.systems.hindsight import Hindsight, best_in_hindsight, rewards_in, violation_in
from acbo_envs.systems.simulator import Simulator

MAX_CONDITIONS = 1_000_000
MAX_HORIZON = 1_000_000
MAX_EXHAUSTIVE = 200_000  # joint actions times rounds, up to which "auto" tries every action


class Match:
    """Plays rows of conditions on a simulator. The arguments are those of ``SimulatorEnv``.

    Attributes:
        conditions: The codes of the adversary's inputs, a row for each that the user gave.
        rule_of_thumb: The baseline's level indices, if there is one.
        rewards: Each round's reward so far, without noise.
        breaches: In how many rounds so far a node broke its limit, without noise.
        last_round: Every variable of the last round by name, as the agent saw it.
    """

    def __init__(
        self,
        simulator: Simulator,
        conditions: Any,
        horizon: int,
        shuffle: bool,
        hindsight: str,
        rule_of_thumb: Mapping[str, Level] | None,
    ) -> None:
        self.simulator = simulator
        self.graph = graph = simulator.graph
        self.horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
        self.conditions = _read_conditions(graph, conditions)
        self._shuffle = shuffle or not graph.adversary
        self._method = checks.one_of("hindsight", hindsight, ["auto", "exact", "search"])
        self._require_method()
        self._require_rows()
        self.rule_of_thumb: Ints | None = None
        if rule_of_thumb is not None:
            codes = checked_codes(graph, rule_of_thumb)
            self.rule_of_thumb = levels_of(graph.actions, codes[None])[0]
        self._noise = np.array([node.noise or 0.0 for node in graph.nodes])
        self._episode = self.conditions[:0]
        self._hindsights: dict[bool, Hindsight] = {}
        self._prefetched: dict[bytes, Floats] = {}
        self.rewards: list[float] = []
        self.last_round: dict[str, Level] = {}
        self.played: int | None = None

    def _require_method(self) -> None:
        if self._method == "exact" and not self.graph.enumerable:
            raise AcboValueError(
                f"hindsight='exact' cannot list {math.prod(self.graph.levels):,} joint actions. "
                "Use hindsight='search'."
            )
        if self._method == "search" and self.graph.constrained:
            raise AcboValueError(
                "A search that changes one component at a time may not get past a constraint. "
                "Use hindsight='exact'."
            )

    def _require_rows(self) -> None:
        if not self._shuffle and len(self.conditions) < self.horizon:
            raise AcboValueError(
                f"The conditions have {counted(len(self.conditions), 'row')}, and the horizon is "
                f"{self.horizon:,}. Shorten it, add rows, or pass shuffle=True to reuse them."
            )

    def reset(self, rng: np.random.Generator) -> Floats:
        """Draw the episode's conditions, and return the first observation."""
        self._require_rows()
        if self._shuffle:
            rows = rng.integers(len(self.conditions), size=self.horizon)
        else:
            rows = rng.integers(len(self.conditions) - self.horizon + 1) + np.arange(self.horizon)
        if not np.array_equal(self.conditions[rows], self._episode, equal_nan=True):
            self._hindsights = {}
        self._episode = self.conditions[rows]
        self.rng = rng
        self.played = 0
        self.rewards = []
        self.breaches = 0
        self.last_round = {}
        return self._observation(np.zeros(len(self.graph.nodes)))

    def play(self, action: Sequence[int]) -> tuple[Floats, float, dict[str, Any]]:
        """Play one round, and return the observation, the reward and the info."""
        graph = self.graph
        round = len(self.rewards)
        (inputs,) = self._inputs(np.array([action]), np.array([round]))
        true = self._prefetched.get(inputs.tobytes())
        if true is None:
            true = self.simulator.run(inputs[None], np.array([round]))[0]
        nodes = true.copy()
        if self._noise.any():
            noise = self._noise * self.rng.standard_normal(len(true))
            nodes = self.simulator.add_noise(inputs, true, noise, round)
        self.rewards.append(float(rewards_in(graph, true)))
        self.breaches += bool(violation_in(graph, true))
        self.played = round + 1
        named = [p.value_of(c) for p, c in zip(graph.inputs.values(), inputs.tolist(), strict=True)]
        self.last_round = dict(zip(graph.names, [*named, *nodes.tolist()], strict=True))
        info = {"nodes": nodes, "adversary_action": self._move(round)}
        if graph.limited:
            info["breaches"] = self.breaches
        return self._observation(nodes), float(rewards_in(graph, nodes)), info

    def prefetch(self, plan: Ints) -> None:
        """Simulate the rounds of a plan in one batch, so that playing it later costs no call."""
        inputs = self._inputs(plan, np.arange(len(plan)))
        nodes = self.replay(plan[None])[0]
        self._prefetched = {row.tobytes(): own for row, own in zip(inputs, nodes, strict=True)}

    def _inputs(self, actions: Ints, rounds: Ints) -> Floats:
        return np.column_stack([*values_of(self.graph.actions, actions), self._episode[rounds]])

    def _move(self, round: int) -> Floats:
        """The round's conditions, as a level index per listed input and otherwise the value."""
        return levels_of(self.graph.adversary, self._episode[[round]]).ravel()

    def _contexts(self, rounds: Any) -> Floats:
        names = [part.name for part in self.graph.adversary]
        shown = [names.index(name) for name in self.graph.context]
        return self.graph.to_unit(self.graph.context, self._episode[rounds][..., shown])

    def _observation(self, nodes: Floats) -> Floats:
        graph = self.graph
        shares = graph.to_unit([node.name for node in graph.nodes], nodes).clip(0, 1)
        bounded = [node.bounds is not None for node in graph.nodes]
        upcoming = self._contexts(min(len(self.rewards), len(self._episode) - 1))
        return np.concatenate([np.where(bounded, shares, spaces.squashed(nodes)), upcoming])

    def replay(self, plans: Ints, rounds: Ints | None = None) -> Floats:
        """The noise-free nodes under plans of shape (n, rounds, components).

        Args:
            rounds: Which rounds the plans cover; the whole episode unless given.
        """
        rounds = np.arange(len(self._episode)) if rounds is None else rounds
        rounds = np.tile(rounds, len(plans))
        inputs = self._inputs(plans.reshape(len(rounds), -1), rounds)
        # Conditions often repeat, and a simulation costs far more than finding that out.
        _, first, position = np.unique(
            np.nan_to_num(inputs, nan=np.inf), axis=0, return_index=True, return_inverse=True
        )
        nodes = self.simulator.run(inputs[first], rounds[first])
        return nodes[position.ravel()].reshape(*plans.shape[:2], -1)

    def hindsight(self, per_context: bool = False) -> Hindsight:
        """The best fixed action, or the best for each distinct context. It is searched once."""
        checks.require_begun(self.played)
        per_context = per_context and bool(self.graph.context)
        if per_context not in self._hindsights:
            groups = np.zeros(len(self._episode), dtype=np.int64)
            if per_context:
                contexts = self._contexts(slice(None))
                groups = np.unique(contexts, axis=0, return_inverse=True)[1].ravel()
            starts = None if self._is_exhaustive else self._starts(per_context)
            found = best_in_hindsight(self.graph, self.replay, groups, starts)
            self._hindsights[per_context] = found
        return self._hindsights[per_context]

    @property
    def _is_exhaustive(self) -> bool:
        small = math.prod(self.graph.levels) * self.horizon <= MAX_EXHAUSTIVE
        automatic = small or self.graph.constrained
        return automatic if self._method == "auto" else self._method == "exact"

    def _starts(self, per_context: bool) -> Ints:
        """Where a search begins, so that it does at least as well as each of these."""
        # Changing one component at a time cannot find a gain that needs all to move together.
        levels = np.array(self.graph.levels)
        shares = np.linspace(0, 1, levels.max())
        starts = [np.outer(shares, levels - 1).round().astype(np.int64)]
        if self.rule_of_thumb is not None:
            starts.append(self.rule_of_thumb[None])
        if per_context:
            starts.append(self.hindsight().actions[:1])
        return np.unique(np.vstack(starts), axis=0)

    def regrets(self, per_context: bool = False) -> Floats:
        """The regret after each round so far."""
        return np.cumsum(self.hindsight(per_context).rewards[: len(self.rewards)] - self.rewards)

    def regret(self) -> float:
        return float(self.regrets()[-1]) if self.rewards else 0.0

    def counterfactual_rewards(self, actions: Sequence[Sequence[int]]) -> Floats:
        nodes = self.replay(np.array(actions)[:, None], np.array([len(self.rewards) - 1]))
        return rewards_in(self.graph, nodes[:, 0])


def _read_conditions(graph: CausalGraph, conditions: Any) -> Floats:
    if not graph.adversary:
        return np.zeros((1, 0))
    table = read_table(conditions, "the conditions", MAX_CONDITIONS, graph.inputs)
    if not table.labels:
        raise AcboValueError("The conditions have no rows. Give a row for each round.")
    return np.column_stack([column_codes(part, table) for part in graph.adversary])
