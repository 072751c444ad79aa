"""Says in a sentence who won."""

import pandas as pd

from acbo_bench.formats.text import decimals_for, short_name
from acbo_bench.reports.comparison import level_with_best
from acbo_bench.reports.overview import is_a_sample_of_games
from acbo_bench.reports.paper_tables import by_seed, met_different_opponents
from acbo_bench.reports.tables import per_run


def on_regret(rounds: pd.DataFrame) -> str:
    """Judge the agents by their mean regret over these games, which must share their units."""
    runs = per_run(rounds)
    games = runs["env"].unique()
    where = f"Over the {len(games)} games" if len(games) > 1 else f"In {short_name(games[0])}"
    if met_different_opponents(runs):
        return f"{where}, nobody is ranked, since the agents met different opponents."
    if is_a_sample_of_games(runs):
        regrets = runs.pivot(index="env", columns="agent", values="regret").dropna(axis=1)
    else:
        regrets = by_seed(runs, "regret") / len(games)
    regrets = regrets.drop(columns=runs.loc[runs["flagged"], "agent"], errors="ignore")
    return _sentence(where, regrets, 1, "the least mean regret") + _on_breaches(runs)


def _on_breaches(runs: pd.DataFrame) -> str:
    """An agent can lower its regret by breaking a limit, so the verdict names both."""
    means = runs.groupby("agent", sort=False)["breaches"].mean()
    if not means.gt(0).any():
        return ""
    counts = ", ".join(f"{agent} {mean:.1f}" for agent, mean in means.items())
    return f" This ranking ignores the limits. Mean rounds that broke one: {counts}."


def on_recommendations(trials: pd.DataFrame) -> list[str]:
    """Judge the agents in each game with ranges by the true value of their last recommendation."""
    sentences = []
    for game, own in trials.groupby("env", sort=False):
        values = own.groupby(["seed", "agent"])["true_value"].last().unstack()
        sign = 1 if own["minimize"].iloc[0] else -1
        sentences.append(_sentence(f"In {short_name(game)}", values, sign, "the best result"))
    return sentences


def _sentence(where: str, values: pd.DataFrame, sign: int, title: str) -> str:
    """``sign`` turns the values, with a column per agent, into losses."""
    means = values.mean().dropna()
    if means.empty:
        return f"{where}, no agent can be ranked."

    def named(agent: str) -> str:
        return f"{agent} ({means[agent]:.{min(decimals_for(means[agent], 3), 6)}f})"

    best, *level = level_with_best(sign * values)
    lead = f"{where}, {named(best)} has {title}"
    if len(means) == 1:
        return f"{lead}, and no rival."
    if len(values) == 1:
        return f"{lead}. One seed cannot show whether that is chance."
    if level:
        return f"{lead}, but cannot be told from {', '.join(map(named, level))}."
    return f"{lead}, clearly ahead of {named((sign * means).drop(best).idxmin())}."
