"""Propagates posterior samples through a fitted graph, to get expected values.

A *posterior sample* is one draw of all mechanisms. A *particle* is one Monte Carlo draw of a round:
a move of the adversary, and a value of each node's noise. Arrays broadcast to the shape
(posterior samples, actions, particles).

Averaging over particles gives an expected value. Its spread over posterior samples is its
epistemic uncertainty.
"""

from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from acbo_agents.data.arrays import one_thread
from acbo_agents.models.analysis.graph import FittedGraph
from acbo_agents.models.analysis.node import POSTERIOR_SAMPLES, FittedNode, Outcome
from acbo_agents.models.analysis.support import Support
from acbo_agents.models.noise import gaussian_atoms
from acbo_envs.graph import Floats

ROUGH_SAMPLES = 16  # posterior samples of the cheap approximation that searches use
_CHUNK = 2**18  # array entries processed at a time, to stay within the CPU cache
Z_95 = 1.96
_NO_ERROR = np.zeros((1, 1, 1))

# A few posterior samples leave gaps, so each is smoothed by a Gaussian of this × their spread.
BANDWIDTH = 0.05


class Draws(NamedTuple):
    """How many particles give an expected value, and how many samples and particles its spread."""

    particles: int
    samples: int
    particles_per_sample: int


PRECISE = Draws(4096, POSTERIOR_SAMPLES, 256)
QUICK = Draws(64, 32, 4)  # where many estimates are needed


@dataclass(frozen=True)
class Particles:
    """Weighted Monte Carlo draws of a round.

    Attributes:
        rows: The last inputs' codes, such as the adversary's.
        chances: For each noisy node, the quantiles of its noise, from 0 to 1.
    """

    rows: Floats
    weights: Floats
    chances: Mapping[str, Floats]

    def averaged(self, array: Floats) -> Floats:
        return array[..., 0] if array.shape[-1] == 1 else array @ self.weights


def needed(model: FittedGraph, names: Sequence[str], held: Container[str] = ()) -> list[FittedNode]:
    return [model.nodes[node.name] for node in model.graph.ancestry(names, held)]


def parents_in(nodes: Sequence[FittedNode]) -> set[str]:
    return {parent for fitted in nodes for parent in fitted.node.parents}


def draw_particles(
    nodes: Sequence[FittedNode],
    rows: Floats,
    shares: Floats,
    count: int,
    read: Collection[str] = (),
) -> Particles:
    """Weight all rows, or take a stratified sample of many. The noise is a Latin hypercube.

    Args:
        read: Nodes whose noise matters even if they have no child.
    """
    seen = parents_in(nodes).union(read)
    noisy = [f.node.name for f in nodes if f.node.name in seen and f.scatters]
    rng = np.random.default_rng(0)
    if len(rows) > count:
        places = (np.arange(count) + rng.random(count)) / count  # the rows are sorted
        chosen = shares.cumsum().searchsorted(places).clip(max=len(rows) - 1)
        weights = np.full(count, 1 / count)
    else:
        copies = np.maximum(1, np.round(shares * count * bool(noisy))).astype(int)
        chosen = np.arange(len(rows)).repeat(copies)
        weights = (shares / copies).repeat(copies)
    columns = _latin_hypercube(len(chosen), len(noisy), rng).T
    chances = {name: column[None, None] for name, column in zip(noisy, columns, strict=True)}
    return Particles(rows[chosen], weights, chances)


def _latin_hypercube(count: int, width: int, rng: np.random.Generator) -> Floats:
    """Where there is room, columns are uncorrelated with each other and with the row number."""
    scores = rng.standard_normal((count, width))
    if count > 2 * width + 4:  # the ranks of orthogonal scores (Iman and Conover 1982)
        scores = np.linalg.qr(np.c_[np.ones(count), np.arange(count), scores])[0][:, 2:]
    return (scores.argsort(axis=0).argsort(axis=0) + 0.5) / count


