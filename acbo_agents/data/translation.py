"""Between a user's values, by name, and the rounds and actions that a learner works with."""

import difflib
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache, partial
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from acbo_agents.data import known
from acbo_agents.data.logs import Row
from acbo_agents.data.rounds import DROPPED, Round, measured
from acbo_envs.graph import CausalGraph, Floats, Input, Level, levels_of, values_of

if TYPE_CHECKING:
    import pandas as pd

Details = Callable[[Row], Mapping[str, Floats]]
_FLOAT_32 = 1e-6  # a little over its relative rounding error


def read_rounds(
    graph: CausalGraph, rows: Sequence[tuple[Any, Row]], details: Details, *, stored: bool = False
) -> list[Round]:
    """Checked rounds from labelled rows. A label of None is left out of errors.

    Args:
        stored: The rows come from a saved agent, and may hold levels that the graph has dropped.
    """
    if not rows:
        return []
    if not stored:
        _check_names(graph, rows)
    table = []
    extras = []
    coders = {
        name: _remembering(partial(_logged_code, p, stored)) for name, p in graph.inputs.items()
    }
    for label, row in rows:
        try:
            inputs = [coder(row.get(name)) for name, coder in coders.items()]
            table.append(inputs + [number_of(n.name, row.get(n.name)) for n in graph.nodes])
            extras.append(details(row))
        except ValueError as error:
            raise ValueError(f"{_where(label)}{error}") from None
    columns = dict(zip(graph.names, np.array(table).T, strict=True))
    _complete(graph, columns, [label for label, _ in rows])
    codes = np.column_stack(list(columns.values()))
    actions, adversary, nodes = np.split(codes, [len(graph.actions), len(graph.inputs)], axis=1)
    levels = levels_of(graph.actions, np.where(actions == DROPPED, np.nan, actions)).tolist()
    off = _off_levels(graph, columns).tolist()
    return [
        Round(
            tuple(levels[i]),
            adversary[i],
            nodes[i],
            extras[i],
            unlisted=_unlisted(graph, row, codes[i], off[i]) if any(off[i]) else {},
        )
        for i, (_, row) in enumerate(rows)
    ]


def _where(label: Any) -> str:
    return "" if label is None else f"Row {label}: "


def _check_names(graph: CausalGraph, rows: Sequence[tuple[Any, Row]]) -> None:
    """A column may be left out on purpose, so one that is misspelt must not pass for that."""
    first_with = {frozenset(row.keys()): label for label, row in reversed(rows)}
    for keys, label in first_with.items():
        others = {str(name).strip().casefold(): name for name in keys - set(graph.names)}
        for name in (name for name in graph.names if name not in keys):
            if close := difflib.get_close_matches(str(name).casefold(), others, 1, cutoff=0.8):
                raise ValueError(
                    f"{_where(label)}{name!r} is missing, and there is {others[close[0]]!r}. "
                    f"Rename that, or give {name!r} as None where it was not measured."
                )
    given = frozenset().union(*first_with)
    absent = [name for name in graph.names if name not in given]
    if required := [n for n in absent if n in graph.inputs and not graph.inputs[n].optional]:
        raise ValueError(f"The values of {required} are missing; every input must be given.")
    learned = [node.name for node in graph.nodes if node.mechanism is None]
    if given.isdisjoint(node.name for node in graph.nodes) and learned:
        raise ValueError(f"All nodes are missing; give what was measured of {learned}.")
    if unmeasured := [name for name in learned if name in absent and name not in graph.setters]:
        warnings.warn(
            f"{unmeasured} are not given, so they count as not measured. Give None to say so "
            "yourself. The children of a node that is never measured are learned from its parents.",
            stacklevel=4,
        )


