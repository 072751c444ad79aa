"""One summary per agent across all of a study's games."""

import numpy as np
import pandas as pd

from acbo_bench.formats import measures
from acbo_bench.formats.text import enough_digits, with_interval
from acbo_bench.reports import intervals
from acbo_bench.reports.tables import per_run

MOST_GAMES_SHOWN = 12
HARDEST_SHOWN = 6
NOTE = (
    "A run of T rounds has not converged if its second half added more than 4 / √T of what random "
    "play added. Brackets are 95% intervals over the seeds, or over 50 or more games with one seed "
    "each. Compare only agents that played the same games against the same opponents."
)
_KEYS = ["env", "agent", "opponent", "seed"]


def _late_regret(rounds: pd.DataFrame) -> pd.DataFrame:
    """Return the ``per_run`` table, with each run's ``rounds`` and its second half's regret."""
    lengths = rounds.groupby(_KEYS, sort=False)["round"]
    runs = per_run(rounds).set_index(_KEYS).assign(rounds=lengths.max())
    halfway = rounds[rounds["round"] == lengths.transform("max") // 2].set_index(_KEYS)["regret"]
    return runs.assign(late=runs["regret"] - halfway.reindex(runs.index).fillna(0)).reset_index()


def final_figures(rounds: pd.DataFrame, references: pd.DataFrame) -> pd.DataFrame:
    """Return the ``per_run`` table, with whether each run ``converged``: 1, 0 or NaN if unknown.

    Random play's regret gives the scale. Where it loses a quarter of the rewards' range in a round,
    4 / √T of its loss is √T / 2, which is what Hedge's bound for 18 actions grows by from T / 2 to
    T. Where random play itself loses nothing, there is no scale.
    """
    runs = _late_regret(rounds)
    random_play = references[references["agent"] == "random"]
    if random_play.empty:
        return runs.assign(converged=np.nan)
    scale = runs["env"].map(_late_regret(random_play).groupby("env")["late"].mean())
    converged = runs["late"] <= 4 / np.sqrt(runs["rounds"]) * scale
    return runs.assign(converged=converged.astype(float).where(scale > 0))


def is_a_sample_of_games(runs: pd.DataFrame) -> bool:
    """Return whether the games, and not the seeds, are what intervals are taken over."""
    return runs["seed"].nunique() == 1 and runs["env"].nunique() >= intervals.FEWEST_SAMPLED_GAMES


def overview_table(rounds: pd.DataFrame, references: pd.DataFrame) -> pd.DataFrame:
    """Return a row per agent. Columns ending in ``_low`` and ``_high`` give 95% intervals."""
    rows = []
    for agent, runs in final_figures(rounds, references).groupby("agent", sort=False):
        row = {"agent": agent, "games": runs["env"].nunique(), "runs": len(runs)}
        repeated = runs["seed"].nunique() > 1 or is_a_sample_of_games(runs)
        regrets = runs["regret"].to_numpy()
        row |= _mean_of(runs, "regret")
        ends = intervals.of_median(regrets) if repeated else intervals.NONE
        row |= _with_interval("median regret", np.median(regrets), ends)
        row |= _mean_of(runs, "reward")
        judged = runs["converged"].dropna()
        losing = int((judged == 0).sum())
        ends = (
            intervals.of_count(losing, len(judged)) if repeated and len(judged) else intervals.NONE
        )
        row |= _with_interval("still losing", losing if len(judged) else np.nan, ends)
        row["judged"] = len(judged)
        worst = runs.loc[runs["regret"].idxmax()]
        row |= {"worst_regret": worst["regret"], "worst_game": worst["env"]}
        row["opponent"] = ", ".join(runs["opponent"].unique())
        for column in measures.COLUMNS:
            row |= _mean_of(runs, column)
        rows.append(row)
    return pd.DataFrame(rows)


def _mean_of(runs: pd.DataFrame, column: str) -> dict[str, float]:
    """Return the mean over one agent's runs, which is NaN unless all of them have the measure."""
    if is_a_sample_of_games(runs):
        ends = intervals.bootstrap_t(runs[column].to_numpy())
    else:  # games with the same seed may be correlated, so each seed gives one value
        table = runs.pivot(index="seed", columns="env", values=column)
        ends = intervals.student(table.mean(axis=1, skipna=False).to_numpy())
    return _with_interval(f"mean {column}", runs[column].mean(skipna=False), ends)


def _with_interval(name: str, value: float, interval: intervals.Interval) -> dict[str, float]:
    key = name.replace(" ", "_")
    return {key: value, f"{key}_low": interval[0], f"{key}_high": interval[1]}


def as_text(overview: pd.DataFrame) -> pd.DataFrame:
    """Format the overview as text, with a row per agent."""

    def cells(name: str, least_digits: int) -> list[str]:
        key = name.replace(" ", "_")
        values = overview[key]
        digits = least_digits and enough_digits(
            values, overview[f"{key}_high"] - values, least_digits
        )
        figures = overview[[key, f"{key}_low", f"{key}_high"]].to_numpy()
        return [with_interval(value, low, high, digits) for value, low, high in figures]

    text = overview[["agent", "games", "runs"]].astype(str)
    text["mean regret"] = cells("mean regret", 1)
    text["mean reward"] = cells("mean reward", 3)
    text["median regret"] = cells("median regret", 1)
    text["worst regret"] = overview["worst_regret"].map("{:.1f}".format)
    text["not converged"] = cells("still losing", 0)
    if not overview["judged"].isin([0, *overview["runs"]]).all():
        text["runs judged"] = overview["judged"].astype(str)
    for measure in measures.known(overview, "mean_{}"):
        text[measure.heading] = cells(f"mean {measure.column}", measure.digits)
    if overview["opponent"].nunique() > 1:
        text["opponent"] = overview["opponent"]
    return text.drop(columns="games") if overview["games"].nunique() == 1 else text


def as_lines(overview: pd.DataFrame) -> pd.DataFrame:
    """Format the overview for a narrow terminal, with each interval under its value."""
    text = as_text(overview).drop(columns="opponent", errors="ignore")
    figures = text.columns.drop("agent")
    return text.assign(**{name: text[name].str.replace(" [", "\n[") for name in figures})


def title(overview: pd.DataFrame) -> str:
    games = overview["games"].max()
    return f"All {games} games" if games > 1 else "Overall"


def games_to_show(rounds: pd.DataFrame) -> list[str]:
    """Return all games or, if there are many, the worst games of each agent in turn."""
    if rounds["env"].nunique() <= MOST_GAMES_SHOWN:
        return list(rounds["env"].unique())
    regrets = per_run(rounds).groupby(["agent", "env"], sort=False)["regret"].mean()
    ranks = regrets.groupby("agent").rank(ascending=False, method="first")
    return list(ranks.sort_values(kind="stable").reset_index()["env"].unique()[:HARDEST_SHOWN])


def hardest_note(rounds: pd.DataFrame) -> str:
    return f"Below are the agents' {HARDEST_SHOWN} worst games of {rounds['env'].nunique()}."
