"""The fields of a city's tables: which there are, which a table must have, and their units."""

import re
import shlex
import unicodedata
from collections.abc import Mapping

from acbo_envs import checks
from acbo_envs.mobility.readers.guesses import guess_columns
from acbo_envs.mobility.readers.names import FIELDS, METRIC, RAIN_UNITS, TEMPERATURE_UNITS
from acbo_envs.tables.headings import SPARE, bare
from acbo_envs.tables.table import Table


def require(table: Table, *fields: str) -> None:
    """Raise an error if a field is missing, suggesting the ``--column`` flags that probably fit."""
    if not (missing := [field for field in fields if not table.has(field)]):
        return
    taken = [table.headings[field] for field in table.headings if not field.startswith(SPARE)]
    guessed = guess_columns(table.sample.loc[:, ~table.sample.columns.isin(taken)], missing)
    guessed = {field: name for field, name in guessed.items() if not table.has(field)}
    mapping = guessed or {missing[0]: "NAME"}
    flags = " ".join(f"--column {shlex.quote(f'{f}={name}')}" for f, name in mapping.items())
    raise ValueError(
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
        raise ValueError(f"columns must map field names to column names, got {mapping!r}.")
    for field in mapping:
        checks.one_of("field in columns", field, FIELDS)
    return mapping
