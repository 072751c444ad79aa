"""Stored runs as tidy tables."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from acbo_bench.reports.kinds import kind_of
from acbo_bench.studies import labels, store
from acbo_bench.studies.store import Entry

MIXED_OPPONENTS = (
    "These agents met different opponents, so their figures do not rank them: the adversary "
    "answers an announced strategy if there is one, and past frequencies otherwise. Use "
    "--no-announce to give all the same opponent."
)


def load_results(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Every run in a result folder, one row per round.

    Columns: env, agent, opponent, seed, round (from 1), action, adversary_action, reward, regret
    (so far), and run, which names the file that holds the run's full settings. A game with ranges
    has no regret, and at its checkpoints has true_value, that of the recommended action. The
    routing game also has raw_regret and congestion.
    """
    return rounds_table(stored_runs(Path(folder)))


def stored_runs(folder: Path) -> list[Entry]:
    if not (runs := store.read_all(folder / "runs")):
        raise ValueError(f"{folder} holds no results. Name the --out folder of `acbo bench`.")
    return labels.latest(folder, runs)


def rounds_table(runs: Sequence[Entry]) -> pd.DataFrame:
    games = game_names(runs)
    agents = _agent_names(runs)
    tables = []

    def position(run: Entry) -> tuple[Any, ...]:
        game, agent = run["labels"]["rank"]
        return game, games[game_key(run)], agent, agents[_agent_key(run)], run["settings"]["seed"]

    for run in sorted(runs, key=position):
        settings = run["settings"]
        rounds = run["rounds"]
        kind = kind_of(run)
        columns = {
            "env": games[game_key(run)],
            "agent": agents[_agent_key(run)],
            "opponent": kind.opponent(run),
            "seed": settings["seed"],
            "round": np.arange(1, len(rounds["rewards"]) + 1),
            "action": [tuple(np.array(a, dtype=object).flat) for a in rounds["actions"]],
            "adversary_action": list(map(tuple, rounds["adversary_actions"])),
            "reward": rounds["rewards"],
            "regret": rounds.get("regrets", np.nan),
            "run": store.digest(settings),
        }
        tables.append(pd.DataFrame(columns | kind.columns(rounds)))
    table = pd.concat(tables, ignore_index=True)
    # An agent that announces in some runs only must not be averaged over both opponents.
    mixed = table.groupby(["env", "agent"])["opponent"].transform("nunique") > 1
    table.loc[mixed, "agent"] += " (" + table.loc[mixed, "opponent"] + ")"
    return table


def per_run(rounds: pd.DataFrame) -> pd.DataFrame:
    """Each run's final regret and mean reward."""
    grouped = rounds.groupby(["env", "agent", "opponent", "seed"], sort=False)
    return grouped.agg(regret=("regret", "last"), reward=("reward", "mean")).reset_index()


def summary_table(rounds: pd.DataFrame) -> pd.DataFrame:
    """Means and standard errors over seeds. With one seed the errors are empty."""
    summary = (
        per_run(rounds)
        .groupby(["env", "agent"], sort=False)
        .agg(
            seeds=("seed", "size"),
            regret_mean=("regret", "mean"),
            regret_sem=("regret", "sem"),
            reward_mean=("reward", "mean"),
            reward_sem=("reward", "sem"),
            opponent=("opponent", "first"),
        )
    )
    return summary.reset_index()


def games_by_name(runs: Sequence[Entry], games: Sequence[Entry]) -> dict[str, Entry]:
    """The stored description of each game that ``runs`` played, under its name in the tables."""
    names = game_names(runs)
    return {names[key]: game for game in games if (key := store.digest(game["settings"])) in names}


def game_key(run: Entry) -> str:
    return store.digest(run["settings"]["game"])


def game_names(runs: Sequence[Entry]) -> dict[str, str]:
    def facts(run: Entry) -> dict[str, Any]:
        game = run["settings"]["game"]
        hashes = {name: store.digest(value)[:6] for name, value in game["data"].items()}
        return {"id": game["id"]} | game["options"] | hashes

    return _distinct_names(runs, "game", game_key, facts)


def _agent_key(run: Entry) -> str:
    settings = [run["settings"][part] for part in ("agent", "announce", "version")]
    return store.digest([*settings, run["labels"]["agent"]])


def _agent_names(runs: Sequence[Entry]) -> dict[str, str]:
    def facts(run: Entry) -> dict[str, Any]:
        settings, agent = run["settings"], run["settings"]["agent"]
        shared = {"announce": settings["announce"], "version": settings["version"]}
        source = (agent["source"] or "")[:6]
        return {"name": agent["name"], "source": source} | agent["params"] | shared

    return _distinct_names(runs, "agent", _agent_key, facts)


def _distinct_names(
    runs: Sequence[Entry],
    part: str,
    key: Callable[[Entry], str],
    facts: Callable[[Entry], Mapping[str, Any]],
) -> dict[str, str]:
    """Labels by key. Where different settings share a label, what differs is added to it."""
    by_label: dict[str, dict[str, Mapping[str, Any]]] = {}
    for identity, run in {key(run): run for run in runs}.items():
        by_label.setdefault(run["labels"][part], {})[identity] = facts(run)
    names = {}
    for label, variants in by_label.items():
        for identity, own in variants.items():
            differing = [
                f"{name}={value}"
                for name, value in own.items()
                if any(
                    name not in other or repr(other[name]) != repr(value)
                    for other in variants.values()
                )
            ]
            names[identity] = f"{label} ({', '.join(differing)})" if differing else label
    return names


def reference_table(runs: Sequence[Entry], references: Sequence[Entry]) -> pd.DataFrame:
    """The reference players' rounds, under the same game names as ``runs``.

    Where a game was played with and without announcements, the announced references are shown.
    """
    games = game_names(runs)
    announced = {game_key(run) for run in runs if any(run["rounds"]["announced"])}
    tables = [pd.DataFrame(columns=["env", "agent", "opponent", "seed", "round"])]
    for key, name in games.items():
        own = [run for run in references if game_key(run) == key]
        matching = [run for run in own if run["settings"]["announce"] == (key in announced)]
        for agent in sorted({run["settings"]["agent"]["name"] for run in own}):
            by_seed = {
                run["settings"]["seed"]: run
                for run in matching or own
                if run["settings"]["agent"]["name"] == agent
            }
            if by_seed:
                tables.append(rounds_table(list(by_seed.values())).assign(env=name, agent=agent))
    return pd.concat(tables[1:] or tables, ignore_index=True)
