"""Upper confidence bounds on the reward, from a model per unknown node and an oracle.

Nodes that all depend on every input often trade off, as conversion and selectivity do. Models with
independent errors then give an untried action a bonus larger than the reward has ever varied. A
single model of the reward avoids that, and has no more inputs than any of theirs. The truth lies in
both confidence sets, and so in their intersection.
"""

import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from acbo_agents.data import views
from acbo_agents.data.arrays import all_pairs, one_thread
from acbo_agents.models import Model, ModelFactory
from acbo_agents.models.failures import Failures
from acbo_agents.models.online.mechanisms import Mechanisms
from acbo_agents.oracles.ellipsoid import EllipsoidOracle
from acbo_agents.oracles.interval import IntervalOracle, is_exact
from acbo_agents.oracles.neural import NeuralOracle
from acbo_agents.oracles.plausible import Oracle, Plausible, noisy_nodes
from acbo_agents.oracles.sampling import FunctionSample, JointPosterior
from acbo_envs.graph import AcboTypeError, AcboValueError, CausalGraph, Floats, flag, non_negative

ORACLES: dict[str, Callable[[], Oracle]] = {
    "interval": IntervalOracle,
    "ellipsoid": EllipsoidOracle,
    "neural": NeuralOracle,
}
MAX_AUTO_NEURAL_BATCH = 256  # the largest batch for which "auto" may choose the neural oracle
_MAX_CACHED = 2**21  # the UCB cache is cleared once it holds more numbers than this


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
            raise AcboValueError(f"Expected 0 < delta < 1 and nothing negative, got {self}.")

    def __call__(self, information_gain: float, nodes: int) -> float:
        spread = math.sqrt(2 * (information_gain + math.log(nodes / self.delta)))
        return self.norm_bound + self.noise * spread


