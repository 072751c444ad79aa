"""One pass through a fitted graph, for many actions, posterior samples and particles at once.

A *posterior sample* is one draw of all mechanisms. A *particle* is one Monte Carlo draw of a round:
a move of the adversary, and a value of each node's noise. Arrays broadcast to the shape
(posterior samples, actions, particles).
"""

from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from acbo_agents.models.fitted.graph import FittedGraph
from acbo_agents.models.fitted.node import FittedNode, Outcome
from acbo_agents.models.noise import gaussian_atoms
from acbo_envs.graph import Floats

ROUGH_SAMPLES = 16  # posterior samples of the cheap approximation that searches use
_CHUNK = 2**18  # array entries processed at a time, to stay within the CPU cache
_NO_ERROR = np.zeros((1, 1, 1))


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
    even = (np.arange(len(chosen)) + 0.5) / len(chosen)
    chances = {name: rng.permutation(even)[None, None] for name in noisy}
    return Particles(rows[chosen], weights, chances)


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
