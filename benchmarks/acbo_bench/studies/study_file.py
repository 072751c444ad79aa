"""Reads a study from TOML."""

import codecs
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

from acbo_agents import PAPER
from acbo_bench.studies.study import FILE_OPTIONS, SHIPPED, AgentSpec, GameSpec, Study
from acbo_envs.checks import one_of
from acbo_envs.graph import AcboValueError, whole_number

# Format 2 added presets, and opponents with parameters.
FORMAT_VERSION = 2
_MAX_BYTES = 2**20

Kinds = dict[str, tuple[type, ...]]
_STUDY: Kinds = {
    "format_version": (int,),
    "seeds": (int, list),
    "tuning_seeds": (int, list),
    "horizon": (int,),
    "adversary": (str, dict),
    "announce": (bool,),
    "games": (list,),
    "agents": (list,),
}
_GAME: Kinds = {"id": (str,), "label": (str,), "options": (dict,), "instances": (int, list)}
_AGENT: Kinds = {
    "name": (str,),
    "label": (str,),
    "preset": (str,),
    "params": (dict,),
    "sweep": (dict,),
}
_OPPONENT: Kinds = {"name": (str,), "params": (dict,)}
_TYPE_NAMES = {
    int: "a whole number",
    list: "a list",
    bool: "true or false",
    str: "text",
    dict: "a table",
}


def read_study(source: str | Path) -> Study:
    """Read a TOML file, or a shipped study by name. Paths in it are relative to its folder."""
    path = Path(source) if Path(source).is_file() else SHIPPED.get(str(source))
    if path is None:
        raise AcboValueError(f"{source} is neither a file nor one of the studies {list(SHIPPED)}.")
    if path.stat().st_size > _MAX_BYTES:
        raise AcboValueError(
            f"{path} is over 1 MiB, too large for a study file. Is it the right file?"
        )
    try:
        return _study(tomllib.loads(_text(path.read_bytes())), path.parent)
    except ValueError as error:
        raise AcboValueError(f"{path}: {error}") from None


def _text(content: bytes) -> str:
    utf_16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if utf_16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise AcboValueError(f"line {line} is not UTF-8. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _study(data: dict[str, Any], folder: Path) -> Study:
    if isinstance(version := data.get("format_version"), int) and version > FORMAT_VERSION:
        raise AcboValueError(f"format_version {version} is newer than this release. Upgrade acbo.")
    _check(data, _STUDY, "games", "the study")
    shared: dict[str, Any] = {name: data[name] for name in ("horizon", "adversary") if name in data}
    if "horizon" in shared:
        whole_number("horizon", shared["horizon"], 1)
    games = [
        spec
        for game in _entries(data, "games", _GAME, "id")
        for spec in _games(game, shared, folder)
    ]
    agents = [_agent(agent) for agent in _entries(data, "agents", _AGENT, "name")]
    seeds = _seeds("seeds", data.get("seeds", 10), 0)
    tuning_seeds = _seeds("tuning_seeds", data.get("tuning_seeds", 5), 1000)
    return Study(games, agents, seeds, tuning_seeds, data.get("announce", True))


def _agent(entry: dict[str, Any]) -> AgentSpec:
    agent = AgentSpec(**{key: value for key, value in entry.items() if key != "preset"})
    if "preset" not in entry:
        return agent
    one_of("preset", entry["preset"], ["PAPER"])
    preset = {option: value for option, value in PAPER.items() if option not in agent.sweep}
    if "model" in {*agent.params, *agent.sweep}:  # it replaces the GPs, and so their kernel
        preset.pop("kernel", None)
    return replace(agent, params={**preset, **agent.params})


def _games(entry: dict[str, Any], shared: dict[str, Any], folder: Path) -> list[GameSpec]:
    options = shared | _resolve_paths(entry.get("options", {}), folder)
    if isinstance(options.get("adversary"), dict):
        _check(options["adversary"], _OPPONENT, "name", "the adversary")
    game = GameSpec(entry["id"], options, entry.get("label"))
    if "instances" not in entry:
        return [game]
    if "instance" in options:
        raise AcboValueError(f"{game.id} has both instances and options.instance; remove one.")
    return game.instances(_seeds("instances", entry["instances"], 0))


def _entries(data: dict[str, Any], key: str, kinds: Kinds, required: str) -> list[dict[str, Any]]:
    """Return a list's checked tables. A bare string means a table with only the required key."""
    entries = [{required: e} if isinstance(e, str) else e for e in data.get(key, [])]
    for number, entry in enumerate(entries, 1):
        if not isinstance(entry, dict):
            raise AcboValueError(f"entry {number} of {key} must be text or a table, got {entry!r}.")
        _check(entry, kinds, required, f"entry {number} of {key}")
    return entries


def _check(table: dict[str, Any], kinds: Kinds, required: str, where: str) -> None:
    for key, value in table.items():
        try:
            one_of("key", key, kinds)
        except ValueError as error:
            raise AcboValueError(f"in {where}: {error}") from None
        if type(value) not in kinds[key]:
            expected = " or ".join(_TYPE_NAMES[kind] for kind in kinds[key])
            raise AcboValueError(f"in {where}: {key} must be {expected}, got {value!r}.")
    if required not in table:
        raise AcboValueError(f"{where} lacks the key {required!r}. Add it.")


def _seeds(key: str, value: Any, first: int) -> Any:
    if isinstance(value, int):
        return range(first, first + whole_number(key, value, 1))
    return [whole_number(f"each of {key}", seed, 0) for seed in value]


def _resolve_paths(options: dict[str, Any], folder: Path) -> dict[str, Any]:
    def locate(name: str, value: Any) -> Any:
        if isinstance(value, list):
            return [locate(name, part) for part in value]
        if isinstance(value, str):
            return folder / Path(value).expanduser()
        if name != "depots":
            raise AcboValueError(f"{name} must be a path or a list of paths, got {value!r}.")
        return value

    return {name: locate(name, v) if name in FILE_OPTIONS else v for name, v in options.items()}
