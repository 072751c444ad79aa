"""Recognises columns by their usual names."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import product

from acbo_envs import checks

Aliases = Mapping[str, Sequence[str]]

TEMPERATURE_UNITS = {
    "c": "C",
    "degc": "C",
    "celsius": "C",
    "f": "F",
    "degf": "F",
    "fahrenheit": "F",
}
RAIN_UNITS = {"mm": "mm", "millimeters": "mm", "in": "in", "inch": "in", "inches": "in"}


def _joined(*parts: str) -> list[str]:
    """Every way to join one word from each part. "-" stands for no word."""
    return ["".join(words).replace("-", "") for words in product(*map(str.split, parts))]


def _either_order(first: str, second: str) -> list[str]:
    return _joined(first, second) + _joined(second, first)


_START, _END = (
    "start from origin pickup departure checkout",
    "end to destination dropoff stop return",
)
_LAT, _LON = "latitude lat", "longitude lon lng long"
_WHERE = "- station location point centroid"
_STATION = "stationid terminal stationnumber stationcode kioskid station stationname kioskname"
_TEMPERATURE = "temperature temp temperature2m t"

# Per field, names in order of preference, in the form that `_key` gives.
TRIPS: Aliases = {
    "start_time": [
        "startedat",
        *_joined(f"{_START} tripstart", "time datetime timestamp timelocal"),
        *_joined("start departure started datetime timestamp time"),
    ],
    "start_date": [*_joined(f"{_START} tripstart", "date datelocal day"), "date"],
    "start_latitude": _joined(_START, _WHERE, _LAT) + _joined(_LAT, _START),
    "start_longitude": _joined(_START, _WHERE, _LON) + _joined(_LON, _START),
    "end_latitude": _joined(_END, _WHERE, _LAT) + _joined(_LAT, _END),
    "end_longitude": _joined(_END, _WHERE, _LON) + _joined(_LON, _END),
    "start_station": _joined(_START, _STATION),
    "end_station": _joined(_END, _STATION),
}
STATIONS: Aliases = {
    "station_id": _joined("stationid id terminal stationnumber number code station"),
    "station_name": _joined("name stationname"),
    "station_latitude": _joined("- station", _LAT),
    "station_longitude": _joined("- station", _LON),
}
DEPOTS: Aliases = {
    "depot_id": _joined("depot depotid id stationid name"),
    "depot_latitude": _joined("- depot station", _LAT),
    "depot_longitude": _joined("- depot station", _LON),
    "depot_region": _joined("region regionid zone"),
}
WEATHER: Aliases = {
    "date": _joined("date time datetime timestamp"),
    "year": ["year"],
    "month": ["month"],
    "day": ["day"],
    "temperature": _either_order(_TEMPERATURE, "avg mean average") + _TEMPERATURE.split(),
    "temperature_max": _either_order(_TEMPERATURE, "max maximum high"),
    "temperature_min": _either_order(_TEMPERATURE, "min minimum low"),
    "rain": _joined("- total", "precipitation precip prcp rain rainfall", "- sum total"),
    "holiday": _joined("- is public", "holiday"),
}
FIELDS = [*TRIPS, *STATIONS, *DEPOTS, *WEATHER]


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def match(header: Sequence[str], aliases: Aliases, mapping: Mapping[str, str]) -> dict[str, int]:
    """The position of each field that the header has. ``mapping`` overrides the usual names."""
    exact = {_key(name): i for i, name in reversed(list(enumerate(header)))}
    bare = {_key(re.sub(r"[(\[].*", "", name)): i for i, name in reversed(list(enumerate(header)))}
    found = {
        f: exact[_key(mapping[f])] for f in aliases if f in mapping and _key(mapping[f]) in exact
    }
    for field, names in aliases.items():
        suffixes = ["", *units_for(field)]
        keys = [] if field in mapping else [name + suffix for name in names for suffix in suffixes]
        if free := [bare[key] for key in keys if key in bare and bare[key] not in found.values()]:
            found[field] = free[0]
    return found


def units_for(field: str) -> Mapping[str, str]:
    if field.startswith("temperature"):
        return TEMPERATURE_UNITS
    return RAIN_UNITS if field == "rain" else {}


def stated_unit(field: str, heading: str) -> str | None:
    """The unit in a heading such as "mean_temp_f", "PrecipitationIn" or "rain (mm)"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading))
    words = re.findall(r"[a-z]+", spaced.casefold())
    return units_for(field).get(words[-1]) if words else None


def checked_mapping(mapping: Mapping[str, str] | None) -> Mapping[str, str]:
    if mapping is None:
        return {}
    if not isinstance(mapping, Mapping) or not all(isinstance(v, str) for v in mapping.values()):
        raise ValueError(f"columns must map field names to column names, got {mapping!r}.")
    for field in mapping:
        checks.one_of("field in columns", field, FIELDS)
    return mapping
