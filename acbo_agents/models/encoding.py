"""Encodes inputs of every kind as columns on the unit cube, where distances are meaningful."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from acbo_agents.models.scales import Scales
from acbo_envs.graph import CausalGraph, Floats, Input, Node, to_unit

FEW_LEVELS = 12  # up to this many levels on a log scale, each must be tried like a category
MAX_AXES = 32  # the most columns that ``embed`` gives to one categorical input


def is_plain(part: Input) -> bool:
    """Return whether the input is encoded as a single column, its scaled value."""
    return bool(part.ordered) and not part.optional


def is_label(graph: CausalGraph, name: str) -> bool:
    """Return whether a variable is a label: a categorical input, whose levels have no order."""
    return name in graph.inputs and not graph.inputs[name].ordered


def columns_of(part: Input, codes: Floats, scaled: Floats) -> list[Floats]:
    """Encode a categorical input one-hot, and another as its value, plus a flag if optional."""
    if not part.ordered:
        return [1.0 * np.isclose(codes, code, 1e-12, 1e-12, equal_nan=True) for code in part.codes]
    if part.optional:
        return [np.nan_to_num(scaled, nan=0.5), 1.0 * ~np.isnan(codes)]
    return [scaled]


def embed(inputs: Sequence[Input], rows: Floats) -> Floats:
    """Embed rows of codes as points. An input with no declared range is scaled by the rows'."""
    columns = [np.zeros(len(rows))]
    for part, codes in zip(inputs, rows.T, strict=True):
        if not part.ordered and len(part.values) > MAX_AXES:
            columns += list(_directions(len(part.values))[part.nearest_level(codes)].T)
            continue
        declared = part.values or part.bounds or np.isnan(codes).all()
        ends = part.range if declared else (np.nanmin(codes), np.nanmax(codes))
        warp = np.log if part.log else np.asarray
        columns += columns_of(part, codes, to_unit(warp(codes), warp(ends)))
    return np.column_stack(columns)


@cache
def _directions(count: int) -> Floats:
    """Return random unit vectors, which are nearly orthogonal (Johnson and Lindenstrauss 1984)."""
    vectors = np.random.default_rng(0).standard_normal((count, MAX_AXES))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


class Encoding:
    """Maps a node's parents to the inputs of its model.

    Args:
        coded: Encode a categorical input as one column of level indices instead of one-hot.

    Attributes:
        names: A name per column.
        labels: The columns that hold level indices.
        groups: The columns that share their kernel parameters: a family, or one input's levels.
    """

    def __init__(self, graph: CausalGraph, node: Node, scales: Scales, coded: bool) -> None:
        self._parents = node.parents
        self._scales = scales
        self._inputs = {name: graph.inputs[name] for name in node.parents if name in graph.inputs}
        self._coded = [name for name, part in self._inputs.items() if coded and not part.ordered]
        self._plain = all(map(is_plain, self._inputs.values()))
        tracked = [
            node.parents.index(name)
            for name, part in self._inputs.items()
            if not part.ordered or (part.log and 0 < len(part.values) <= FEW_LEVELS)
        ]
        self._tried = dict.fromkeys(tracked, np.empty(0))
        self._sampled = False
        families = {other.name: other.family for other in graph.nodes}
        self.names: list[str] = []
        groups: dict[object, list[int]] = {}
        for parent in node.parents:
            part = self._inputs.get(parent)
            for name in _column_names(part) if part and parent not in self._coded else [parent]:
                shared = part.name if part and not part.ordered else name
                key = ("family", families[parent]) if families.get(parent) else shared
                groups.setdefault(key, []).append(len(self.names))
                self.names.append(name)
        # A node without parents is modelled as a function of one input that never changes.
        self.groups = list(groups.values()) or [[0]]
        self.labels = list(map(self.names.index, self._coded))

    def __call__(self, parents: Floats) -> Floats:
        if not self._parents:
            return np.zeros((len(parents), 1))
        scaled = self._scales.to_unit(self._parents, parents)
        if self._plain:
            return scaled
        columns: list[Floats] = []
        for name, codes, unit in zip(self._parents, parents.T, scaled.T, strict=True):
            if name in self._coded:
                columns.append(self._inputs[name].nearest_level(codes).astype(float))
            elif name in self._inputs:
                columns += columns_of(self._inputs[name], codes, unit)
            else:
                columns.append(unit)
        return np.column_stack(columns)

    @property
    def tried(self) -> int:
        """The number of levels tried so far, over the inputs that ``untried`` tracks."""
        return sum(map(len, self._tried.values()))

    @property
    def has_untried(self) -> bool:
        return bool(self._tried) or not self._sampled

    def note_tried(self, samples: Floats) -> None:
        self._sampled |= len(samples) > 0
        for column, tried in self._tried.items():
            self._tried[column] = np.union1d(tried, np.nan_to_num(samples[:, column], nan=np.inf))

    def untried(self, parents: Floats) -> Any:
        """Return a mask of the rows that the data says little about.

        Before the first sample, that is every row. Afterwards it is the rows with an untried level
        of a categorical input, or of a log-scaled input with few levels.
        """
        untried = np.full(len(parents), not self._sampled)
        for column, tried in self._tried.items():
            untried |= ~np.isin(np.nan_to_num(parents[:, column], nan=np.inf), tried)
        return untried

    def levels(self) -> list[Floats | None]:
        """Return each column's sorted, scaled levels, or None if it has no ordered levels."""
        levels: list[Floats | None] = []
        for name in self.names or [""]:
            part = self._inputs.get(name)
            listed = part and part.values and part.ordered
            codes = np.unique(part.codes[~np.isnan(part.codes)]) if part and listed else None
            levels.append(
                None if codes is None else self._scales.to_unit([name], np.c_[codes])[:, 0]
            )
        return levels


def _column_names(part: Input) -> list[str]:
    if not part.ordered:
        return [f"{part.name}={value!r}" for value in part.values]
    return [part.name, f"{part.name} is set"] if part.optional else [part.name]
