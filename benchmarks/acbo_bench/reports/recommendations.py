"""The true value of what agents recommend as trials go on, in the games with ranges."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from acbo_bench.formats import measures, plots
from acbo_bench.kinds.table import kind_of_entry
from acbo_bench.reports import tables
from acbo_bench.studies.store import Entry

NOTE = (
    "Each cell is the true value of what is recommended after so many trials. Random search, like "
    "any agent without recommend(), names its best observed trial."
)
_RANDOM_SEARCH = "random-search"


def split(runs: Sequence[Entry]) -> tuple[list[Entry], list[Entry]]:
    """Split the runs into those judged by regret and those judged by their recommendations."""
    by_regret = [run for run in runs if kind_of_entry(run).by_regret]
    return by_regret, [run for run in runs if not kind_of_entry(run).by_regret]


def trials_table(runs: Sequence[Entry], references: Sequence[Entry]) -> pd.DataFrame:
    """Return a row per run and trial, with the game's goal. Random search's rows come last."""
    rounds = tables.rounds_table(runs)
    baseline = tables.reference_table(runs, references)
    if not baseline.empty:  # random search may also have been named as an agent
        baseline = baseline[~baseline["run"].isin(rounds["run"])]
        rounds = pd.concat([rounds, baseline], ignore_index=True)
    names = tables.game_names(runs)
    goals = {names[tables.game_key(run)]: run["goal"] for run in runs}
    table = pd.DataFrame.from_dict(goals, orient="index").astype({"optimum": float})
    return rounds.drop(columns=["opponent", "regret", "flagged", *measures.COLUMNS]).join(
        table, on="env"
    )


def summary_table(trials: pd.DataFrame) -> pd.DataFrame:
    """Return a row per game, agent and checkpoint."""
    rows = [
        {"env": env, "agent": agent, "trials": count, "seeds": len(runs)} | _figures(runs)
        for env, own in trials.dropna(subset="true_value").groupby("env", sort=False)
        for (agent, count), runs in own.groupby(["agent", "round"], sort=False)
    ]
    return pd.DataFrame(rows)


def _figures(runs: pd.DataFrame) -> dict[str, Any]:
    values = runs["true_value"]
    goal = runs.iloc[0]
    worst = values.max() if goal["minimize"] else values.min()
    spread = {"mean": values.mean(), "sem": values.sem(), "worst": worst}
    return spread | {"optimum": goal["optimum"], "minimize": goal["minimize"]}


def as_text(summary: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield a title and a table of text for each game."""
    for env, own in summary.groupby("env", sort=False):
        rows = [
            {"agent": agent, "seeds": str(points["seeds"].min()), "": kind}
            | {f"after {n}": f"{value:.4g}" for n, value in points[kind].items()}
            for agent, points in own.set_index("trials").groupby("agent", sort=False)
            for kind in ("mean", "worst")
        ]
        table = pd.DataFrame(rows)
        table.loc[table[""] == "worst", ["agent", "seeds"]] = ""
        yield f"{env}, {_goal_text(own)}", table


def _goal_text(own: pd.DataFrame) -> str:
    goal = own.iloc[0]
    optimum = "" if math.isnan(goal["optimum"]) else f", optimum {goal['optimum']:.4g}"
    return ("minimised" if goal["minimize"] else "maximised") + optimum


def figure(summary: pd.DataFrame) -> Figure:
    """Plot a panel per game: the mean over seeds, with a band of one standard error."""
    games = summary.groupby("env", sort=False)
    agents = list(summary["agent"].unique())
    columns = min(len(games), 4)
    rows = math.ceil(len(games) / columns)
    whole = Figure(figsize=(max(3.2 * columns, 6), 2.7 * rows + 0.9), layout="constrained")
    for index, (env, own) in enumerate(games):
        axes = whole.add_subplot(rows, columns, index + 1)
        _draw(axes, own, agents)
        axes.set_title(
            f"{textwrap.fill(env, 34)}\n{_goal_text(own)}", fontsize=10, parse_math=False
        )
        axes.set_ylabel("" if index % columns else "true value of the recommendation")
    plots.add_legend(whole, columns=max(3, 2 * columns))
    return whole


def _draw(axes: Axes, own: pd.DataFrame, agents: list[str]) -> None:
    for agent, points in own.groupby("agent", sort=False):
        look = plots.look_of(agent, agents)
        if agent == _RANDOM_SEARCH:
            look = {"color": "#777777", "linestyle": ":"}
        mean, error = points["mean"], points["sem"].fillna(0)
        axes.plot(points["trials"], mean, marker="o", markersize=4, label=agent, **look)
        band = mean - error, mean + error
        axes.fill_between(points["trials"], *band, color=look["color"], alpha=0.18, linewidth=0)
    if not math.isnan(optimum := own["optimum"].iloc[0]):
        axes.axhline(optimum, color="#222222", linestyle="--", linewidth=1, label="optimum")
    axes.set(xlabel="trials", xticks=own["trials"].unique())
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
