"""Tells a trip that is listed twice from two riders who set off together."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from acbo_envs.graph import Floats
from acbo_envs.tables.dates import DAY
from acbo_envs.tables.numbers import parse_ids

_IDENTITIES = ("trip_id", "bike_id")
_DETAILS = ("end_time", "end_date", "duration")
_NEAR_DEGREES = 0.001  # about 100 m: simultaneous trips this close are given the same positions


def find_repeats(
    cells: Sequence[pd.DataFrame], times: Floats, starts: Floats, ends: Floats
) -> tuple[np.ndarray, int]:
    """Return which rows repeat an earlier one, and how many more might, without a way to tell.

    Args:
        cells: Each file's text. The arrays have the rows of all files, one after another.
    """
    repeated = np.zeros(len(times), dtype=bool)
    files = np.repeat(np.arange(len(cells)), [len(own) for own in cells])
    suspects = _candidates(cells, files, times, _snapped(times, np.hstack([starts, ends])))
    if suspects.empty:
        return repeated, 0
    # The minute and the places must agree too, since some operators reuse their ids.
    by_trip = (suspects["trip_id"] != "") & suspects.duplicated(["key", "trip_id"])
    without_id = (suspects["trip_id"] == "").groupby(suspects["key"]).transform("any")
    by_bike = without_id & (suspects["bike_id"] != "") & suspects.duplicated(["key", "bike_id"])
    # Within a file the end must match too: a rider may re-dock a bike and take it again at once.
    by_bike &= suspects.duplicated(["key", "bike_id", "file", *_DETAILS]) | (
        suspects["file"] != suspects.groupby(["key", "bike_id"])["file"].transform("first")
    )
    repeated[suspects.index[by_trip | by_bike]] = True
    suspects = suspects[~(by_trip | by_bike)]
    unnamed = [
        (suspects[field] == "").groupby(suspects["key"]).transform("any") for field in _IDENTITIES
    ]
    unidentified = unnamed[0] & unnamed[1]
    same_row = unidentified & suspects.duplicated(["key", "time", "file", *_DETAILS])
    # No two riders start in the same fraction of a second.
    exact = same_row & (suspects["time"] % 1 != 0)
    overlap = _in_overlap(suspects[~exact], files, times).reindex(suspects.index, fill_value=False)
    repeated[suspects.index[exact | (overlap & unidentified)]] = True
    renumbered = int((overlap & ~unidentified).sum())
    unsure = unidentified & suspects.duplicated(["key", "time", *_DETAILS]) & ~exact & ~overlap
    return repeated, int(unsure.sum()) + (renumbered if renumbered > 2 else 0)


def _candidates(
    cells: Sequence[pd.DataFrame], files: np.ndarray, times: Floats, places: Floats
) -> pd.DataFrame:
    """Return the rows that share their start minute and both positions, to 10 m, with another."""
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
    suspects = pd.concat([text.astype(object) for text in texts]).set_axis(rows)
    ids = {field: parse_ids(suspects[field]).astype(object) for field in _IDENTITIES}
    return suspects.assign(**ids, key=keys[rows], time=times[rows], file=files[rows])


def _in_overlap(suspects: pd.DataFrame, files: np.ndarray, times: Floats) -> pd.Series:
    """Flag rows that an earlier file has too, on days when the two files mostly overlap."""
    if not files.any():
        return pd.Series(False, suspects.index)
    nth = suspects.groupby(["key", "file"]).cumcount()
    first = suspects.groupby([suspects["key"], nth])["file"].transform("first")
    if not (later := suspects["file"] != first).any():
        return later
    day = suspects["time"] // DAY
    shared = later.groupby([day, suspects["file"]]).transform("sum")
    sizes = pd.Series(files).groupby([times // DAY, files]).size()
    own, other = (sizes.loc[pd.MultiIndex.from_arrays([day, f])] for f in (suspects["file"], first))
    return later & (shared > np.minimum(own.to_numpy(), other.to_numpy()) / 2)


def _snapped(times: Floats, places: Floats) -> Floats:
    """Give trips with the same start time, to the second, and nearby positions the same positions.
    An export joined to a slightly moved station lists its trips once for each position."""
    timed = np.flatnonzero(times != np.floor(times / 60) * 60)
    codes, distinct = pd.factorize(times[timed], use_na_sentinel=False)
    first = np.empty(len(distinct), dtype=np.int64)
    first[codes[::-1]] = timed[::-1]
    later = first[codes] != timed
    rows, twins = timed[later], first[codes[later]]
    near = (np.abs(places[rows] - places[twins]) < _NEAR_DEGREES).all(axis=1)
    places[rows[near]] = places[twins[near]]
    return places
