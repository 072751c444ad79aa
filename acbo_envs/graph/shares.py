"""Integer apportionment, for planners and agents alike."""

import numpy as np

from acbo_envs.graph.parts import Floats, Ints


def apportion(shares: Floats | Ints, total: int, limits: Ints | None = None) -> Ints:
    """Split ``total`` in proportion to ``shares``, by largest remainder and within ``limits``."""
    most = np.full(len(shares), total) if limits is None else limits
    weights = shares + 1e-9 * (shares.max() or 1)
    full = np.zeros(len(shares), dtype=bool)
    while True:
        quotas = np.where(full, most, weights * (total - most[full].sum()) / weights[~full].sum())
        if not (over := quotas > most + 1e-9).any():
            break
        full |= over
    counts = np.floor(quotas + 1e-9).astype(np.int64)
    counts[np.argsort(counts - quotas, kind="stable")[: total - counts.sum()]] += 1
    return counts
