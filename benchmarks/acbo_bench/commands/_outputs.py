"""What ``acbo bench`` prints, and the files it writes beside the store."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console

from acbo_agents.data._files import write_atomically
from acbo_bench.commands._terminal import print_table
from acbo_bench.reports import (
    _city_outputs,
    _overview,
    _plots,
    _recommendations,
    _road_outputs,
    _tables,
)
from acbo_bench.reports._text import as_csv, file_stem, plus_minus
from acbo_bench.running._runner import Outcome
from acbo_bench.studies._store import Record, digest
from acbo_envs.graph import counted

Files = dict[str, str | bytes]


def write_outputs(outcome: Outcome, folder: Path, console: Console) -> None:
    by_regret, by_value = _recommendations.split(outcome.runs)
    files = _show_regret(replace(outcome, runs=by_regret), console) if by_regret else {}
    if by_value:
        files |= _show_recommendations(by_value, outcome.references, console)
    if outcome.tuning:
        files["tuning.csv"] = as_csv(pd.DataFrame(outcome.tuning))
        for score in filter(lambda score: score["chosen"], outcome.tuning):
            console.print(f"Picked on the tuning seeds for {score['agent']}: {score['params']}")
    for name, content in files.items():
        write_atomically(folder / name, content)
    console.print(f"Wrote {', '.join(files)} to {folder}")


def _show_recommendations(runs: list[Record], references: list[Record], console: Console) -> Files:
    trials = _recommendations.trials_table(runs, references)
    summary = _recommendations.summary_table(trials)
    for title, table in _recommendations.as_text(summary):
        print_table(table, title, console)
    console.print(_recommendations.NOTE)
    return {
        "recommendations.csv": as_csv(summary),
        "trials.csv": as_csv(trials),
        "recommendations.png": _plots.png(_recommendations.figure(summary)),
    }


def _show_regret(outcome: Outcome, console: Console) -> Files:
    rounds = _tables.rounds_table(outcome.runs)
    references = _tables.reference_table(outcome.runs, outcome.references)
    summary = _tables.summary_table(rounds)
    overall = _overview.overview_table(rounds)
    print_table(_overview.as_lines(overall), _overview.title(overall), console)
    console.print(_overview.NOTE)
    shown_games = _overview.games_to_show(rounds)
    if many := len(shown_games) < rounds["env"].nunique():
        console.print(f"\n{_overview.hardest_note(rounds)} summary.csv has all.")
    _print_summary(summary[summary["env"].isin(shown_games)], console)
    files: Files = {"overview.csv": as_csv(overall)}
    games = _tables.games_by_name(outcome.runs, outcome.games)
    cities = {name: game["city"] for name, game in games.items() if game["city"]}
    names = {digest(run["settings"]): run["settings"]["agent"]["name"] for run in outcome.runs}
    trips = []
    for name, city in cities.items():
        own, scale = (table[table["env"] == name] for table in (rounds, references))
        trips.append(_city_outputs.trips_table(own, city))
        prefix = f"{file_stem(name)}-" if len(cities) > 1 else ""
        shown = _show_city(name, city, own.assign(name=own["run"].map(names)), scale, console)
        files |= {prefix + file: content for file, content in shown.items()}
    networks = {name: games[name]["roads"] for name in shown_games if "roads" in games[name]}
    for name, roads in networks.items():
        own, scale = (table[table["env"] == name] for table in (rounds, references))
        print_table(_road_outputs.as_text(own, scale, roads), name, console)
        prefix = f"{file_stem(name)}-" if len(networks) > 1 else ""
        files[f"{prefix}routing.png"] = _plots.png(_road_outputs.curves(own, scale, roads))
        files[f"{prefix}network.png"] = _plots.png(_road_outputs.network(own, outcome.runs, roads))
    if networks:
        console.print(_road_outputs.NOTE)
    return files | {
        "summary.csv": as_csv(summary.merge(pd.concat(trips), how="left") if trips else summary),
        "rounds.csv": as_csv(rounds),
        "regret.png": _plots.png(
            (_plots.across_games if many else _plots.regret_grid)(rounds, references)
        ),
    }


def _print_summary(summary: pd.DataFrame, console: Console) -> None:
    rows = list(summary.itertuples())
    text = {
        "game": summary["env"].mask(summary["env"].duplicated(), ""),
        "agent": summary["agent"],
        "seeds": summary["seeds"].astype(str),
        "regret": [plus_minus(row.regret_mean, row.regret_sem, 1) for row in rows],
        "reward": [plus_minus(row.reward_mean, row.reward_sem, 3) for row in rows],
    }
    if mixed := (summary.groupby("env")["opponent"].nunique() > 1).any():
        text["opponent"] = summary["opponent"]
    print_table(pd.DataFrame(text), "Mean ± standard error over seeds", console)
    if mixed:
        console.print(_tables.MIXED_OPPONENTS)


def _show_city(
    name: str,
    city: dict[str, Any],
    rounds: pd.DataFrame,
    references: pd.DataFrame,
    console: Console,
) -> Files:
    print_table(_city_outputs.trips_as_text(rounds, references, city), name, console)
    console.print(_city_outputs.HINDSIGHT)
    if (best := _city_outputs.best_agent(rounds)) is None:
        console.print(_city_outputs.NOTHING_LEARNED)
    depots = _city_outputs.recommended_depots(rounds, city)
    for source, plan in depots.groupby("source", sort=False):
        places = plan["name"].where(plan["name"] != "", plan["id"]).value_counts(sort=False)
        told = [name if trucks == 1 else f"{name} (×{trucks})" for name, trucks in places.items()]
        console.print(f"Depots of {source}: {'; '.join(told)}")
    allocation = _city_outputs.allocation_figure(rounds, city, best)
    over_time = _city_outputs.trips_figure(rounds, city, list(rounds["agent"].unique()))
    return {
        "recommended-depots.csv": as_csv(depots, for_excel=True),
        "map.png": _plots.png(allocation),
        "trips.png": _plots.png(over_time),
    }


def print_failures(outcome: Outcome, console: Console) -> None:
    """Each distinct traceback once, under the runs that it ended."""
    by_traceback: dict[str, list[str]] = {}
    for job, traceback in outcome.failures:
        run = f"{job.labels['agent']} on {job.labels['game']}, seed {job.settings['seed']}"
        by_traceback.setdefault(traceback, []).append(run)
    for traceback, runs in by_traceback.items():
        more = f" and {len(runs) - 1} more" if len(runs) > 1 else ""
        console.print(f"\nFailed: {min(runs)}{more}\n{traceback}")
    console.print(
        f"{counted(len(outcome.failures), 'run')} failed. The same command retries only those."
    )
