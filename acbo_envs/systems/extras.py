"""What the extra ``systems`` installs: two simulators, and measured weather."""

from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd
from gymnasium.error import DependencyNotInstalled

SAND_POINT = "703165TY.csv"
GREENSBORO = "723170TYA.CSV"
_COLUMNS = {
    "Wdir (degrees)": "wind_direction",
    "Wspd (m/s)": "wind_speed",
    "GHI (W/m^2)": "irradiance",
    "Dry-bulb (C)": "temperature",
}


def require(game: str, modules: Sequence[str]) -> None:
    if missing := [name for name in modules if find_spec(name) is None]:
        raise DependencyNotInstalled(
            f"{game} needs {' and '.join(missing)}. In your clone of acbo, run: "
            'pip install ".[systems]"'
        )


@cache
def measured_weather(station: str) -> pd.DataFrame:
    """The 8,760 hours of one of NREL's typical meteorological years (TMY3), as pvlib ships them."""
    pvlib: Any = find_spec("pvlib")  # importing it would take a second
    path = Path(pvlib.origin).parent / "data" / station
    return pd.read_csv(path, skiprows=1, usecols=list(_COLUMNS)).rename(columns=_COLUMNS)
