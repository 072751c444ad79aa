"""What ``acbo bench`` prints, and the files it writes beside the store."""

from pathlib import Path

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from acbo_agents.files import write_atomically
from acbo_bench import plots, tables
from acbo_bench.runner import Outcome
from acbo_bench.text import as_csv

MIXED_OPPONENTS = (
    "These agents met different opponents, so their figures do not rank them: the adversary "
    "answers an announced strategy if there is one, and past frequencies otherwise. Use "
    "--no-announce to give all the same opponent."
)


def write_outputs(outcome: Outcome, folder: Path, console: Console) -> None:
    rounds = tables.rounds_table(outcome.runs)
    references = tables.reference_table(outcome.runs, outcome.references)
    summary = tables.summary_table(rounds)
    _print_summary(summary, console)
    files: dict[str, str | bytes] = {
        "summary.csv": as_csv(summary),
        "rounds.csv": as_csv(rounds),
        "regret.png": plots.png(plots.regret_grid(rounds, references)),
    }
    for name, content in files.items():
        write_atomically(folder / name, content)
    console.print(f"Wrote {', '.join(files)} to {folder}")


def _print_summary(summary: pd.DataFrame, console: Console) -> None:
    mixed = (summary.groupby("env")["opponent"].nunique() > 1).any()
    table = Table(box=box.SIMPLE_HEAD, caption="mean ± standard error over seeds", pad_edge=False)
    for heading in ["game", "agent", "seeds", "regret", "reward", *["opponent"] * int(mixed)]:
        numeric = heading in ("seeds", "regret", "reward")
        table.add_column(heading, justify="right" if numeric else "left", overflow="fold")
    for game, rows in summary.groupby("env", sort=False):
        for position, row in enumerate(rows.itertuples()):
            cells = [
                "" if position else game,
                row.agent,
                str(row.seeds),
                plus_minus(row.regret_mean, row.regret_sem, 1),
                plus_minus(row.reward_mean, row.reward_sem, 3),
                *[row.opponent] * int(mixed),
            ]
            table.add_row(*map(Text, cells))
        table.add_section()
    console.print(table, soft_wrap=False)
    if mixed:
        console.print(MIXED_OPPONENTS)


def plus_minus(mean: float, error: float, digits: int) -> str:
    return f"{mean:.{digits}f}" + ("" if pd.isna(error) else f" ± {error:.{digits}f}")


def print_failures(outcome: Outcome, console: Console) -> None:
    """Each distinct traceback once, under the runs that it ended."""
    by_traceback: dict[str, list[str]] = {}
    for job, traceback in outcome.failures:
        run = f"{job.labels['agent']} on {job.labels['game']}, seed {job.settings['seed']}"
        by_traceback.setdefault(traceback, []).append(run)
    for traceback, runs in by_traceback.items():
        more = f" and {len(runs) - 1} more" * (len(runs) > 1)
        console.print(f"\nFailed: {min(runs)}{more}\n{traceback}")
    console.print(f"{len(outcome.failures)} runs failed. The same command retries only those.")
