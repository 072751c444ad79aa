"""How much wider an interval must be for an action that was chosen because it looked best.

It is made to hold at once for all actions that might have been chosen, and so for whichever was:
locally simultaneous inference (Zrnic and Fithian 2024).
"""

import numpy as np

from acbo_agents.models.fitted.forward import joint_errors, target_by_world
from acbo_agents.models.fitted.graph import FittedGraph
from acbo_agents.policies.moves import Moves
from acbo_envs.graph import Floats

UNCHOSEN = 1.96  # standard deviations, for an action that was named beforehand
RIVALS = 24
PARTICLES = 16
_DRAWS = 4000


def critical_value(model: FittedGraph, ranked: Floats, moves: Moves) -> float:
    """How many standard deviations hold 95% of the time, given actions with the best first."""
    places = np.unique(np.geomspace(1, len(ranked), RIVALS).round().astype(int)) - 1
    rivals = ranked[places]
    means = target_by_world(model, rivals, moves.rows, moves.shares, PARTICLES)[0].mean(axis=0)
    errors = joint_errors(model, rivals, moves.rows, moves.shares, PARTICLES)
    sign = -1 if model.graph.minimize else 1
    errors = errors[:, np.union1d(0, np.argmax(sign * (means + errors), axis=1))]
    sizes = np.linalg.norm(errors, axis=0)
    if np.count_nonzero(sizes) < 2:
        return UNCHOSEN
    normals = np.random.default_rng(0).standard_normal((_DRAWS, len(errors)))
    largest = np.abs(normals @ (errors[:, sizes > 0] / sizes[sizes > 0])).max(axis=1)
    return max(UNCHOSEN, float(np.quantile(largest, 0.95)))
