"""Writing files that belong together: all of them, or none."""

import os
import shutil
import uuid
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path


def write_together(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """After any error, Ctrl-C included, each file has its old content."""
    path = folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as tidy, ExitStack() as undo:
            drafts = {}
            for name, content in files.items():
                path = Path(os.path.realpath(folder / name))  # a link stays
                drafts[path] = _beside(path, tidy)
                _write(drafts[path], content)
            # A rename can fail too, as for a file that is open in a spreadsheet on Windows.
            for path, draft in drafts.items():
                if path.is_file():
                    shutil.copymode(path, draft)
                    old = _beside(path, tidy)
                    undo.callback(_put_back, old, path)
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


def _beside(path: Path, tidy: ExitStack) -> Path:
    """A hidden file that goes when ``tidy`` closes."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    tidy.callback(temporary.unlink, missing_ok=True)
    return temporary


def _write(path: Path, content: str | bytes) -> None:
    with path.open("wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def _put_back(old: Path, path: Path) -> None:
    if old.exists():
        old.replace(path)
