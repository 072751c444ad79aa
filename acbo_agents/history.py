"""An agent's past rounds and pending trials."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from acbo_agents.data.rounds import Round, actions_in, as_columns, require_positive
from acbo_agents.matching import FEWEST_COPIES, answered, newly_answered, without_copies
from acbo_envs.graph import CausalGraph, Floats, Ints, levels_of, values_of

MOST_ASKED = 1000  # the largest batch that ``ask`` returns
FEWEST_RESULTS = 5  # how many results are needed before a fitted model guides the trials
Action = tuple[int, ...]


@dataclass
class History:
    """The rounds so far, and what is known of the coming ones.

    Attributes:
        batches: The rounds, grouped as the models are taught them.
        taught: How many of the batches the models have been taught.
        size: How many rounds the batches hold.
        played: How many of those were observed, told or fed, which excludes the warm-up.
        context: The next round's context, on the unit cube.
        drawn: The agent's own actions whose rounds are still to come.
        pending: The trials from ``ask`` that have no result yet, as rows of codes.
        sample: The fixed candidate set of the weights, if it is a random sample of the actions.
    """

    graph: CausalGraph
    batches: list[Sequence[Round]] = field(default_factory=list)
    taught: int = 0
    size: int = 0
    played: int = 0
    context: Floats | None = None
    drawn: deque[Action] = field(default_factory=lambda: deque(maxlen=MOST_ASKED))
    pending: deque[Floats] = field(default_factory=lambda: deque(maxlen=10 * MOST_ASKED))
    sample: Ints | None = None

    def rounds(self) -> list[Round]:
        """Return the rounds that the models have been taught."""
        return [turn for batch in self.batches[: self.taught] for turn in batch]

    def columns(self) -> dict[str, Floats]:
        return as_columns(self.graph, self.rounds())

    @property
    def shown(self) -> dict[str, float]:
        """The codes of the context, by name; empty if none has been shown."""
        names = self.graph.context
        if self.context is None:
            return {}
        return dict(zip(names, self.graph.from_unit(names, self.context), strict=True))

    def add(self, batch: Sequence[Round]) -> None:
        if any(node.log for node in self.graph.nodes):
            for turn in batch:
                require_positive(self.graph.nodes, turn.nodes)
        if batch:
            self.batches.append(batch)
            self.size += len(batch)

    def clear(self) -> list[Round]:
        """Remove and return the rounds. The context, drawn actions and pending trials stay."""
        rounds = self.rounds()
        self.batches = []
        self.taught = 0
        self.size = 0
        self.played = 0
        return rounds

    def new_in(self, sheet: Sequence[Round]) -> Sequence[Round]:
        """Drop rows that were fed before, unless nearly all rows are results of pending trials."""
        unasked = len(sheet) - len(self._answered_by(self._actions_in(sheet))) if sheet else 0
        if unasked < FEWEST_COPIES:
            return sheet
        return without_copies(self.graph, self.batches, sheet)

    def count_as_played(self, batch: Sequence[Round], replaced: Sequence[Round] = ()) -> None:
        """Count the rounds as played, and remove the pending trials that they report.

        Args:
            replaced: Earlier rounds that the batch may repeat. Repeats resolve no pending trial.
        """
        self.played += len(batch)
        if not (batch and self.pending):
            return
        told = self._actions_in(batch)
        if replaced:
            before = self._actions_in(replaced)
            self._drop(newly_answered(self.graph, np.array(self.pending), before, told))
        else:
            self.withdraw(told)

    def withdraw(self, actions: Floats) -> int:
        """Remove the pending trial that each row matches, if any, and return how many matched."""
        found = self._answered_by(actions)
        self._drop(found)
        return len(found)

    def _answered_by(self, actions: Floats) -> list[int]:
        return answered(self.graph, np.array(self.pending), actions) if self.pending else []

    def _drop(self, places: list[int]) -> None:
        for place in sorted(places, reverse=True):
            del self.pending[place]

    def note_drawn(self, rows: Floats) -> None:
        self.drawn.extend(map(tuple, levels_of(self.graph.actions, rows).tolist()))

    def drawn_for(self, turn: Round) -> Action | None:
        """Return the drawn action that this round played, allowing for rounding, or None."""
        if turn.action in self.drawn and not turn.unlisted:
            return turn.action
        if not self.drawn or (all(self.graph.levels) and not turn.unlisted):
            return None
        rows = np.column_stack(values_of(self.graph.actions, list(self.drawn)))
        found = answered(self.graph, rows, self._actions_in([turn]))
        return self.drawn[found[0]] if found else None

    def forget_drawn(self, turn: Round) -> None:
        with suppress(ValueError):
            self.drawn.remove(self.drawn_for(turn) or turn.action)

    def _actions_in(self, batch: Sequence[Round]) -> Floats:
        return actions_in(self.graph, as_columns(self.graph, batch))
