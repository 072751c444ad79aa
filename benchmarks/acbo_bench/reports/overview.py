"""One summary per agent across all of a study's games."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from acbo_envs.graph import Floats

LOSING = 0.02
MOST_GAMES_SHOWN, HARDEST_SHOWN = 12, 6
NOTE = (
    f"A run has not converged if its regret grew by over {LOSING} a round in its second half. "
    "Brackets are 95% intervals, from resampling the seeds, or the instances of a family. Compare "
    "only agents that played the same games against the same opponents."
)
_RESAMPLES = 2000
_STATISTICS: dict[str, tuple[str, Callable[..., Any], int]] = {
    "mean regret": ("regret", np.mean, 1),
    "median regret": ("regret", np.median, 1),
    "mean reward": ("reward", np.mean, 3),
}


def final_figures(rounds: pd.DataFrame) -> pd.DataFrame:
    """Each run's final regret, mean reward, and regret per round in its second half."""
    keys = ["env", "agent", "opponent", "seed"]
    grouped = rounds.groupby(keys, sort=False)
    length = grouped["round"].transform("max")
    runs = grouped.agg(
        regret=("regret", "last"), reward=("reward", "mean"), rounds=("round", "max")
    )
    halfway = rounds[rounds["round"] == length // 2].set_index(keys)["regret"]
    late = runs["regret"] - halfway.reindex(runs.index).fillna(0)
    return runs.assign(late_loss=late / (runs["rounds"] - runs["rounds"] // 2)).reset_index()


def overview_table(rounds: pd.DataFrame) -> pd.DataFrame:
    """A row per agent. Each statistic has columns ``_low`` and ``_high`` for its 95% interval."""
    rows = []
    for agent, runs in final_figures(rounds).groupby("agent", sort=False):
        row = {"agent": agent, "games": runs["env"].nunique(), "runs": len(runs)}
        resamples = _resamples(runs)
        for name, (column, statistic, _) in _STATISTICS.items():
            values = runs[column].to_numpy()
            row |= _with_interval(name, statistic(values), _interval(values, statistic, resamples))
        losing = int((runs["late_loss"] > LOSING).sum())
        shares = _wilson(losing, len(runs))
        row |= _with_interval("still losing", losing, np.multiply(shares, len(runs)))
        worst = runs.loc[runs["regret"].idxmax()]
        row |= {"worst_regret": worst["regret"], "worst_game": worst["env"]}
        rows.append(row | {"opponent": ", ".join(runs["opponent"].unique())})
    return pd.DataFrame(rows)


def _with_interval(name: str, value: float, interval: Any) -> dict[str, float]:
    key = name.replace(" ", "_")
    return {key: value, f"{key}_low": interval[0], f"{key}_high": interval[1]}


def _resamples(runs: pd.DataFrame) -> np.ndarray | None:
    """Bootstrap samples as row numbers. Named games are given, and instances are a sample."""
    games = [np.flatnonzero(runs["env"] == name) for name in runs["env"].unique()]
    rng, sizes = np.random.default_rng(0), set(map(len, games))
    if len(games) > 1 and len(sizes) == 1 and (sizes == {1} or len(games) > MOST_GAMES_SHOWN):
        return rng.choice(np.array(games), (_RESAMPLES, len(games))).reshape(_RESAMPLES, -1)
    if sizes == {1}:
        return None
    return np.hstack([rng.choice(rows, (_RESAMPLES, len(rows))) for rows in games])


def _interval(values: Floats, statistic: Callable[..., Any], resamples: Any) -> Any:
    if resamples is None:
        return np.nan, np.nan
    return np.quantile(statistic(values[resamples], axis=1), [0.025, 0.975])


def as_text(overview: pd.DataFrame) -> pd.DataFrame:
    """Text cells, a row per agent."""

    def cells(name: str, digits: int) -> list[str]:
        key = name.replace(" ", "_")
        return [
            f"{value:.{digits}f}"
            + ("" if pd.isna(low) else f" [{low:.{digits}f}, {high:.{digits}f}]")
            for value, low, high in overview[[key, f"{key}_low", f"{key}_high"]].to_numpy()
        ]

    text = overview[["agent", "games", "runs"]].astype(str)
    text["mean regret"], text["median regret"] = cells("mean regret", 1), cells("median regret", 1)
    text["worst regret"] = overview["worst_regret"].map("{:.1f}".format)
    text["mean reward"], text["not converged"] = cells("mean reward", 3), cells("still losing", 0)
    if overview["opponent"].nunique() > 1:
        text["opponent"] = overview["opponent"]
    return text.drop(columns="games") if overview["games"].nunique() == 1 else text


def as_lines(overview: pd.DataFrame) -> pd.DataFrame:
    """The same for a narrow terminal: each interval under its figure."""
    text = as_text(overview).drop(columns="opponent", errors="ignore")
    figures = text.columns.drop("agent")
    return text.assign(**{name: text[name].str.replace(" [", "\n[") for name in figures})


def title(overview: pd.DataFrame) -> str:
    games = overview["games"].max()
    return f"All {games} games" if games > 1 else "Overall"


def games_to_show(rounds: pd.DataFrame) -> list[str]:
    """All games, or if they are many, those in which an agent did worst, for each agent in turn."""
    if rounds["env"].nunique() <= MOST_GAMES_SHOWN:
        return list(rounds["env"].unique())
    regrets = final_figures(rounds).groupby(["agent", "env"], sort=False)["regret"].mean()
    ranks = regrets.groupby("agent").rank(ascending=False, method="first")
    return list(ranks.sort_values(kind="stable").reset_index()["env"].unique()[:HARDEST_SHOWN])


def hardest_note(rounds: pd.DataFrame) -> str:
    return f"Below are the agents' {HARDEST_SHOWN} worst games of {rounds['env'].nunique()}."


def _wilson(count: int, total: int) -> tuple[float, float]:
    """Wilson's 95% interval of a share."""
    z = 1.959964
    centre, half = count + z**2 / 2, z * (count * (total - count) / total + z**2 / 4) ** 0.5
    return (centre - half) / (total + z**2), (centre + half) / (total + z**2)
