"""What GBFS says of stations beside their places and counts: flags, vehicle types and times."""

import json
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from acbo_envs.graph import AcboValueError, Floats
from acbo_envs.tables.dates import DAY, parse_moments
from acbo_envs.tables.numbers import parse_ids
from acbo_envs.tables.table import Table

_TRUE = "true t yes y 1 on ja j oui si sí wahr vrai verdadero sann"
_FALSE = "false f no n 0 off nein nei non falsch faux falso usann"
_FLAGS = dict.fromkeys(_TRUE.split(), 1.0) | dict.fromkeys(_FALSE.split(), 0.0) | {"": np.nan}
_BICYCLE = "bicycle"

Shares = list[tuple[list[str], int]]  # a station's counts, each with the vehicle types it is for


def flags(table: Table, field: str) -> Floats:
    """Parse a true/false column as 1 or 0, with NaN where the table does not say."""
    cells = _cells(table, field)
    words = parse_ids(cells).astype(str).str.casefold()
    if (bad := ~words.isin(_FLAGS)).any():
        raise AcboValueError(
            f"{table.name}, line {cells.index[bad][0]}: {table.headings[field]} is "
            f"{cells[bad].iloc[0][:60]!r}. Write true or false."
        )
    return words.map(_FLAGS).to_numpy(float)


def traits(table: Table, kind: str) -> pd.DataFrame:
    """Return whether each row is a valet station, has no physical docks, and has its own hours."""
    valet = flags(table, f"{kind}_valet") == 1
    virtual = (flags(table, f"{kind}_virtual") == 1) | (_cells(table, f"{kind}_area") != "")
    own_hours = ~_cells(table, f"{kind}_hours").isin(["", "24/7"])
    found = {"valet": valet, "dockless": valet | virtual, "own_hours": own_hours}
    return pd.DataFrame(found, table.cells.index).astype(bool)


def other_vehicles(status: Table, feed: Sequence[Table]) -> tuple[Floats, Floats]:
    """Count each station's vehicles that are not in the fleet, and free docks only for those.

    The fleet is the bicycles, or in a system without any the commonest form of vehicle.
    """
    vehicles = _shares(status, "stock_types")
    forms = _form_factors(feed)
    by_type: Counter[str] = Counter()
    for types, count in (share for station in vehicles for share in station):
        by_type[types[0]] += count
    if not forms and len(+by_type) > 1:
        warnings.warn(
            f"{status.name} has {len(+by_type)} vehicle types, which all count as bikes. To count "
            "only bicycles, pass the folder that also holds vehicle_types.json.",
            stacklevel=3,
        )
    by_form: Counter[str] = Counter()
    for name, count in by_type.items():
        by_form[forms.get(name, "not listed")] += count
    if not (forms and +by_form):
        return np.zeros(len(vehicles)), np.zeros(len(vehicles))
    fleet = _BICYCLE if by_form[_BICYCLE] else by_form.most_common(1)[0][0]
    if others := {form: count for form, count in (+by_form).items() if form != fleet}:
        warnings.warn(
            f"{status.name}: the plan is for the vehicle type {fleet!r}, and leaves out {others}.",
            stacklevel=3,
        )

    def not_for_the_fleet(shares: Shares) -> int:
        return sum(
            n for types, n in shares if all(forms.get(t, "not listed") != fleet for t in types)
        )

    docks = _shares(status, "stock_dock_types")
    return np.array([*map(not_for_the_fleet, vehicles)]), np.array([*map(not_for_the_fleet, docks)])


def _form_factors(feed: Sequence[Table]) -> dict[str, str]:
    """Return each vehicle type's form factor, without qualifiers such as "cargo" or "seated"."""
    forms: dict[str, str] = {}
    for table in feed:
        if table.has("stock_type", "stock_form"):
            broad = table.cells["stock_form"].str.lower()
            broad = broad.str.replace("^cargo_|_(standing|seated)$", "", regex=True)
            forms |= dict(zip(table.cells["stock_type"], broad, strict=True))
    return forms


def _shares(table: Table, field: str) -> list[Shares]:
    def share(entry: dict[str, Any]) -> tuple[list[str], int]:
        types = entry.get("vehicle_type_ids") or [entry["vehicle_type_id"]]
        return [str(name).strip() for name in types], max(int(float(entry["count"])), 0)

    stations = []
    for line, cell in _cells(table, field).items():
        try:
            stations.append(list(map(share, json.loads(cell or "[]"))))
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
            raise AcboValueError(
                f"{table.name}, line {line}: {table.headings[field]} is no JSON list of vehicle "
                "types with their counts. Correct it, or remove that column."
            ) from None
    return stations


def stale(table: Table, last_trip: float) -> np.ndarray:
    """Flag the rows reported over a day before the feed's own time, or before the last trip.

    Feeds write 0 for a station that never reported.
    """

    def in_order(day_first: bool) -> np.ndarray:
        reported = _seconds(table, "stock_reported", day_first)
        updated = _seconds(table, "stock_updated", day_first)
        now = np.nanmax([*(reported if np.isnan(updated).all() else updated), last_trip])
        return ~(now - reported <= DAY)

    said = (parse_ids(_cells(table, "stock_reported")) != "").to_numpy()
    return said & in_order(True) & in_order(False) if said.any() else said


def _seconds(table: Table, field: str, day_first: bool) -> Floats:
    if not table.has(field):
        return np.full(len(table.cells), np.nan)
    days, seconds, offsets = parse_moments(table.name, table.cells[field], day_first)
    return DAY * days + np.nan_to_num(seconds) - np.nan_to_num(offsets, posinf=0)


def _cells(table: Table, field: str) -> pd.Series:
    return table.cells.get(field, pd.Series("", table.cells.index))
