"""A table of the only joint actions that can be tried."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acbo_envs.graph.columns import read_table
from acbo_envs.graph.errors import AcboValueError
from acbo_envs.graph.levels import MAX_JOINT_ACTIONS
from acbo_envs.graph.parts import Floats, Input
from acbo_envs.graph.spellings import column_codes, plain_column


class Candidates:
    """Holds the action columns of a table. Other columns and repeated rows are ignored."""

    def __init__(self, table: Any, actions: Sequence[Input]) -> None:
        self.actions = tuple(actions)
        given = read_table(table, "candidates", MAX_JOINT_ACTIONS, [part.name for part in actions])
        if not given.labels:
            raise AcboValueError("candidates needs at least one row. Add some, or leave it out.")
        self.columns = {part.name: plain_column(given, part.name) for part in actions}
        codes = np.column_stack([column_codes(part, given) for part in actions])
        self._keys, first = np.unique(_keys(codes), return_index=True)
        self.codes = codes[np.sort(first)]

    @classmethod
    def of(cls, table: Any, actions: Sequence[Input]) -> "Candidates":
        """Return ``table`` as Candidates, reusing it if it was built for the same actions."""
        if not isinstance(table, cls):
            return cls(table, actions)
        return table if table.actions == tuple(actions) else cls(table.columns, actions)

    def holds(self, codes: Sequence[Floats]) -> NDArray[np.bool_]:
        """Return which joint actions are in the table, given an array of codes per component."""
        rows = np.stack(np.broadcast_arrays(*codes), axis=-1)
        keys = _keys(rows.reshape(-1, len(codes)))
        place = self._keys.searchsorted(keys).clip(max=len(self._keys) - 1)
        return (self._keys[place] == keys).reshape(rows.shape[:-1])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Candidates) and self.columns == other.columns

    def __hash__(self) -> int:
        return hash(self.codes.shape)


def _keys(rows: Floats) -> NDArray[np.void]:
    plain = np.ascontiguousarray(np.nan_to_num(rows, nan=np.inf) + 0.0)  # + 0.0 turns −0 into 0
    return plain.view(f"V{plain.itemsize * plain.shape[1]}").ravel()
