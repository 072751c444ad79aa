"""Tables as text. Users' names stay text in every format."""

import math
import re
from collections.abc import Iterable

import pandas as pd

from acbo_bench.formats import latex
from acbo_bench.formats.measures import MISSING
from acbo_bench.studies.store import digest


def plus_minus(mean: float, error: float, digits: int) -> str:
    if pd.isna(mean):
        return MISSING
    return f"{mean:.{digits}f}" + ("" if pd.isna(error) else f" ± {error:.{digits}f}")


def decimals_for(value: float, significant: int) -> int:
    """How many decimals show so many significant digits of ``value``."""
    return max(significant - 1 - math.floor(math.log10(abs(value) or 1)), 0)


def mean_and_error(values: pd.Series) -> str:
    """The mean to four significant digits, with its standard error, for values of any size."""
    return plus_minus(values.mean(), values.sem(), min(decimals_for(values.mean(), 4), 6))


def as_csv(table: pd.DataFrame, for_excel: bool = False) -> str:
    """With an apostrophe before any text that a spreadsheet would run as a formula.

    Args:
        for_excel: Begin with a byte-order mark if there are accents, which Excel garbles without.
    """

    def cell(value: object) -> object:
        if isinstance(value, tuple):
            return " ".join(map(str, value))
        risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if risky else value

    safe = {name: table[name].map(cell) for name in table.select_dtypes(exclude="number")}
    text = table.assign(**safe).to_csv(index=False, lineterminator="\n")
    return f"\ufeff{text}" if for_excel and not text.isascii() else text


def file_stem(name: str) -> str:
    """A safe file name. Different names give different stems, whatever the file system's case."""
    return f"{re.sub(r'[^A-Za-z0-9]+', '-', name).strip('-')[:60] or 'game'}-{digest(name)[:6]}"


def as_markdown(table: pd.DataFrame) -> str:
    def line(cells: Iterable[str]) -> str:
        escaped = (re.sub(r"([\\`*_<>|&~$]|\](?=[(\[]))", r"\\\1", _one_line(c)) for c in cells)
        return f"| {' | '.join(escaped)} |\n"

    rule = "|" + " --- |" * len(table.columns) + "\n"
    return line(table.columns) + rule + "".join(map(line, table.to_numpy()))


def as_latex(table: pd.DataFrame) -> str:
    """A plain ``tabular`` that needs no package."""
    head = [latex_cell(heading) for heading in table.columns]
    body = [[latex_cell(cell) for cell in row] for row in table.to_numpy()]
    return tabular("l" * len(head), [head], body)


def latex_cell(text: str) -> str:
    return latex.escape(_one_line(text))


def tabular(alignment: str, *blocks: Iterable[Iterable[str]]) -> str:
    """Blocks of rows between rules. The cells are LaTeX already."""
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline"]
    for block in blocks:
        lines += [*(" & ".join(row) + r" \\" for row in block), r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def _one_line(text: str) -> str:
    return " ".join(text.split())
