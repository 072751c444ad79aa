"""What ``acbo bench standard`` does: run the user's agents, and rank them beside ours."""

from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import gymnasium as gym
import pandas as pd

from acbo_bench.commands.bench import complete, finish
from acbo_bench.commands.terminal import console, print_table
from acbo_bench.formats.text import as_csv, as_latex
from acbo_bench.formats.writing import Files
from acbo_bench.kinds.table import kind_of_entry
from acbo_bench.reports import ranking, tables
from acbo_bench.running.runner import Outcome
from acbo_bench.studies import standard
from acbo_bench.studies.standard import SuiteGame
from acbo_bench.studies.study import AgentSpec, Study
from acbo_envs.graph import AcboValueError, counted


def run(
    agents: Sequence[str],
    env_ids: Sequence[str],
    seed_count: int | None,
    rerun: bool,
    out: Path,
    **where: Any,
) -> int:
    """Return the exit status. ``env_ids`` and ``seed_count`` choose a part of the suite."""
    seeds = _chosen_seeds(seed_count)
    games = _chosen_games(env_ids)
    notes: list[str] = []
    if agents or rerun:
        games, notes = _installed(games)
    own = [name for name in dict.fromkeys(agents) if name not in standard.AGENTS]
    again = [name for name in standard.AGENTS if rerun or name in agents]
    studies = _studies(games, [*own, *again], seeds)
    outcomes = [complete(study, out, references=False, **where) for study in studies]
    shipped = ranking.shipped_runs()
    shipped = shipped[~shipped["agent"].isin(again)]
    runs = pd.concat([shipped, *(_final_figures(outcome) for outcome in outcomes if outcome.runs)])
    shares = ranking.shares_table(runs, games, seeds, [*standard.AGENTS, *own])
    ranked = ranking.ranking_table(shares)
    scores, profile = ranking.as_text(ranked)
    size = f"{counted(len(games), 'game')}, {counted(len(seeds), 'seed')}"
    print_table(profile, "Profile by kind of game", console())
    console().print(ranking.NOTE)
    print_table(scores, f"{standard.VERSION}: {size}", console())
    notes += ranking.caveats(shares)
    if others := sorted(set(runs["version"]) - {version("acbo")}):
        notes.append(
            f"Our agents' runs are from acbo {', '.join(others)}. --rerun plays them anew."
        )
    if ranked["flagged"].any():
        notes.append(tables.FLAGGED)
    files: Files = {
        "ranking.csv": as_csv(ranked),
        "ranking.tex": f"{as_latex(scores)}\n\\medskip\n{as_latex(profile)}",
        "shares.csv": as_csv(shares),
    }
    if rerun:
        remade = runs.loc[runs["agent"].isin(again), shipped.columns]
        files[standard.SHIPPED_RUNS.name] = as_csv(remade.round(6))
    return finish(outcomes, out, files, [ranking.verdict(ranked), *notes])


def _chosen_seeds(count: int | None) -> range:
    if count is not None and count > len(standard.SEEDS):
        raise AcboValueError(
            f"{standard.VERSION} has {len(standard.SEEDS)} seeds. Leave --seeds out, or ask for "
            "fewer to get a partial score."
        )
    return standard.SEEDS[:count]


def _chosen_games(wanted: Sequence[str]) -> list[SuiteGame]:
    """A game is chosen by its id, its name or its kind."""

    def names_of(game: SuiteGame) -> set[str]:
        return {game.spec.id, game.name, game.kind}

    if unknown := set(wanted).difference(*map(names_of, standard.GAMES)):
        kinds = list(dict.fromkeys(game.kind for game in standard.GAMES))
        raise AcboValueError(
            f"{sorted(unknown)} are not in {standard.VERSION}. Give --env the id of one of its "
            f"games, or one of the kinds {kinds}."
        )
    return [game for game in standard.GAMES if not wanted or names_of(game) & set(wanted)]


def _installed(games: Sequence[SuiteGame]) -> tuple[list[SuiteGame], list[str]]:
    """Return the games that can be made here, and a note on each of the others."""
    playable = []
    notes = []
    for game in games:
        try:
            gym.make(game.spec.id, **game.spec.options).close()
            playable.append(game)
        except gym.error.DependencyNotInstalled as error:
            notes.append(f"Skipped {game.name}. {error}")
    if not playable:
        raise AcboValueError(" ".join(notes))
    return playable, notes


def _studies(games: Sequence[SuiteGame], agents: Sequence[str], seeds: range) -> list[Study]:
    """Return a study for each set of games that the same agents play."""
    by_players: dict[tuple[tuple[str, str], ...], list[SuiteGame]] = {}
    for game in games:
        forms = {} if game.listed else standard.DISTRIBUTED
        able = [name for name in agents if (name, game.kind) not in standard.UNPLAYABLE]
        by_players.setdefault(tuple((forms.get(name, name), name) for name in able), []).append(
            game
        )
    return [
        Study(
            [game.spec for game in own],
            [AgentSpec(name, label=label) for name, label in players],
            seeds,
        )
        for players, own in by_players.items()
        if players
    ]


def _final_figures(outcome: Outcome) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "game": run["labels"]["game"].removesuffix(" (synthetic city)"),
            "agent": run["labels"]["agent"],
            "seed": run["settings"]["seed"],
            "regret": run["rounds"]["regrets"][-1],
            "flagged": any(run["rounds"].get("flagged", ())),
            "version": run["settings"]["version"],
            "unannounced": kind_of_entry(run).met_uninformed_opponent(run),
        }
        for run in outcome.runs
    )
