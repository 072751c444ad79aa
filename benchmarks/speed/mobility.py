"""Searching, learning and planning in real cities, the synthetic one and a very large one.

Usage: python -m speed.mobility DATA, where DATA holds the folders in shared/cities.py.
"""

import resource
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from acbo_envs.mobility.env import MobilityEnv
from shared.cities import files_of
from shared.measure import megabytes, run_seconds, seconds


def large_city(folder: Path, stations: int = 2000, trips: int = 3_000_000) -> None:
    """A year of weekdays. Trips are short, and run toward the centre in the morning."""
    rng = np.random.default_rng(0)
    points = rng.normal(0, 4, (stations, 2))
    appeal = rng.lognormal(0, 0.7, stations)
    origins = rng.choice(stations, trips, p=appeal / appeal.sum())
    hours = rng.normal(rng.choice([8.5, 13, 17.5], trips), 1.8) % 24
    inward = np.where(hours < 12, 0.8, 1.15)[:, None]
    ends = KDTree(points).query(points[origins] * inward + rng.normal(0, 1, (trips, 2)))[1]
    days = rng.choice(pd.bdate_range("2024-01-01", "2024-12-31").to_numpy("datetime64[s]"), trips)
    table = {"ride_id": range(trips), "started_at": days + (3600 * hours).astype("timedelta64[s]")}
    table |= {"start_station_id": origins, "end_station_id": ends}
    pd.DataFrame(table).assign(duration=rng.integers(240, 1800, trips)).to_csv(folder / "trips.csv")
    places = pd.DataFrame([40.7, -74] + points / [111, 84], columns=["lat", "lon"])
    places.assign(capacity=rng.integers(15, 45, stations)).to_csv(
        folder / "stations.csv", index_label="station_id"
    )
    stock = pd.Series(rng.integers(5, 16, stations), name="bikes")
    stock.to_csv(folder / "stock.csv", index_label="station_id")


def main(data: Path) -> None:
    warnings.simplefilter("ignore")
    run_seconds(MobilityEnv(horizon=2), "replay")  # compiles
    for city in ("Jersey City", "Bay Area", "synthetic"):
        for trucks, load, minutes in [(5, 8, 0), (50, 4, 15)]:
            files = files_of(city, data)
            env = MobilityEnv(**files, trucks=trucks, bikes_per_truck=load, trip_minutes=minutes)
            search, year = seconds(env.hindsight), run_seconds(env, "replay")
            print(f"{city}, {trucks} trucks | hindsight {search:.1f} s | replay {year:.1f} s")
    with tempfile.TemporaryDirectory() as folder:
        large_city(Path(folder))
        plan = "-m acbo_bench plan trips.csv --stations stations.csv --stock stock.csv --moves 999"
        taken = seconds(lambda: subprocess.check_call([sys.executable, *plan.split()], cwd=folder))
    print(f"acbo plan: {taken:.0f} s, {megabytes(resource.RUSAGE_CHILDREN):.0f} MB")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
