"""The real cities of the results page. Their files are not shipped."""

from pathlib import Path
from typing import Any

FILES = {
    "Louisville": {"trips": "louisville/trips-2020.csv", "depots": "louisville/depots.csv"},
    "Bay Area": {
        name: f"bay-area-2014/{name}.csv{'.gz' if name == 'trips' else ''}"
        for name in ("trips", "stations", "weather")
    },
    "Jersey City": {
        "trips": "jersey-city-2016/trips.csv.gz",
        "weather": "jersey-city-2016/weather.csv",
    },
    "Edinburgh": {"trips": "edinburgh-2019/trips.csv.gz"},
    "Pittsburgh": {
        "trips": "pittsburgh-2016/trips.csv.gz",
        "stations": "pittsburgh-2016/stations.csv",
    },
}
TUNING = ("synthetic", "Louisville", "Bay Area")
HELD_OUT = ("Jersey City", "Edinburgh", "Pittsburgh")


def files_of(city: str, data: Path) -> dict[str, Any]:
    """The options of ``load_city``."""
    files: dict[str, Any] = {name: data / path for name, path in FILES.get(city, {}).items()}
    return files | ({"timezone": "Europe/London"} if city == "Edinburgh" else {})
