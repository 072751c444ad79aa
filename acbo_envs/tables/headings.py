"""Recognises columns by their usual names.

A heading is split into known words, and each word maps to a concept, such as "start" or "time". A
field lists the sets of concepts that identify it, the best first: "start+time" matches "Start
Time", "hora_retiro" and "trip_start_time". An entry that begins with "=" must match the whole
heading.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from typing import NamedTuple

SPARE = "column:"  # the prefix of a column that is kept under its own heading, not as a field
_LONGEST_HEADING = 100


class Aliases(NamedTuple):
    """The usual headings of one kind of table.

    Attributes:
        words: The words for each concept. The concept "" holds filler words.
        fields: The entries for each field.
        units: The unit suffixes that a heading may have.
        keys: The fields by which other tables refer to its rows. A table with keys also keeps its
            unrecognised columns, prefixed with ``SPARE``, since one of them may be the real key.
        blocks: For files that hold several tables one after another: whether a line with these
            fields is the header of a new one.
    """

    words: dict[str, str]
    fields: dict[str, str]
    units: tuple[str, ...] = ()
    keys: tuple[str, ...] = ()
    blocks: Callable[[Collection[str]], bool] | None = None


class Matcher:
    """Matches a header against several ``kinds`` of table, and uses the one that fits best."""

    def __init__(self, kinds: Sequence[Aliases], mapping: Mapping[str, str]) -> None:
        self._kinds = kinds
        self._matchers = [_matcher(kind, mapping) for kind in kinds]
        self.begins_block = next((kind.blocks for kind in kinds if kind.blocks), None)

    def __call__(self, header: Sequence[str]) -> dict[str, int]:
        """Return the column position of each field that the header has."""
        return max((each(header) for each in self._matchers), key=len)

    def wanted(self, header: Sequence[str]) -> dict[str, int]:
        """Return the positions to read: the fields and, in a table with keys, the other columns."""
        found = self(header)
        keys = [key for k in self._kinds if len(found.keys() & k.fields) > 1 for key in k.keys]
        taken = [i for field, i in found.items() if field not in keys]
        spare = [(i, name) for i, name in enumerate(header[:200]) if name and i not in taken]
        return found | {f"{SPARE}{name}": i for i, name in spare if keys}


def plain(name: str) -> str:
    """Return the name without case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


def bare(heading: str) -> str:
    """Return ``plain(heading)`` without a leading number ("01 - Start") or a bracketed remark."""
    return plain(re.sub(r"^\d+\s*-|[(\[].*", "", heading[:_LONGEST_HEADING]))


def _matcher(
    aliases: Aliases, mapping: Mapping[str, str]
) -> Callable[[Sequence[str]], dict[str, int]]:
    """Return a function from a header to its fields' positions. ``mapping`` overrides aliases."""
    concepts = {word: concept for concept, words in aliases.words.items() for word in words.split()}
    entries = {f: list(map(_canonical, text.split())) for f, text in aliases.fields.items()}

    @cache
    def segment(text: str) -> list[str] | None:
        """Split ``text`` into the fewest known words, and return their concepts or None."""
        splits = [
            [concepts[text[:end]], *rest]
            for end in range(1, len(text) + 1)
            if text[:end] in concepts and (rest := segment(text[end:])) is not None
        ]
        return min(splits, key=len, default=None) if text else []

    def readings(heading: str) -> list[str]:
        spellings = [name := bare(heading)]
        if aliases.units:
            spellings.append(re.sub(f"({'|'.join(aliases.units)})$", "", name))
        spelled = [_canonical("+".join(segment(text) or [])) for text in spellings]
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
