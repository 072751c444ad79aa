"""An agent as versioned JSON.

The file holds the settings, the rounds, the weights and the random stream. Models are not stored:
loading teaches them the same rounds again, which also works for a model of the user's own.
"""

import hashlib
import json
import math
import os
import reprlib
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from acbo_agents.data import known
from acbo_agents.data.computed import as_the_formula_gives, with_computed_guessed
from acbo_agents.data.files import write_atomically
from acbo_agents.data.rounds import Round, as_columns, measured
from acbo_agents.data.translation import as_row, codes_of, read_rounds
from acbo_agents.oracles.confidence import Lemma1
from acbo_agents.oracles.ellipsoid import EllipsoidOracle
from acbo_agents.oracles.interval import IntervalOracle
from acbo_agents.oracles.neural import NeuralOracle
from acbo_envs.graph import (
    AcboError,
    AcboTypeError,
    AcboValueError,
    CausalGraph,
    Ints,
    check_mixed,
    from_data,
    to_data,
    values_of,
    whole_number,
)

FORMAT_VERSION = 7
# Version 1 lacked these options, and behaved as these values do.
_VERSION_1_RULE = {"calibrate": False, "log_weight": "full"}
_FORMAT = "acbo-agent"
_SETTINGS: dict[str, Any] = {
    kind.__name__: kind for kind in (Lemma1, IntervalOracle, EllipsoidOracle, NeuralOracle)
}

PROBED_ROUNDS = 20  # the most rounds at which the known mechanisms are evaluated


def save(agent: Any, path: str | os.PathLike[str]) -> None:
    data = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "agent": agent.name,
        "class": type(agent).__name__,
        "seed": agent.seed,
        "horizon": agent.horizon,
        "options": {name: _option_as_data(value) for name, value in agent.options.items()},
        "graph": to_data(agent.graph),
        "functions": fingerprint(agent.graph, agent._history.rounds()),
        "history": [list(map(_round_as_data, batch)) for batch in agent.history],
        "played": agent.played,
        "drawn": [_without_nan(action) for action in agent.drawn],
        "pending": agent.pending,
        "context": agent.context,
        "rng": agent.rng.bit_generator.state,
        "candidates": agent._history.sample,
        "weights": agent.weights_as_data(),
    }
    write_atomically(path, json.dumps(_plain(data)))


def _round_as_data(turn: Round) -> dict[str, Any]:
    data = asdict(turn)
    for name in ("action", "adversary", "nodes"):
        data[name] = _without_nan(data[name])
    return data


def _without_nan(values: Any) -> list[Any]:
    """Replace NaN and infinity by None, since JSON has neither."""
    return [value if math.isfinite(value) else None for value in values]


def _plain(value: Any) -> Any:
    """Convert to JSON types. Non-string keys raise, since ``json`` would silently cast them."""
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return value.tolist()
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, list | tuple | range | np.ndarray):
        return list(map(_plain, value))
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: _plain(entry) for key, entry in value.items()}
    raise AcboTypeError(
        f"Cannot save {reprlib.repr(value)}, and nothing was written. Have weights_as_data return "
        "numbers, strings, None, arrays, lists, and dicts whose keys are strings."
    )


def _option_as_data(value: Any) -> Any:
    """Serialise an option. A user's object is saved by type only, and ``load`` asks for it."""
    try:
        return _plain(value)
    except TypeError:
        fields = asdict(value) if type(value) in _SETTINGS.values() else None
        return {"type": type(value).__name__, "fields": fields}


def load(
    path: str | os.PathLike[str],
    classes: Mapping[str, Any],
    graph: CausalGraph | None,
    objects: Mapping[str, Any],
) -> Any:
    try:
        data = json.loads(Path(path).read_bytes())
        version = int(data["format_version"]) if data["format"] == _FORMAT else None
    except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError):
        version = None
    if version is None:
        raise AcboValueError(
            f"{path} is no saved agent, or was cut short. Use a file from agent.save()."
        )
    if version > FORMAT_VERSION:
        raise AcboValueError(
            f"{path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade acbo."
        )
    try:
        return _restore(data, classes, graph, objects)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        if isinstance(error, AcboValueError):
            raise
        if isinstance(error, AcboError):
            raise AcboValueError(f"{path} does not fit the class as it is now. {error}") from error
        raise AcboValueError(f"{path} is damaged ({error!r}). Use an unedited copy.") from error


