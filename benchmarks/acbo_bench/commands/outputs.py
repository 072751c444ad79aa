"""What ``acbo bench`` prints, and the files it writes beside the store."""

from dataclasses import replace

import pandas as pd
from rich.console import Console

from acbo_bench.commands.terminal import print_table
from acbo_bench.formats import measures, plots
from acbo_bench.formats.text import as_csv, enough_digits, file_stem, plus_minus
from acbo_bench.formats.writing import Files
from acbo_bench.kinds.table import KINDS, Played, kind_of_entry
from acbo_bench.reports import (
    overview,
    paper_tables,
    recommendations,
    regret_figures,
    tables,
    verdicts,
)
from acbo_bench.running.runner import Outcome
from acbo_bench.studies.store import Entry
from acbo_envs.graph import counted


def show(outcome: Outcome, console: Console) -> tuple[Files, list[str]]:
    """Print a study's tables. Return its files, and the sentences that say who won."""
    by_regret, by_value = recommendations.split(outcome.runs)
    files: Files = {}
    sentences = []
    if outcome.tuning:
        files["tuning.csv"] = as_csv(pd.DataFrame(outcome.tuning))
        for score in filter(lambda score: score["chosen"], outcome.tuning):
            console.print(f"Picked on the tuning seeds for {score['agent']}: {score['params']}")
    if by_regret:
        rounds = tables.rounds_table(by_regret)
        files["rounds.csv"] = as_csv(rounds)
        rounds = tables.with_flags_shown(rounds)
        files |= _show_regret(rounds, replace(outcome, runs=by_regret), console)
        sentences += _regret_verdicts(rounds, by_regret)
    if by_value:
        trials = recommendations.trials_table(by_value, outcome.references)
        files |= _show_recommendations(trials, console)
        sentences += verdicts.on_recommendations(trials)
    return files, sentences


def _regret_verdicts(rounds: pd.DataFrame, runs: list[Entry]) -> list[str]:
    scaled = tables.scaled_only(rounds, runs)
    own_units = [own for _, own in rounds.drop(scaled.index).groupby("env", sort=False)]
    sentences = [verdicts.on_regret(games) for games in (scaled, *own_units) if len(games)]
    return [*sentences, tables.FLAGGED] if rounds["flagged"].any() else sentences


def _show_recommendations(trials: pd.DataFrame, console: Console) -> Files:
    summary = recommendations.summary_table(trials)
    for title, table in recommendations.as_text(summary):
        print_table(table, title, console)
    console.print(recommendations.NOTE)
    return {
        "recommendations.csv": as_csv(summary),
        "trials.csv": as_csv(trials),
        **plots.files("recommendations", recommendations.figure(summary)),
    }


def _show_regret(rounds: pd.DataFrame, outcome: Outcome, console: Console) -> Files:
    references = tables.reference_table(outcome.runs, outcome.references)
    summary = tables.summary_table(rounds)
    scaled = tables.scaled_only(rounds, outcome.runs)
    shown_games = overview.games_to_show(scaled)
    files = _show_overview(scaled, references, shown_games, console) if len(scaled) else {}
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
    curves = (tables.in_natural_units(table, games) for table in (rounds, references))
    return files | {
        "summary.csv": as_csv(summary.merge(pd.concat(more), how="left") if more else summary),
        **plots.files("regret", regret_figures.study_figure(*curves), dpi=200),
        **paper_tables.of_study(rounds, outcome.runs, games),
    }


def _show_overview(
    rounds: pd.DataFrame, references: pd.DataFrame, shown_games: list[str], console: Console
) -> Files:
    overall = overview.overview_table(rounds, references)
    print_table(overview.as_lines(overall), overview.title(overall), console)
    console.print(overview.NOTE)
    if len(shown_games) < rounds["env"].nunique():
        console.print(f"\n{overview.hardest_note(rounds)} summary.csv has all.")
    if len(shown_games) == 1:
        _print_summary(tables.summary_table(rounds), console)
    else:
        table = paper_tables.as_text(rounds[rounds["env"].isin(shown_games)])
        print_table(table, "Regret ± standard error; * cannot be told from the best", console)
    if paper_tables.met_different_opponents(rounds):
        console.print(tables.MIXED_OPPONENTS)
    return {"overview.csv": as_csv(overall)}


def _print_summary(summary: pd.DataFrame, console: Console) -> None:
    """Print every measure of a single game."""
    text = {"agent": summary["agent"], "seeds": summary["seeds"].astype(str)}
    shown = [("regret", "regret", 1), ("reward", "reward", 3)]
    shown += [(m.heading, m.column, m.digits) for m in measures.known(summary, "{}_mean")]
    for heading, column, least in shown:
        means = summary[f"{column}_mean"]
        errors = summary[f"{column}_sem"]
        digits = enough_digits(means, errors, least)
        text[heading] = [plus_minus(*pair, digits) for pair in zip(means, errors, strict=True)]
    if summary["opponent"].nunique() > 1:
        text["opponent"] = summary["opponent"]
    title = f"{summary['env'].iloc[0]}: mean ± standard error over seeds"
    print_table(pd.DataFrame(text), title, console)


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
