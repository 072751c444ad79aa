"""What all TNTP files share: metadata, comments, and lines of numbers."""

import math
import os
import re
import warnings
from pathlib import Path
from typing import NamedTuple

from acbo_envs.graph import AcboTypeError, AcboValueError, counted
from acbo_envs.tables.decoding import utf8_chunks

Source = str | os.PathLike[str]
Line = tuple[str, str]  # the file and line number, for messages, and the text
MAX_BYTES = 64 * 2**20


class Text(NamedTuple):
    """A file's metadata by key, its comments before the first data line, and its data lines."""

    metadata: dict[str, Line]
    comments: list[str]
    lines: list[Line]

    def stated(self, key: str, default: float) -> float:
        where, text = self.metadata.get(key, ("", ""))
        return number(where, f"<{key}>", text) if text else default


def read_text(source: Source) -> Text:
    if not isinstance(source, str | os.PathLike):
        raise AcboTypeError(f"Expected the path of a TNTP file, got {source!r}.")
    if not (path := Path(source).expanduser()).is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    if path.stat().st_size > MAX_BYTES:
        raise AcboValueError(
            f"{path} is over the limit of {MAX_BYTES >> 20} MiB. Use a smaller network."
        )
    with path.open("rb") as file:
        content = b"".join(utf8_chunks(str(path), file, lambda cells: {})).decode()
    found = Text({}, [], [])
    for count, line in enumerate(re.split(r"\r\n?|\n", content), 1):
        where = f"{path}, line {count}"
        text, _, comment = line.partition("~")
        text = text.strip().strip("\x1a")
        if entry := re.match(r"<([^>]*)>(.*)", text):
            found.metadata[" ".join(entry[1].upper().split())] = where, entry[2].strip()
        elif text.strip(";"):
            found.lines.append((where, text))
        elif comment and not found.lines:
            found.comments.append(comment)
    return found


def number(where: str, name: str, text: str, infinite: bool = False, least: float = 0) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not (value >= least and (infinite or math.isfinite(value))):
        kind = "a number" if least else "a number from 0"
        raise AcboValueError(
            f"{where}: the {name} must be {kind}, such as 1500.5; got {text[:60]!r}."
        )
    return value


def node(where: str, text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,15}(\.0*)?", text):
        raise AcboValueError(f"{where}: a node's id must be a whole number, got {text[:60]!r}.")
    return int(float(text))


def require_few(source: Source, count: int, most: int, thing: str) -> None:
    if count > most:
        raise AcboValueError(
            f"{source} has {counted(count, thing)}, and the limit is {most:,}. Use a part of it."
        )


def warn_of_header(source: Source, mismatch: str) -> None:
    warnings.warn(f"{source} {mismatch}. Check that it is whole.", stacklevel=3)
