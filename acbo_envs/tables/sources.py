"""Finds the files behind a path, a folder or an archive."""

import gzip
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from acbo_envs.graph import AcboTypeError, AcboValueError

MAX_BYTES = 4 * 2**30
MAX_ROWS = 20_000_000
_TEXTS = {".csv", ".tsv", ".txt", ".json", ".geojson", ".jsonl", ".ndjson"}
_SUFFIXES = _TEXTS | {".gz", ".zip", ".parquet", ".pq", ".xlsx", ".xlsm", ".xls"}


def files_of(source: Any) -> list[Path]:
    """Return the files behind a path, a folder or a list of those, without duplicates."""
    if isinstance(source, list | tuple):
        return list({f.resolve(): f for part in source for f in files_of(part)}.values())
    if not isinstance(source, str | os.PathLike):
        raise AcboTypeError(f"Expected a path, a list of paths or a DataFrame, got {source!r}.")
    path = Path(source).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}. Check the path.")
    if not path.is_dir():
        return [path]
    files = [f for f in sorted(path.rglob("*")) if f.is_file() and _is_data(f.relative_to(path))]
    if not files:
        raise AcboValueError(f"The folder {path} holds no {', '.join(sorted(_SUFFIXES))} file.")
    return files


def _is_data(path: Path | PurePosixPath) -> bool:
    hidden = any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts)
    return not hidden and path.suffix.lower() in _SUFFIXES


def streams(name: str, stream: IO[bytes], depth: int = 0) -> Iterator[tuple[str, IO[bytes]]]:
    """Yield the name and stream of each file inside, unpacking gzip and zip by magic number."""
    magic = peek(stream, 4)
    if magic.startswith(b"\x1f\x8b") and depth < 3:
        with gzip.open(stream) as inner:
            yield from streams(name, inner, depth + 1)  # type: ignore[arg-type]
    elif _is_zip(stream) and not is_workbook(stream) and depth < 3:
        with zipfile.ZipFile(stream) as archive:
            members = sorted(n for n in archive.namelist() if _is_data(PurePosixPath(n)))
            if not members:
                raise AcboValueError(f"{name} holds no table that can be read; save it as CSV.")
            for member in members:
                require_size(f"{name}/{member}", archive.getinfo(member).file_size)
                with archive.open(member) as unpacked:
                    yield from streams(f"{name}/{member}", unpacked, depth + 1)
    else:
        yield name, stream


def _is_zip(stream: IO[bytes]) -> bool:
    return peek(stream, 4) in (b"PK\x03\x04", b"PK\x05\x06")


def is_workbook(stream: IO[bytes]) -> bool:
    if not _is_zip(stream):
        return peek(stream, 4) == b"\xd0\xcf\x11\xe0"
    with zipfile.ZipFile(stream) as archive:
        names = archive.namelist()
    stream.seek(0)
    return "xl/workbook.xml" in names


def require_size(name: str, size: int, limit: int = MAX_BYTES) -> None:
    if size > limit:
        raise AcboValueError(
            f"{name} is over the limit of {limit >> 20:,} MiB for its format, once unpacked. Use a "
            "shorter period, or several files."
        )


def require_rows(name: str, count: int, limit: int = MAX_ROWS) -> None:
    if count > limit:
        raise AcboValueError(f"{name} goes over the limit of {limit:,} rows. Use a shorter period.")


def peek(stream: IO[bytes], count: int) -> bytes:
    start = stream.read(count)
    stream.seek(0)
    return start
