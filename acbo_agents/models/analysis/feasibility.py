"""The probability of feasibility: that outcomes stay within their limits (Gardner et al. 2014)."""

import numpy as np
from scipy.special import log_ndtr, logsumexp

from acbo_agents.data.arrays import one_thread
from acbo_agents.models.analysis.forward import (
    BANDWIDTH,
    ROUGH_SAMPLES,
    draw_particles,
    in_chunks,
    needed,
    parents_in,
    rough_errors,
    run,
)
from acbo_agents.models.analysis.graph import FittedGraph
from acbo_agents.models.analysis.node import FittedNode, Outcome
from acbo_envs.graph import Floats

PARTICLES = 32  # particles per action; enough to tell a probability of 95% from one of 90%


def log_feasibility(
    model: FittedGraph, actions: Floats, moves: Floats, shares: Floats, particles: int = PARTICLES
) -> Floats:
    """Return each action's log probability of feasibility, over the posterior, noise and moves."""
    limited = [node.name for node in model.graph.limited]
    logs = np.zeros(len(actions))
    if not limited:
        return logs
    nodes = needed(model, limited)
    inner = parents_in(nodes)
    drawn = draw_particles(nodes, moves, shares, particles, limited)
    errors = rough_errors(nodes)
    for chunk in in_chunks(len(actions), ROUGH_SAMPLES * len(drawn.weights)):
        with one_thread():
            outcomes = run(model, nodes, actions[chunk], drawn, errors, {})[0]
        each = np.zeros((1, 1, 1))
        for name in limited:
            each = each + _log_within(model.nodes[name], outcomes[name], name in inner)
        weights = drawn.weights if each.shape[2] > 1 else 1.0
        logs[chunk] = logsumexp(each, axis=(0, 2), b=weights / len(each))
    return logs.clip(max=0)


def _log_within(fitted: FittedNode, outcome: Outcome, drawn: bool) -> Floats:
    """Return log P(within limits). ``drawn`` says that the samples include the node's own σ."""
    variance = (BANDWIDTH * outcome.expected.std(axis=0)) ** 2 + (0 if drawn else outcome.std**2)
    std = np.sqrt(variance + (0 if fitted.scatters else outcome.variance))
    # With the slack, a certain value on a limit is feasible, and one beyond it is still ranked.
    slack = 1e-9 * max(abs(limit) for limit in fitted.node.limits if np.isfinite(limit)) + 1e-30
    low, high = fitted.support.widened(fitted.node.limits)
    below = (low - slack - outcome.value) / (std + slack / 10)
    above = (high + slack - outcome.value) / (std + slack / 10)
    return _log_between(below, above)


def _log_between(low: Floats, high: Floats) -> Floats:
    """Return log P(low < Z < high) for a standard normal, using the lower tail for precision."""
    near = np.minimum(high, -low)
    far = np.minimum(low, -high)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = -np.expm1(log_ndtr(far) - log_ndtr(near))
    return log_ndtr(near) + np.log(np.nan_to_num(share, nan=1.0).clip(1e-300))
