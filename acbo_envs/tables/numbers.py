"""Numbers and ids as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Callable, Container
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from acbo_envs.graph import Floats

_NUMBER = re.compile(
    r"(?P<before>[-+(])?\s*(?P<digits>(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*(?P<after>[-)])?"
    r"\s*[°º]?\s*(?P<suffix>[nsewcf]|mm|in|inch|inches)?"
)


def as_arrow(cells: Any) -> pa.Array:
    array = pa.array(cells, pa.large_string())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def cast(cells: pd.Series, kind: pa.DataType) -> pa.Array | None:
    """Cast a clean column quickly, or return None if any cell fails. Empty cells become null."""
    text = as_arrow(cells)
    if pc.any(empty := pc.equal(text, "")).as_py():
        text = pc.if_else(empty, None, text)
    try:
        pc.cast(text[:20], kind)  # fail early: a failed cast is slow on a long column
        return pc.cast(text, kind)
    except pa.ArrowInvalid:
        return None


def parse_numbers(cells: pd.Series, negative_suffixes: Container[str] = ()) -> Floats:
    """Parse each cell as one finite number, or else NaN. A comma is a decimal mark.

    Args:
        negative_suffixes: Letters that make a number negative, such as the S of a latitude.
    """
    if (tidy := cast(cells, pa.float64())) is not None:
        values = tidy.to_numpy(zero_copy_only=False)
    else:
        codes, distinct = pd.factorize(cells)
        texts = pd.Series(distinct.str.replace(",", ".", regex=False), dtype=object)
        values = np.array(pd.to_numeric(texts, errors="coerce"), dtype=float)
        unusual = np.isnan(values)
        pairs = map(number_and_suffix, distinct[unusual])
        values[unusual] = [-abs(n) if suffix in negative_suffixes else n for n, suffix in pairs]
        values = values[codes]
    return np.where(np.isfinite(values), values, np.nan)


def number_and_suffix(text: str) -> tuple[float, str]:
    """Return the number, and the unit or compass point written after it."""
    found = _NUMBER.fullmatch(re.sub("[−–]", "-", unicodedata.normalize("NFKC", text).casefold()))
    if not found:
        return np.nan, ""
    negative = found["before"] in ("-", "(") or found["after"]
    return float(found["digits"].replace(",", ".")) * (-1 if negative else 1), found["suffix"] or ""


def parse_ids(cells: pd.Series) -> pd.Series:
    """Return normalised ids as a categorical: 58, 058 and 58.0 agree, as do 1,300 and 1300, or two
    Unicode forms of é."""
    return _map_distinct(cells, unpadded_id)


def written_ids(cells: pd.Series) -> pd.Series:
    """Normalise like ``parse_ids``, but keep the zeros of 058 and 1.10: they may tell ids apart."""
    return _map_distinct(cells, _written_id)


def unpadded_id(text: str) -> str:
    text = _written_id(text)
    if text.isdecimal():
        return text.lstrip("0") or "0"
    found = re.fullmatch(r"0*(\d+\.\d+?)0*", text)
    return found[1] if found else text


def _written_id(text: str) -> str:
    """Undo a spreadsheet's formatting: thousands separators, ".0", exponents and "N/A"."""
    if text.isascii() and text.isdigit():
        return text
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    if re.fullmatch(r"[1-9]\d{0,2}([, '\u2019]\d{3})+", text):
        return re.sub(r"\D", "", text)
    if found := re.fullmatch(r"(\d+)[.,](\d*)", text):
        return f"{found[1]}.{found[2]}" if found[2].strip("0") else found[1]
    if re.fullmatch(r"\d\.\d+[eE][-+]?\d{1,2}", text):
        return f"{float(text):.15g}"
    return "" if text.casefold() in ("na", "n/a", "nan", "null", "none", "\\n") else text


def _map_distinct(cells: pd.Series, respell: Callable[[str], str]) -> pd.Series:
    codes, distinct = pd.factorize(cells)
    merged, spellings = pd.factorize(pd.Index(list(map(respell, distinct)), dtype=object))
    return pd.Series(pd.Categorical.from_codes(merged[codes], spellings), cells.index)
