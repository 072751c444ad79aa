"""Predicts every node's expected value, for one row of values by name or for many."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from acbo_agents.data.arrays import distinct_rows
from acbo_agents.data.rounds import require_positive, where
from acbo_agents.data.translation import code_of, codes_of, number_of
from acbo_agents.data.types import Row
from acbo_agents.models.analysis.forward import Z_95, Draws, estimates
from acbo_agents.models.analysis.graph import FittedGraph
from acbo_agents.policies import moves as adversary_moves
from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Ints, is_blank

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 100_000
FIELDS = ("mean", "std", "noise", "low", "high")


class Questions(NamedTuple):
    """A group of query rows that all give the same variables.

    Attributes:
        places: Their indices among all the rows of the query.
        codes: A column for each variable that they give.
    """

    places: list[int]
    codes: dict[str, Floats]


def read_questions(graph: CausalGraph, rows: Sequence[tuple[Any, Row]]) -> list[Questions]:
    """Group rows by the variables they give. A table's blank is left out, or an input's None."""
    alike: dict[tuple[str, ...], list[list[float]]] = {}
    for place, (label, row) in enumerate(rows):
        try:
            codes = _codes(graph, row, blanks_allowed=label is not None)
        except ValueError as error:
            raise AcboValueError(f"{where(label)}{error}") from None
        alike.setdefault(tuple(codes), []).append([place, *codes.values()])
    tables = {names: np.array(table).T for names, table in alike.items()}
    return [
        Questions(table[0].astype(int).tolist(), dict(zip(names, table[1:], strict=True)))
        for names, table in tables.items()
    ]


def _codes(graph: CausalGraph, row: Row, blanks_allowed: bool) -> dict[str, float]:
    names = [part.name for part in graph.actions]
    codes = dict(zip(names, codes_of(graph.actions, row).tolist(), strict=True))
    for part in graph.adversary:
        if part.name in row and not (
            blanks_allowed and is_blank(row[part.name]) and not part.optional
        ):
            codes[part.name] = code_of(part, row[part.name])
    held = {node.name: number_of(node.name, row.get(node.name)) for node in graph.nodes}
    require_positive(graph.nodes, held.values())
    return codes | {name: value for name, value in held.items() if not math.isnan(value)}


def answers(
    model: FittedGraph, past: Floats, questions: Questions, draws: Draws
) -> dict[str, Floats]:
    """Return, for each node with data, a row of ``FIELDS`` for every question."""
    graph = model.graph
    codes = questions.codes
    held = {name: column for name, column in codes.items() if name in model.nodes}
    without_data = model.without_data(list(held))
    taught = [name for name in model.nodes if name not in without_data]
    found = {name: np.empty((len(questions.places), len(FIELDS))) for name in taught}
    for rows, leading, moves in _by_moves(graph, past, questions):
        inputs = np.column_stack([codes[name][rows] for name in leading])
        fixed = {name: column[rows] for name, column in held.items()}
        tables = estimates(
            model, inputs, moves.rows, moves.shares, fixed, taught, moves.sampling, draws
        )
        for name, table in tables.items():
            ends = model.nodes[name].support.interval(table[:, 0], table[:, 1], Z_95)
            found[name][rows] = np.column_stack([table, *ends])
    return found


def _by_moves(
    graph: CausalGraph, past: Floats, questions: Questions
) -> Iterator[tuple[Ints, list[str], adversary_moves.Moves]]:
    """Yield groups of rows with the inputs that they fix and the moves that they average over."""
    count = len(questions.places)
    shown = {p.name: questions.codes[p.name] for p in graph.adversary if p.name in questions.codes}
    if len(shown) == len(graph.adversary):
        yield np.arange(count), list(graph.inputs), adversary_moves.NO_MOVES
        return
    first, position = distinct_rows(np.column_stack([np.zeros(count), *shown.values()]))
    for number, row in enumerate(first):
        values = {name: column[row] for name, column in shown.items()}
        moves = adversary_moves.given(graph.adversary, past, values)
        yield np.flatnonzero(position == number), [p.name for p in graph.actions], moves


def as_table(found: Mapping[str, Floats], index: Any) -> "pd.DataFrame":
    import pandas as pd

    columns: dict[tuple[str, str], Floats] = {}
    for name, table in found.items():
        columns |= {(name, label): column for label, column in zip(FIELDS, table.T, strict=True)}
    return pd.DataFrame(columns, index=index)
