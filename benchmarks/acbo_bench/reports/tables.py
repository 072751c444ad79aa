"""Stored runs as tidy tables."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from acbo_bench.formats import measures
from acbo_bench.kinds.reference import with_references
from acbo_bench.kinds.table import kind_of_entry
from acbo_bench.studies import labels, store
from acbo_bench.studies.store import Entry
from acbo_envs.graph import AcboValueError

MIXED_OPPONENTS = (
    "These agents met different opponents, so their figures do not rank them: the adversary "
    "answers an announced strategy if there is one, and past frequencies otherwise. Use "
    "--no-announce to give all the same opponent."
)


FLAGGED = (
    "A flagged agent played actions that contradict the strategies that it announced. The opponent "
    "answered those strategies, so the agent's figures may mislead, and it is not ranked."
)


def load_results(folder: str | os.PathLike[str], *, references: bool = False) -> pd.DataFrame:
    """Return every run in a result folder, with one row per round.

    Columns: env, agent, opponent, seed, round (from 1), action, adversary_action, reward, regret
    (so far), and run, which names the file that holds the run's full settings. A game with ranges
    has no regret, and at its checkpoints has true_value, that of the recommended action. The
    routing game also has raw_regret and congestion. The column flagged says whether the run's
    actions so far contradict the strategies that it announced.

    Two more columns use expected rewards, and are NaN where a game has none or a run did not store
    them. exploitability is the game's value less what the agent's average strategy so far earns
    against a best response. dynamic_regret is the sum so far of the best reward against each
    round's move, less the agent's.

    A game on a simulator may have two others: contextual_regret, against the best action for each
    context; and breaches, the rounds so far that broke a limit.

    Args:
        references: Add the runs behind a figure's reference lines, as the agents ``"random"``,
            ``"rule-of-thumb"`` or ``"true-rewards"``.
    """
    runs = stored_runs(Path(folder))
    rounds = rounds_table(runs)
    if not references:
        return rounds
    reference_runs = store.read_all(Path(folder, "references"))
    return with_references(rounds, reference_table(runs, reference_runs))


def stored_runs(folder: Path) -> list[Entry]:
    if not (runs := store.read_all(folder / "runs")):
        raise AcboValueError(f"{folder} holds no results. Name the --out folder of `acbo bench`.")
    return labels.latest(folder, runs)


def rounds_table(runs: Sequence[Entry]) -> pd.DataFrame:
    games = game_names(runs)
    agents = _agent_names(runs)
    opponents = _opponent_names(runs)
    silent = {game_key(run) for run in runs if not _announces(run)}
    tables = []

    def opponent(run: Entry) -> str:
        if not (name := opponents.get(game_key(run))):
            return kind_of_entry(run).opponent(run)
        # A user's opponent may react to announcements, so runs without them met a different one.
        differs = _announces(run) and game_key(run) in silent
        return f"{name}, told the strategy" if differs else name

    def position(run: Entry) -> tuple[Any, ...]:
        game, agent = run["labels"]["rank"]
        return game, games[game_key(run)], agent, agents[_agent_key(run)], run["settings"]["seed"]

    for run in sorted(runs, key=position):
        settings = run["settings"]
        rounds = run["rounds"]
        kind = kind_of_entry(run)
        columns = {
            "env": games[game_key(run)],
            "agent": agents[_agent_key(run)],
            "opponent": opponent(run),
            "seed": settings["seed"],
            "round": np.arange(1, len(rounds["rewards"]) + 1),
            "action": [tuple(np.array(a, dtype=object).flat) for a in rounds["actions"]],
            "adversary_action": list(map(tuple, rounds["adversary_actions"])),
            "reward": rounds["rewards"],
            "regret": rounds.get("regrets", np.nan),
            "run": store.digest(settings),
            "flagged": rounds.get("flagged", False),
        }
        measured = {m.column: rounds.get(m.stored_as, np.nan) for m in measures.MEASURES}
        tables.append(pd.DataFrame(columns | kind.columns(rounds) | measured))
    table = pd.concat(tables, ignore_index=True)
    # An agent that announces in some runs only must not be averaged over both opponents.
    mixed = table.groupby(["env", "agent"])["opponent"].transform("nunique") > 1
    table.loc[mixed, "agent"] += " (" + table.loc[mixed, "opponent"] + ")"
    return table


def per_run(rounds: pd.DataFrame) -> pd.DataFrame:
    """Return each run's mean reward, and the final value of its regret and other measures."""
    keys = ["env", "agent", "opponent", "seed"]
    figures = {"regret": "last", "reward": "mean"} | dict.fromkeys(
        [*measures.COLUMNS, "flagged"], "last"
    )
    grouped = rounds.reindex(columns=[*keys, *figures]).groupby(keys, sort=False)
    runs = grouped.agg(figures).reset_index()
    return runs.assign(flagged=runs["flagged"].eq(True))


