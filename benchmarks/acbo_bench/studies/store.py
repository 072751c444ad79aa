"""The result store: one JSON file per run, named by a hash of its settings."""

import hashlib
import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from acbo_agents.data.files import write_atomically
from acbo_envs.graph import AcboValueError

# Format 2 added games with ranges; 3, exploitability and dynamic regret; 4, games on simulators.
FORMAT_VERSION = 4
Entry = dict[str, Any]  # what one file holds: a run, a game's description or a label


class DamagedRecord(AcboValueError):
    """A file that was cut short or edited."""


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:24]


def path_for(folder: Path, settings: Mapping[str, Any]) -> Path:
    return folder / f"{digest(settings)}.json"


def write(folder: Path, record: Entry) -> None:
    envelope = {"format_version": FORMAT_VERSION, "checksum": digest(record), "record": record}
    write_atomically(path_for(folder, record["settings"]), json.dumps(envelope))


def read(path: Path) -> Entry:
    try:
        envelope = json.loads(path.read_bytes())
        version = int(envelope["format_version"])
        intact = version > FORMAT_VERSION or envelope["checksum"] == digest(envelope["record"])
    except (ValueError, LookupError, TypeError):
        intact = False
    if not intact:
        raise DamagedRecord(f"{path} is damaged")
    if version > FORMAT_VERSION:
        raise AcboValueError(
            f"{path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade acbo."
        )
    return envelope["record"]


def find(folder: Path, settings: Mapping[str, Any]) -> Entry | None:
    """Return the record with these settings, if any. A damaged file is renamed, to be redone."""
    path = path_for(folder, settings)
    if not path.is_file():
        return None
    try:
        return read(path)
    except DamagedRecord as error:
        aside = path.replace(path.with_suffix(".damaged"))
        warnings.warn(f"{error}. It is kept as {aside.name} and made again.", stacklevel=2)
        return None


def read_all(folder: Path) -> list[Entry]:
    records = []
    for path in sorted(folder.glob("[!.]*.json")):
        try:
            records.append(read(path))
        except DamagedRecord as error:
            warnings.warn(f"{error} and left out. Run the study again to redo it.", stacklevel=2)
    return records


def require_writable(folder: Path) -> None:
    probe = folder / ".write-test"
    write_atomically(probe, "acbo")
    probe.unlink(missing_ok=True)
