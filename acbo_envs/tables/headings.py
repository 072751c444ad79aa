"""Recognises columns by their usual names.

A heading is cut into known words, each of which stands for an idea. A field lists the sets of ideas
that mean it, the best first: "start+time" fits "Start Time", "hora_retiro" and "trip_start_time".
An entry with "=" is a whole heading.
"""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

SPARE = "column:"
_LONGEST_HEADING = 100


class Aliases(NamedTuple):
    """The usual headings of one kind of table.

    Attributes:
        words: The words for each idea. The idea "" is for filler words.
        fields: The entries for each field.
        units: What a heading may end in.
        keys: The fields by which other tables refer to its rows. With any, it keeps its other
            columns too, under ``SPARE``, since they may refer to one of those instead.
    """

    words: dict[str, str]
    fields: dict[str, str]
    units: tuple[str, ...] = ()
    keys: tuple[str, ...] = ()


class Matcher:
    """Takes a header for that one of ``kinds`` whose names fit it best."""

    def __init__(self, kinds: Sequence[Aliases], mapping: Mapping[str, str]) -> None:
        self._kinds, self._matchers = kinds, [_matcher(kind, mapping) for kind in kinds]

    def __call__(self, header: Sequence[str]) -> dict[str, int]:
        """The position of each field that it has."""
        return max((each(header) for each in self._matchers), key=len)

    def wanted(self, header: Sequence[str]) -> dict[str, int]:
        """Those, and the spare columns of a kind with keys."""
        found = self(header)
        keys = [key for k in self._kinds if len(found.keys() & k.fields) > 1 for key in k.keys]
        taken = [i for field, i in found.items() if field not in keys]
        spare = [(i, name) for i, name in enumerate(header[:200]) if name and i not in taken]
        return found | {f"{SPARE}{name}": i for i, name in spare if keys}


def plain(name: str) -> str:
    """Without case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


def bare(heading: str) -> str:
    """Also without a number in front, as in "01 - Start", and a remark in brackets."""
    return plain(re.sub(r"^\d+\s*-|[(\[].*", "", heading[:_LONGEST_HEADING]))


def _matcher(
    aliases: Aliases, mapping: Mapping[str, str]
) -> Callable[[Sequence[str]], dict[str, int]]:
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
        spellings = [name := bare(heading)]
        if aliases.units:
            spellings.append(re.sub(f"({'|'.join(aliases.units)})$", "", name))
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
