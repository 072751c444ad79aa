"""Cross-validation of a whole graph, in which rounds that belong together are held out together."""

import math
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from acbo_agents.data import views
from acbo_agents.data.arrays import (
    autocorrelations,
    distinct_rows,
    hashed_order,
    hashed_sample,
    mid_ranks,
    one_thread,
)
from acbo_agents.data.rounds import measured
from acbo_agents.models.analysis.forward import Z_95, target_samples
from acbo_agents.models.analysis.graph import FittedGraph
from acbo_agents.models.analysis.node import FittedNode
from acbo_agents.models.analysis.regressions import FOLDS
from acbo_agents.models.encoding import is_label
from acbo_agents.policies.moves import NO_MOVES
from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Ints

ENOUGH_ROWS = 1000  # no more folds are fitted once about this many rows have been held out
PARTICLES = 16  # Monte Carlo particles per held-out prediction
SLOW = 0.7  # a series is slow if the correlation of its successive ranks surely exceeds this
Split = Literal["rows", "groups", "time"]


class HeldOut(NamedTuple):
    """A node's values, their held-out predictions from its parents, and standardised residuals."""

    name: str
    values: Floats
    predicted: Floats
    errors: Floats

    @classmethod
    def by_row(cls, fitted: FittedNode) -> "HeldOut":
        return cls(fitted.node.name, fitted.values, fitted.held_out, fitted.errors)

    def metrics(self) -> tuple[int, float, float, float]:
        """Return the rows, their root mean square error, R², and the coverage of 95% intervals."""
        if not len(self.values):
            return 0, np.nan, np.nan, np.nan
        squares = np.mean((self.values - self.predicted) ** 2)
        explained = 1 - squares / self.values.var() if np.ptp(self.values) else np.nan
        coverage = np.mean(np.abs(self.errors) <= Z_95)
        return len(self.values), float(np.sqrt(squares)), float(explained), float(coverage)


