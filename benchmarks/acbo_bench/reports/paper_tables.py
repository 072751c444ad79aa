"""LaTeX tables of games by agents, to put in a paper as they are. They need no package."""

import pandas as pd

from acbo_bench.formats.text import decimals_for, latex_cell, plus_minus, tabular
from acbo_bench.reports.tables import per_run

_MIXED = r"$^\dagger$"


def files(rounds: pd.DataFrame, with_sums: bool = True) -> dict[str, str]:
    """Return both tables by file name. Use ``with_sums`` only if the games share their units."""
    runs = per_run(rounds)
    return {
        "regret.tex": _table(runs, "regret", with_sums, least_digits=1, more_is_better=False),
        "reward.tex": _table(runs, "reward", with_sums, least_digits=3, more_is_better=True),
    }


def _table(
    runs: pd.DataFrame, column: str, with_sums: bool, least_digits: int, more_is_better: bool
) -> str:
    agents = list(runs["agent"].unique())

    def row(name: str, figures: pd.DataFrame, mixed: bool) -> list[str]:
        figures = figures.reindex(agents)
        largest = figures["mean"].abs().fillna(0).max()
        digits = least_digits if with_sums else max(least_digits, decimals_for(largest, 3))
        shown = figures["mean"].map(lambda mean: round(mean, digits))  # rank as printed
        best = shown.max() if more_is_better else shown.min()
        ranked = not mixed and shown.count() > 1
        cells = [latex_cell(name) + _MIXED * mixed]
        for (mean, error), bold in zip(figures.to_numpy(), shown == best, strict=True):
            text = latex_cell(plus_minus(mean, error, digits).replace("-", "−"))
            cells.append(rf"\textbf{{{text}}}" if bold and ranked else text)
        return cells

    games = runs.groupby("env", sort=False)
    mixed = games["opponent"].nunique() > 1
    body = [
        row(name, own.groupby("agent")[column].agg(["mean", "sem"]), bool(mixed[name]))
        for name, own in games
    ]
    head = [latex_cell(name) for name in ("game", *agents)]
    sums = [[row("sum", _sums(runs, column), bool(mixed.any()))]] if with_sums else []
    table = tabular("l" + "r" * len(agents), [head], body, *sums)
    notes = f"% {column.capitalize()}: mean and standard error over seeds. The best is bold.\n"
    if mixed.any():
        table += f"\n{_MIXED}These agents met different opponents, and are not ranked.\n"
    return notes + table


def _sums(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    """Sum over games for agents that played all. Games share seeds, so errors use per-seed sums."""
    sums = {}
    for agent, own in runs.groupby("agent"):
        by_seed = own.pivot(index="seed", columns="env", values=column)
        if by_seed.shape[1] == runs["env"].nunique():
            sums[agent] = by_seed.mean().sum(), by_seed.sum(axis=1, skipna=False).sem(skipna=False)
    return pd.DataFrame.from_dict(sums, orient="index", columns=["mean", "sem"], dtype=float)
