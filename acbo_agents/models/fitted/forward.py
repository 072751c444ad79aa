"""Runs a fitted graph forward.

A *world* is one plausible set of mechanisms. A *particle* is one way that a round can go: a move of
the adversary, and a draw of each node's noise. Averaging over particles gives an expected value,
and its spread over worlds is the doubt about it.
"""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from acbo_agents.data.arrays import one_thread
from acbo_agents.models.fitted.graph import FittedGraph
from acbo_agents.models.fitted.node import WORLDS, FittedNode, Outcome
from acbo_agents.models.noise import gaussian_atoms
from acbo_envs.graph import Floats

PARTICLES = 4096  # for an expected value
PARTICLES_PER_WORLD = 256  # for the doubt about it
ROUGH_WORLDS = 16
_CHUNK = 2**18
_BEST_GUESS = np.zeros((1, 1, 1))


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


@dataclass(frozen=True)
class _Particles:
    rows: Floats
    weights: Floats
    chances: Mapping[str, Floats]


def estimates(
    model: FittedGraph,
    inputs: Floats,
    shares: Floats,
    held: Mapping[str, float],
    names: Sequence[str],
    sampling: float = 0.0,
) -> dict[str, Estimate]:
    """These nodes, on average over distinct rows of input codes that have these shares.

    Args:
        held: Values that nodes are held at for their children.
        sampling: One over the rows' count, if they are a mere sample of what is averaged over.
    """
    nodes = _needed(model, names, held)
    rng = np.random.default_rng(0)
    many = _particles(nodes, inputs, shares, PARTICLES)
    few = _particles(nodes, inputs, shares, PARTICLES_PER_WORLD)
    sampling += (len(inputs) > PARTICLES) * (1 / PARTICLES - 1 / len(inputs))
    with one_thread():
        best = _run(model, nodes, _columns(model, many.rows[None]), {}, many.chances, held)[0]
        given = _columns(model, few.rows[None])
        centre, values = _run(model, nodes, given, {}, few.chances, held)
        errors = {
            fitted.node.name: fitted.error_draws(
                [values[p] for p in fitted.node.parents], rng, False
            )
            for fitted in nodes
            if not fitted.node.mechanism
        }
        errors |= {n.node.name: np.zeros((WORLDS, 1, 1)) for n in nodes if _has_unsure_noise(n)}
        worlds = _run(model, nodes, given, errors, few.chances, held)[0]
    found = {}
    for name in names:
        expected, _, variance, _ = best[name]
        mean = _averaged(expected, many).item()
        between = _averaged((expected - mean) ** 2, many).item()
        # The few particles err alike in all worlds, so only the worlds' differences are used.
        shifts = _averaged(worlds[name].expected - centre[name].expected, few)
        std = np.sqrt(shifts.var() + between * sampling)
        noise = np.sqrt(between + _averaged(variance, many).item())
        found[name] = Estimate(float(mean + shifts.mean()), float(std), float(noise))
    return found


