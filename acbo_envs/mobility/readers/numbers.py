"""Numbers, ids and coordinates as people and spreadsheets write them."""

import re
import unicodedata

import numpy as np
import pandas as pd

from acbo_envs.graph import Floats

_NUMBER = re.compile(
    r"(?P<before>[-+(])?\s*(?P<digits>(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*(?P<after>[-)])?"
    r"\s*[°º]?\s*(?P<suffix>[nsewcf]|mm|in|inch|inches)?"
)


def parse_numbers(cells: pd.Series) -> Floats:
    """NaN wherever a cell is not one finite number. A comma is a decimal mark."""
    codes, distinct = pd.factorize(cells)
    values = np.array(pd.to_numeric(distinct, errors="coerce"), dtype=float)
    unusual = np.isnan(values)
    values[unusual] = [number_and_suffix(text)[0] for text in distinct[unusual]]
    return np.where(np.isfinite(values), values, np.nan)[codes]


def number_and_suffix(text: str) -> tuple[float, str]:
    """The number, and the unit or compass point written after it."""
    found = _NUMBER.fullmatch(re.sub("[−–]", "-", unicodedata.normalize("NFKC", text).casefold()))
    if not found:
        return np.nan, ""
    negative = found["before"] in ("-", "(") or found["after"] or found["suffix"] in ("s", "w")
    return float(found["digits"].replace(",", ".")) * (-1 if negative else 1), found["suffix"] or ""


def parse_ids(cells: pd.Series) -> pd.Series:
    """Ids in one spelling: 58, 058 and 58.0 agree, and so do two ways to write an accent."""

    def canonical(text: str) -> str:
        text = " ".join(unicodedata.normalize("NFKC", text).split())
        if found := re.fullmatch(r"0*(\d+)(?:[.,](\d*?)0*)?", text):
            return f"{found[1]}.{found[2]}" if found[2] else found[1]
        if re.fullmatch(r"\d\.\d+[eE][-+]?\d{1,2}", text):
            return f"{float(text):.15g}"
        return "" if text.casefold() in ("na", "n/a", "nan", "null", "none", "\\n") else text

    codes, distinct = pd.factorize(cells)
    return pd.Series(pd.array(list(map(canonical, distinct)), dtype="str").take(codes), cells.index)


def parse_positions(name: str, latitudes: pd.Series, longitudes: pd.Series) -> Floats:
    """Degrees, shape (n, 2), with NaN for both wherever a pair is no place on Earth."""
    positions = np.column_stack([parse_numbers(latitudes), parse_numbers(longitudes)])
    readable = positions[~np.isnan(positions).any(axis=1)]
    latitude, longitude = np.median(readable, axis=0) if len(readable) else (0, 0)
    if not _inhabited(latitude):
        typical = f"{name}: the typical {latitudes.name} is {latitude:g}, where no city lies."
        if _inhabited(longitude) and abs(latitude) <= 180:
            raise ValueError(f"{typical} {SWAPPED}")
        raise ValueError(f"{typical} Coordinates must be in decimal degrees.")
    positions[~(np.abs(positions) <= (90, 180)).all(axis=1)] = np.nan
    return positions


SWAPPED = (
    "Latitude and longitude look swapped. Correct the header, or map the two the other way round "
    "with columns= (--column)."
)


def _inhabited(latitude: float) -> bool:
    return -56 <= latitude <= 79
