"""Real tables and trips as logs, from the folder that ACBO_DATA names."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from acbo_bench import load_city
from acbo_envs import Input
from shared.cities import files_of

FILES = {
    "airfoil": "airfoil.tsv",
    "amination": "amination.csv",
    "arylation": "arylation.csv",
    "barrel": "barrel.csv",
    "perovskite": "perovskite.csv",
    "sachs": "sachs.tsv",
}
_MOST_LEVELS = 30


def table(name: str) -> pd.DataFrame:
    """Its last column is the outcome."""
    path = Path(os.environ["ACBO_DATA"], "measured", FILES[name])
    frame = pd.read_csv(path, sep="\t" if path.suffix == ".tsv" else ",", encoding="utf-8-sig")
    if name == "sachs":
        proteins, switches = frame.iloc[:, :11], frame.iloc[:, 11:]
        condition = switches.apply(lambda row: "+".join(row.index[row > 0]), axis=1)
        return pd.concat([condition.rename("condition"), proteins], axis=1)
    return frame.drop(columns="entry", errors="ignore")


def trips(name: str, rows: int) -> pd.DataFrame:
    """A random sample of a city's trips: where and when each began, its length and its duration."""
    files = files_of(name, Path(os.environ["ACBO_DATA"]))
    city = load_city(**files, durations=True, weekends=True)
    places, depots = city.to_km(city.places), city.to_km(city.depot_positions)
    nearest = cdist(places, depots).argmin(axis=1)
    frame = pd.DataFrame(
        {
            "depot": [f"d{depot}" for depot in nearest[city.origins]],
            "hour": city.times % 86_400 / 3600,
            "km": np.linalg.norm(depots[city.destinations] - places[city.origins], axis=1),
            "seconds": city.durations,
        }
    )
    return frame.sample(min(rows, len(frame)), random_state=0).reset_index(drop=True)


def inputs_of(frame: pd.DataFrame, names: Sequence[str]) -> list[Input]:
    """Listed where a column has labels or few values, and else its range."""
    inputs = []
    for name in names:
        values = sorted(frame[name].unique())
        listed = isinstance(values[0], str) or len(values) <= _MOST_LEVELS
        inputs.append(
            Input(name, values) if listed else Input(name, bounds=(values[0], values[-1]))
        )
    return inputs
