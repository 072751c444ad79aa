"""Reads JSON documents. How their records become rows is up to the caller."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from acbo_envs.graph import AcboValueError
from acbo_envs.tables import sources

MAX_BYTES = 2**29
_COMMENT_LINES = re.compile(r"^[ \t]*(?:```|//|#).*", re.MULTILINE)  # comments and Markdown fences


def is_json(start: bytes) -> bool:
    text = _COMMENT_LINES.sub("", start[:10_000].decode(errors="ignore"))
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*([\[{\]]|$))', text))


def read(name: str, chunks: Iterable[bytes]) -> list[Any]:
    """Return the documents in a file."""
    text = bytearray()
    for chunk in chunks:
        text += chunk
        sources.require_size(name, len(text), MAX_BYTES)
    try:
        return list(_documents(_COMMENT_LINES.sub("", text.decode())))
    except RecursionError:
        raise AcboValueError(
            f"{name} is nested too deeply to be a table. Is it the right file?"
        ) from None
    except json.JSONDecodeError as error:
        raise AcboValueError(
            f"{name} is not valid JSON on line {error.lineno}: {error.msg}. Correct that, or "
            "export it again."
        ) from None


def _documents(text: str) -> Iterator[Any]:
    """Yield each JSON document in the text, as in JSON Lines or API pages. Numbers stay text."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str)
    visible = re.compile(r"\S")
    end = 0
    while start := visible.search(text, end):
        document, end = decoder.raw_decode(text, start.start())
        yield document
