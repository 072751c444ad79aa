"""JSON as a flat table: GBFS stations, MDS trips, GeoJSON features or any list of records."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from acbo_envs.graph import AcboValueError

TRANSLATED_NAME = r"name \([\w-]+\)"  # the heading, such as "name (fr)"
_MAX_DEPTH = 4  # levels of nesting that are searched for the list of records
_USUAL_LISTS = ("stations", "trips", "features")


def as_frame(name: str, documents: list[Any]) -> tuple[pd.DataFrame, bool]:
    """Return the records, and whether they are pages of an API whose last page is missing."""
    rows = [row for document in documents for row in _rows(document)]
    if len({key for row in rows for key in row}) > 1000:
        raise AcboValueError(
            f"{name} has over 1,000 different keys, so it is no list of like records."
        )
    frame = _in_one_language(pd.DataFrame(rows, dtype=object))
    return frame, all(map(_has_next_page, documents))


def _rows(document: Any) -> Iterator[dict[str, Any]]:
    """Yield the flattened records. Each GBFS station also gets its file's ``last_updated``."""
    updated = document.get("last_updated") if isinstance(document, dict) else None
    for record in _records(document):
        row = dict(_flatten(record))
        if isinstance(updated, str) and "last_reported" in row:
            row.setdefault("last_updated", updated)
        yield row


def _in_one_language(frame: pd.DataFrame) -> pd.DataFrame:
    """Put all names in the language that most records list first, since their order may vary."""
    translations = [frame[column] for column in frame if re.fullmatch(TRANSLATED_NAME, column)]
    if translations and "name" in frame:
        usual = max(translations, key=lambda names: (names == frame["name"]).sum())
        frame["name"] = usual.where(usual.notna(), frame["name"])
    return frame


def _has_next_page(document: Any) -> bool:
    links = document.get("links") if isinstance(document, dict) else None
    return isinstance(links, dict) and bool(links.get("next"))


def _records(document: Any) -> list[dict[str, Any]]:
    """Return the list of records with a standard key, else the longest, else the document alone."""
    lists = list(_lists("", document, _MAX_DEPTH))
    if not lists or "route" in document or "trip_id" in document:
        return [document] if isinstance(document, dict) else []
    return max(lists, key=lambda found: (found[0] in _USUAL_LISTS, len(found[1])))[1]


def _lists(key: str, value: Any, depth: int) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    if isinstance(value, list):
        if records := [item for item in value if isinstance(item, dict)]:
            yield key, records
    elif isinstance(value, dict) and depth:
        for inner, item in value.items():
            yield from _lists(inner, item, depth - 1)


def _flatten(record: dict[str, Any], prefix: str = "", depth: int = 3) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if key == "route" and (stops := _route(value)):
            yield from [("start_point", _point(stops[0])), ("end_point", _point(stops[-1]))]
        elif point := _point(value):
            yield prefix + key, point
        elif isinstance(value, dict) and depth:
            yield from _flatten(value, "" if key == "properties" else f"{prefix}{key}_", depth - 1)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield from _flatten_list(prefix + key, value)
        elif isinstance(value, list) and value and all(isinstance(v, str) for v in value):
            yield prefix + key, " ".join(value)  # such as MDS's trip_type
        elif not isinstance(value, dict | list):
            yield prefix + key, value


def _flatten_list(key: str, entries: list[Any]) -> Iterator[tuple[str, Any]]:
    """Flatten a GBFS list: counts by vehicle type stay JSON, and translations get a column each."""
    if "count" in entries[0]:
        yield key, json.dumps(entries)
        return
    yield key, entries[0].get("text")
    for entry in entries:
        if isinstance(entry, dict) and "language" in entry:
            yield f"{key} ({entry['language']})", entry.get("text")


def _point(value: Any) -> str | None:
    """Return a GeoJSON point, point feature or coordinate list as WKT, or else None."""
    for key in ("geometry", "coordinates"):
        value = value.get(key, value) if isinstance(value, dict) else value
    if isinstance(value, list) and len(value) in (2, 3) and all(isinstance(v, str) for v in value):
        return f"POINT ({value[0]} {value[1]})"
    return None


def _route(route: Any) -> list[Any]:
    """Return a route's features in time order. Before MDS 2, only they give a trip's two ends."""
    stops = route.get("features") if isinstance(route, dict) else None
    if not isinstance(stops, list):
        return []
    try:
        return sorted(stops, key=lambda stop: float(stop["properties"]["timestamp"]))
    except (LookupError, TypeError, ValueError):
        return stops
