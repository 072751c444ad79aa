"""An agent's online models of a graph's mechanisms, in the graph's units."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from acbo_agents.data import known, sharing
from acbo_agents.data.arrays import one_thread
from acbo_agents.data.rounds import shown_in
from acbo_agents.models import GaussianProcess, ModelFactory
from acbo_agents.models.building import check_model_options, node_parts
from acbo_agents.models.encoding import is_label
from acbo_agents.models.noise import MIN_POOL_SIZE, Noise, is_noticeable
from acbo_agents.models.online.node_model import CalibratedNodeModel, NodeModel, stall_level
from acbo_agents.models.scales import Range, Scales
from acbo_envs.graph import CausalGraph, Floats, Node, from_unit

NOISE_REFIT_GROWTH = 1.5  # noise distributions are refitted whenever the rounds grow by this factor
MAX_RESIDUALS = 5000  # how many of the latest samples they are fitted to

LAG = 0.02  # the largest fraction of the agent's own rounds that may be held back


class Mechanisms:
    """A model for each of ``nodes`` whose mechanism is unknown.

    With ``calibrate``, variables are scaled by their working ranges, models are checked, and
    noise that the graph does not declare is measured.

    Attributes:
        shapes: The noise distribution of each node whose noise is clearly not a single Gaussian.
        node_models: Each learned node's model. Nodes that share a mechanism have the same one.
    """

    def __init__(
        self,
        graph: CausalGraph,
        nodes: Sequence[Node],
        kernel: Any,
        model: ModelFactory | None,
        calibrate: bool,
    ) -> None:
        check_model_options(kernel, model)
        self.graph = graph
        self._calibrate = calibrate
        # A user's model may rely on its inputs being scaled by the declared bounds.
        self.scales = Scales(graph, zoom=calibrate and model is None)
        self._nodes = {node.name: node for node in nodes}
        self._pools = [
            (members, Mechanisms(pooled, pooled.nodes, kernel, model, calibrate))
            for members in sharing.sharing_groups(nodes)
            for pooled in [sharing.pooled_graph(graph, members)]
        ]
        self._pool_of = {
            node.name: (pool, index)
            for members, pool in self._pools
            for index, node in enumerate(members)
        }
        self._learned = [n for n in nodes if n.mechanism is None and n.name not in self._pool_of]
        optional = {name for name, part in graph.inputs.items() if part.optional}
        self._always_given = {
            n.name: n.name not in graph.setters and optional.isdisjoint(n.parents) for n in nodes
        }
        self._parts = {
            n.name: node_parts(graph, n, self.scales, kernel, model) for n in self._learned
        }
        self.node_models = {node.name: self._new_node_model(node) for node in self._learned}
        self._adopt_pooled_models()
        self._samples: dict[str, list[Floats]] = {name: [] for name in self._nodes}
        # A known mechanism's noise is estimated from its residuals: their sum of squares and count.
        self._residuals = {n.name: np.zeros(2) for n in nodes if n.mechanism and n.noise is None}
        self._noise: dict[str, float] = {}
        self.shapes: dict[str, Noise] = {}
        self._backlog = Backlog(list(graph.inputs))
        self._rounds = 0
        self._refit_noise_at = 2.0 * MIN_POOL_SIZE
        self._idle_rounds = 0
        self._was_informative = False
        # Skip the children of a family: it has too many inputs to explore, and a cautious prior.
        members = {node.name for node in graph.nodes if node.family}
        self._checkable = {node.name: members.isdisjoint(node.parents) for node in nodes}
        self._working: CausalGraph | None = None

    def learn(self, values: Mapping[str, Floats], own: bool = False) -> bool:
        """Add rounds, given as one array per variable. Return whether any interval changed."""
        values, own_rounds = self._backlog.add(values, own) if self._calibrate else (values, 0)
        if not values:
            return False
        before = self._state()
        rescaled = self.scales.widen(values)
        informative = False
        with one_thread():
            for node in self._learned:
                informative |= self._update_node(node, values, rescaled)
        pools_changed = self._update_pools(values)
        informative |= any(pool._was_informative for _, pool in self._pools)
        self._was_informative = informative
        self._idle_rounds += max(own_rounds - informative, 0)
        for _, pool in self._pools:
            pool._idle_rounds = self._idle_rounds
        self._rounds += len(values[self.graph.reward.name])
        if (self._calibrate and self._measure_noise(values) | self._refit_shapes()) or rescaled:
            self._working = None
            return True
        return pools_changed or self._state() != before

    def _update_pools(self, values: Mapping[str, Floats]) -> bool:
        changed = False
        for members, pool in self._pools:
            columns, rounds = sharing.pooled_columns(self.graph, members, values)
            changed |= bool(len(rounds)) and pool.learn(columns)
        self._adopt_pooled_models()
        return changed

    def _adopt_pooled_models(self) -> None:
        for name, (pool, _) in self._pool_of.items():
            self.node_models[name] = pool.node_models[pool.graph.reward.name]

    def _update_node(self, node: Node, values: Mapping[str, Floats], rescaled: set[str]) -> bool:
        """Update one node's model, and return whether the rounds were informative to it."""
        encoding = self._parts[node.name].encoding
        samples = self.samples_in(node, values)
        self._samples[node.name].append(samples)
        encoding.note_tried(samples)
        if not rescaled.isdisjoint((*node.parents, node.name)):
            self.node_models[node.name] = self._new_node_model(node)
            samples = np.concatenate(self._samples[node.name])
        if not len(samples):
            return False
        model = self.node_models[node.name].model
        if self._calibrate and node.noise is None and isinstance(model, GaussianProcess):
            model.noisy_inputs = any(map(self.is_noisy, self._nodes.keys() & node.parents))
        scaled = encoding(samples[:, :-1]), self.scales.to_unit([node.name], samples[:, -1:])
        return self.node_models[node.name].learn(np.concatenate(scaled, axis=1), self._stall)

    def samples_in(self, node: Node, values: Mapping[str, Floats]) -> Floats:
        """Return rows (*parents, value) where all were measured and the node was not set."""
        names = [*node.parents, node.name]
        samples = np.array([values[name] for name in names]).T
        if self._always_given[node.name]:
            return samples[np.isfinite(samples).all(axis=1)]
        return samples[shown_in(self.graph, node, values)]

    def band(self, name: str, beta: float, parents: Floats) -> tuple[Floats, Floats]:
        """Return the centre and half-width of a node's confidence interval per row of parents."""
        if name in self._pool_of:
            pool, index = self._pool_of[name]
            return pool.band(pool.graph.reward.name, beta, sharing.with_member(index, parents))
        low, high = self.scales.ranges[name]
        encoding = self._parts[name].encoding
        stall = self._stall * self._checkable[name]
        centre, width = self.node_models[name].band(encoding(parents), beta, stall)
        if self._calibrate and beta and encoding.has_untried:
            # Use the whole range: at β = 1, one in six untried levels lies above its interval.
            untried = encoding.untried(parents)
            centre = np.where(untried, 0.5, centre)
            width = np.where(untried, 0.5, width)
        return low + (high - low) * centre, (high - low) * width

    def evaluate(self, name: str, function: Callable[[Floats], Floats], parents: Floats) -> Floats:
        """Return a node's values, with ``function`` in place of its model's mean."""
        if name in self._pool_of:
            pool, index = self._pool_of[name]
            return pool.evaluate(
                pool.graph.reward.name, function, sharing.with_member(index, parents)
            )
        return from_unit(function(self._parts[name].encoding(parents)), self.scales.ranges[name])

    def noise_of(self, name: str) -> float:
        """Return the standard deviation of a node's own noise, as declared or else estimated."""
        if (declared := self._nodes[name].noise) is not None:
            return declared
        if name in self._pool_of:
            pool, _ = self._pool_of[name]
            return pool.noise_of(pool.graph.reward.name)
        if name in self.node_models:
            return self.node_models[name].noise * self.scales.span(name)
        squares, count = self._residuals[name]
        return float(np.sqrt(squares / max(count, 1)))

    def is_noisy(self, name: str) -> bool:
        """Return whether the node's noise is large enough to be worth averaging over."""
        return is_noticeable(self._nodes[name].noise, self.noise_of(name), self.scales.span(name))

    def drift_suspected(self) -> bool:
        """Return whether some model's CUSUM test signals drift at inputs that it has seen."""
        return any(
            m.cusum.is_alarmed and self._checkable[name] for name, m in self.node_models.items()
        )

    def explains_little(self) -> bool:
        """Return whether some node has no samples, or varies hardly more than its noise."""
        for node in self._learned:
            values = np.concatenate(self._samples[node.name])[:, -1]
            flat = not len(values) or values.std() <= 1.2 * self.noise_of(node.name) + 1e-12
            if flat and self._checkable[node.name] and (node.parents or not len(values)):
                return True
        return any(pool.explains_little() for _, pool in self._pools)

    def working_graph(self) -> CausalGraph:
        """Return the graph with the working ranges as its bounds, and the estimated noise."""
        if self._working is None:
            nodes = [
                replace(
                    n, bounds=self.scales.ranges[n.name], noise=self._noise.get(n.name, n.noise)
                )
                for n in self.graph.nodes
            ]
            self._working = self.graph.changed(nodes=nodes)
        return self._working

    def limits(self) -> dict[str, Range]:
        """Return the clipping bounds of known mechanisms, which may exceed their working ranges."""
        given = [name for name in self._nodes if name not in self.node_models]
        return {name: self.scales.limits(name) for name in given} if self._calibrate else {}

    @property
    def _stall(self) -> float:
        return stall_level(self._idle_rounds) if self._calibrate else 0.0

    def _state(self) -> list[float]:
        revisions = [node_model.revision for node_model in self.node_models.values()]
        tried = [parts.encoding.tried for parts in self._parts.values()]
        return [self._stall, *revisions, *tried]

    def _measure_noise(self, values: Mapping[str, Floats]) -> bool:
        """Update the noise levels that the oracle uses, and return whether any changed."""
        changed = False
        for name, node in self._nodes.items():
            if node.noise is not None:
                continue
            if node.mechanism and len(samples := self.samples_in(node, values)):
                self._samples[name].append(samples)
                errors = samples[:, -1] - known.attempt(self.graph, node, list(samples.T[:-1]))
                errors = errors[np.isfinite(errors)]
                self._residuals[name] += np.square(errors).sum(), errors.size
            # Ignore small noise, which multiplies the oracle's work, and small changes, which would
            # clear the UCB cache.
            propagates = name != self.graph.reward.name and self.is_noisy(name)
            noise = self.noise_of(name) if propagates else 0.0
            if abs(noise - self._noise.get(name, 0.0)) > 0.05 * noise:
                self._noise[name] = noise
                changed = True
        return changed

    def _refit_shapes(self) -> bool:
        """Update ``shapes`` as the rounds grow, and return whether they may have changed."""
        if self._rounds < self._refit_noise_at:
            return False
        self._refit_noise_at = NOISE_REFIT_GROWTH * self._rounds
        before = self.shapes
        self.shapes = {}
        for name, node in list(self._nodes.items())[:-1]:
            enough = sum(map(len, self._samples[name])) >= 2 * MIN_POOL_SIZE
            if enough and self.is_noisy(name) and not node.family:
                shape = self._shape_of(node, np.concatenate(self._samples[name])[-MAX_RESIDUALS:])
                self.shapes |= {} if shape.is_plain else {name: shape}
        return bool(before or self.shapes)

    def _shape_of(self, node: Node, samples: Floats) -> Noise:
        parents = samples[:, :-1]
        if node.mechanism:
            mean = known.on_rows(self.graph, node, self.scales.guessed(), parents)
        else:
            inputs = self._parts[node.name].encoding(parents)
            unit, _ = self.node_models[node.name].model.predict(inputs)
            mean = from_unit(unit, self.scales.ranges[node.name])
        labels = [i for i, name in enumerate(node.parents) if is_label(self.graph, name)]
        return Noise(np.column_stack([parents, mean]), samples[:, -1] - mean, labels, node.noise)

    def _new_node_model(self, node: Node) -> NodeModel:
        noise = None if node.noise is None else node.noise / self.scales.span(node.name)
        encoding, kernel, new_model = self._parts[node.name]
        if new_model:
            model = new_model()
        else:
            width = max(len(encoding.names), 1)
            model = GaussianProcess(kernel, width, noise=noise, careful=self._calibrate)
        if not self._calibrate:
            return NodeModel(model, noise)
        return CalibratedNodeModel(model, noise, encoding.levels())


class Backlog:
    """Batches repeated inputs: late in a run they barely change a GP, yet clear the UCB cache."""

    def __init__(self, inputs: Sequence[str]) -> None:
        self._inputs = inputs
        self._seen: set[bytes] = set()
        self._waiting: list[Mapping[str, Floats]] = []
        self._own_rounds = 0

    def add(self, values: Mapping[str, Floats], own: bool) -> tuple[Mapping[str, Floats], int]:
        """Return the rounds to learn now, if any, and how many of them the agent chose itself."""
        waited = len(self._waiting)
        self._waiting.append(values)
        self._own_rounds += own
        if own and self._is_repeat(values) and waited + 1 < LAG * self._own_rounds:
            return {}, 0
        if waited:
            values = {
                name: np.concatenate([each[name] for each in self._waiting]) for name in values
            }
        self._waiting = []
        return values, waited + own

    def _is_repeat(self, values: Mapping[str, Floats]) -> bool:
        key = np.array([values[name] for name in self._inputs]).tobytes()
        seen = key in self._seen
        self._seen.add(key)
        return seen
