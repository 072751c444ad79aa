"""What ``acbo bench`` prints, and the files it writes beside the store."""

from pathlib import Path

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from acbo_agents.files import write_atomically
from acbo_bench import city_outputs, plots, tables
from acbo_bench.runner import Outcome
from acbo_bench.text import as_csv, file_stem

HINDSIGHT = (
    "In a city, regret and shares are against the best fixed allocation that greedy search with "
    "swaps finds in hindsight."
)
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
    games = tables.games_by_name(outcome.runs, outcome.games)
    cities = {name: game["city"] for name, game in games.items() if game["city"]}
    files: dict[str, str | bytes] = {}
    if outcome.tuning:
        files["tuning.csv"] = as_csv(pd.DataFrame(outcome.tuning))
    for score in outcome.tuning:
        if score["chosen"]:
            console.print(f"Picked on the tuning seeds for {score['agent']}: {score['params']}")
    trips = []
    for name, city in cities.items():
        own, prefix = rounds[rounds["env"] == name], f"{file_stem(name)}-" * (len(cities) > 1)
        trips.append(city_outputs.trips_table(own, city))
        at_random = references[(references["env"] == name) & (references["agent"] == "random")]
        depots = city_outputs.recommended_depots(own, city)
        _print_city(name, trips[-1], city_outputs.trips_table(at_random, city), depots, console)
        allocation = city_outputs.allocation_figure(own, city, city_outputs.best_agent(own))
        over_time = city_outputs.trips_figure(own, city, list(rounds["agent"].unique()))
        files |= {
            f"{prefix}recommended-depots.csv": as_csv(depots),
            f"{prefix}map.png": plots.png(allocation),
            f"{prefix}trips.png": plots.png(over_time),
        }
    files |= {
        "summary.csv": as_csv(summary.merge(pd.concat(trips), how="left") if trips else summary),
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


def _print_city(
    name: str, trips: pd.DataFrame, at_random: pd.DataFrame, depots: pd.DataFrame, console: Console
) -> None:
    table = Table(box=box.SIMPLE_HEAD, title=Text(name), pad_edge=False)
    table.add_column("agent", overflow="fold")
    for heading in ("trips served", "more than random", "share of hindsight"):
        table.add_column(heading, justify="right")
    for row in trips.itertuples():
        gain = row.trips_mean - at_random["trips_mean"].mean()
        served = plus_minus(row.trips_mean, row.trips_sem, 0)
        table.add_row(
            Text(row.agent), served, f"{gain:+.0f}", plus_minus(row.share_mean, row.share_sem, 3)
        )
    console.print(table, soft_wrap=False)
    console.print(HINDSIGHT)
    for source, plan in depots.groupby("source", sort=False):
        console.print(f"Depots of {source}, one per truck: {', '.join(plan['id'])}")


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
