"""Widens the interval of a recommended action, to correct for the winner's curse.

The interval holds simultaneously for all actions that might have been chosen, and so for the one
that was: locally simultaneous inference (Zrnic and Fithian 2024).
"""

import numpy as np

from acbo_agents.models.fitted.forward import joint_errors, target_by_world
from acbo_agents.models.fitted.graph import FittedGraph
from acbo_agents.policies.moves import Moves
from acbo_envs.graph import Floats

Z_95 = 1.96  # the critical value without selection, for an action fixed in advance
RIVALS = 24  # the most actions that are compared, taken at geometrically spaced ranks
PARTICLES = 16  # Monte Carlo particles per action and posterior sample
_DRAWS = 4000  # Gaussian draws for the quantile of the largest standardised error


def critical_value(model: FittedGraph, ranked: Floats, moves: Moves) -> float:
    """Return the simultaneous 95% critical value, given actions ranked with the best first."""
    places = np.unique(np.geomspace(1, len(ranked), RIVALS).round().astype(int)) - 1
    rivals = ranked[places]
    means = target_by_world(model, rivals, moves.rows, moves.shares, PARTICLES)[0].mean(axis=0)
    errors = joint_errors(model, rivals, moves.rows, moves.shares, PARTICLES)
    sign = -1 if model.graph.minimize else 1
    errors = errors[:, np.union1d(0, np.argmax(sign * (means + errors), axis=1))]
    sizes = np.linalg.norm(errors, axis=0)
    if np.count_nonzero(sizes) < 2:
        return Z_95
    normals = np.random.default_rng(0).standard_normal((_DRAWS, len(errors)))
    largest = np.abs(normals @ (errors[:, sizes > 0] / sizes[sizes > 0])).max(axis=1)
    return max(Z_95, float(np.quantile(largest, 0.95)))
