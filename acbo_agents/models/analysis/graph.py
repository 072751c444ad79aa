"""All nodes of a graph, and the probability that a trial fails, fitted to all rounds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from acbo_agents.data import known, sharing
from acbo_agents.data.arrays import among_rows, mid_ranks, one_thread
from acbo_agents.data.rounds import SUCCESS, shown_in
from acbo_agents.models import ModelFactory
from acbo_agents.models.analysis.fitting import Fit, fit_gps, outlier_rows, refreshed, with_noise
from acbo_agents.models.analysis.node import FittedNode
from acbo_agents.models.analysis.regressions import Formula, Guess, UsersModel
from acbo_agents.models.analysis.support import Support
from acbo_agents.models.building import NodeParts, node_parts
from acbo_agents.models.encoding import Encoding
from acbo_agents.models.failures import Failures
from acbo_agents.models.gp import kernels
from acbo_agents.models.noise import is_noticeable
from acbo_agents.models.scales import Scales, core_range
from acbo_envs.graph import CausalGraph, Floats, Node

PSEUDO_COUNT = 10  # shrinks a level's target encoding toward 0, as this many average rows would

UNLIKELY = 0.5  # an action with at most this ``chance`` is expected to fail


class FittedGraph:
    """The model behind predictions and recommendations. It ignores the order of the rounds.

    Args:
        columns: The rounds, as one array per variable.
        kernel, model: As for ``Confidence``.
        screen: Leave out outliers, as if they had not been measured. A breach of a limit stays.
        earlier: A fit to most of these rounds. Nodes that reuse its hyperparameters skip screening.

    Attributes:
        given: The columns as they were given.
        columns: The columns with outliers replaced by NaN.
        nodes: The fitted nodes by name, parents first.
    """

    def __init__(
        self,
        graph: CausalGraph,
        columns: Mapping[str, Floats],
        kernel: Any = "product",
        model: ModelFactory | None = None,
        screen: bool = True,
        earlier: "FittedGraph | None" = None,
    ) -> None:
        self.graph = graph
        self.given = columns
        self.columns = {name: column.copy() for name, column in columns.items()}
        self._kernel = kernel
        self._model = model
        self._screen = screen
        self._earlier = earlier.nodes if earlier else {}
        self._declared = Scales(graph, zoom=False)
        self._declared.widen(columns)
        # A user's model may rely on its inputs being scaled by the declared bounds.
        self._scales = self._declared if model else Scales(graph)
        self.nodes: dict[str, FittedNode] = {}
        for name in graph.inputs:
            self._scale_by_core(name)
        self._pools: dict[str, FittedGraph] = {}
        shared = self._fit_shared(earlier._pools if earlier else {})
        with one_thread():
            for node in graph.causal_order:
                self.nodes[node.name] = fitted = shared.get(node.name) or self._fitted(node)
                self.columns[node.name][fitted.outliers] = np.nan
                self._scale_by_core(node.name)
                if (node.log or fitted.fit.sign > 0) and self._can_be_seen_in_logs(node):
                    self._scales.take_logs(node.name, self.columns[node.name])

    def _fit_shared(self, earlier: Mapping[str, "FittedGraph"]) -> dict[str, FittedNode]:
        """Fit one model to each group that shares a mechanism, and return each member's part."""
        fitted = {}
        for members in sharing.sharing_groups(self.graph.nodes):
            columns, rounds = sharing.pooled_columns(self.graph, members, self.given)
            members_seen = len(np.unique(columns["member"]))
            if members_seen < len(members):  # one without any data must be reported as such
                continue
            key = members[0].name
            screen = self._screen and not any(self._breaches(node).any() for node in members)
            pooled = sharing.pooled_graph(self.graph, members)
            self._pools[key] = FittedGraph(
                pooled, columns, self._kernel, self._model, screen, earlier.get(key)
            )
            (whole,) = self._pools[key].nodes.values()
            for index, node in enumerate(members):
                fitted[node.name] = whole.member(node, index, columns["member"] == index, rounds)
        return fitted

    def _breaches(self, node: Node) -> Any:
        """Mask the rounds in which this node, or one that it affects, broke a limit."""
        broken = np.zeros(len(self.given[node.name]), dtype=bool)
        for limited in self.graph.limited:
            if node in self.graph.ancestry([limited.name]):
                low, high = limited.limits
                broken |= (self.given[limited.name] < low) | (self.given[limited.name] > high)
        return broken

    def _scale_by_core(self, name: str) -> None:
        if not self._model:
            self._scales.set_range(name, core_range(self.graph, name, self.columns[name]))

    def _can_be_seen_in_logs(self, node: Node) -> bool:
        """Return whether children can take the node's logarithm, at values it is set to as well."""
        values = self.columns[node.name]
        if setter := self.graph.setters.get(node.name):
            values = np.r_[values, self.graph.set_values(node, {setter.name: np.r_[setter.range]})]
        # The members of a family must keep a common scale.
        return not (self._model or node.family or (values <= 0).any())

    def without_data(self, held: Sequence[str] = ()) -> dict[str, str]:
        """Map each node that cannot be predicted to the never-measured node that is the cause."""
        without_data: dict[str, str] = {}
        for name, fitted in self.nodes.items():
            blamed = [
                without_data[p] for p in fitted.node.parents if p in without_data and p not in held
            ]
            if not (fitted.node.mechanism or name in self.graph.setters or len(fitted.rows)):
                blamed.append(name)
            without_data |= {name: blamed[0]} if blamed else {}
        return without_data

    def _fitted(self, node: Node) -> FittedNode:
        rows = np.flatnonzero(shown_in(self.graph, node, self.columns))
        table = np.column_stack([self.columns[name][rows] for name in (*node.parents, node.name)])
        if node.mechanism and len(rows):
            usable = np.isfinite(known.attempt(self.graph, node, list(table.T[:-1])) + table[:, -1])
            rows = rows[usable]
            table = table[usable]
        order = np.lexsort(table.T[::-1])
        rows = rows[order]
        parents = table[order, :-1]
        values = table[order, -1]
        encode, fit, kept = self._fit(
            node, parents, values, self._screen & ~self._breaches(node)[rows]
        )
        values = values[kept]
        spread = np.ptp(np.log(np.abs(values)) if fit.sign else values) if len(values) else 0.0
        noisy = is_noticeable(node.noise, fit.noise.std, spread)
        # Do not infer the support of a known noise-free mechanism from the values seen so far.
        shown = values[:0] if node.mechanism and not noisy else values
        support = Support.of(shown, self._declared.limits(node.name), noisy)
        support = replace(support, sign=fit.sign or int(node.log))
        fitted = FittedNode(
            node, encode, fit, support, rows[kept], parents[kept], values, rows[~kept], noisy
        )
        middle = (support.levels or ())[1:-1]
        return replace(fitted, classes=[self._class_of(fitted, level) for level in middle])

    def _class_of(self, fitted: FittedNode, level: float) -> FittedNode:
        """Fit the probability of one level, by distribution regression (Foresi and Peracchi)."""
        node = Node(fitted.node.name, fitted.node.parents)
        taken = 1.0 * (fitted.values == level)
        encoding, kernel, _ = self._parts(node, fitted.parents, taken, None)
        inputs = encoding(fitted.parents)
        fit, _ = fit_gps(
            kernel, inputs, taken, None, encoding.labels, np.zeros(len(taken), dtype=bool)
        )
        return replace(fitted, node=node, encode=encoding, fit=fit, values=taken)

    def _parts(
        self, node: Node, parents: Floats, values: Floats, model: ModelFactory | None
    ) -> NodeParts:
        parts = node_parts(self.graph, node, self._scales, self._kernel, model)
        if not isinstance(parts.kernel, kernels.Product) or model:
            return parts
        finer = _finer_product(self.graph, parts.encoding, parts.encoding(parents), values)
        return parts._replace(kernel=finer)

    def _fit(
        self, node: Node, parents: Floats, values: Floats, screen: Any
    ) -> tuple[Callable[[Floats], Floats], Fit, Any]:
        """Return the parents' encoder, the fit, and a mask of the rows that it keeps.

        Args:
            screen: A mask of the rows that may be left out as outliers.
        """
        everything = np.ones(len(values), dtype=bool)
        ends = self._declared.ranges[node.name]
        if node.mechanism:
            mean = partial(known.on_rows, self.graph, node, self._declared.guessed())
            return np.asarray, *self._screened(
                partial(Formula, mean), node, parents, values, screen
            )
        if not len(values):
            return np.asarray, with_noise(Guess(ends), parents, values, 0, []), everything
        encoding, kernel, new_model = self._parts(node, parents, values, self._model)
        inputs = encoding(parents)
        if new_model:
            values = np.log(values) if node.log else values
            ends = (values.min() - 1, values.max() + 1) if node.log else ends
            regression = partial(UsersModel, new_model, ends=ends)
            fit, kept = self._screened(regression, node, inputs, values, screen, int(node.log))
            return encoding, fit, kept
        data = kernel, inputs, values, node.noise, encoding.labels
        if (old := self._earlier.get(node.name)) and (again := refreshed(old.fit, *data)):
            return encoding, again, everything
        return encoding, *fit_gps(*data, screen, node.log)

    def _screened(
        self,
        new_regression: Callable[..., Any],
        node: Node,
        inputs: Floats,
        values: Floats,
        screen: Any,
        sign: int = 0,
    ) -> tuple[Fit, Any]:
        def fit_to(rows: Any) -> Fit:
            x = inputs[rows]
            y = values[rows]
            return with_noise(new_regression(x, y, node.noise), x, y, node.noise, [], sign)

        fit = fit_to(kept := np.ones(len(values), dtype=bool))
        kept[outlier_rows(fit, values)] = False
        kept |= ~screen
        return fit if kept.all() else fit_to(kept), kept


