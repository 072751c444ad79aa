"""Expected values from a fitted graph.

Averaging over particles gives an expected value, and its spread over worlds is the doubt about it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from acbo_agents.data.arrays import one_thread
from acbo_agents.models.fitted.graph import FittedGraph
from acbo_agents.models.fitted.node import WORLDS, FittedNode
from acbo_agents.models.fitted.particles import (
    ROUGH_WORLDS,
    Particles,
    draw_particles,
    in_chunks,
    needed,
    rough_errors,
    run,
)
from acbo_envs.graph import Floats

PARTICLES = 4096  # for an expected value
PARTICLES_PER_WORLD = 256  # for the doubt about it
THINNING = 16  # where many estimates are needed, each gets so many times fewer particles
# Few worlds leave gaps between them, so each is blurred by this share of their spread.
BLUR = 0.05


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
    """For each of these nodes, a row per action with the fields of an ``Estimate``.

    Args:
        actions: Rows of the first inputs' codes.
        moves, shares: Distinct rows of the other inputs' codes, which are averaged over.
        held: For each action, the values that some nodes are held at for their children.
        sampling: One over the moves' count, if they are a mere sample of what is averaged over.
        thinning: So many times fewer draws of the noise are made.
    """
    nodes = needed(model, names, held)
    count = int(np.clip(len(moves), PARTICLES // thinning, PARTICLES))
    many = draw_particles(nodes, moves, shares, count)
    few = draw_particles(nodes, moves, shares, PARTICLES_PER_WORLD // thinning)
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
    """How far the target's expected value is from its best guess, by world and by action."""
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
    """A few particles err alike in all worlds, so only the worlds' differences are of use."""
    rng = np.random.default_rng(0)
    centre, values = run(model, nodes, actions, particles, {}, held)
    errors = {}
    for fitted in nodes:
        node = fitted.node
        if not node.mechanism:
            errors[node.name] = fitted.error_draws([values[p] for p in node.parents], rng, joint)
        elif fitted.noisy and node.noise is None:
            errors[node.name] = np.zeros((WORLDS, 1, 1))  # only its noise is unsure
    worlds = run(model, nodes, actions, particles, errors, held)[0]
    return {n: particles.averaged(worlds[n].expected - centre[n].expected) for n in worlds}


def target_by_world(
    model: FittedGraph, actions: Floats, moves: Floats, shares: Floats, particles: int
) -> tuple[Floats, Floats]:
    """The target's expected value, and the doubt that is left, with a row per world. It is rough:
    a mechanism errs alike at all particles, and ``particles`` may be few.

    Each row of ``actions`` holds the first inputs, and each of ``moves`` the rest.
    """
    target = model.graph.reward.name
    nodes = needed(model, [target])
    drawn = draw_particles(nodes, moves, shares, particles)
    errors = rough_errors(nodes)
    mean, doubt = np.empty((2, ROUGH_WORLDS, len(actions)))
    for chunk in in_chunks(len(actions), ROUGH_WORLDS * len(drawn.weights)):
        with one_thread():
            outcome = run(model, nodes, actions[chunk], drawn, errors, {})[0][target]
        mean[:, chunk] = drawn.averaged(outcome.expected)
        doubt[:, chunk] = drawn.averaged(outcome.doubt)
    return mean, doubt


def total_std(mean: Floats, doubt: Floats) -> Floats:
    """Of what ``target_by_world`` gives, by the law of total variance."""
    return np.sqrt(mean.var(axis=0) + np.mean(doubt**2, axis=0))


def work_per_particle(model: FittedGraph) -> int:
    """About how many kernel entries ``target_by_world`` computes for one particle of one action."""
    work = 0
    for fitted in needed(model, [model.graph.reward.name]):
        size = fitted.fit.regression.size
        parents = fitted.node.parents
        repeats = 1 if all(parent in model.graph.inputs for parent in parents) else ROUGH_WORLDS
        work += size * len(parents) * repeats + 10 * ROUGH_WORLDS
    return work
