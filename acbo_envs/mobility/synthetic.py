"""A generated year of trips and weather, shaped after summary figures of Louisville in 2019."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from acbo_envs.graph import Floats
from acbo_envs.mobility import geo
from acbo_envs.mobility.readers.trips import Trips
from acbo_envs.tables.dates import DAY

_DAILY_TRIPS = np.array([500, 590, 720, 1090, 1530, 1660, 1810, 1790, 1920, 1440, 490, 170])
_CELSIUS = np.array([2, 6, 7, 16, 21, 24, 27, 26, 26, 17, 6, 7])
_HOURLY_SHARE = (
    np.array([0] * 6 + [1, 2, 3, 3.5, 4.5, 6.5] + [8.5] * 6 + [8, 7.5, 7, 6, 0, 0]) / 100
)
_HOLIDAYS = "01-01 01-21 02-18 04-19 05-27 07-04 09-02 10-14 11-28 11-29 12-24 12-25 12-31"
# Districts as (centre in km, sites, share of starts, how fast a site's share falls with rank).
_DISTRICTS = [((0, 8), 7, 0.41, 0.6), ((-0.3, 6.4), 7, 0.31, 0.52), ((1.5, 7.2), 10, 0.15, 0.75)]
_SUBURBS = [(-4.5, 8), (-4, 3.5), (0.5, 1.5), (5, 4), (6, 9), (2, 12.5)]
_SUBURBS += [(-8, -1), (9, 0), (-3, -4), (4, -6), (-7, -10), (1, -14.5)]
_SITES = 116


@cache
def generate() -> tuple[Trips, pd.DataFrame]:
    """Return trips and weather as the readers do. The fictional city lies at 0° N, 0° E."""
    rng = np.random.default_rng(2019)
    dates = pd.date_range("2019-01-01", "2019-12-31")
    days, month = dates.to_numpy("datetime64[D]").astype(np.int64), dates.month.to_numpy() - 1
    holiday = dates.strftime("%m-%d").isin(_HOLIDAYS.split())
    anomaly = rng.normal(0, 4.3, len(days))
    anomaly -= (np.bincount(month, anomaly) / np.bincount(month))[month]
    rain = rng.exponential(11, len(days)) * (rng.permutation(len(days)) < 0.34 * len(days))
    weather = {"temperature": _CELSIUS[month] + anomaly, "rain": rain, "holiday": holiday}

    demand = np.exp(0.08 * anomaly - 0.05 * np.log1p(rain) + rng.normal(0, 0.35, len(days)))
    working = (dates.day_of_week < 5) & ~holiday
    monthly_mean = np.bincount(month, demand * working) / np.bincount(month, working)
    day = days.repeat(np.rint(demand * (_DAILY_TRIPS / monthly_mean)[month]).astype(int))
    hour = rng.choice(24, len(day), p=_HOURLY_SHARE)
    times = day * DAY + hour * 3600.0 + rng.integers(60, size=len(day)) * 60

    sites, shares = _sites(rng)
    first = np.sort(rng.choice(_SITES, len(day), p=shares))
    transitions = shares**0.5 / (1 + (cdist(sites, sites) / 1.6) ** 5)
    transitions = 0.58 * transitions / transitions.sum(axis=1, keepdims=True) + 0.42 * np.eye(
        _SITES
    )
    last = np.concatenate(
        [
            rng.choice(_SITES, count, p=row)
            for row, count in zip(transitions, np.bincount(first, minlength=_SITES), strict=True)
        ]
    )
    order = rng.permutation(len(day))
    starts, ends = (
        geo.from_km(sites[site[order]] + rng.normal(0, 0.13, (len(day), 2)), np.zeros(2)).round(3)
        for site in (first, last)
    )
    return Trips(times, starts, ends), pd.DataFrame(weather, days)


def _sites(rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the trip clusters' centres and shares: three busy districts, and quiet suburbs."""
    sites: list[Floats] = []

    def grow(centre: Floats, count: int, spacing: float) -> None:
        spread, target = 0.01, len(sites) + count
        while len(sites) < target:
            site = rng.normal(centre, spread)
            if not sites or cdist([site], sites).min() > spacing:
                sites.append(site)
            spread += 0.01

    shares = []
    for centre, count, share, fall in _DISTRICTS:
        grow(np.array(centre), count, 0.6)
        ranks = fall ** np.arange(count) + 0.02
        shares.append(share * ranks / ranks.sum())
    rest = _SITES - len(sites)
    for centre, members in zip(_SUBURBS, np.array_split(range(rest), len(_SUBURBS)), strict=True):
        grow(np.array(centre), len(members), 0.8)
    quiet = rng.lognormal(0, 0.6, rest) / np.sqrt(cdist(sites[-rest:], sites[:1])[:, 0])
    shares.append((1 - sum(map(sum, shares))) * quiet / quiet.sum())
    return np.array(sites), np.concatenate(shares)