def _restore(
    data: dict[str, Any],
    classes: Mapping[str, Any],
    graph: CausalGraph | None,
    objects: Mapping[str, Any],
) -> Any:
    build = classes.get(data["agent"])
    if build is None or build.__name__ != data["class"]:
        raise AcboValueError(
            f"The file holds a {data['class']}. Put that class in acbo_agents.AGENTS, under "
            f"{data['agent']!r}, before loading."
        )
    options = _options(data["options"], objects)
    if data["format_version"] == 1:
        options |= {name: v for name, v in _VERSION_1_RULE.items() if name in build.defaults}
    if data["format_version"] < 7 and "contexts" in build.defaults:
        options["contexts"] = "balls"  # the saved weights are those of balls
    saved = from_data(data["graph"])
    agent = build(
        _graph(data["graph"], graph), seed=data["seed"], horizon=data["horizon"], **options
    )
    batches = [[_round(saved, **turn) for turn in batch] for batch in data["history"]]
    rounds = [turn for batch in batches for turn in batch]
    same = graph is None or (
        _is_same(data["graph"], to_data(graph)) and _same_functions(data, graph, rounds)
    )
    recorded = all("computed" in turn for batch in data["history"] for turn in batch)
    if same:
        _restore_history(agent, batches if recorded else _guessed(agent.graph, batches), data)
    else:
        carried = _carried_over(rounds, saved, agent.graph)
        agent.take_log(carried if recorded else _guessed_or_warned(agent.graph, carried))
    for action in data.get("pending", ()):
        with suppress(ValueError):  # another graph may not allow it
            agent._history.pending.append(codes_of(agent.graph.actions, action))
    agent.played = whole_number("The saved number of rounds", data["played"], 0)
    agent.rng.bit_generator.state = data["rng"]
    agent.holds_users_rounds = True
    agent._precompute_strategy()
    if same:
        _restore_weights(agent, data)
    return agent


def _guessed(graph: CausalGraph, batches: list[list[Round]]) -> list[list[Round]]:
    rounds = iter(with_computed_guessed(graph, [turn for batch in batches for turn in batch]))
    return [list(islice(rounds, len(batch))) for batch in batches]


def _guessed_or_warned(graph: CausalGraph, rounds: list[Round]) -> list[Round]:
    rounds = with_computed_guessed(graph, rounds)
    unexplained = [
        node.name
        for place, node in enumerate(graph.nodes)
        if node.mechanism
        and any(
            math.isfinite(turn.nodes[place]) and node.name not in turn.computed for turn in rounds
        )
    ]
    if unexplained:
        warnings.warn(
            f"This older file does not say whether {unexplained} were measured or computed. They "
            "differ from what the graph's formulas give, and are kept as measured. To compute them "
            "anew, drop those columns from to_dataframe() and feed it with replace=True.",
            stacklevel=5,
        )
    return rounds


def _restore_history(agent: Any, batches: list[list[Round]], data: dict[str, Any]) -> None:
    if data.get("candidates"):
        agent._restart(_sample(data, agent.graph))
    for batch in batches:
        agent._history.add(batch)
    agent._train_models()
    agent.drawn.extend(_action(agent.graph, action) for action in data.get("drawn", ()))
    if data["context"] is not None:
        agent.context = np.array(data["context"], dtype=float).reshape(len(agent.graph.context))


def _sample(data: dict[str, Any], graph: CausalGraph) -> Ints:
    return np.reshape(data["candidates"], (-1, len(graph.actions))) + 0


def _same_functions(data: dict[str, Any], graph: CausalGraph, rounds: list[Round]) -> bool:
    """Return whether the graph's functions are those that the weights were learned under."""
    sample = values_of(graph.actions, _sample(data, graph)) if data.get("candidates") else None
    if sample and not graph.allows(sample).all():
        return False
    columns = as_columns(graph, rounds) if any(turn.computed for turn in rounds) else {}
    for node in (node for node in graph.nodes if node.mechanism and columns):
        computed = np.array([node.name in turn.computed for turn in rounds])
        computed &= graph.left_alone(node, columns)
        if not as_the_formula_gives(graph, node, columns)[computed].all():
            return False
    return "functions" not in data or agree(data["functions"], fingerprint(graph, rounds))


def _restore_weights(agent: Any, data: dict[str, Any]) -> None:
    # Before version 3 the sampled candidates were not saved, and only a seed can recreate them.
    if agent._history.sample is None or "candidates" in data or data["seed"] is not None:
        agent.restore_weights(data["weights"])
    elif agent._opening_rounds < math.inf:
        warnings.warn(
            "This older file does not say which actions the agent's weights are about, so the "
            "weights start again. All rounds are kept.",
            stacklevel=5,
        )


def _round(
    graph: CausalGraph, action: Any, adversary: Any, nodes: Any, details: Any, **rest: Any
) -> Round:
    return Round(
        _action(graph, action),
        np.array(adversary, dtype=float).reshape(len(graph.adversary)),
        np.array(nodes, dtype=float).reshape(len(graph.nodes)),
        {name: np.array(values) for name, values in details.items()},
        **rest,
    )


