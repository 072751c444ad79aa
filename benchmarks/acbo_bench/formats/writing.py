"""Writing files that belong together: all of them, or none."""

import os
import shutil
import uuid
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path


def write_together(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write all of the files. After any error, Ctrl-C included, each keeps its old content."""
    path = folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as cleanup, ExitStack() as undo:
            drafts = {}
            for name, content in files.items():
                path = Path(os.path.realpath(folder / name))  # write through a symlink
                drafts[path] = _temporary_path(path, cleanup)
                _write(drafts[path], content)
            # A rename can fail too, as for a file that is open in a spreadsheet on Windows.
            for path, draft in drafts.items():
                if path.is_file():
                    shutil.copymode(path, draft)
                    old = _temporary_path(path, cleanup)
                    undo.callback(_restore, old, path)
                    path.replace(old)
                elif not path.exists():
                    undo.callback(path.unlink, missing_ok=True)
                draft.replace(path)
            undo.pop_all()
    except OSError as error:
        raise OSError(
            f"Cannot write {path}: {error.strerror}. No file in {folder} was changed. Close the "
            "file, free some space or choose another folder, and try again."
        ) from error


def _temporary_path(path: Path, cleanup: ExitStack) -> Path:
    """Return a hidden temporary path next to ``path``, which is deleted when ``cleanup`` closes."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    cleanup.callback(temporary.unlink, missing_ok=True)
    return temporary


def _write(path: Path, content: str | bytes) -> None:
    with path.open("wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def _restore(old: Path, path: Path) -> None:
    if old.exists():
        old.replace(path)
