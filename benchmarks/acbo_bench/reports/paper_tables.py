"""Tables of games by agents, for the terminal and as LaTeX to put in a paper as it is."""

from collections.abc import Mapping, Sequence

import pandas as pd

from acbo_bench.formats import latex
from acbo_bench.formats.latex import Cell
from acbo_bench.formats.text import enough_digits, plus_minus, short_name
from acbo_bench.reports.comparison import level_with_best
from acbo_bench.reports.tables import in_natural_units, per_run, scaled_only
from acbo_bench.studies.store import Entry

_LEAST_DIGITS = {"regret": 1, "reward": 3}
_SUM = "sum"


def of_study(
    rounds: pd.DataFrame, runs: Sequence[Entry], games: Mapping[str, Entry]
) -> dict[str, str]:
    """Return both tables with each game in its own units, and with sums if all have the same."""
    natural = in_natural_units(rounds, games)
    return files(natural, with_sums=len(scaled_only(natural, runs)) == len(rounds))


def files(rounds: pd.DataFrame, with_sums: bool = True) -> dict[str, str]:
    """Return both tables by file name. Use ``with_sums`` only if the games share their units."""
    runs = per_run(rounds)
    return {f"{column}.tex": _as_latex(runs, column, with_sums) for column in _LEAST_DIGITS}


def as_text(rounds: pd.DataFrame) -> pd.DataFrame:
    """Return the table of regrets for a terminal, where a star stands for bold."""
    runs = per_run(rounds)
    rows = [
        [name.text, *(cell.text + ("*" if cell.bold else " ") for cell in cells)]
        for name, *cells in _rows(runs, "regret")
    ]
    return pd.DataFrame(rows, columns=["game", *runs["agent"].unique()])


def _as_latex(runs: pd.DataFrame, column: str, with_sums: bool) -> str:
    head = [Cell(name) for name in ("game", *runs["agent"].unique())]
    blocks = [_rows(runs, column)]
    if with_sums and runs["env"].nunique() > 1:
        blocks.append([_row(_SUM, by_seed(runs, column), runs, column)])
    table = latex.tabulars(head, blocks, keys=1)
    notes = (
        f"% {column.capitalize()}: mean and standard error over seeds. Bold marks the best, and\n"
        "% all that a paired t-test at 5% cannot tell from it.\n"
    )
    if any(row[0].dagger for row in blocks[0]):
        table += f"\n{latex.DAGGER}These agents met different opponents, and are not ranked.\n"
    if runs["flagged"].any():
        table += (
            "\nA flagged agent did not play the strategies that it announced, and is not ranked.\n"
        )
    return notes + table


def _rows(runs: pd.DataFrame, column: str) -> list[list[Cell]]:
    agents = runs["agent"].unique()
    return [
        _row(short_name(name), by_seed(own, column).reindex(columns=agents), own, column)
        for name, own in runs.groupby("env", sort=False)
    ]


def _row(name: str, values: pd.DataFrame, runs: pd.DataFrame, column: str) -> list[Cell]:
    mixed = met_different_opponents(runs)
    ranked = values.drop(columns=runs.loc[runs["flagged"], "agent"]).dropna(axis=1, how="all")
    can_rank = not mixed and min(ranked.shape) > 1
    bold = level_with_best(-ranked if column == "reward" else ranked) if can_rank else []
    digits = enough_digits(values.mean(), values.sem(), _LEAST_DIGITS[column])
    cells = [
        Cell(plus_minus(own.mean(), own.sem(), digits).replace("-", "−"), bold=agent in bold)
        for agent, own in values.items()
    ]
    return [Cell(name, dagger=mixed), *cells]


def met_different_opponents(runs: pd.DataFrame) -> bool:
    return bool((runs.groupby("env")["opponent"].nunique() > 1).any())


def by_seed(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    """Sum over the games, with a row per seed and a column per agent. A missing run gives NaN."""
    sums = runs.groupby(["seed", "agent"])[column].sum(min_count=runs["env"].nunique())
    return sums.unstack().reindex(columns=runs["agent"].unique())
