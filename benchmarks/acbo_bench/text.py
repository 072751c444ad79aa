"""Users' names stay text, wherever we write them."""

import re

import pandas as pd

from acbo_bench.store import digest


def as_csv(table: pd.DataFrame) -> str:
    """With an apostrophe before any text that a spreadsheet would run as a formula."""

    def cell(value: object) -> object:
        if isinstance(value, tuple):
            return " ".join(map(str, value))
        risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if risky else value

    safe = {name: table[name].map(cell) for name in table.select_dtypes(exclude="number")}
    return table.assign(**safe).to_csv(index=False, lineterminator="\n")


def file_stem(name: str) -> str:
    """A safe file name. Different names give different stems, whatever the file system's case."""
    return f"{re.sub(r'[^A-Za-z0-9]+', '-', name).strip('-')[:60] or 'game'}-{digest(name)[:6]}"
