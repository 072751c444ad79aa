"""All that an agent has learned of a graph's mechanisms, in the graph's units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from acbo_agents import doubt
from acbo_agents.arrays import one_thread
from acbo_agents.beliefs import NOTICEABLE, Belief, CheckedBelief
from acbo_agents.models import GaussianProcess, Model, ModelFactory, kernels
from acbo_agents.scales import Range, Scales
from acbo_envs.graph import CausalGraph, Floats, Node


class Mechanisms:
    """A belief for each of ``nodes`` whose mechanism is unknown.

    With ``calibrate``, variables are scaled by their working ranges, beliefs are checked, and
    noise that the graph does not declare is measured. ``narrow`` is as for ``CheckedBelief``.
    """

    def __init__(
        self,
        graph: CausalGraph,
        nodes: Sequence[Node],
        kernel: Any,
        model: ModelFactory | None,
        calibrate: bool,
        narrow: bool = False,
    ) -> None:
        if model is not None and kernel != "product":
            raise ValueError("kernel= configures the GPs, which model= replaces; pass only one.")
        self.graph, self._kernel, self._model, self._calibrate = graph, kernel, model, calibrate
        self._narrow = narrow
        # A model of the user's may count on its inputs being scaled by the declared bounds.
        self.scales = Scales(graph, zoom=model is None)
        self._nodes = {node.name: node for node in nodes}
        self._learned = [node for node in nodes if node.mechanism is None]
        self.beliefs = {node.name: self._new_belief(node) for node in self._learned}
        self._samples: dict[str, list[Floats]] = {node.name: [] for node in self._learned}
        # A known mechanism's noise is what it leaves unexplained: summed squares, and their count.
        self._residuals = {n.name: np.zeros(2) for n in nodes if n.mechanism and n.noise is None}
        self._noise: dict[str, float] = {}
        self._idle_rounds = 0
        # A family has too many places ever to check, and a prior that writes none of them off.
        members = {node.name for node in graph.nodes if node.family}
        self._doubted = {node.name: members.isdisjoint(node.parents) for node in self._learned}
        self._working: CausalGraph | None = None

    def learn(self, values: Mapping[str, Floats], own: bool = False) -> bool:
        """Add rounds, given as one array per variable. Returns whether any band changed."""
        before, news = self._state(), False
        rescaled = self.scales.widen(values) if self._calibrate else set()
        for node in self._learned:
            samples = np.array([values[name] for name in (*node.parents, node.name)]).T
            self._samples[node.name].append(samples)
            if not rescaled.isdisjoint((*node.parents, node.name)):
                self.beliefs[node.name] = self._new_belief(node)
                samples = np.concatenate(self._samples[node.name])
            inputs, targets = self._inputs(node, samples[:, :-1]), samples[:, -1:]
            scaled = np.hstack([inputs, self._to_unit([node.name], targets)])
            with one_thread():
                news |= self.beliefs[node.name].learn(scaled, self._unease)
        self._idle_rounds += own and not news
        if (self._calibrate and self._measure_noise(values)) or rescaled:
            self._working = None
            return True
        return self._state() != before

    def band(self, name: str, beta: float, parents: Floats) -> tuple[Floats, Floats]:
        """The centre and half-width of a node's plausible values, for rows of its parents."""
        low, high = self.scales.ranges[name]
        inputs = self._inputs(self._nodes[name], parents)
        centre, width = self.beliefs[name].band(inputs, beta, self._unease * self._doubted[name])
        return low + (high - low) * centre, (high - low) * width

    def working_graph(self) -> CausalGraph:
        """The graph with the working ranges as its bounds, and with the measured noise."""
        if self._working is None:
            nodes = [
                replace(
                    n, bounds=self.scales.ranges[n.name], noise=self._noise.get(n.name, n.noise)
                )
                for n in self.graph.nodes
            ]
            self._working = replace(self.graph, nodes=nodes)
        return self._working

    def limits(self) -> dict[str, Range]:
        """A known mechanism is believed beyond the values it has shown so far."""
        known = [name for name in self._nodes if name not in self.beliefs]
        return {name: self.scales.limits(name) for name in known} if self._calibrate else {}

    @property
    def _unease(self) -> float:
        return doubt.unease(self._idle_rounds) if self._calibrate else 0.0

    def _state(self) -> list[float]:
        return [self._unease, *(belief.revision for belief in self.beliefs.values())]

    def _measure_noise(self, values: Mapping[str, Floats]) -> bool:
        """Update the noise that the oracle is told of, and return whether that changed."""
        changed = False
        for name, node in self._nodes.items():
            if node.noise is not None or name == self.graph.reward.name:
                continue
            span = self._span(name)
            if node.mechanism:
                errors = values[name] - node.mechanism(*(values[p] for p in node.parents))
                self._residuals[name] += np.square(errors).sum(), errors.size
                noise = float(np.sqrt(np.divide(*self._residuals[name])))
            else:
                noise = self.beliefs[name].noise * span
            # Noise multiplies the oracle's work, and each change of it voids all answers.
            noise *= noise > NOTICEABLE * span
            if abs(noise - self._noise.get(name, 0.0)) > 0.05 * noise:
                self._noise[name], changed = noise, True
        return changed

    def _span(self, name: str) -> float:
        low, high = self.scales.ranges[name]
        return high - low or 1.0

    def _to_unit(self, names: Sequence[str], values: Floats) -> Floats:
        lows = [self.scales.ranges[name][0] for name in names]
        return (values - lows) / [self._span(name) for name in names]

    def _inputs(self, node: Node, parents: Floats) -> Floats:
        if not node.parents:  # modelled as a function of one input that never changes
            return np.zeros((len(parents), 1))
        return self._to_unit(node.parents, parents)

    def _new_belief(self, node: Node) -> Belief:
        noise = None if node.noise is None else node.noise / self._span(node.name)
        model = self._model(node) if self._model else self._gp(node, noise)
        if not self._calibrate:
            return Belief(model, noise)
        listed = {
            p.name: p.values for p in (*self.graph.actions, *self.graph.adversary) if p.values
        }
        levels = [
            self._to_unit([parent], np.unique(listed[parent])) if parent in listed else None
            for parent in node.parents or [""]
        ]
        return CheckedBelief(model, noise, levels, self._narrow)

    def _gp(self, node: Node, noise: float | None) -> Model:
        families = {other.name: other.family for other in self.graph.nodes}
        groups: dict[Any, list[int]] = {}
        for column, parent in enumerate(node.parents or [""]):
            groups.setdefault(families.get(parent) or column, []).append(column)
        covariance = kernels.resolve(self._kernel, list(groups.values()))
        width = max(len(node.parents), 1)
        return GaussianProcess(covariance, width, noise=noise, careful=self._calibrate)