def target_by_world(
    model: FittedGraph, actions: Floats, moves: Floats, shares: Floats, particles: int
) -> tuple[Floats, Floats]:
    """The target's expected value, and the doubt that is left, with a row per world. It is rough:
    a mechanism errs alike at all particles, and ``particles`` may be few.

    Each row of ``actions`` holds the first inputs, and each of ``moves`` the rest.
    """
    target = model.graph.reward.name
    rng = np.random.default_rng(0)
    nodes = _needed(model, [target])
    drawn = _particles(nodes, moves, shares, particles)
    learned = [fitted.node.name for fitted in nodes if not fitted.node.mechanism]
    # Each member's worlds are mirrored pairs.
    half = gaussian_atoms(ROUGH_WORLDS)[: ROUGH_WORLDS // 2]
    errors = {n: np.outer(rng.permutation(half), [1, -1]) for n in learned}
    errors = {
        n: (e * rng.choice([-1, 1], (len(e), 1))).reshape(-1, 1, 1) for n, e in errors.items()
    }
    errors[target] = np.zeros((ROUGH_WORLDS if target in learned else 1, 1, 1))
    parts = []
    size = len(actions) * len(drawn.weights) * ROUGH_WORLDS
    for chunk in np.array_split(actions, min(len(actions), size // _CHUNK + 1)):
        codes = [*chunk.T[:, None, :, None], *drawn.rows.T[:, None, None, :]]
        given = dict(zip(model.graph.inputs, codes, strict=True))
        with one_thread():
            outcome = _run(model, nodes, given, errors, drawn.chances, {})[0][target]
        blank = np.zeros((ROUGH_WORLDS, len(chunk)))
        parts.append([_averaged(array, drawn) + blank for array in outcome[:2]])
    mean, doubt = np.concatenate(parts, axis=2)
    return mean, doubt


def total_std(mean: Floats, doubt: Floats) -> Floats:
    """Of what ``target_by_world`` gives, by the law of total variance."""
    return np.sqrt(mean.var(axis=0) + np.mean(doubt**2, axis=0))


def work_per_particle(model: FittedGraph) -> int:
    """About how many kernel entries ``target_by_world`` computes for one particle of one action."""
    work = 0
    for fitted in _needed(model, [model.graph.reward.name]):
        size = fitted.fit.regression.size
        parents = fitted.node.parents
        repeats = 1 if all(parent in model.graph.inputs for parent in parents) else ROUGH_WORLDS
        work += size * len(parents) * repeats + 10 * ROUGH_WORLDS
    return work


def _needed(
    model: FittedGraph, names: Sequence[str], held: Container[str] = ()
) -> list[FittedNode]:
    return [model.nodes[node.name] for node in model.graph.ancestry(names, held)]


def _has_unsure_noise(fitted: FittedNode) -> bool:
    return bool(fitted.node.mechanism) and fitted.noisy and fitted.node.noise is None


def _particles(nodes: Sequence[FittedNode], rows: Floats, shares: Floats, count: int) -> _Particles:
    """Every row at its share, or an even sample of many; and a Latin hypercube of the noise."""
    parents = {parent for fitted in nodes for parent in fitted.node.parents}
    noisy = [f.node.name for f in nodes if f.node.name in parents and f.scatters]
    rng = np.random.default_rng(0)
    if len(rows) > count:
        places = (np.arange(count) + rng.random(count)) / count  # the rows are sorted
        chosen = shares.cumsum().searchsorted(places).clip(max=len(rows) - 1)
        weights = np.full(count, 1 / count)
    else:
        copies = np.maximum(1, np.round(shares * count * bool(noisy))).astype(int)
        chosen = np.arange(len(rows)).repeat(copies)
        weights = (shares / copies).repeat(copies)
    even = (np.arange(len(chosen)) + 0.5) / len(chosen)
    chances = {name: rng.permutation(even)[None, None] for name in noisy}
    return _Particles(rows[chosen], weights, chances)


def _columns(model: FittedGraph, rows: Floats) -> dict[str, Floats]:
    return {name: rows[None, ..., i] for i, name in enumerate(model.graph.inputs)}


def _averaged(array: Floats, particles: _Particles) -> Floats:
    return array[..., 0] if array.shape[-1] == 1 else array @ particles.weights


def _run(
    model: FittedGraph,
    nodes: Sequence[FittedNode],
    inputs: Mapping[str, Floats],
    errors: Mapping[str, Floats],
    chances: Mapping[str, Floats],
    held: Mapping[str, float],
) -> tuple[dict[str, Outcome], dict[str, Floats]]:
    """Each node's outcome, and each variable as its children see it."""
    values = {**inputs, **{name: value + _BEST_GUESS for name, value in held.items()}}
    outcomes = {}
    for fitted in nodes:
        name = fitted.node.name
        parents = [values[parent] for parent in fitted.node.parents]
        outcome = fitted.run(parents, errors.get(name, _BEST_GUESS), chances.get(name))
        if name in model.graph.setters:
            forced = model.graph.set_values(fitted.node, inputs)
            pairs = zip(outcome, (forced, 0.0, 0.0, forced), strict=True)
            outcome = Outcome(*(np.where(np.isnan(forced), free, fixed) for free, fixed in pairs))
        outcomes[name] = outcome
        values.setdefault(name, outcome.value)
    return outcomes, values