@dataclass(frozen=True)
class Validation:
    """Cross-validation results, whose models are fitted lazily on first use.

    Attributes:
        fit: Makes a ``FittedGraph`` like ``model`` from another graph and other columns.
        groups: Each round's group, numbered from 0.
        in_time: Whether the groups are blocks of consecutive rounds.
    """

    model: FittedGraph
    fit: Callable[..., FittedGraph]
    groups: Ints
    in_time: bool = False

    @classmethod
    def natural(cls, model: FittedGraph, fit: Callable[..., FittedGraph]) -> "Validation":
        """Hold out blocks of time if the rounds are slow, and else their ``natural_groups``."""
        groups = natural_groups(model.graph, model.given)
        if not any(_is_slow(model, fitted, groups) for fitted in model.nodes.values()):
            return cls(model, fit, groups)
        return cls(model, fit, np.arange(len(groups)) * FOLDS // len(groups), in_time=True)

    @property
    def split(self) -> Split:
        if self.in_time:
            return "time"
        return "groups" if self.groups.max() + 1 < len(self.groups) else "rows"

    @cached_property
    def nodes(self) -> list[HeldOut]:
        """The held-out predictions of each learned node."""
        learned = [fitted for fitted in self.model.nodes.values() if not fitted.node.mechanism]
        return list(map(HeldOut.by_row if self.split == "rows" else self.by_group, learned))

    @cached_property
    def squares(self) -> Floats:
        """The target's squared error in each held-out round, with the graph and with one model."""
        flat = _with_one_model(self.model.graph)
        through = self._squares(self._refitted)
        direct = (
            through if flat.nodes == self.model.graph.nodes else self._squares(self._fits(flat))
        )
        squares = np.array([through, direct])
        return np.where(np.isnan(squares).any(axis=0), np.nan, squares)

    @property
    def errors(self) -> list[float]:
        """The root mean square errors with the graph and with one model."""
        tested = self.squares[:, ~np.isnan(self.squares[0])]
        return np.sqrt(tested.mean(axis=1)).tolist() if tested.size else [math.nan] * 2

    @property
    def differ(self) -> bool:
        """Whether the two errors differ significantly, by a paired t-test over the groups."""
        gains = np.nan_to_num(self.squares[1] - self.squares[0])
        tested = np.bincount(self.groups, ~np.isnan(self.squares[0])) > 0
        sums = np.bincount(self.groups, gains)[tested]
        if len(sums) < 2:
            return False
        freedom = len(sums) - 1
        return bool(abs(sums.mean()) * math.sqrt(freedom) > stdtrit(freedom, 0.975) * sums.std())

    @cached_property
    def _folds(self) -> list[Any]:
        """A mask of rounds per fold. Groups are assigned by a hash, so row order has no effect."""
        if self.in_time:  # blocks differ far more than random folds do, so all are needed
            return [self.groups == block for block in range(FOLDS)]
        table = np.column_stack([np.nan_to_num(c, posinf=0) for c in self.model.columns.values()])
        count = self.groups.max() + 1
        sums: Any = np.column_stack([np.bincount(self.groups, column) for column in table.T])
        fold_of = (hashed_order(sums).argsort() % FOLDS)[self.groups]
        folds = [fold_of == fold for fold in range(min(count, FOLDS) if count > 1 else 0)]
        return folds[: math.ceil(ENOUGH_ROWS * FOLDS / len(self.groups))]

    @cached_property
    def _refitted(self) -> list[FittedGraph]:
        return self._fits(self.model.graph)

    def _fits(self, graph: CausalGraph) -> list[FittedGraph]:
        columns = self.model.columns
        return [
            self.fit(graph=graph, columns={n: columns[n][~fold] for n in graph.names}, screen=False)
            for fold in self._folds
        ]

    def _squares(self, models: list[FittedGraph]) -> Floats:
        graph = self.model.graph
        columns = self.model.columns
        target = graph.reward.name
        inputs = np.column_stack([columns[name] for name in graph.inputs])
        usable = measured(graph, [*graph.inputs, target], columns)
        squares = np.full(len(self.groups), np.nan)
        for fold, model in zip(self._folds, models, strict=True):
            if target not in model.without_data():
                rows = np.flatnonzero(fold & usable)
                rows = rows[hashed_sample(columns[target][rows, None], ENOUGH_ROWS)]
                nothing = NO_MOVES.rows, NO_MOVES.shares
                predicted = target_samples(model, inputs[rows], *nothing, PARTICLES)[0]
                squares[rows] = (predicted.mean(axis=0) - columns[target][rows]) ** 2
        return squares

    def by_group(self, fitted: FittedNode) -> HeldOut:
        name = fitted.node.name
        parts = [np.empty((3, 0))]
        for fold, model in zip(self._folds, self._refitted, strict=True):
            parents = fitted.parents[fold[fitted.rows]]
            values = fitted.values[fold[fitted.rows]]
            if len(values) and len(model.nodes[name].rows):
                with one_thread():
                    parts.append(np.array([values, *model.nodes[name].tested_on(parents, values)]))
        return HeldOut(name, *np.hstack(parts))


def _with_one_model(graph: CausalGraph) -> CausalGraph:
    """Return a graph with one model from all inputs, even those without a path to the target."""
    flat = views.without_structure(graph)
    parents = list(dict.fromkeys([*graph.inputs, *flat.reward.parents]))
    return flat.changed(nodes=[*flat.nodes[:-1], replace(flat.reward, parents=parents)])


def _is_slow(model: FittedGraph, fitted: FittedNode, groups: Ints) -> bool:
    """Return whether a learned node and one of its parents both change little between rounds.

    Only each group's first round counts, since a group is held out whole anyway.
    """
    rounds = np.intersect1d(fitted.rows, np.unique(groups, return_index=True)[1])

    def drifts(name: str) -> bool:
        ranks = mid_ranks(np.nan_to_num(model.given[name][rounds]))
        steps = np.diff(ranks)
        is_sorted = (steps >= 0).all() or (steps <= 0).all()  # as a table may be, by any column
        return not is_sorted and autocorrelations(ranks)[1] > SLOW + 1 / math.sqrt(len(ranks))

    if fitted.node.mechanism or len(rounds) < 2 * FOLDS:
        return False
    numeric = [name for name in fitted.node.parents if not is_label(model.graph, name)]
    return drifts(fitted.node.name) and any(map(drifts, numeric))


def natural_groups(graph: CausalGraph, columns: Mapping[str, Floats]) -> Ints:
    """Group rounds with equal continuous adversary inputs, which suggest one site or one day."""
    count = len(columns[graph.reward.name])
    shared = [columns[part.name] for part in graph.adversary if not part.values]
    groups = distinct_rows(np.column_stack(shared))[1] if shared else np.arange(count)
    return groups if groups.max() + 1 >= FOLDS else np.arange(count)


def given_groups(groups: Any, columns: Mapping[str, Floats]) -> Ints:
    """Number the groups, given the names of variables or a label for each round."""
    import pandas as pd

    count = len(next(iter(columns.values())))
    labels = [groups] if isinstance(groups, str) or not np.iterable(groups) else list(groups)
    if labels and all(isinstance(label, str) and label in columns for label in labels):
        numbers = distinct_rows(np.column_stack([columns[name] for name in labels]))[1]
    elif len(labels) == count:
        numbers = pd.factorize(pd.Series(labels, dtype=object))[0]
    else:
        raise AcboValueError(
            f"groups must be some of {list(columns)}, or a label for each of the {count:,} rows "
            f"of to_dataframe(), such as a column of your sheet; got {reprlib.repr(groups)}."
        )
    if numbers.min() < 0:
        raise AcboValueError(f"Row {numbers.argmin()} has no group. Give every row a label.")
    if numbers.max() < 1:
        raise AcboValueError(
            "All rows are in one group, so none can be held out. Give two or more."
        )
    return numbers
