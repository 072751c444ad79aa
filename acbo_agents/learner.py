"""Beneath ``Agent``: the record of the rounds, and the hooks that an algorithm fills in."""

import math
import zlib
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from acbo_agents import rounds
from acbo_agents.analyst import Analyst
from acbo_agents.options import non_negative
from acbo_agents.rounds import Round
from acbo_agents.space import Space
from acbo_agents.team import Team
from acbo_agents.weights import Weights
from acbo_envs.graph import CausalGraph, Floats, Ints, levels_of

if TYPE_CHECKING:
    pass

Stored = Any  # whatever JSON can hold, and arrays
MOST_ASKED = 1000
_FIXED_CANDIDATES = 64


class Learner:
    """Takes checked rounds to an algorithm's models and weights, all or nothing."""

    name: ClassVar[str]
    defaults: ClassVar[dict[str, Any]] = {}
    groups: ClassVar[str] = "all"
    uses_context: ClassVar[bool] = False

    def _set_up(
        self, graph: CausalGraph, seed: int | None, horizon: int | None, **options: Any
    ) -> None:
        if not isinstance(graph, CausalGraph):
            raise TypeError(f"Expected a CausalGraph, such as env.unwrapped.graph, got {graph!r}.")
        for label, value, least in (("seed", seed, 0), ("horizon", horizon, 1)):
            if value is not None and not (isinstance(value, Integral) and value >= least):
                raise ValueError(f"{label} must be a whole number from {least}, got {value!r}.")
        if unknown := sorted(set(options) - set(self.defaults)):
            known = ["seed", "horizon", *self.defaults]
            raise TypeError(f"Unknown options {unknown} for {self.name}. Choose from {known}.")
        self.graph, self.seed, self.horizon = graph, seed, horizon
        self.options = self.defaults | options
        if (weight := self.options.get("log_weight", "full")) != "full":
            non_negative("log_weight", weight, "'full' or ")
        self._groups = self.options.get("groups", self.groups)
        self._searching = _needs_candidates(graph, self._groups)
        self._context_columns = [graph.adversary.index(graph.inputs[n]) for n in graph.context]
        self.holds_users_rounds = False
        self._restart()

    def _restart(self) -> None:
        # Keyed by the seat, so that neither the environment nor an opponent with the same seed
        # draws the same numbers.
        seat = zlib.crc32(" ".join(action.name for action in self.graph.actions).encode())
        self.rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(seat,)))
        self.history: list[Sequence[Round]] = []
        self.context: Floats | None = None
        self.played = self._samples = 0
        self.drawn: deque[tuple[float, ...]] = deque(maxlen=MOST_ASKED)
        self._analysis: Analyst | None = None
        self._candidates = self._sample(Space.of(self.graph), self.rng) if self._searching else None
        self.team = self._new_team()
        self._start()

    def _new_team(self) -> Team:
        rule = {name: self.options[name] for name in ("tau", "recency") if name in self.options}
        weights = partial(Weights, horizon=self.horizon, **rule)
        return Team(self.graph, self._groups, weights, self._candidates)

    def _sample(self, space: Space, rng: np.random.Generator) -> Ints:
        return levels_of(self.graph.actions, space.sample(_FIXED_CANDIDATES, rng))

    # What an algorithm defines.

    def _start(self) -> None:
        """Set up untrained models."""

    def _learn(self, batch: Sequence[Round]) -> None:
        """Update the models."""

    def _update(self, turn: Round) -> None:
        """Update the weights, after the models."""

    def _choosers(self) -> Team:
        """Whose weights the next action is drawn from."""
        return self.team

    def _choosers_within(self, space: Space, rng: np.random.Generator) -> Team:
        """The same where the actions cannot be listed: by default, over a fixed sample of them."""
        return self._choosers()

    def _team_of(self, turn: Round) -> Team:
        """Whose weights this round belongs to."""
        return self.team

    def _teams(self) -> list[Team]:
        """All the weights that the agent keeps."""
        return [self.team]

    def _details(self, info: Mapping[str, Any]) -> dict[str, Floats]:
        """What the agent takes from ``info`` besides the adversary's action."""
        return {}

    # The record.

    def _is_opening(self) -> bool:
        """Whether play is still at random. A search needs something to start from."""
        least = 2 * len(self.graph.actions) + 1 if self._searching else 0
        return self._samples < max(self.graph.opening_rounds, least)

    @cached_property
    def _at_random(self) -> Team:
        return Team(self.graph, "each", Weights)

    def _next_choosers(self, space: Space | None = None) -> Team:
        if not self._searching:
            return self._at_random if self._is_opening() else self._choosers()
        # Seeded by the agent's stream without advancing it, so that looking changes nothing.
        rng = np.random.default_rng(self.rng.bit_generator.state["state"]["state"])
        space = space or Space.of(self.graph)
        if self._is_opening():
            return Team(self.graph, "all", Weights, self._sample(space, rng))
        return self._choosers_within(space, rng)

    def record(self, batch: Sequence[Round]) -> None:
        """Teach the models rounds that have been checked."""
        if batch:
            self._learn(batch)
            self.history.append(batch)
            self._samples, self._analysis = self._samples + len(batch), None

    def take_log(self, batch: Sequence[Round]) -> None:
        """``feed``, for rounds that have been checked."""
        with self._all_or_nothing():
            self.record(batch)
            for turn in batch:
                self._weigh(turn)
            self.played += len(batch)
            self._discount_log()

    def weights_as_data(self) -> Stored:
        """What saving keeps besides the rounds. Override it if ``_update`` keeps further state."""
        return self.team.as_data()

    def restore_weights(self, data: Stored) -> None:
        """The inverse of ``weights_as_data``."""
        self.team.restore(data)

    def _rounds(self) -> list[Round]:
        return [turn for batch in self.history for turn in batch]

    def _columns(self) -> dict[str, Floats]:
        return rounds.as_columns(self.graph, self._rounds())

    def _past_moves(self) -> Floats:
        return rounds.past_moves(self.graph, self._columns())

    def _play(self, turn: Round) -> None:
        drawn = turn.action in self.drawn
        # A caller may also draw from ``strategy`` itself, or round what it is asked for.
        own = drawn or self._searching or self._team_of(turn).favours(turn.action)
        turn = replace(turn, own=own)
        with self._all_or_nothing():
            self.record([turn])
            if own:
                self._discount_log()
            self._weigh(turn)
        if drawn:
            self.drawn.remove(turn.action)
        self.played += 1
        if own:
            for team in self._teams():
                team.settle(math.inf)

    def _weigh(self, turn: Round) -> None:
        if turn.unlisted.keys().isdisjoint(part.name for part in self.graph.adversary):
            self._update(turn)

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """Models cannot unlearn, so after an error new ones are taught the earlier rounds."""
        batches, weights = len(self.history), self.weights_as_data()
        kept = self.rng, self.context, self.played, self.drawn
        try:
            yield
        except Exception:
            history = self.history[:batches]
            self._restart()
            for batch in history:
                self.record(batch)
            self.restore_weights(weights)
            self.rng, self.context, self.played, self.drawn = kept
            raise

    def _discount_log(self) -> None:
        """Weigh the rounds since the agent's last own one as ``log_weight`` rounds.

        In its own rounds, an action that leads on optimism gets tried. In others it never is, and
        its lead would take as long to lose as the log is long.
        """
        if (weight := self.options.get("log_weight", "full")) != "full":
            for team in self._teams():
                team.settle(weight)


def _needs_candidates(graph: CausalGraph, groups: Any) -> bool:
    """Too many listed actions are better split into groups, where an agent or a map allows it."""
    if graph.enumerable:
        return False
    whole = isinstance(groups, str) and groups == "all" and graph.geography is None
    return whole or graph.constrained or not all(graph.levels)
