"""What the data says of every node: the learned mechanisms, and their doubt, run forward."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import hadamard

from acbo_agents.data import _known
from acbo_agents.data._arrays import all_pairs, mirrored_normals, one_thread
from acbo_agents.models import ModelFactory
from acbo_agents.models._mechanisms import Mechanisms
from acbo_agents.oracles.plausible import relevant_nodes
from acbo_envs.graph import CausalGraph, Floats, Node

MODELS_DRAWN, POINTS, MOST_MOVES = 64, 48, 64
ROUGH_NOISE_DRAWS = 6
# Fitted kernels are surer than they should be, by about this factor on the tuning games.
OVERCONFIDENCE = 1.4
_CHUNK = 2**17
_Errors = Callable[[Node], Floats]


@dataclass(frozen=True)
class Estimate:
    """A node's expected value.

    Attributes:
        mean: The best guess of it.
        std: How unsure that guess is. It shrinks as data grows.
        noise: How far a single round scatters around the expected value.
    """

    mean: float
    std: float
    noise: float = 0.0

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the expected value."""
        return self.mean - 1.96 * self.std, self.mean + 1.96 * self.std


class Posterior:
    """Models of all nodes, fitted afresh to all rounds, given as one array per variable.

    Attributes:
        untaught: For each node that nothing can be said of, the never measured node to blame.
    """

    def __init__(
        self,
        graph: CausalGraph,
        columns: Mapping[str, Floats],
        kernel: Any = "product",
        model: ModelFactory | None = None,
    ) -> None:
        self.graph, self.columns = graph, columns
        self.mechanisms = Mechanisms(graph, graph.causal_order, kernel, model, calibrate=True)
        self.mechanisms.learn(columns)
        self.untaught: dict[str, str] = {}
        for node in graph.causal_order:
            blamed = [self.untaught[p] for p in node.parents if p in self.untaught]
            if not (node.mechanism or node.name in graph.setters or len(self.samples(node))):
                blamed.append(node.name)
            self.untaught |= {node.name: blamed[0]} if blamed else {}

    def samples(self, node: Node) -> Floats:
        """The rounds that show the node's mechanism: rows of its parents, with its value last."""
        return self.mechanisms.samples_in(node, self.columns)

    def at(self, node: Node, parents: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of a mechanism, for arrays that broadcast."""
        if node.mechanism is not None:
            return _known.evaluate(self.graph, node, parents, self.mechanisms.seen()), np.zeros(1)
        shape = np.broadcast_shapes(*(values.shape for values in parents))
        rows = np.reshape(np.broadcast_arrays(*parents), (len(parents), int(np.prod(shape)))).T
        with one_thread():
            mean, std = self.mechanisms.predict(node.name, rows)
        return mean.reshape(shape), std.reshape(shape)

    def estimates(self, inputs: Floats, shares: Floats) -> dict[str, Estimate]:
        """Every node, on average over rows of input codes that have these shares."""
        nodes = [node for node in self.graph.causal_order if node.name not in self.untaught]
        rng = np.random.default_rng(0)
        shocks = self._shocks(nodes, (len(inputs), max(2, POINTS // len(inputs) // 2 * 2)), rng)
        given = dict(zip(self.graph.inputs, inputs.T[:, None, :, None], strict=True))
        _, centre = self._forward(nodes, given, lambda node: np.zeros((1, 1, 1)), shocks)

        def errors(node: Node) -> Floats:
            """A model errs alike at nearby points, so averaging over those gains nothing."""
            parents = np.broadcast_arrays(np.zeros((1, 1, 1)), *(centre[p] for p in node.parents))
            rows = np.reshape(parents, (len(parents), -1)).T[:, 1:]
            draws = self.mechanisms.error_draws(node.name, rows, MODELS_DRAWN, rng)
            mirrored = self.graph.minimize and node is self.graph.reward
            return (-draws if mirrored else draws).reshape(-1, *parents[0].shape[1:])

        expected, _ = self._forward(nodes, given, errors, shocks)
        estimates = dict.fromkeys(self.untaught, Estimate(np.nan, np.nan, np.nan))
        for node in nodes:
            values = expected[node.name] + np.zeros((1, len(inputs), 1))
            by_model = values.mean(axis=2) @ shares
            own = self.mechanisms.noise_of(node.name) * self.graph.left_alone(node, given)
            scatter = np.square(values - by_model[:, None, None]) + np.square(own)
            noise = np.sqrt(scatter.mean(axis=(0, 2)) @ shares)
            std = self._widened(by_model.std(), noise)
            estimates[node.name] = Estimate(float(by_model.mean()), std, float(noise))
        return {node.name: estimates[node.name] for node in self.graph.nodes}

    def _widened(self, std: float, noise: float) -> float:
        """What was learned from n rounds is known no better than a mean of n rounds."""
        rounds = len(self.columns[self.graph.reward.name])
        return float(np.hypot(OVERCONFIDENCE * std, noise / np.sqrt(rounds))) if std else 0.0

    def rough(self, actions: Floats, moves: Floats) -> tuple[Floats, Floats]:
        """The target's mean and standard deviation for each action and move, cheaply."""
        *inner, target = nodes = relevant_nodes(self.graph)
        learned = [node.name for node in inner if node.mechanism is None]
        # Each model errs by ±σ, in a pattern that is orthogonal to every other's.
        signs = hadamard(min(16, 2 ** len(learned).bit_length()))
        pattern = {name: signs[:, 1 + i % (len(signs) - 1)] for i, name in enumerate(learned)}
        shocks = self._shocks(nodes, (1, ROUGH_NOISE_DRAWS), np.random.default_rng(0))
        pairs = all_pairs(actions, moves)
        parts = []
        for chunk in np.array_split(pairs, len(pairs) * len(signs) * 8 // _CHUNK + 1):
            given = dict(zip(self.graph.inputs, chunk.T[:, None, :, None], strict=True))
            _, values = self._forward(
                inner, given, lambda n: pattern[n.name][:, None, None], shocks
            )
            mean, std = self.at(target, [values[parent] for parent in target.parents])
            by_model, own = (
                (array + np.zeros((1, len(chunk), 1))).mean(axis=2) for array in (mean, std)
            )
            variance = by_model.var(axis=0) + np.square(own).mean(axis=0)
            parts.append([by_model.mean(axis=0), np.sqrt(variance)])
        means, stds = np.hstack(parts).reshape(2, len(actions), len(moves))
        return means, stds

    def _shocks(
        self, nodes: Sequence[Node], shape: tuple[int, int], rng: np.random.Generator
    ) -> dict[str, Floats]:
        """Even draws of the noise that passes on to a child, in mirrored pairs on the last axis."""
        parents, half = {p for node in nodes for p in node.parents}, (shape[0], shape[1] // 2)
        noisy = [n.name for n in nodes if n.name in parents and self.mechanisms.is_noisy(n.name)]
        return {n: self.mechanisms.noise_of(n) * mirrored_normals(half, rng) for n in noisy}

    def _forward(
        self,
        nodes: Sequence[Node],
        inputs: Mapping[str, Floats],
        errors: _Errors,
        shocks: Mapping[str, Floats],
    ) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Each node before its own noise, and each variable as its children see it.

        Arrays broadcast to the shape (models, rows of inputs, noise draws).
        """
        expected, values = {}, dict(inputs)
        for node in nodes:
            mean, std = self.at(node, [values[parent] for parent in node.parents])
            centre = mean if node.mechanism else mean + std * errors(node)
            noisy = np.clip(
                centre + shocks.get(node.name, 0.0), *self.mechanisms.scales.limits(node.name)
            )
            if node.name in self.graph.setters:
                forced = self.graph.set_values(node, inputs)
                centre, noisy = (np.where(np.isnan(forced), v, forced) for v in (centre, noisy))
            expected[node.name], values[node.name] = centre, noisy + np.zeros((1, 1, 1))
        return expected, values