def rough_errors(nodes: Sequence[FittedNode]) -> dict[str, Floats]:
    """Draw one standardised error per mechanism and sample. Leaves get 0: callers use their σ."""
    rng = np.random.default_rng(0)
    learned = [fitted.node.name for fitted in nodes if not fitted.node.mechanism]
    # Antithetic pairs are adjacent, so that each ensemble member gets whole pairs.
    half = gaussian_atoms(ROUGH_SAMPLES)[: ROUGH_SAMPLES // 2]
    pairs = {name: np.outer(rng.permutation(half), [1, -1]) for name in learned}
    errors = {
        name: (pair * rng.choice([-1, 1], (len(pair), 1))).reshape(-1, 1, 1)
        for name, pair in pairs.items()
    }
    leaves = set(learned) - parents_in(nodes)
    return errors | dict.fromkeys(leaves, np.zeros((ROUGH_SAMPLES, 1, 1)))


def in_chunks(count: int, size: int) -> list[slice]:
    """Split ``count`` rows of ``size`` numbers each into slices that fit in the CPU cache."""
    step = max(1, _CHUNK // size)
    return [slice(start, start + step) for start in range(0, count, step)]


def run(
    model: FittedGraph,
    nodes: Sequence[FittedNode],
    actions: Floats,
    particles: Particles,
    errors: Mapping[str, Floats],
    held: Mapping[str, Floats],
) -> tuple[dict[str, Outcome], dict[str, Floats]]:
    """Return each node's outcome, and the value of each variable as passed to its children.

    Args:
        actions: Rows of the first inputs' codes. The particles have the rest.
        held: For each action, the values that some nodes are held at for their children.
    """
    codes = [*actions.T[:, None, :, None], *particles.rows.T[:, None, None, :]]
    inputs = dict(zip(model.graph.inputs, codes, strict=True))
    values = inputs | {name: column[None, :, None] for name, column in held.items()}
    outcomes = {}
    for fitted in nodes:
        name = fitted.node.name
        parents = [values[parent] for parent in fitted.node.parents]
        outcome = fitted.run(parents, errors.get(name, _NO_ERROR), particles.chances.get(name))
        if name in model.graph.setters:
            forced = model.graph.set_values(fitted.node, inputs)
            pairs = zip(outcome, (forced, 0.0, 0.0, forced), strict=True)
            outcome = Outcome(*(np.where(np.isnan(forced), free, fixed) for free, fixed in pairs))
        outcomes[name] = outcome
        values.setdefault(name, outcome.value)
    return outcomes, values


@dataclass(frozen=True)
class Estimate:
    """A node's expected value.

    Attributes:
        mean: The posterior mean of the expected value.
        std: Its posterior standard deviation, which shrinks as data grows.
        noise: The standard deviation of a single round around the expected value.
    """

    mean: float
    std: float
    noise: float = 0.0
    _support: Support = field(default=Support(), repr=False, compare=False)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the expected value, among the values that the node can take."""
        return self._interval_at(Z_95)

    def _interval_at(self, critical_value: float) -> tuple[float, float]:
        low, high = self._support.interval(self.mean, self.std, critical_value)
        return float(low), float(high)


def estimates(
    model: FittedGraph,
    actions: Floats,
    moves: Floats,
    shares: Floats,
    held: Mapping[str, Floats],
    names: Sequence[str],
    sampling: float = 0.0,
    draws: Draws = PRECISE,
) -> dict[str, Floats]:
    """Return, for each of ``names``, a row per action with the fields of an ``Estimate``.

    Args:
        actions: Rows of the first inputs' codes.
        moves, shares: Distinct rows of the other inputs' codes, which are averaged over.
        held: For each action, the values that some nodes are held at for their children.
        sampling: 1 / n if the moves are a sample of size n, to add their sampling error; else 0.
    """
    nodes = needed(model, names, held)
    # Many moves need more particles than noise alone does.
    most = PRECISE.particles
    many = draw_particles(nodes, moves, shares, int(np.clip(len(moves), draws.particles, most)))
    per_sample = min(len(moves), 4) * draws.particles_per_sample
    few = draw_particles(nodes, moves, shares, min(per_sample, PRECISE.particles_per_sample))
    sampling += (len(moves) > most) * (1 / most - 1 / len(moves))
    found = {name: np.empty((len(actions), 3)) for name in names}
    for chunk in in_chunks(len(actions), draws.samples * len(few.weights) + len(many.weights)):
        fixed = {name: column[chunk] for name, column in held.items()}
        with one_thread():
            best = run(model, nodes, actions[chunk], many, {}, fixed)[0]
            shifts = _shifts(model, nodes, actions[chunk], few, fixed, draws.samples, joint=False)
        for name, table in found.items():
            expected, _, variance, _ = best[name]
            mean = many.averaged(expected)
            between = many.averaged((expected - mean[..., None]) ** 2)
            table[chunk, 0] = mean + shifts[name].mean(axis=0)
            table[chunk, 1] = np.sqrt(shifts[name].var(axis=0) + between * sampling)
            table[chunk, 2] = np.sqrt(between + many.averaged(variance))
    for name, table in found.items():
        table[:, 0] = model.nodes[name].support.truncated(table[:, 0], Z_95 * table[:, 1])
    return found


def joint_errors(
    model: FittedGraph, actions: Floats, moves: Floats, shares: Floats, particles: int
) -> Floats:
    """Return centred joint posterior samples of the expected target, shape (samples, actions)."""
    target = model.graph.reward.name
    nodes = needed(model, [target])
    drawn = draw_particles(nodes, moves, shares, particles)
    with one_thread():
        shifts = _shifts(model, nodes, actions, drawn, {}, POSTERIOR_SAMPLES, joint=True)[target]
    return shifts - shifts.mean(axis=0) + np.zeros((POSTERIOR_SAMPLES, len(actions)))


def _shifts(
    model: FittedGraph,
    nodes: Sequence[FittedNode],
    actions: Floats,
    particles: Particles,
    held: Mapping[str, Floats],
    samples: int,
    joint: bool,
) -> dict[str, Floats]:
    """Return each node's expected value per posterior sample, minus that of the mean model.

    Both use the same few particles, so most of the Monte Carlo error cancels.
    """
    rng = np.random.default_rng(0)
    centre, values = run(model, nodes, actions, particles, {}, held)
    errors = {}
    for fitted in nodes:
        node = fitted.node
        if not node.mechanism:
            errors[node.name] = fitted.error_draws(
                [values[p] for p in node.parents], samples, rng, joint
            )
        elif fitted.noisy and node.noise is None:
            errors[node.name] = np.zeros((samples, 1, 1))  # only its noise is uncertain
    sampled = run(model, nodes, actions, particles, errors, held)[0]
    return {n: particles.averaged(sampled[n].expected - centre[n].expected) for n in sampled}


def target_samples(
    model: FittedGraph, actions: Floats, moves: Floats, shares: Floats, particles: int
) -> tuple[Floats, Floats]:
    """Return the target's mean and remaining posterior std, each of shape (samples, actions).

    This is a cheap approximation: a mechanism's standardised error is the same at all particles,
    and ``particles`` may be few. Rows of ``actions`` hold the first inputs, and ``moves`` the rest.
    """
    target = model.graph.reward.name
    nodes = needed(model, [target])
    drawn = draw_particles(nodes, moves, shares, particles)
    errors = rough_errors(nodes)
    mean, std = np.empty((2, ROUGH_SAMPLES, len(actions)))
    for chunk in in_chunks(len(actions), ROUGH_SAMPLES * len(drawn.weights)):
        with one_thread():
            outcome = run(model, nodes, actions[chunk], drawn, errors, {})[0][target]
        mean[:, chunk] = drawn.averaged(outcome.expected)
        std[:, chunk] = drawn.averaged(outcome.std)
    return mean, std


def total_std(mean: Floats, std: Floats) -> Floats:
    """Combine the results of ``target_samples`` into one std, by the law of total variance."""
    return np.sqrt(mean.var(axis=0) + np.mean(std**2, axis=0))


def work_per_particle(model: FittedGraph) -> int:
    """Estimate the kernel entries that ``target_samples`` computes per particle and action."""
    work = 0
    for fitted in needed(model, [model.graph.reward.name]):
        size = fitted.fit.regression.size
        parents = fitted.node.parents
        repeats = 1 if all(parent in model.graph.inputs for parent in parents) else ROUGH_SAMPLES
        work += size * len(parents) * repeats + 10 * ROUGH_SAMPLES
    return work