def _is_blank(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or value is np.ma.masked or type(value).__name__ == "NAType"  # pandas.NA


def number_of(name: str, value: Any) -> float:
    """NaN if the value is blank."""
    if type(value) is float and math.isfinite(value):
        return value
    if _is_blank(value):
        return math.nan
    try:
        number = np.array(value, dtype=float).item()
    except (TypeError, ValueError):
        raise ValueError(f"{name!r} must hold numbers, one a round; got {value!r}.") from None
    if math.isinf(number):
        raise ValueError(f"{name!r} holds infinity. Give a finite number.")
    return number


def _remembering(coder: Callable[[Any], float]) -> Callable[[Any], float]:
    """A long log repeats its levels."""
    remembered = lru_cache(maxsize=4096, typed=True)(coder)
    return lambda value: (remembered if isinstance(value, str | int | float) else coder)(value)


def _logged_code(part: Input, stored: bool, value: Any) -> float:
    try:
        return code_of(part, value)
    except ValueError:
        if stored:
            return DROPPED
        raise


def code_of(part: Input, value: Any) -> float:
    """The code of any value that the input can have had, between its levels or beyond them."""
    if part.labelled and not _is_blank(value):
        spellings = [value, value.strip() if isinstance(value, str) else str(value)]
        level = next((i for i, v in enumerate(part.values) if v in spellings), None)
        if level is None:
            raise _not_a_level(part, value)
        return float(level)
    number = number_of(part.name, value)
    if math.isnan(number):
        if not part.optional:
            raise ValueError(
                f"{part.name!r} holds NaN or nothing, and an input must be known. Fill it in, or "
                "leave the round out."
            )
        return number
    if part.log and number <= 0:
        raise ValueError(f"{part.name!r} is log-scaled, so it must be above 0; got {number:g}.")
    if part.values:
        nearest = part.codes.item(part.nearest_level(number))
        steps = np.diff(np.unique(part.codes[~np.isnan(part.codes)]))
        if abs(number - nearest) <= _FLOAT_32 * max(abs(nearest), min(steps, default=0)):
            return nearest
    if not part.ordered:
        raise _not_a_level(part, value)
    return number


def _not_a_level(part: Input, value: Any) -> ValueError:
    return ValueError(f"{part.name!r} is {value!r}; its values are {list(part.values)}.")


def _complete(graph: CausalGraph, columns: dict[str, Floats], labels: Sequence[Any]) -> None:
    """Fill in the nodes that were set, and those that a known mechanism gives."""
    for node in graph.causal_order:
        given = columns[node.name]
        if node.name in graph.setters:
            forced = np.nan_to_num(graph.set_values(node, columns), nan=np.nan, posinf=np.nan)
            differs = np.abs(given - forced) > 1e-4 * (1e-6 + np.abs(forced))
            if differs.any():
                first = int(differs.argmax())
                warnings.warn(
                    f"{_where(labels[first])}{node.name!r} was set to {forced[first]:g} but is "
                    f"given as {given[first]:g}. The value that it was set to counts.",
                    stacklevel=4,
                )
            columns[node.name] = given = np.where(np.isnan(forced), given, forced)
        if node.mechanism is not None:
            (rows,) = np.nonzero(np.isnan(given) & measured(graph, node.parents, columns))
            parents = [columns[parent][rows] for parent in node.parents]
            given[rows] = known.attempt(graph, node, parents) if len(rows) else []
            for row in rows[~np.isfinite(given[rows])]:
                problem = known.failure(graph, node, [columns[p][row] for p in node.parents])
                raise ValueError(f"{_where(labels[row])}{problem} Correct the row or the function.")


def _off_levels(graph: CausalGraph, columns: Mapping[str, Floats]) -> Any:
    """For each round and input, whether that is a dropped level or an action between levels."""
    off = {name: columns[name] == DROPPED for name in graph.inputs}
    for part in graph.actions:
        if part.values:
            off[part.name] = ~np.isin(columns[part.name], part.codes) & ~np.isnan(
                columns[part.name]
            )
    return np.column_stack(list(off.values()))


def _unlisted(graph: CausalGraph, row: Row, codes: Floats, off: list[bool]) -> dict[str, Level]:
    inputs = compress(zip(graph.inputs, codes.tolist(), strict=False), off)
    return {name: row.get(name) if code == DROPPED else code for name, code in inputs}


def codes_of(inputs: Sequence[Input], values: Row) -> Floats:
    """The codes of ``inputs``, from their values by name."""
    if missing := [part.name for part in inputs if part.name not in values and not part.optional]:
        expected = [part.name for part in inputs]
        raise ValueError(f"The values of {missing} are missing; expected all of {expected}.")
    return np.array([code_of(part, values.get(part.name)) for part in inputs], dtype=float)


def as_list(values: Any) -> list[Row]:
    """One mapping or several as a list; empty if ``values`` is anything else."""
    if isinstance(values, Mapping):
        return [values]
    named = isinstance(values, list | tuple) and all(isinstance(v, Mapping) for v in values)
    return list(values) if named else []


def by_name(inputs: Sequence[Input], codes: Iterable[Any]) -> dict[str, Any]:
    """The inverse of ``codes_of``."""
    return {part.name: part.value_of(float(code)) for part, code in zip(inputs, codes, strict=True)}


def as_row(graph: CausalGraph, turn: Round) -> dict[str, Any]:
    """A round as ``tell`` takes it."""
    row = by_name(graph.actions, values_of(graph.actions, turn.action))
    moves = np.where(turn.adversary == DROPPED, np.nan, turn.adversary)
    row |= by_name(graph.adversary, moves) | dict(turn.unlisted)
    nodes = {node.name: value for node, value in zip(graph.nodes, turn.nodes, strict=True)}
    return row | nodes | dict(turn.details)


def as_frame(graph: CausalGraph, rounds: Sequence[Round]) -> "pd.DataFrame":
    import pandas as pd

    rows = [as_row(graph, turn) for turn in rounds]
    return pd.DataFrame(rows, columns=None if rows else graph.names).rename_axis("round")
