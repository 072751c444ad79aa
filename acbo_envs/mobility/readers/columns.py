"""Recognises columns by their usual names."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import cache

from acbo_envs import checks
from acbo_envs.mobility.readers.names import FIELDS, METRIC, Aliases

# From a header, the position of each field that it has.
Matcher = Callable[[Sequence[str]], dict[str, int]]

TEMPERATURE_UNITS = {
    "c": "C",
    "degc": "C",
    "celsius": "C",
    "f": "F",
    "degf": "F",
    "fahrenheit": "F",
}
RAIN_UNITS = {"mm": "mm", "millimeters": "mm", "in": "in", "inch": "in", "inches": "in"}


_UNIT_AT_END = re.compile(f"({'|'.join([*TEMPERATURE_UNITS, *RAIN_UNITS])})$")
_LONGEST_HEADING = 100


def plain(name: str) -> str:
    """Without case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


def _bare(heading: str) -> str:
    """Also without a number in front, as in "01 - Start", and a remark in brackets."""
    return plain(re.sub(r"^\d+\s*-|[(\[].*", "", heading[:_LONGEST_HEADING]))


def matcher(aliases: Aliases, mapping: Mapping[str, str]) -> Matcher:
    """``mapping`` overrides the usual names."""
    ideas = {word: idea for idea, words in aliases.words.items() for word in words.split()}
    entries = {f: list(map(_canonical, text.split())) for f, text in aliases.fields.items()}

    @cache
    def cut(text: str) -> list[str] | None:
        """The ideas of the fewest known words that spell ``text``."""
        ways = [
            [ideas[text[:end]], *rest]
            for end in range(1, len(text) + 1)
            if text[:end] in ideas and (rest := cut(text[end:])) is not None
        ]
        return min(ways, key=len, default=None) if text else []

    def readings(heading: str) -> list[str]:
        spellings = [bare := _bare(heading)]
        if "rain" in entries:
            spellings.append(_UNIT_AT_END.sub("", bare))
        spelled = [_canonical("+".join(cut(text) or [])) for text in spellings]
        return [f"={text}" for text in spellings] + spelled

    def match(header: Sequence[str]) -> dict[str, int]:
        exact = {plain(name): i for i, name in reversed(list(enumerate(header)))}
        chosen = {field: plain(name) for field, name in mapping.items() if field in entries}
        found = {field: exact[name] for field, name in chosen.items() if name in exact}
        columns: dict[str, list[int]] = {}
        for position, heading in enumerate(header):
            for reading in readings(heading):
                columns.setdefault(reading, []).append(position)
        for field, usual in entries.items():
            free = [i for entry in usual for i in columns.get(entry, ()) if i not in found.values()]
            if free and field not in found:
                found[field] = free[0]
        return found

    return match


def _canonical(entry: str) -> str:
    return "+".join(sorted(set(entry.split("+")) - {""}))


def units_for(field: str) -> Mapping[str, str]:
    if field.startswith("temperature"):
        return TEMPERATURE_UNITS
    return RAIN_UNITS if field == "rain" else {}


def stated_unit(field: str, heading: str) -> str | None:
    """The unit in a heading such as "mean_temp_f", "PrecipitationIn" or "rain (mm)"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading))
    words = re.findall(r"[a-z]+", spaced.casefold())
    if words and words[-1] in units_for(field):
        return units_for(field)[words[-1]]
    if _bare(heading) in METRIC[field].split():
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
