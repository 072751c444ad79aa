"""Converts between a user's values by name and the rounds and codes that an agent works with."""

import difflib
import math
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import lru_cache, partial
from itertools import compress
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from acbo_agents.data.completion import complete
from acbo_agents.data.computed import ATTRIBUTE, Computed
from acbo_agents.data.rounds import DROPPED, Round, require_positive, where
from acbo_envs.graph import (
    AcboValueError,
    CausalGraph,
    Floats,
    Input,
    Level,
    counted,
    is_blank,
    levels_of,
    listed_code,
    read_table,
    values_of,
)

if TYPE_CHECKING:
    import pandas as pd

Row = Mapping[str, Any]
Details = Callable[[Row], Mapping[str, Floats]]
_LEVELS_SHOWN = 20
_ROWS_SHOWN = 10
MAX_LOG_ROWS = 1_000_000

_UNIT = re.compile(r"[(\[{,/].*", re.DOTALL)


def read_log(
    graph: CausalGraph, log: Any, details: Details, replaced: Sequence[Round] = ()
) -> list[Round]:
    """Read and validate the rounds of a log in any supported form.

    Args:
        replaced: The rounds that the log is a new version of.
    """
    rows = read_table(log, "the log", MAX_LOG_ROWS, graph.names).rows()
    # Where every input can be None, an empty row is a trial that failed.
    if not all(part.optional for part in graph.inputs.values()):
        rows = [(label, row) for label, row in rows if not _is_empty(row)]
    earlier = Computed.in_frame(log) or Computed.of(graph, replaced)
    return read_rounds(graph, rows, details, earlier=earlier)


def read_rounds(
    graph: CausalGraph,
    rows: Sequence[tuple[Any, Row]],
    details: Details,
    *,
    stored: bool = False,
    earlier: Computed | None = None,
) -> list[Round]:
    """Read and validate rounds from labelled rows. A label of None is left out of errors.

    Args:
        stored: The rows come from a saved agent, and may hold levels that the graph has dropped.
        earlier: Values among the rows that were computed before, and are computed again.
    """
    if not rows:
        return []
    if not stored:
        check_headings(graph, rows)
    table = []
    extras = []
    refused = []
    coders = {name: _memoised(partial(_logged_code, p, stored)) for name, p in graph.inputs.items()}
    for label, row in rows:
        try:
            inputs = [coder(row.get(name)) for name, coder in coders.items()]
            outcomes = [number_of(node.name, row.get(node.name)) for node in graph.nodes]
            require_positive(graph.nodes, outcomes)
            table.append(inputs + outcomes)
            extras.append(details(row))
        except ValueError as error:
            refused.append((label, str(error)))
    if refused:
        raise _refusal(refused)
    columns = dict(zip(graph.names, np.array(table).T, strict=True))
    filled = complete(graph, columns, rows, None if stored else earlier or Computed())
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
            computed=tuple(name for name, mask in filled.items() if mask[i]),
        )
        for i, (_, row) in enumerate(rows)
    ]


def _refusal(refused: Sequence[tuple[Any, str]]) -> AcboValueError:
    """Give the first row's error and name the other bad rows, so that one pass mends them all."""
    (label, cause), *others = refused
    message = f"{where(label)}{cause}"
    if others:
        labels = ", ".join(str(other) for other, _ in others[:_ROWS_SHOWN])
        more = ", …" if len(others) > _ROWS_SHOWN else "."
        message += f" {counted(len(others), 'other row')} cannot be read either: {labels}{more}"
    return AcboValueError(message)


def _is_empty(row: Row) -> bool:
    return all(map(is_blank, dict(row).values()))


def number_of(name: str, value: Any) -> float:
    """Convert a value to a finite float, or to NaN if it is blank."""
    if type(value) is float and math.isfinite(value):
        return value
    if is_blank(value):
        return math.nan
    try:
        number = np.array(value, dtype=float).item()
    except (TypeError, ValueError):
        raise AcboValueError(f"{name!r} must hold numbers, one a round; got {value!r}.") from None
    if math.isinf(number):
        raise AcboValueError(f"{name!r} holds infinity. Give a finite number.")
    return number


def _memoised(coder: Callable[[Any], float]) -> Callable[[Any], float]:
    """Cache ``coder``, since a long log repeats the same levels."""
    cached = lru_cache(maxsize=4096, typed=True)(coder)
    return lambda value: (cached if isinstance(value, str | int | float) else coder)(value)


def _logged_code(part: Input, stored: bool, value: Any) -> float:
    try:
        return code_of(part, value)
    except ValueError:
        if stored:
            return DROPPED
        raise


def code_of(part: Input, value: Any) -> float:
    """Encode an input's value. A numeric one may lie between its levels or beyond them."""
    if part.labelled and not is_blank(value):
        if (code := listed_code(part, value)) is None:
            raise _not_a_level(part, value)
        return code
    number = number_of(part.name, value)
    if math.isnan(number):
        if not part.optional:
            raise AcboValueError(
                f"{part.name!r} holds NaN or nothing, and an input must be known. Fill it in, or "
                "leave the round out."
            )
        return number
    if part.log and number <= 0:
        raise AcboValueError(f"{part.name!r} is log-scaled, so it must be above 0; got {number:g}.")
    exact = int(value) if isinstance(value, Integral) else number  # a float may not hold a long id
    if part.values and (code := listed_code(part, exact)) is not None:
        return code
    if not part.ordered:
        raise _not_a_level(part, value)
    return number


