"""The fields of a city's tables: which a table must have, their units, and guesses at them."""

import re
import shlex
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from acbo_envs import checks
from acbo_envs.graph import AcboValueError
from acbo_envs.mobility.readers import feeds
from acbo_envs.mobility.readers.names import FIELDS, METRIC, RAIN_UNITS, TEMPERATURE_UNITS
from acbo_envs.tables.headings import SPARE, Aliases, bare
from acbo_envs.tables.reading import read_tables
from acbo_envs.tables.table import Table

_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|^(?:19|20)\d{6}$|^1\d{9}(?:\d{3})?$"
_CLOCK = r"\d:\d\d|^1\d{9}(?:\d{3})?$"
_DEGREES = r"^-?\d{1,3}[.,]\d{2,}$"
_HINTS = {"temperature": r"temp|°|deg|℃", "rain": r"rain|prec|mm\b"}


def read_city_tables(
    source: Any, kinds: Sequence[Aliases], mapping: Mapping[str, str] | None
) -> list[Table]:
    return read_tables(source, kinds, checked_mapping(mapping), feeds.as_frame)


def require(table: Table, *fields: str) -> None:
    """Raise an error if a field is missing, suggesting the ``--column`` flags that probably fit."""
    if not (missing := [field for field in fields if not table.has(field)]):
        return
    taken = [table.headings[field] for field in table.headings if not field.startswith(SPARE)]
    guessed = guess_columns(table.sample.loc[:, ~table.sample.columns.isin(taken)], missing)
    guessed = {field: name for field, name in guessed.items() if not table.has(field)}
    mapping = guessed or {missing[0]: "NAME"}
    flags = " ".join(f"--column {shlex.quote(f'{f}={name}')}" for f, name in mapping.items())
    raise AcboValueError(
        f"{table.name} has no column for {', '.join(missing)}. Its columns are "
        f"{[name[:60] for name in table.sample.columns[:40]]}. "
        f"{'These probably fit' if guessed else 'If one of them is meant, name it'}: "
        f"{flags} (in Python, columns={mapping})."
    )


def units_for(field: str) -> Mapping[str, str]:
    if field.startswith("temperature"):
        return TEMPERATURE_UNITS
    return RAIN_UNITS if field == "rain" else {}


def stated_unit(field: str, heading: str) -> str | None:
    """Return the unit in a heading such as "mean_temp_f", "PrecipitationIn" or "rain (mm)"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading))
    words = re.findall(r"[a-z]+", spaced.casefold())
    if words and words[-1] in units_for(field):
        return units_for(field)[words[-1]]
    if bare(heading) in METRIC[field].split():
        return "mm" if field == "rain" else "C"
    return None


def checked_mapping(mapping: Mapping[str, str] | None) -> Mapping[str, str]:
    if mapping is None:
        return {}
    if not isinstance(mapping, Mapping) or not all(isinstance(v, str) for v in mapping.values()):
        raise AcboValueError(f"columns must map field names to column names, got {mapping!r}.")
    for field in mapping:
        checks.one_of("field in columns", field, FIELDS)
    return mapping


def guess_columns(sample: pd.DataFrame, missing: Sequence[str]) -> dict[str, str]:
    """Guess a column for as many missing fields as possible. Starts usually come before ends."""
    filled = {str(name): cells[cells != ""] for name, cells in sample.items() if name}
    columns = {name: cells.astype(str) for name, cells in filled.items() if len(cells)}

    def like(pattern: str) -> list[str]:
        return [name for name, cells in columns.items() if cells.str.contains(pattern).mean() > 0.8]

    dates, clocks = like(_DATE), like(_CLOCK)
    guessed = dict(zip(["start_time"], clocks, strict=False))
    guessed |= dict(zip(["date"], dates, strict=False))
    if "start_time" in missing and clocks and dates and clocks[0] not in dates:
        guessed["start_date"], missing = dates[0], [*missing, "start_date"]
    if "start_time" in missing and clocks:  # also suggest the columns that give durations
        guessed |= dict(zip(["end_time"], clocks[1:], strict=False))
        guessed |= dict(zip(["end_date"], dates[1:] * ("start_date" in guessed), strict=False))
        missing = [*missing, "end_time", "end_date", "trip_id"]
    degrees = {name: columns[name].str.replace(",", ".") for name in like(_DEGREES)}
    axes = [field for field in missing if field.endswith(("_latitude", "_longitude"))]
    guessed |= _coordinates(degrees, axes)
    others = {
        name: cells for name, cells in columns.items() if name not in [*dates, *clocks, *degrees]
    }
    if "start_latitude" not in guessed and (ends := _most_alike(others)):
        guessed |= {"start_station": ends[0], "end_station": ends[1]}
        missing = [*missing, *(f"{e}_station" for e in ("start", "end") if f"{e}_latitude" in axes)]
    if unique := [
        n for n, cells in others.items() if cells.is_unique and n not in guessed.values()
    ]:
        guessed |= dict.fromkeys(["station_id", "trip_id"], unique[0])
    for field, hint in _HINTS.items():
        guessed |= dict(
            zip([field], [n for n in columns if re.search(hint, n, re.I)], strict=False)
        )
    return {field: guessed[field] for field in missing if field in guessed}


def _coordinates(columns: dict[str, pd.Series], fields: list[str]) -> dict[str, str]:
    """Pair up the columns that hardly vary. Latitude is first, unless name or size says not."""
    values = {name: pd.to_numeric(cells, errors="coerce") for name, cells in columns.items()}
    names = [name for name, v in values.items() if v.quantile(0.9) - v.quantile(0.1) < 0.7]
    if len(names) < len(fields):
        return {}
    for i in range(0, len(names) - 1, 2):
        first, second = (abs(values[name].median()) for name in names[i : i + 2])
        named_east = re.search(r"lon|lng|(?<![a-z])x(?![a-z])", names[i], re.I)
        if first > 79 or (second <= 79 and (named_east or first < 20 < 35 < second)):
            names[i], names[i + 1] = names[i + 1], names[i]
    return dict(zip(fields, names, strict=False))


def _most_alike(columns: dict[str, pd.Series]) -> tuple[str, str] | None:
    """Return the two columns that share most values, which are likely start and end stations."""
    names, values = list(columns)[:60], {name: set(cells) for name, cells in columns.items()}
    shared = {
        (a, b): len(values[a] & values[b]) for i, a in enumerate(names) for b in names[i + 1 :]
    }
    return max(shared, key=shared.__getitem__) if max(shared.values(), default=0) > 1 else None
