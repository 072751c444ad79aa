"""Optimistic reward estimates: a model per unknown node, and an oracle over them."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from acbo_agents.arrays import one_thread
from acbo_agents.models import GaussianProcess, Model, ModelFactory, kernels
from acbo_agents.options import non_negative
from acbo_agents.oracles.interval import IntervalOracle, is_exact
from acbo_agents.oracles.neural import NeuralOracle
from acbo_agents.oracles.plausible import Oracle, Plausible, relevant_nodes
from acbo_envs.graph import CausalGraph, Floats, Node

MAX_AUTO_NEURAL_BATCH = 256
_MAX_REMEMBERED = 2**21


@dataclass(frozen=True)
class Lemma1:
    """The paper's schedule β = B + b · √(2 (γ + log(m / δ))) for m learned nodes.

    γ is the information gain of the node's data so far.

    Args:
        norm_bound: B, the bound on each mechanism's RKHS norm.
        noise: b, the noise's sub-Gaussian constant; the paper takes 1/4.
        delta: The chance that the confidence set may miss the truth.
    """

    norm_bound: float = 1.0
    noise: float = 0.25
    delta: float = 0.05

    def __post_init__(self) -> None:
        if not (0 < self.delta < 1 and self.norm_bound >= 0 and self.noise >= 0):
            raise ValueError(f"Expected 0 < delta < 1 and nothing negative, got {self}.")

    def __call__(self, information_gain: float, nodes: int) -> float:
        spread = math.sqrt(2 * (information_gain + math.log(nodes / self.delta)))
        return self.norm_bound + self.noise * spread


class Bounds:
    """Upper confidence bounds on the reward of any pair of actions.

    Args:
        graph: The graph to model.
        beta: The width of μ ± βσ: a number, ``"theory"`` or a ``Lemma1``.
        oracle: ``"interval"``, ``"neural"``, an oracle object, or ``"auto"``, which is neural
            where intervals are not exact and the batch is small.
        kernel: ``"product"``, ``"matern"`` or a scikit-learn kernel.
        model: A function from a ``Node`` to a ``Model``, in place of the GPs.
    """

    def __init__(
        self,
        graph: CausalGraph,
        *,
        beta: float | str | Lemma1 = 1.0,
        oracle: str | Oracle = "auto",
        kernel: Any = "product",
        model: ModelFactory | None = None,
    ) -> None:
        if model is not None and kernel != "product":
            raise ValueError("kernel= configures the GPs, which model= replaces; pass only one.")
        self.graph, self._beta, self._oracle = graph, _checked_beta(beta), _checked_oracle(oracle)
        self._exact = is_exact(graph)
        self._seen: set[tuple[str, bytes]] = set()
        # Once play settles, most rounds change no model and repeat a question.
        self._answers: dict[bytes, Floats] = {}
        self._learned = [node for node in relevant_nodes(graph) if node.mechanism is None]
        self.models: dict[str, Model] = {
            node.name: model(node) if model else _gp(graph, node, kernel) for node in self._learned
        }
        needs = ["update", "predict"] + ["information_gain"] * isinstance(self._beta, Lemma1)
        for name, built in self.models.items():
            if missing := [method for method in needs if not hasattr(built, method)]:
                raise TypeError(f"The model of {name!r} lacks the methods {missing}; add them.")

    def learn(self, values: Mapping[str, Floats]) -> None:
        """Add rounds, given as one array per variable."""
        for node in self._learned:
            samples = np.array([values[name] for name in (*node.parents, node.name)]).T
            if node.noise == 0:  # then a repeat teaches nothing
                keys = {(node.name, row.tobytes()): row for row in samples}
                samples = np.array([row for key, row in keys.items() if key not in self._seen])
                self._seen.update(keys)
            if len(samples):
                self._answers.clear()
                targets = self.graph.to_unit([node.name], samples[:, -1])
                with one_thread():
                    self.models[node.name].update(self._unit_inputs(node, samples[:, :-1]), targets)

    def ucb(self, inputs: Mapping[str, Floats]) -> Floats:
        """The bound of each candidate, given as one array per input, in the reward's units."""
        question = hashlib.sha256(np.array(list(inputs.values())).data).digest()
        if question not in self._answers:
            if sum(map(len, self._answers.values())) > _MAX_REMEMBERED:
                self._answers.clear()
            self._answers[question] = self._ask_oracle(inputs)
        return self._answers[question].copy()

    def _ask_oracle(self, inputs: Mapping[str, Floats]) -> Floats:
        bands = {n.name: partial(self._band, n, self._beta_of(n.name)) for n in self._learned}
        with one_thread():
            bound = self._oracle_for(inputs)(Plausible(self.graph, bands), inputs)
        if not np.isfinite(bound).all():
            raise ValueError(
                "A model or known mechanism gave NaN; each must be finite wherever its parents "
                "are within their bounds."
            )
        return bound

    def _band(self, node: Node, beta: float, parents: Floats) -> tuple[Floats, Floats]:
        low, high = self.graph.ranges[node.name]
        mean, std = self.models[node.name].predict(self._unit_inputs(node, parents))
        return low + (high - low) * mean, beta * (high - low) * std

    def _unit_inputs(self, node: Node, parents: Floats) -> Floats:
        if not node.parents:  # modelled as a function of one input that never changes
            return np.zeros((len(parents), 1))
        return self.graph.to_unit(node.parents, parents)

    def _beta_of(self, name: str) -> float:
        if isinstance(self._beta, float):
            return self._beta
        model: Any = self.models[name]
        return self._beta(model.information_gain(), len(self.models))

    def _oracle_for(self, inputs: Mapping[str, Floats]) -> Oracle:
        if self._oracle is not None:
            return self._oracle
        count = len(next(iter(inputs.values())))
        if self._exact or NeuralOracle().batch_size(self.graph, count) > MAX_AUTO_NEURAL_BATCH:
            return IntervalOracle()
        return NeuralOracle()


def _gp(graph: CausalGraph, node: Node, kernel: Any) -> GaussianProcess:
    families = {other.name: other.family for other in graph.nodes}
    groups: dict[Any, list[int]] = {}
    for column, parent in enumerate(node.parents or [""]):
        groups.setdefault(families.get(parent) or column, []).append(column)
    low, high = graph.ranges[node.name]
    noise = None if node.noise is None else node.noise / (high - low or 1.0)
    covariance = kernels.resolve(kernel, list(groups.values()))
    return GaussianProcess(covariance, max(len(node.parents), 1), noise=noise)


def _checked_beta(beta: Any) -> float | Lemma1:
    if isinstance(beta, Lemma1):
        return beta
    if beta == "theory":
        return Lemma1()
    return non_negative("beta", beta, "'theory', a Lemma1 or ")


def _checked_oracle(oracle: Any) -> Oracle | None:
    named: dict[str, Any] = {"auto": None, "interval": IntervalOracle(), "neural": NeuralOracle()}
    if callable(oracle):
        return oracle
    if oracle not in list(named):
        raise ValueError(f"oracle must be one of {list(named)} or an oracle, got {oracle!r}.")
    return named[oracle]