def with_flags_shown(rounds: pd.DataFrame) -> pd.DataFrame:
    """Mark the name of each agent with a flagged run, so that all tables and figures show it."""
    flagged = rounds.groupby("agent")["flagged"].transform("any")
    names = rounds["agent"].mask(flagged, rounds["agent"] + " (flagged)")
    return rounds.assign(agent=names, flagged=flagged)


def in_natural_units(rounds: pd.DataFrame, games: Mapping[str, Entry]) -> pd.DataFrame:
    """Convert regrets and rewards where a game has a unit, which is added to its name."""
    rounds = rounds.copy()
    for name, game in games.items():
        if unit := kind_of_entry(game).unit(game):
            own = rounds["env"] == name
            rounds.loc[own, ["regret", "reward"]] *= unit[1]
            rounds.loc[own, "env"] = f"{name}, in {unit[0]}"
    return rounds


def summary_table(rounds: pd.DataFrame) -> pd.DataFrame:
    """Return means and standard errors over seeds. With one seed the errors are NaN.

    A measure that any seed lacks is NaN too, since a partial mean would be taken for the full one.
    """
    grouped = per_run(rounds).groupby(["env", "agent"], sort=False)
    summary = grouped.agg(
        seeds=("seed", "size"),
        regret_mean=("regret", "mean"),
        regret_sem=("regret", "sem"),
        reward_mean=("reward", "mean"),
        reward_sem=("reward", "sem"),
        opponent=("opponent", "first"),
    )
    for column in measures.COLUMNS:
        complete = grouped[column].count() == summary["seeds"]
        summary[f"{column}_mean"] = grouped[column].mean().where(complete)
        summary[f"{column}_sem"] = grouped[column].sem().where(complete)
    return summary.reset_index()


def games_by_name(runs: Sequence[Entry], games: Sequence[Entry]) -> dict[str, Entry]:
    """Return the stored description of each game that ``runs`` played, by its name in tables."""
    names = game_names(runs)
    return {names[key]: game for game in games if (key := store.digest(game["settings"])) in names}


def scaled_only(rounds: pd.DataFrame, runs: Sequence[Entry]) -> pd.DataFrame:
    """Keep the games whose rewards share one scale, and so can be averaged or summed."""
    names = game_names(runs)
    return rounds[rounds["env"].isin({names[game_key(r)] for r in runs if kind_of_entry(r).scaled})]


def game_key(run: Entry) -> str:
    return store.digest(run["settings"]["game"])


def game_names(runs: Sequence[Entry]) -> dict[str, str]:
    opponents = _opponent_names(runs)

    def facts(run: Entry) -> dict[str, Any]:
        game = run["settings"]["game"]
        hashes = {name: store.digest(value)[:6] for name, value in game["data"].items()}
        named = {"adversary": name} if (name := opponents.get(game_key(run))) else {}
        return {"id": game["id"]} | game["options"] | named | hashes

    return _distinct_names(runs, "game", game_key, facts)


def _announces(run: Entry) -> bool:
    return any(run["rounds"]["announced"])


def _opponent_names(runs: Sequence[Entry]) -> dict[str, str]:
    """Name users' own opponents, by game. Those that share a name get a hash prefix added."""
    named = [run for run in runs if run["labels"].get("opponent")]

    def identity(run: Entry) -> str:
        return store.digest(run["settings"]["game"]["options"].get("adversary"))

    names = _distinct_names(named, "opponent", identity, lambda run: {"source": identity(run)[:6]})
    return {game_key(run): names[identity(run)] for run in named}


def _agent_key(run: Entry) -> str:
    settings = [run["settings"][part] for part in ("agent", "announce", "version")]
    return store.digest([*settings, run["labels"]["agent"]])


def _agent_names(runs: Sequence[Entry]) -> dict[str, str]:
    def facts(run: Entry) -> dict[str, Any]:
        settings = run["settings"]
        agent = settings["agent"]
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
    """Return labels by key. Where different settings share a label, add what differs to it."""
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
    """Return the reference players' rounds, under the same game names as ``runs``.

    Where a game was played with and without announcements, the announced references are shown.
    """
    games = game_names(runs)
    announced = {game_key(run) for run in runs if _announces(run)}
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