def _finer_product(
    graph: CausalGraph, encoding: Encoding, inputs: Floats, values: Floats
) -> kernels.Product:
    """Return the offline product kernel, in which levels with similar outcomes are correlated."""
    embeddings = {}
    for column in encoding.labels:
        levels = len(graph.inputs[encoding.names[column]].values)
        embeddings[column] = _target_encoding(inputs[:, column], levels, values)
    detail = kernels.FINE_LENGTHSCALE
    return kernels.Product(encoding.groups, encoding.labels, embeddings, detail, seen=inputs)


def _target_encoding(codes: Floats, levels: int, values: Floats) -> Floats:
    """Return each level's mean rank of the values, centred and shrunk (Micci-Barreca 2001)."""
    sums = np.bincount(codes.astype(int), mid_ranks(values) - 0.5, levels)
    return 2 * sums / (np.bincount(codes.astype(int), minlength=levels) + PSEUDO_COUNT)


def failures_in(model: FittedGraph) -> Failures:
    failures = Failures(model.graph, _FittedSuccess)
    failures.learn(model.given)
    return failures


class _FittedSuccess:
    """A success model fitted once to all rounds. An action that has always failed gets chance 0."""

    def __init__(self, graph: CausalGraph) -> None:
        self._graph = graph

    def learn(self, values: Mapping[str, Floats], *, own: bool) -> None:
        self._fitted = FittedGraph(self._graph, values, screen=False).nodes[SUCCESS]
        tried = self._fitted.parents
        self._always_failed = tried[~among_rows(tried, tried[self._fitted.values > 0])]

    def chance(self, actions: Floats) -> Floats:
        with one_thread():
            run = self._fitted.run(list(actions.T[:, None, :, None]), np.zeros((1, 1, 1)))
        return np.where(among_rows(actions, self._always_failed), 0, run.expected[0, :, 0])
