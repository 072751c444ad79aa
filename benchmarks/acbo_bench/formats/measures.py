"""The measures that only some games have, and how tables show them."""

from typing import NamedTuple

import pandas as pd


class Measure(NamedTuple):
    column: str
    stored_as: str
    digits: int

    @property
    def heading(self) -> str:
        return self.column.replace("_", " ")


MEASURES = (
    Measure("exploitability", "exploitabilities", 3),
    Measure("dynamic_regret", "dynamic_regrets", 1),
    Measure("contextual_regret", "contextual_regrets", 1),
    Measure("breaches", "breaches", 1),
)
COLUMNS = [measure.column for measure in MEASURES]
MISSING = "–"


def known(table: pd.DataFrame, pattern: str = "{}") -> list[Measure]:
    """Return the measures that have any value in ``table``. ``pattern`` gives the column name."""
    filled = table.dropna(axis="columns", how="all")
    return [measure for measure in MEASURES if pattern.format(measure.column) in filled]
