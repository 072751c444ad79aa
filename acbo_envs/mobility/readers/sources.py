"""Finds the files behind a path, a folder or an archive, and decodes them."""

import codecs
import gzip
import io
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

MAX_BYTES = 4 * 2**30
_SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".zip", ".parquet", ".pq"}

# A byte that is not UTF-8 is read as Latin-1. We use only numbers, dates and ids, so the true
# code page does not matter as long as different bytes stay different.
codecs.register_error(
    "acbo-latin-1",
    lambda error: (error.object[error.start : error.end].decode("latin-1"), error.end),  # type: ignore
)


def files_of(source: Any) -> list[Path]:
    """The files that a path, a folder or a list of those stands for, each once."""
    if isinstance(source, list | tuple):
        return list({f.resolve(): f for part in source for f in files_of(part)}.values())
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"Expected a path, a list of paths or a DataFrame, got {source!r}.")
    path = Path(source).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}. Check the path.")
    if not path.is_dir():
        return [path]
    files = [f for f in sorted(path.rglob("*")) if f.is_file() and _is_data(f.relative_to(path))]
    if not files:
        raise ValueError(f"The folder {path} holds no {', '.join(sorted(_SUFFIXES))} file.")
    return files


def _is_data(path: Path | PurePosixPath) -> bool:
    hidden = any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts)
    return not hidden and path.suffix.lower() in _SUFFIXES


def streams(name: str, stream: IO[bytes], depth: int = 0) -> Iterator[tuple[str, IO[bytes]]]:
    """The plain contents of a file, unpacked by what its first bytes say it is."""
    magic = peek(stream, 4)
    if magic.startswith(b"\x1f\x8b") and depth < 3:
        with gzip.open(stream) as inner:
            yield from streams(name, inner, depth + 1)  # type: ignore[arg-type]
    elif magic.startswith(b"PK") and magic[2:] in (b"\x03\x04", b"\x05\x06") and depth < 3:
        with zipfile.ZipFile(stream) as archive:
            members = sorted(n for n in archive.namelist() if _is_data(PurePosixPath(n)))
            if not members:
                raise ValueError(f"{name} holds no CSV file. If it is a workbook, save it as CSV.")
            for member in members:
                require_size(f"{name}/{member}", archive.getinfo(member).file_size)
                with archive.open(member) as unpacked:
                    yield from streams(f"{name}/{member}", unpacked, depth + 1)
    elif magic == b"\xd0\xcf\x11\xe0":
        raise ValueError(f"{name} is an Excel workbook. Save it as CSV.")
    else:
        yield name, stream


def require_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"{name} is over the limit of {MAX_BYTES >> 30} GiB. Use a shorter period."
        )


def peek(stream: IO[bytes], count: int) -> bytes:
    start = stream.read(count)
    stream.seek(0)
    return start


def as_text(stream: IO[bytes]) -> io.TextIOWrapper:
    start = peek(stream, 64)
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif start.count(0) > len(start) / 3:
        encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    return io.TextIOWrapper(stream, encoding, errors="acbo-latin-1")