class Confidence:
    """Upper confidence bounds on the reward of any pair of actions.

    A target that is minimised is negated on the way in, so the reward is always to be maximised.

    Args:
        graph: The graph to model.
        beta: The width of μ ± βσ: a number, ``"theory"`` or a ``Lemma1``.
        oracle: ``"interval"``, ``"ellipsoid"``, ``"neural"``, an oracle object, or ``"auto"``.
        kernel: ``"product"``, ``"matern"`` or a scikit-learn kernel.
        model: A function from a ``Node`` to a ``Model``, in place of the GPs.
        calibrate: Check the models against the data (see ``Mechanisms``). If False, the models and
            the graph's bounds are trusted as they are.
    """

    def __init__(
        self,
        graph: CausalGraph,
        *,
        beta: float | str | Lemma1 = 1.0,
        oracle: str | Oracle = "auto",
        kernel: Any = "product",
        model: ModelFactory | None = None,
        calibrate: bool = True,
    ) -> None:
        self._declared = graph
        graph = views.maximising(views.in_logs(graph))
        self.graph = graph
        self._beta = _checked_beta(beta)
        self._oracle = _checked_oracle(oracle)
        self._exact = is_exact(graph)
        self._calibrate = flag("calibrate", calibrate)
        self.mechanisms = Mechanisms(graph, graph.ancestry(), kernel, model, calibrate)
        self._noise_free = all(node.noise == 0 for node in graph.ancestry())
        self._direct = None
        if calibrate and model is None and self._takes_errors_as_independent:
            self._direct = direct_model(graph, kernel)
        # Cache the bounds: once play settles, most rounds change no model and repeat a query.
        self._cache: dict[tuple[str, bytes], Floats] = {}
        # A user's oracle or model may draw at random, so their answers last for one round only.
        ours = isinstance(oracle, str) or type(oracle) in ORACLES.values()
        self._is_deterministic = ours and model is None
        self._capped = True
        self._models_failures = True
        self._failures = Failures(graph, _SuccessBound)
        needs = ["update", "predict"]
        if isinstance(self._beta, Lemma1):
            needs.append("information_gain")
        for name, built in self.models.items():
            if missing := [method for method in needs if not hasattr(built, method)]:
                raise AcboTypeError(f"The model of {name!r} lacks the methods {missing}; add them.")

    @property
    def models(self) -> dict[str, Model]:
        return {name: each.model for name, each in self.mechanisms.node_models.items()}

    @models.setter
    def models(self, models: Mapping[str, Model]) -> None:
        for name, model in models.items():
            self.mechanisms.node_models[name].model = model
        self._cache.clear()

    def lift_cap(self) -> None:
        """Let bounds exceed the highest possible reward, as they do in GP-UCB and MCBO."""
        self._capped = False

    def ignore_failures(self) -> None:
        """Take a missing value of the target as not measured, and not as a failed trial."""
        self._models_failures = False

    def learn(self, values: Mapping[str, Floats], *, own: bool = True) -> None:
        """Add rounds, given as one array per variable. ``own`` is as in ``Round``."""
        values = views.with_logs(self._declared, values)
        if self._declared.minimize:
            values = {**values, self.graph.reward.name: -values[self.graph.reward.name]}
        changed = self.mechanisms.learn(values, own)
        if self._direct:
            changed |= self._direct.learn(values, own)
        if self._models_failures:
            self._failures.learn(values, own)
        if changed or self._failures.any or not self._is_deterministic:
            self._cache.clear()

    def _discount_failures(self, bound: Floats, inputs: Mapping[str, Floats]) -> Floats:
        """Shrink bounds toward the worst reward where success is clearly rarer than usual."""
        if not self._failures.any:
            return bound
        actions = np.column_stack([inputs[part.name] for part in self.graph.actions])
        worst = np.minimum(bound, self.mechanisms.scales.ranges[self.graph.reward.name][0])
        return worst + self._failures.chance(actions) * (bound - worst)

    def ucb(self, inputs: Mapping[str, Floats]) -> Floats:
        """Return each candidate's UCB in the reward's units, given one array per input."""
        key = _cache_key("bound", inputs)
        if key not in self._cache:
            plausible = self._plausible()
            with one_thread():
                bound = _checked_bound(self._oracle_for(inputs)(plausible, inputs), inputs)
                if self._direct and isinstance(self._beta, float):
                    bound = np.minimum(bound, direct_bound(self._direct, self._beta, inputs))
            if self._capped:
                bound = np.minimum(bound, self._max_reward(plausible))  # Algorithm 1's min(1, ·)
            self._store(key, self._discount_failures(bound, inputs))
        return self._cache[key].copy()

    def against(self, actions: list[Floats], move: Floats) -> Floats:
        """Return UCBs, given an array per action component, and one move or a move per action."""
        return self.ucb(self._inputs(actions, move))

    def drawn(self, actions: list[Floats], move: Floats, deviations: Floats) -> Floats:
        """Return μ + deviations · βσ of the reward, which must be the only learned node."""
        inputs = self._inputs(actions, move)
        key = _cache_key("band", inputs)
        if key not in self._cache:
            with one_thread():
                self._store(key, self._reward_band(inputs))
        centre, width = self._cache[key]
        return self._discount_failures(centre + deviations * width, inputs)

    def samples(
        self, actions: list[Floats], move: Floats, count: int, rng: np.random.Generator
    ) -> Floats:
        """Return joint posterior samples of the expected reward, shape (count, actions)."""
        models = self.models
        if lacking := [name for name in models if not hasattr(models[name], "covariance")]:
            raise AcboTypeError(
                f"For joint samples, add a method covariance(inputs) to the models of {lacking}."
            )
        posteriors = {id(model): JointPosterior(model) for model in models.values()}
        plausible = self._plausible()
        inputs = self._inputs(actions, move)
        rewards = np.empty((count, len(actions[0])))
        for row in rewards:
            functions = {key: FunctionSample(each, rng) for key, each in posteriors.items()}
            bands = {
                name: partial(self._sampled_band, name, functions[id(model)])
                for name, model in models.items()
            }
            # With bands of no width, the oracle just evaluates the graph and averages over noise.
            with one_thread():
                row[:] = IntervalOracle()(replace(plausible, bands=bands), inputs)
        return rewards

    def _sampled_band(
        self, name: str, function: FunctionSample, parents: Floats
    ) -> tuple[Floats, Floats]:
        return self.mechanisms.evaluate(name, function, parents), np.zeros(len(parents))

    def _inputs(self, actions: list[Floats], move: Floats) -> dict[str, Floats]:
        values = actions + [np.full(len(actions[0]), codes) for codes in move.T]
        return dict(zip(self.graph.inputs, values, strict=False))

    def _store(self, key: tuple[str, bytes], answer: Floats) -> None:
        if sum(map(np.size, self._cache.values())) > _MAX_CACHED:
            self._cache.clear()
        self._cache[key] = answer

    def table(self, actions: Floats, moves: Floats) -> Floats:
        """Return the UCB of each row of ``actions`` against each row of ``moves``."""
        pairs = dict(zip(self.graph.inputs, all_pairs(actions, moves).T, strict=True))
        return self.ucb(pairs).reshape(len(actions), len(moves))

    def _plausible(self) -> Plausible:
        known = self.mechanisms
        bands = {name: partial(known.band, name, self._beta_of(name)) for name in known.node_models}
        limits = known.limits()
        if not self._capped and self.graph.reward.mechanism is None:
            limits[self.graph.reward.name] = -math.inf, math.inf
        return Plausible(known.working_graph(), bands, limits, known.scales.guessed(), known.shapes)

    def _reward_band(self, inputs: Mapping[str, Floats]) -> Floats:
        plausible = self._plausible()
        values = dict(inputs)
        count = len(next(iter(inputs.values())))
        *others, reward = self.graph.nodes
        width = np.zeros(count)
        for node in others:
            parents = np.reshape([values[name] for name in node.parents], (-1, count)).T
            values[node.name], width = plausible.band(node, parents)
        parents = np.reshape([values[name] for name in reward.parents], (-1, count)).T
        centre, own_width = plausible.band(reward, parents)
        # If the reward is learned in logs, the half-width of its logarithm is a relative width.
        return np.array([centre, np.abs(centre) * width if reward.mechanism else own_width])

    def _max_reward(self, plausible: Plausible) -> float:
        top = self.mechanisms.scales.limits(self.graph.reward.name)[1]
        return top if top < math.inf else plausible.limits_of(self.graph.reward)[1]

    def as_rewards(self, ucbs: Floats) -> Floats:
        """Scale UCBs to [0, 1], as the multiplicative weights need."""
        return self.mechanisms.scales.as_reward(self.graph.reward.name, ucbs)

    @property
    def work(self) -> int:
        """The approximate number of model predictions that one bound takes."""
        graph = self.mechanisms.working_graph()
        points = 0
        for node in graph.ancestry():
            uncertain = sum(parent not in graph.inputs for parent in node.parents)
            points += 0 if node.mechanism else min(3**uncertain, 100)
        return max(points, 1) * (8 if noisy_nodes(graph) else 1)

    def _beta_of(self, name: str) -> float:
        if isinstance(self._beta, float):
            return self._beta
        model: Any = self.models[name]
        return self._beta(model.information_gain(), len(self.models))

    @property
    def _takes_errors_as_independent(self) -> bool:
        """Whether the ellipsoid is used. "auto" avoids it without noise, and under Lemma 1."""
        if self._oracle == "auto":
            return self._calibrate and not self._noise_free and isinstance(self._beta, float)
        return self._oracle == "ellipsoid" or isinstance(self._oracle, EllipsoidOracle)

    def _oracle_for(self, inputs: Mapping[str, Floats]) -> Oracle:
        if callable(self._oracle):
            return self._oracle
        name = self._automatic_oracle(inputs) if self._oracle == "auto" else self._oracle
        return ORACLES[name]()

    def _automatic_oracle(self, inputs: Mapping[str, Floats]) -> str:
        if self._calibrate:
            # Models without data all predict the middle of the range, so their errors correlate.
            sampled = all(model.revision for model in self.mechanisms.node_models.values())
            return "ellipsoid" if sampled and self._takes_errors_as_independent else "interval"
        batch = NeuralOracle().batch_size(self.graph, len(next(iter(inputs.values()))))
        return "interval" if self._exact or batch > MAX_AUTO_NEURAL_BATCH else "neural"


