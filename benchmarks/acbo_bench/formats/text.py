"""Tables as CSV, Markdown and LaTeX. Names from users are escaped in every format."""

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


def with_interval(value: float, low: float, high: float, digits: int) -> str:
    if pd.isna(value):
        return MISSING
    return f"{value:.{digits}f}" + (
        "" if pd.isna(low) else f" [{low:.{digits}f}, {high:.{digits}f}]"
    )


def enough_digits(means: pd.Series, errors: pd.Series, least: int) -> int:
    """Return the decimals that show two digits of each mean and one of each error.

    The largest mean gets at most five digits, unless ``least`` asks for more.
    """
    needed = [decimals_for(mean, 2) for mean in means.dropna() if mean]
    needed += [decimals_for(error, 1) for error in errors.dropna() if error]
    most = min(decimals_for(means.abs().fillna(0).max(), 5), 8)
    return max(least, min(max(needed, default=0), most))


def short_name(game: str) -> str:
    """Return a game's name without the parts that all of ours have."""
    return re.sub(r"^ACBO/(\S+)-v0\b", r"\1", game)


def decimals_for(value: float, significant: int) -> int:
    """Return the number of decimals that shows ``significant`` digits of ``value``."""
    return max(significant - 1 - math.floor(math.log10(abs(value) or 1)), 0)


def mean_and_error(values: pd.Series) -> str:
    """Format the mean to four significant digits, with its standard error, at any magnitude."""
    return plus_minus(values.mean(), values.sem(), min(decimals_for(values.mean(), 4), 6))


def as_csv(table: pd.DataFrame, for_excel: bool = False) -> str:
    """Return CSV, with an apostrophe before any text that a spreadsheet would run as a formula.

    ``for_excel`` adds a byte-order mark to non-ASCII text, which Excel otherwise garbles.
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
    """Return a safe file name that is distinct for each name, even where case is ignored."""
    return f"{re.sub(r'[^A-Za-z0-9]+', '-', name).strip('-')[:60] or 'game'}-{digest(name)[:6]}"


def as_markdown(table: pd.DataFrame) -> str:
    def line(cells: Iterable[str]) -> str:
        escaped = (re.sub(r"([\\`*_<>|&~$]|\](?=[(\[]))", r"\\\1", _one_line(c)) for c in cells)
        return f"| {' | '.join(escaped)} |\n"

    rule = "|" + " --- |" * len(table.columns) + "\n"
    return line(table.columns) + rule + "".join(map(line, table.to_numpy()))


def as_latex(table: pd.DataFrame) -> str:
    """Return ``tabular``s that fit a page and need no package. Each repeats the names."""
    table = table.assign(game=table["game"].map(short_name)) if "game" in table else table
    body = [list(map(latex.Cell, row)) for row in table.to_numpy()]
    keys = 2 if list(table.columns[:2]) == ["game", "agent"] else 1
    return latex.tabulars(list(map(latex.Cell, table.columns)), [body], keys)


def _one_line(text: str) -> str:
    return " ".join(text.split())
