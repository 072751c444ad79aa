"""What games, agents and opponents are called in tables. A run's file is never rewritten, so a
corrected label is kept beside it."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from acbo_bench.studies import store
from acbo_bench.studies.store import Entry


def remember(folder: Path, runs: Iterable[Entry]) -> None:
    """Store these runs' labels, to apply to every run of that game, or of that agent in it."""
    notes: dict[str, Entry] = {}
    for run in runs:
        for part, subject in _subjects(run["settings"]).items():
            if part in run["labels"]:  # not every run has an opponent or a build
                note = {"settings": subject, "label": run["labels"][part]}
                notes.setdefault(store.digest(subject), note)
    for note in notes.values():
        if store.find(folder / "labels", note["settings"]) != note:
            store.write(folder / "labels", note)


def latest(folder: Path, runs: Sequence[Entry]) -> list[Entry]:
    """Return the runs with their most recent labels.

    Where a factory now builds another game for a seed, the runs on its earlier one are left out.
    """
    notes = {store.digest(n["settings"]): n["label"] for n in store.read_all(folder / "labels")}
    relabelled = []
    for run in runs:
        keys = {part: store.digest(subject) for part, subject in _subjects(run["settings"]).items()}
        labels = {part: notes[key] for part, key in keys.items() if key in notes}
        if labels.get("build") in (None, run["settings"].get("build")):
            relabelled.append(run | {"labels": run["labels"] | labels})
    return relabelled


def _subjects(settings: Mapping[str, Any]) -> dict[str, Any]:
    game = {"game": settings["game"]}
    return {
        "game": game,
        "agent": game | {name: settings[name] for name in ("agent", "announce")},
        "opponent": {"opponent in": settings["game"]},
        "build": {"build of": settings["game"], "seed": settings["seed"]},
    }
