"""Atomic file writes."""

import errno
import os
import shutil
import uuid
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write so that, whatever fails, ``path`` holds either its old content or all of the new."""
    target = Path(os.path.realpath(path))  # replace a symlink's target, and not the link
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise OSError(
            f"Cannot write {path}: {error.strerror}. Nothing already saved is lost. {remedy(error)}"
        ) from error


def remedy(error: OSError) -> str:
    """Return a sentence on what to do about a failed write."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "Free some space or choose another folder, and try again."
    # Windows denies access to a file that another program has open.
    return "If Excel or another program has it open, close it. Else choose a writable folder."
