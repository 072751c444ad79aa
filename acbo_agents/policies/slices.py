"""Spreads points evenly over an allowed part of the unit cube, by slice sampling (Neal 2003)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from acbo_envs.graph import Floats

Allows = Callable[[Floats], NDArray[np.bool_]]
_MOST_SHRINKS = 12  # then a point stays where it is, which keeps the distribution uniform too


def sweep(points: Floats, allows: Allows, rng: np.random.Generator) -> Floats:
    """Move each allowed point along every axis, and then along the line between two others.

    The last move follows a region that is thin and oblique (Karamanis and Beutler 2021).
    """
    for axis in np.eye(points.shape[1]):
        points = _along(points, np.broadcast_to(axis, points.shape), allows, rng)
    first, second = (np.roll(points, shift, axis=0) for shift in rng.integers(1, 10**6, 2))
    return _along(points, first - second, allows, rng)


def _along(points: Floats, directions: Floats, allows: Allows, rng: np.random.Generator) -> Floats:
    """Draw on each point's chord of the cube, and shrink the chord toward it after each miss."""
    with np.errstate(divide="ignore", invalid="ignore"):
        walls = np.sort([-points / directions, (1 - points) / directions], axis=0)
    low = np.where(directions != 0, walls[0], -np.inf).max(axis=1)
    high = np.where(directions != 0, walls[1], np.inf).min(axis=1)
    moved = points.copy()
    waiting = np.flatnonzero(np.isfinite(high - low))
    for _ in range(_MOST_SHRINKS):
        if not len(waiting):
            break
        steps = rng.uniform(low[waiting], high[waiting])
        tried = points[waiting] + steps[:, None] * directions[waiting]
        hit = allows(tried)
        moved[waiting[hit]] = tried[hit]
        low[waiting] = np.where(steps < 0, steps, low[waiting])
        high[waiting] = np.where(steps < 0, high[waiting], steps)
        waiting = waiting[~hit]
    return moved
