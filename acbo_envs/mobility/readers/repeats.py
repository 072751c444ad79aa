"""Tells a trip that is listed twice from two riders who set off together."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from acbo_envs.graph import Floats
from acbo_envs.tables.dates import DAY
from acbo_envs.tables.numbers import parse_ids

_IDENTITIES = ("trip_id", "bike_id")
_DETAILS = ("end_time", "end_date", "duration")
_NEAR_DEGREES = 0.001


def find_repeats(
    cells: Sequence[pd.DataFrame], times: Floats, starts: Floats, ends: Floats
) -> tuple[np.ndarray, int]:
    """Which rows repeat an earlier one, and of how many others that cannot be told.

    Args:
        cells: Each file's text. The arrays have the rows of all files, one after another.
    """
    repeated = np.zeros(len(times), dtype=bool)
    files = np.repeat(np.arange(len(cells)), [len(own) for own in cells])
    alike = _alike(cells, files, times, _snapped(times, np.hstack([starts, ends])))
    if alike.empty:
        return repeated, 0
    # The minute and the places must agree too, since some operators start their ids anew.
    by_trip = (alike["trip_id"] != "") & alike.duplicated(["key", "trip_id"])
    without_id = (alike["trip_id"] == "").groupby(alike["key"]).transform("any")
    by_bike = without_id & (alike["bike_id"] != "") & alike.duplicated(["key", "bike_id"])
    # Within a file, another end tells a false start from the ride that follows it.
    by_bike &= alike.duplicated(["key", "bike_id", "file", *_DETAILS]) | (
        alike["file"] != alike.groupby(["key", "bike_id"])["file"].transform("first")
    )
    repeated[alike.index[by_trip | by_bike]] = True
    alike = alike[~(by_trip | by_bike)]
    unnamed = [(alike[field] == "").groupby(alike["key"]).transform("any") for field in _IDENTITIES]
    open_cases = unnamed[0] & unnamed[1]
    same_row = open_cases & alike.duplicated(["key", "time", "file", *_DETAILS])
    # No two riders start in the same fraction of a second.
    exact = same_row & (alike["time"] % 1 != 0)
    overlap = _in_overlap(alike[~exact], files, times).reindex(alike.index, fill_value=False)
    repeated[alike.index[exact | (overlap & open_cases)]] = True
    renumbered = int((overlap & ~open_cases).sum())
    unsure = open_cases & alike.duplicated(["key", "time", *_DETAILS]) & ~exact & ~overlap
    return repeated, int(unsure.sum()) + (renumbered if renumbered > 2 else 0)


def _alike(
    cells: Sequence[pd.DataFrame], files: np.ndarray, times: Floats, places: Floats
) -> pd.DataFrame:
    """The rows that share their minute and both places, to 10 m, with another."""
    keys = np.zeros(len(times), dtype=np.uint64)
    for part in (np.floor(times / 60), *(places.T * 1e4).round()):
        keys = pd.util.hash_array(keys + np.nan_to_num(part).astype(np.int64).view(np.uint64))
    (rows,) = np.nonzero(pd.Series(keys).duplicated(keep=False).to_numpy() & ~np.isnan(times))
    parts = np.split(rows, np.searchsorted(files[rows], np.arange(1, len(cells))))
    firsts = np.cumsum([0, *map(len, cells)])
    texts = [
        own.iloc[part - first].reindex(columns=[*_IDENTITIES, *_DETAILS], fill_value="")
        for own, part, first in zip(cells, parts, firsts, strict=False)
    ]
    alike = pd.concat([text.astype(object) for text in texts]).set_axis(rows)
    ids = {field: parse_ids(alike[field]).astype(object) for field in _IDENTITIES}
    return alike.assign(**ids, key=keys[rows], time=times[rows], file=files[rows])


def _in_overlap(alike: pd.DataFrame, files: np.ndarray, times: Floats) -> pd.Series:
    """Rows that an earlier file has too, on a day when two files share most of either's trips."""
    if not files.any():
        return pd.Series(False, alike.index)
    nth = alike.groupby(["key", "file"]).cumcount()
    first = alike.groupby([alike["key"], nth])["file"].transform("first")
    if not (later := alike["file"] != first).any():
        return later
    day = alike["time"] // DAY
    shared = later.groupby([day, alike["file"]]).transform("sum")
    sizes = pd.Series(files).groupby([times // DAY, files]).size()
    own, other = (sizes.loc[pd.MultiIndex.from_arrays([day, f])] for f in (alike["file"], first))
    return later & (shared > np.minimum(own.to_numpy(), other.to_numpy()) / 2)


def _snapped(times: Floats, places: Floats) -> Floats:
    """A join with a station that was moved a little lists its trips once for each position."""
    timed = np.flatnonzero(times != np.floor(times / 60) * 60)
    codes, distinct = pd.factorize(times[timed], use_na_sentinel=False)
    first = np.empty(len(distinct), dtype=np.int64)
    first[codes[::-1]] = timed[::-1]
    later = first[codes] != timed
    rows, twins = timed[later], first[codes[later]]
    near = (np.abs(places[rows] - places[twins]) < _NEAR_DEGREES).all(axis=1)
    places[rows[near]] = places[twins[near]]
    return places
