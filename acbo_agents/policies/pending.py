"""Matches what a user reports to what was asked for."""

from collections import deque

import numpy as np

from acbo_agents.models.encoding import embed
from acbo_envs.graph import CausalGraph, Floats

ROUNDED = 0.05  # how far on the unit cube a trial may lie from what was asked, in its ranges


def tick_off(graph: CausalGraph, pending: deque[Floats], actions: Floats) -> int:
    """Remove the pending trial that each row of ``actions`` is, if any. Returns how many were."""
    if not pending:
        return 0
    rows = np.vstack([*pending, actions])
    asked, told = np.split(embed(graph.actions, rows), [len(pending)])
    levels = np.nan_to_num(rows[:, [bool(part.values) for part in graph.actions]], nan=np.inf)
    answered = np.zeros(len(asked), dtype=bool)
    for point, own_levels in zip(told, levels[len(asked) :], strict=True):
        possible = ~answered & (levels[: len(asked)] == own_levels).all(axis=1)
        gaps = np.where(possible, np.abs(asked - point).max(axis=1), np.inf)
        answered[gaps.argmin()] |= gaps.min() <= ROUNDED
        if answered.all():
            break
    pending.clear()
    pending.extend(rows[: len(asked)][~answered])
    return int(answered.sum())
