"""Expected values from a fitted graph.

Averaging over particles gives an expected value. Its spread over posterior samples is its
epistemic uncertainty.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from acbo_agents.data.arrays import one_thread
from acbo_agents.models.fitted.graph import FittedGraph
from acbo_agents.models.fitted.node import WORLDS, FittedNode
from acbo_agents.models.fitted.particles import (
    ROUGH_SAMPLES,
    Particles,
    draw_particles,
    in_chunks,
    needed,
    rough_errors,
    run,
)
from acbo_envs.graph import Floats

PARTICLES = 4096  # particles for an expected value
PARTICLES_PER_SAMPLE = 256  # particles per posterior sample, for its standard deviation
THINNING = 16  # divides both counts where many estimates are needed
# A few posterior samples leave gaps, so each is smoothed by a Gaussian of this × their spread.
BANDWIDTH = 0.05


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

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the expected value."""
        return self.mean - 1.96 * self.std, self.mean + 1.96 * self.std


def estimates(
    model: FittedGraph,
    actions: Floats,
    moves: Floats,
    shares: Floats,
    held: Mapping[str, Floats],
    names: Sequence[str],
    sampling: float = 0.0,
    thinning: int = 1,
) -> dict[str, Floats]:
    """Return, for each of ``names``, a row per action with the fields of an ``Estimate``.

    Args:
        actions: Rows of the first inputs' codes.
        moves, shares: Distinct rows of the other inputs' codes, which are averaged over.
        held: For each action, the values that some nodes are held at for their children.
        sampling: 1 / n if the moves are a sample of size n, to add their sampling error; else 0.
        thinning: Divides the number of noise draws.
    """
    nodes = needed(model, names, held)
    count = int(np.clip(len(moves), PARTICLES // thinning, PARTICLES))
    many = draw_particles(nodes, moves, shares, count)
    few = draw_particles(nodes, moves, shares, PARTICLES_PER_SAMPLE // thinning)
    sampling += (len(moves) > PARTICLES) * (1 / PARTICLES - 1 / len(moves))
    found = {name: np.empty((len(actions), 3)) for name in names}
    for chunk in in_chunks(len(actions), WORLDS * len(few.weights) + len(many.weights)):
        fixed = {name: column[chunk] for name, column in held.items()}
        with one_thread():
            best = run(model, nodes, actions[chunk], many, {}, fixed)[0]
            shifts = _shifts(model, nodes, actions[chunk], few, fixed, joint=False)
        for name, table in found.items():
            expected, _, variance, _ = best[name]
            mean = many.averaged(expected)
            between = many.averaged((expected - mean[..., None]) ** 2)
            table[chunk, 0] = mean + shifts[name].mean(axis=0)
            table[chunk, 1] = np.sqrt(shifts[name].var(axis=0) + between * sampling)
            table[chunk, 2] = np.sqrt(between + many.averaged(variance))
    return found


def joint_errors(
    model: FittedGraph, actions: Floats, moves: Floats, shares: Floats, particles: int
) -> Floats:
    """Return centred joint posterior samples of the expected target, shape (samples, actions)."""
    target = model.graph.reward.name
    nodes = needed(model, [target])
    drawn = draw_particles(nodes, moves, shares, particles)
    with one_thread():
        shifts = _shifts(model, nodes, actions, drawn, {}, joint=True)[target]
    return shifts - shifts.mean(axis=0) + np.zeros((WORLDS, len(actions)))


def _shifts(
    model: FittedGraph,
    nodes: Sequence[FittedNode],
    actions: Floats,
    particles: Particles,
    held: Mapping[str, Floats],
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
            errors[node.name] = fitted.error_draws([values[p] for p in node.parents], rng, joint)
        elif fitted.noisy and node.noise is None:
            errors[node.name] = np.zeros((WORLDS, 1, 1))  # only its noise is uncertain
    sampled = run(model, nodes, actions, particles, errors, held)[0]
    return {n: particles.averaged(sampled[n].expected - centre[n].expected) for n in sampled}


def target_by_world(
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
    """Combine the results of ``target_by_world`` into one std, by the law of total variance."""
    return np.sqrt(mean.var(axis=0) + np.mean(std**2, axis=0))


def work_per_particle(model: FittedGraph) -> int:
    """Estimate the kernel entries that ``target_by_world`` computes per particle and action."""
    work = 0
    for fitted in needed(model, [model.graph.reward.name]):
        size = fitted.fit.regression.size
        parents = fitted.node.parents
        repeats = 1 if all(parent in model.graph.inputs for parent in parents) else ROUGH_SAMPLES
        work += size * len(parents) * repeats + 10 * ROUGH_SAMPLES
    return work
