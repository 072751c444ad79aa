"""What ``acbo bench`` prints, and the files it writes beside the store."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
from rich.console import Console

from acbo_agents.data.files import write_atomically
from acbo_bench.commands.terminal import print_table
from acbo_bench.formats import measures, plots
from acbo_bench.formats.text import as_csv, file_stem, plus_minus
from acbo_bench.kinds.table import KINDS, Played, kind_of_entry
from acbo_bench.reports import overview, paper_tables, recommendations, regret_figures, tables
from acbo_bench.running.runner import Outcome
from acbo_bench.studies.store import Entry
from acbo_envs.graph import counted

Files = dict[str, str | bytes]


def write_outputs(outcome: Outcome, folder: Path, console: Console) -> None:
    by_regret, by_value = recommendations.split(outcome.runs)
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


def _show_recommendations(runs: list[Entry], references: list[Entry], console: Console) -> Files:
    trials = recommendations.trials_table(runs, references)
    summary = recommendations.summary_table(trials)
    for title, table in recommendations.as_text(summary):
        print_table(table, title, console)
    console.print(recommendations.NOTE)
    return {
        "recommendations.csv": as_csv(summary),
        "trials.csv": as_csv(trials),
        **plots.files("recommendations", recommendations.figure(summary)),
    }


def _show_regret(outcome: Outcome, console: Console) -> Files:
    rounds = tables.rounds_table(outcome.runs)
    references = tables.reference_table(outcome.runs, outcome.references)
    summary = tables.summary_table(rounds)
    scaled = tables.scaled_only(rounds, outcome.runs)
    shown_games = overview.games_to_show(scaled)
    files = _show_overview(scaled, summary, shown_games, console) if len(scaled) else {}
    games = tables.games_by_name(outcome.runs, outcome.games)
    more = []
    for kind in KINDS:
        names = kind.singled_out([n for n in games if kind_of_entry(games[n]) is kind], shown_games)
        for name in names:
            own, baselines = (table[table["env"] == name] for table in (rounds, references))
            details = kind.for_command(Played(games[name], own, baselines, outcome.runs))
            print_table(details.table, name, console)
            for note in details.notes:
                console.print(note)
            prefix = f"{file_stem(name)}-" if len(names) > 1 else ""
            files |= {prefix + file: content for file, content in details.files.items()}
            if details.summary is not None:
                more.append(details.summary)
        if names and kind.footnote:
            console.print(kind.footnote)
    return files | {
        "summary.csv": as_csv(summary.merge(pd.concat(more), how="left") if more else summary),
        "rounds.csv": as_csv(rounds),
        **plots.files("regret", regret_figures.study_figure(rounds, references), dpi=200),
        **paper_tables.files(rounds, with_sums=len(scaled) == len(rounds)),
    }


def _show_overview(
    rounds: pd.DataFrame, summary: pd.DataFrame, shown_games: list[str], console: Console
) -> Files:
    overall = overview.overview_table(rounds)
    print_table(overview.as_lines(overall), overview.title(overall), console)
    console.print(overview.NOTE)
    if many := len(shown_games) < rounds["env"].nunique():
        console.print(f"\n{overview.hardest_note(rounds)} summary.csv has all.")
    _print_summary(summary[summary["env"].isin(shown_games)], console, brief=many)
    return {"overview.csv": as_csv(overall)}


def _print_summary(summary: pd.DataFrame, console: Console, brief: bool) -> None:
    rows = list(summary.itertuples())
    text = {
        "game": summary["env"].mask(summary["env"].duplicated(), ""),
        "agent": summary["agent"],
        "seeds": summary["seeds"].astype(str),
        "regret": [plus_minus(row.regret_mean, row.regret_sem, 1) for row in rows],
        "reward": [plus_minus(row.reward_mean, row.reward_sem, 3) for row in rows],
    }
    for measure in [] if brief else measures.known(summary, "{}_mean"):
        figures = summary[[f"{measure.column}_mean", f"{measure.column}_sem"]].to_numpy()
        text[measure.heading] = [plus_minus(mean, error, measure.digits) for mean, error in figures]
    if mixed := (summary.groupby("env")["opponent"].nunique() > 1).any():
        text["opponent"] = summary["opponent"]
    print_table(pd.DataFrame(text), "Mean ± standard error over seeds", console)
    if mixed:
        console.print(tables.MIXED_OPPONENTS)


def print_failures(outcome: Outcome, console: Console) -> None:
    """Print each distinct traceback once, with the runs that failed with it."""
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