def _not_a_level(part: Input, value: Any) -> ValueError:
    rest = len(part.values) - _LEVELS_SHOWN
    levels = f"{list(part.values[:_LEVELS_SHOWN])}{f' and {rest:,} more' if rest > 0 else ''}"
    return AcboValueError(
        f"{part.name!r} is {value!r}; its values are {levels}. Correct it, or declare it as one."
    )


def _off_levels(graph: CausalGraph, columns: Mapping[str, Floats]) -> Any:
    """Mask, by round and input, the dropped levels and the actions that lie on no level."""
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
    """Encode ``inputs``, given their values by name."""
    if missing := [part.name for part in inputs if part.name not in values and not part.optional]:
        expected = [part.name for part in inputs]
        raise AcboValueError(f"The values of {missing} are missing; expected all of {expected}.")
    return np.array([code_of(part, values.get(part.name)) for part in inputs], dtype=float)


def is_one_row(values: Any) -> bool:
    return hasattr(values, "keys") and not hasattr(values, "columns")


def as_list(values: Any) -> list[Row]:
    """Return one mapping or several as a list, and an empty list for anything else."""
    if isinstance(values, Mapping):
        return [values]
    named = isinstance(values, list | tuple) and all(isinstance(v, Mapping) for v in values)
    return list(values) if named else []


def by_name(inputs: Sequence[Input], codes: Iterable[Any]) -> dict[str, Any]:
    """Decode ``codes`` to values by name, which inverts ``codes_of``."""
    return {part.name: part.value_of(float(code)) for part, code in zip(inputs, codes, strict=True)}


def as_row(graph: CausalGraph, turn: Round) -> dict[str, Any]:
    """Return a round as values by name, in the form that ``tell`` takes."""
    row = by_name(graph.actions, values_of(graph.actions, turn.action))
    moves = np.where(turn.adversary == DROPPED, np.nan, turn.adversary)
    row |= by_name(graph.adversary, moves) | dict(turn.unlisted)
    nodes = {node.name: value for node, value in zip(graph.nodes, turn.nodes, strict=True)}
    return row | nodes | dict(turn.details)


def as_frame(graph: CausalGraph, rounds: Sequence[Round]) -> "pd.DataFrame":
    import pandas as pd

    rows = [as_row(graph, turn) for turn in rounds]
    frame = pd.DataFrame(rows, columns=None if rows else graph.names).rename_axis("round")
    if computed := Computed.of(graph, rounds).as_text():
        frame.attrs[ATTRIBUTE] = computed
    return frame


def check_headings(graph: CausalGraph, rows: Sequence[tuple[Any, Row]]) -> None:
    first_with = {frozenset(row.keys()): label for label, row in reversed(rows)}
    for keys, label in first_with.items():
        others = sorted(keys - set(graph.names), key=str)
        for name in (name for name in graph.names if name not in keys):
            _check_absence(graph, name, others, label)
    given = frozenset().union(*first_with)
    absent = [name for name in graph.names if name not in given]
    if required := [n for n in absent if n in graph.inputs and not graph.inputs[n].optional]:
        raise AcboValueError(f"The values of {required} are missing; every input must be given.")
    learned = [node.name for node in graph.nodes if node.mechanism is None]
    if given.isdisjoint(node.name for node in graph.nodes) and learned:
        raise AcboValueError(f"All nodes are missing; give what was measured of {learned}.")
    if unmeasured := [name for name in learned if name in absent and name not in graph.setters]:
        warnings.warn(
            f"{unmeasured} are not given, so they count as not measured. Give None to say so "
            "yourself. The children of a node that is never measured are learned from its parents.",
            stacklevel=5,
        )


def _check_absence(graph: CausalGraph, name: str, others: Collection[Any], label: Any) -> None:
    """Flag a heading that resembles ``name``, even just with a unit: the graph's may differ."""
    spelt = {_plain(other): other for other in others}
    without_unit = {_plain(_UNIT.sub("", str(other))): other for other in others}
    close = difflib.get_close_matches(_plain(name), spelt, 1, cutoff=0.8)
    if close or _plain(name) in without_unit:
        other = spelt[close[0]] if close else without_unit[_plain(name)]
        raise AcboValueError(
            f"{where(label)}{name!r} is missing, and there is {other!r}. Rename that, or leave it "
            "out if it is something else."
        )
    if name in graph.inputs and graph.inputs[name].optional:
        for other in [other for other in others if _words(name) <= _words(other)][:1]:
            warnings.warn(
                f"{where(label)}{name!r} is missing, so it counts as None, and {other!r} is not "
                f"read. Rename that, or give {name!r} as None.",
                stacklevel=6,
            )


def _plain(heading: Any) -> str:
    return str(heading).replace("\ufeff", "").strip().casefold()


def _words(heading: Any) -> set[str]:
    return set(re.findall(r"[^\W_]+", _plain(heading)))
