"""One summary per agent across all of a study's games."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from acbo_bench.formats import measures
from acbo_bench.reports.tables import per_run
from acbo_envs.graph import Floats

MOST_GAMES_SHOWN = 12
HARDEST_SHOWN = 6
NOTE = (
    "A run of T rounds has not converged if its second half added more regret than half the root "
    "of T, which is about what a no-regret learner may add. A smaller steady loss shows only in "
    "longer runs. Brackets are 95% intervals, from resampling the seeds, or the instances of a "
    "family. Compare only agents that played the same games against the same opponents."
)
_RESAMPLES = 2000
_STATISTICS: dict[str, tuple[str, Callable[..., Any]]] = {
    "mean regret": ("regret", np.mean),
    "median regret": ("regret", np.median),
    "mean reward": ("reward", np.mean),
}


def allowed_late_regret(rounds: Any) -> Any:
    """Return the regret that a no-regret learner may add in the second half of a run.

    With rewards in [0, 1] and N actions, Hedge's regret is at most sqrt(T ln N), which grows by
    0.29 sqrt(T ln N) from T/2 to T. That is sqrt(T)/2 at N = 18. N enters only by the root of its
    logarithm, so one threshold serves all games, even those whose actions cannot be counted.
    """
    return np.sqrt(rounds) / 2


def final_figures(rounds: pd.DataFrame) -> pd.DataFrame:
    """Return the ``per_run`` table, with each run's ``rounds`` and whether it ``converged``."""
    keys = ["env", "agent", "opponent", "seed"]
    lengths = rounds.groupby(keys, sort=False)["round"]
    runs = per_run(rounds).set_index(keys).assign(rounds=lengths.max())
    halfway = rounds[rounds["round"] == lengths.transform("max") // 2].set_index(keys)["regret"]
    late = runs["regret"] - halfway.reindex(runs.index).fillna(0)
    runs["converged"] = late <= allowed_late_regret(runs["rounds"])
    return runs.reset_index()


def overview_table(rounds: pd.DataFrame) -> pd.DataFrame:
    """Return a row per agent. Columns ending in ``_low`` and ``_high`` give 95% intervals."""
    rows = []
    for agent, runs in final_figures(rounds).groupby("agent", sort=False):
        row = {"agent": agent, "games": runs["env"].nunique(), "runs": len(runs)}
        resamples = _resamples(runs)
        for name, (column, statistic) in _STATISTICS.items():
            values = runs[column].to_numpy()
            row |= _with_interval(name, statistic(values), _interval(values, statistic, resamples))
        losing = int((~runs["converged"]).sum())
        shares = _wilson_95_interval(losing, len(runs))
        row |= _with_interval("still losing", losing, np.multiply(shares, len(runs)))
        worst = runs.loc[runs["regret"].idxmax()]
        row |= {"worst_regret": worst["regret"], "worst_game": worst["env"]}
        row["opponent"] = ", ".join(runs["opponent"].unique())
        for column in measures.COLUMNS:  # NaN unless all of the agent's runs have it
            values = runs[column].to_numpy()
            interval = _interval(values, np.mean, resamples if np.isfinite(values).all() else None)
            row |= _with_interval(f"mean {column}", values.mean(), interval)
        rows.append(row)
    return pd.DataFrame(rows)


def _with_interval(name: str, value: float, interval: Any) -> dict[str, float]:
    key = name.replace(" ", "_")
    return {key: value, f"{key}_low": interval[0], f"{key}_high": interval[1]}


def _resamples(runs: pd.DataFrame) -> np.ndarray | None:
    """Return bootstrap row numbers: over seeds, or over games if those are sampled instances."""
    games = [np.flatnonzero(runs["env"] == name) for name in runs["env"].unique()]
    rng = np.random.default_rng(0)
    sizes = set(map(len, games))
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
    """Format the overview as text, with a row per agent."""

    def cells(name: str, digits: int) -> list[str]:
        key = name.replace(" ", "_")
        return [
            (measures.MISSING if pd.isna(value) else f"{value:.{digits}f}")
            + ("" if pd.isna(low) else f" [{low:.{digits}f}, {high:.{digits}f}]")
            for value, low, high in overview[[key, f"{key}_low", f"{key}_high"]].to_numpy()
        ]

    text = overview[["agent", "games", "runs"]].astype(str)
    text["mean regret"] = cells("mean regret", 1)
    text["mean reward"] = cells("mean reward", 3)
    text["median regret"] = cells("median regret", 1)
    text["worst regret"] = overview["worst_regret"].map("{:.1f}".format)
    text["not converged"] = cells("still losing", 0)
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
    regrets = final_figures(rounds).groupby(["agent", "env"], sort=False)["regret"].mean()
    ranks = regrets.groupby("agent").rank(ascending=False, method="first")
    return list(ranks.sort_values(kind="stable").reset_index()["env"].unique()[:HARDEST_SHOWN])


def hardest_note(rounds: pd.DataFrame) -> str:
    return f"Below are the agents' {HARDEST_SHOWN} worst games of {rounds['env'].nunique()}."


def _wilson_95_interval(count: int, total: int) -> tuple[float, float]:
    z = 1.959964
    centre, half = count + z**2 / 2, z * (count * (total - count) / total + z**2 / 4) ** 0.5
    return (centre - half) / (total + z**2), (centre + half) / (total + z**2)