def _action(graph: CausalGraph, saved: Any) -> tuple[Any, ...]:
    action = tuple(math.nan if value is None else value + 0 for value in saved)
    check_mixed(action, graph.actions, "saved action")
    return action


def _graph(saved: dict[str, Any], given: CausalGraph | None) -> CausalGraph:
    if given is None and (saved["constraint"] or any(node["mechanism"] for node in saved["nodes"])):
        raise AcboValueError(
            "The agent's graph has functions, which are not saved. Pass the same graph again: "
            "load(path, graph=graph)."
        )
    return from_data(saved) if given is None else given


def _is_same(saved: dict[str, Any], given: dict[str, Any]) -> bool:
    if not any("scaled_from" in node for node in saved["nodes"]):  # version 1 did not record it
        for node in given["nodes"]:
            node.pop("scaled_from", None)
    if saved["geography"] and given["geography"] and "bikes_per_truck" not in saved["geography"]:
        given["geography"].pop("bikes_per_truck", None)
    return saved == given


def _carried_over(past: list[Round], saved: CausalGraph, graph: CausalGraph) -> list[Round]:
    """Re-encode the rounds for a graph with other bounds, levels or edges, or with more nodes."""
    added = [n for n, part in graph.inputs.items() if n not in saved.names and not part.optional]
    if unmatched := [name for name in saved.names if name not in graph.names] + added:
        raise AcboValueError(
            f"This is not the graph that the agent was saved with: only one has {unmatched}. To "
            "carry the rounds over all the same, edit agent.to_dataframe() and feed it."
        )
    units = {node.name: node.scaled_from and tuple(node.scaled_from) for node in saved.nodes}
    if any(node.scaled_from != units.get(node.name) for node in graph.nodes if node.scaled_from):
        raise AcboValueError(
            "This is not the graph that the agent was saved with: it is another game's, whose "
            "nodes are scaled differently. Pass the same game's graph."
        )
    rows = [(number, as_row(saved, turn)) for number, turn in enumerate(past)]
    formulas = {node.name for node in graph.nodes if node.mechanism}
    for (_, row), turn in zip(rows, past, strict=True):
        for name in formulas.intersection(turn.computed):
            del row[name]
    carried = read_rounds(graph, rows, lambda row: {}, stored=True)
    return [replace(new, details=old.details) for new, old in zip(carried, past, strict=True)]


def _options(saved: dict[str, Any], objects: Mapping[str, Any]) -> dict[str, Any]:
    wrapped = {n: v for n, v in saved.items() if isinstance(v, dict) and {*v} == {"type", "fields"}}
    unsaved = sorted(name for name, value in wrapped.items() if value["fields"] is None)
    if unsaved != sorted(objects):
        raise AcboValueError(
            f"Your own objects are not saved, so load() needs exactly the options {unsaved} "
            f"again; got {sorted(objects)}."
        )
    settings = {
        n: _SETTINGS[v["type"]](**v["fields"]) for n, v in wrapped.items() if n not in objects
    }
    return saved | settings | dict(objects)


def fingerprint(graph: CausalGraph, rounds: Sequence[Round]) -> dict[str, Any]:
    """Return a hash of the allowed actions, and the known mechanisms' values in some rounds."""
    allowed = None
    if graph.constraint and graph.enumerable:
        allowed = hashlib.sha256(graph.joint_actions.astype("<f8").tobytes()).hexdigest()
    values: list[float] = []
    if rounds:
        columns = as_columns(graph, rounds[:: len(rounds) // PROBED_ROUNDS + 1])
        for node in graph.nodes:
            rows = measured(graph, node.parents, columns)
            if node.mechanism and rows.any():
                given = known.attempt(graph, node, [columns[p][rows] for p in node.parents])
                values += np.nan_to_num(given).ravel().tolist()
    return {"allowed": allowed, "mechanisms": values}


def agree(saved: dict[str, Any], present: dict[str, Any]) -> bool:
    """Return whether two fingerprints match, up to rounding differences between machines."""
    then = np.array(saved["mechanisms"], dtype=float)
    now = np.array(present["mechanisms"])
    if saved["allowed"] != present["allowed"] or then.shape != now.shape:
        return False
    # A tolerance relative to the nearest other value is invariant to units and offsets.
    distinct, place = np.unique(now, return_inverse=True)
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    steps = np.nan_to_num(np.minimum(gaps[:-1], gaps[1:]), posinf=0)[place]
    return bool((np.abs(then - now) <= 1e-6 * steps + 1e-12 * np.abs(now)).all())
