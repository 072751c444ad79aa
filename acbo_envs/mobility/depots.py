"""Where depots go when the user names none, and which of them form a region."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from threadpoolctl import ThreadpoolController

from acbo_envs.graph import AcboValueError, Floats, Ints, counted
from acbo_envs.mobility import geo

DEFAULT_DEPOTS = 116
MIN_SPACING_KM = 0.5  # k-means centres closer than this are merged
_CELL_KM = 0.05  # the side of the grid cells into which starts are binned before clustering


def busy_cells(points: Floats, cell_km: float = _CELL_KM) -> tuple[Floats, Floats]:
    """Return the centroid and number of starts of each occupied grid cell, without outliers.

    An outlier lies over 100 km from the origin, or has under 1 in 2,000 of all starts within 3 km.
    """
    _, cell = geo.distinct_places(np.floor(points / cell_km))
    counts = np.bincount(cell).astype(float)
    centres = np.column_stack([np.bincount(cell, axis) / counts for axis in points.T])
    coarse, block = geo.distinct_places(np.floor(centres))
    totals = np.bincount(block, counts)
    nearby = np.array([totals[near].sum() for near in KDTree(coarse).query_ball_point(coarse, 3)])
    kept = (nearby[block] >= max(len(points) / 2000, 2)) & (np.hypot(*centres.T) < geo.CITY_KM)
    kept |= ~kept.any()
    return centres[kept].round(9), counts[kept]


def place_depots(starts: Floats, asked: int | None) -> Floats:
    """Run k-means on the starts. Close centres merge, and the worst-served places replace them."""
    origin = np.median(starts, axis=0)
    places, weights = busy_cells(geo.to_km(starts, origin))
    count = asked or min(DEFAULT_DEPOTS, len(places))
    if len(places) < count:
        raise AcboValueError(
            f"The trips start from only {counted(len(places), 'distinct place')}, fewer than the "
            f"{count} depots asked for. Pass depots={len(places)} or fewer (--depots)."
        )
    with _clustering() as cluster:
        means = cluster.KMeans(count, n_init=1, random_state=0).fit(places, sample_weight=weights)
    sizes = np.bincount(means.labels_, weights, count).astype(np.float64)
    centres = _merge_close(means.cluster_centers_, sizes)
    gaps = KDTree(centres).query(places)[0]
    while len(centres) < count and gaps.max() >= MIN_SPACING_KM:
        worst = places[np.argmax(weights * gaps**2 * (gaps >= MIN_SPACING_KM))]
        centres = np.vstack([centres, worst])
        gaps = np.minimum(gaps, np.hypot(*(places - worst).T))
    if asked and len(centres) < asked:
        warnings.warn(
            f"Only {len(centres)} of {count} depots fit at least {MIN_SPACING_KM} km apart.",
            stacklevel=2,
        )
    return geo.distinct_places(geo.from_km(centres, origin).round(7))[0]


def _merge_close(centres: Floats, weights: Floats) -> Floats:
    centres, weights = centres.copy(), weights + 1e-9
    while len(centres) > 1:
        gaps, neighbours = KDTree(centres).query(centres, [2])
        first = int(gaps.argmin())
        pair = [first, neighbours[first, 0]]
        if gaps[first, 0] >= MIN_SPACING_KM or first == pair[1]:
            break
        centres[first] = np.average(centres[pair], axis=0, weights=weights[pair])
        weights[first] = weights[pair].sum()
        centres, weights = np.delete(centres, pair[1], axis=0), np.delete(weights, pair[1])
    return centres


def cluster_regions(points: Floats, origins: Ints, destinations: Ints, count: int) -> Ints:
    """Return each depot's region, by a normalised cut of the trips. Region 0 is the busiest."""
    size = len(points)
    if count > size:
        raise AcboValueError(
            f"{count} regions need more than {counted(size, 'depot')}. Pass a smaller regions=."
        )
    if count in (1, size):
        return np.arange(size) % count
    flow = np.bincount(origins * np.int64(size) + destinations, minlength=size**2).reshape(size, -1)
    # Proximity adds up to one trip of affinity, so that depots with few trips join a nearby region.
    affinity = flow + flow.T + 1 / (1 + cdist(points, points) ** 2)
    with _clustering() as cluster:
        cut = cluster.SpectralClustering(
            count, affinity="precomputed", assign_labels="cluster_qr", random_state=0
        )
        labels = np.unique(cut.fit_predict(affinity), return_inverse=True)[1]
    return np.argsort(np.argsort(-np.bincount(labels, flow.sum(axis=1)), kind="stable"))[labels]


@contextmanager
def _clustering() -> Iterator[ModuleType]:
    """Import scikit-learn lazily, as it is slow, and use one thread so that results reproduce."""
    from sklearn import cluster

    with _thread_pools().limit(limits=1):
        yield cluster


_thread_pools = cache(ThreadpoolController)
