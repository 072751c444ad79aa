"""Writing files that belong together: all of them, or none."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from pathlib import Path

from acbo_agents.data.files import remedy

Files = dict[str, str | bytes]
_MANIFEST = ".outputs.json"  # the checksum of each file that the last command wrote
_MANIFEST_VERSION = 1


def replace_outputs(folder: Path, files: Files, keep_others: bool = False) -> None:
    """Write a command's files together, and delete the earlier command's other ones.

    A file that has been edited since is the user's, and is never deleted.
    """
    earlier = _unedited_outputs(folder)
    checksums = {name: _checksum(_as_bytes(content)) for name, content in files.items()}
    listed = earlier | checksums if keep_others else checksums
    manifest = json.dumps({"format_version": _MANIFEST_VERSION, "files": listed}, indent=1)
    write_together(folder, {**files, _MANIFEST: manifest}, delete=earlier.keys() - listed.keys())


def _unedited_outputs(folder: Path) -> dict[str, str]:
    try:
        listed = dict(json.loads((folder / _MANIFEST).read_bytes())["files"])
    except (OSError, ValueError, LookupError, TypeError):
        return {}

    def is_ours(path: Path, checksum: str) -> bool:
        inside = path.resolve().is_relative_to(folder.resolve())
        return inside and path.is_file() and _checksum(path.read_bytes()) == checksum

    return {name: checksum for name, checksum in listed.items() if is_ours(folder / name, checksum)}


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _as_bytes(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


def write_together(
    folder: Path, files: Mapping[str, str | bytes], delete: Collection[str] = ()
) -> None:
    """Write and delete these files. After any error, Ctrl-C included, each has its old content."""
    path = folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as cleanup, ExitStack() as undo:
            drafts = {}
            for name, content in files.items():
                path = Path(os.path.realpath(folder / name))  # write through a symlink
                path.parent.mkdir(exist_ok=True)
                drafts[path] = _temporary_path(path, cleanup)
                _write(drafts[path], content)
            # A rename can fail too, as for a file that is open in a spreadsheet on Windows.
            for path, draft in drafts.items():
                if path.is_file():
                    shutil.copymode(path, draft)
                    _set_aside(path, cleanup, undo)
                elif not path.exists():
                    undo.callback(path.unlink, missing_ok=True)
                draft.replace(path)
            for name in delete:
                path = folder / name
                _set_aside(path, cleanup, undo)
            undo.pop_all()
    except OSError as error:
        raise OSError(
            f"Cannot write {path}: {error.strerror}. No file in {folder} was changed. "
            f"{remedy(error)}"
        ) from error


def _set_aside(path: Path, cleanup: ExitStack, undo: ExitStack) -> None:
    old = _temporary_path(path, cleanup)
    undo.callback(_restore, old, path)
    path.replace(old)


def _temporary_path(path: Path, cleanup: ExitStack) -> Path:
    """Return a hidden temporary path next to ``path``, which is deleted when ``cleanup`` closes."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    cleanup.callback(temporary.unlink, missing_ok=True)
    return temporary


def _write(path: Path, content: str | bytes) -> None:
    with path.open("wb") as file:
        file.write(_as_bytes(content))
        file.flush()
        os.fsync(file.fileno())


def _restore(old: Path, path: Path) -> None:
    if old.exists():
        old.replace(path)