class _SuccessBound(Confidence):
    """A UCB on the probability of success, so an action is dropped only once it surely fails."""

    def chance(self, actions: Floats) -> Floats:
        return self.against(list(actions.T), np.empty(0))


def _cache_key(kind: str, inputs: Mapping[str, Floats]) -> tuple[str, bytes]:
    return kind, hashlib.sha256(np.array(list(inputs.values())).data).digest()


def _checked_bound(answer: Any, inputs: Mapping[str, Floats]) -> Floats:
    bound = np.asarray(answer, dtype=float)
    if bound.shape != (expected := next(iter(inputs.values())).shape):
        raise AcboValueError(
            f"The oracle gave shape {bound.shape} and not {expected}: one bound each."
        )
    if not np.isfinite(bound).all():
        raise AcboValueError("A model or the oracle gave NaN or infinity; each must stay finite.")
    return bound


def _checked_beta(beta: Any) -> float | Lemma1:
    if isinstance(beta, Lemma1):
        return beta
    if beta == "theory":
        return Lemma1()
    return non_negative("beta", beta, "'theory', a Lemma1 or ")


def _checked_oracle(oracle: Any) -> Oracle | str:
    names = ["auto", *ORACLES]
    if not callable(oracle) and oracle not in names:
        raise AcboValueError(f"oracle must be one of {names} or an oracle, got {oracle!r}.")
    return oracle


def direct_model(graph: CausalGraph, kernel: Any) -> Mechanisms | None:
    """Return the direct model if several nodes are learned, each from every relevant input."""
    learned = [node for node in graph.ancestry() if node.mechanism is None]
    if len(learned) < 2:
        return None
    flat = views.without_structure(graph)
    inputs = set(flat.reward.parents)
    if len(flat.nodes) > 1 or not all(inputs.issubset(node.parents) for node in learned):
        return None
    return Mechanisms(flat, flat.nodes, kernel, None, calibrate=True)


def direct_bound(model: Mechanisms, beta: float, inputs: Mapping[str, Floats]) -> Floats:
    reward = model.graph.reward
    count = len(next(iter(inputs.values())))
    parents = np.reshape([inputs[name] for name in reward.parents], (-1, count)).T
    centre, width = model.band(reward.name, beta, parents)
    return centre + width
