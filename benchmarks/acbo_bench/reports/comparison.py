"""The report's table: confidence intervals, and the chance that one agent beats another."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from acbo_bench.formats import measures
from acbo_bench.reports.tables import per_run


def confidence_interval(values: pd.Series, digits: int) -> str:
    """Format the mean with Student's 95% interval."""
    if values.isna().any():
        return measures.MISSING
    mean = f"{values.mean():.{digits}f}"
    if len(values) < 2:
        return mean
    half = stdtrit(len(values) - 1, 0.975) * values.sem()
    return f"{mean} [{values.mean() - half:.{digits}f}, {values.mean() + half:.{digits}f}]"


def chance_to_beat(regrets: pd.Series, rivals: pd.Series) -> float:
    """Return the chance that a run has less regret than a run of the rival. Ties count half."""
    signs = np.sign(np.subtract.outer(rivals.to_numpy(), regrets.to_numpy()).round(9))
    return float((signs.mean() + 1) / 2)


def comparison_table(rounds: pd.DataFrame) -> pd.DataFrame:
    """Return a row of text per game and agent. Only agents with the same opponent are compared."""
    rows = []
    known = measures.known(rounds)
    for game, runs in per_run(rounds).groupby("env", sort=False):
        by_agent = dict(list(runs.groupby("agent", sort=False)))
        for agent, own in by_agent.items():
            opponent = own["opponent"].iloc[0]
            row = {"game": game, "agent": agent, "opponent": opponent, "seeds": str(len(own))}
            row["regret"] = confidence_interval(own["regret"], 1)
            row["mean reward"] = confidence_interval(own["reward"], 3)
            row |= {m.heading: confidence_interval(own[m.column], m.digits) for m in known}
            for rival, theirs in by_agent.items():
                comparable = rival != agent and theirs["opponent"].iloc[0] == opponent
                chance = chance_to_beat(own["regret"], theirs["regret"])
                row[f"beats {rival}"] = f"{chance:.0%}" if comparable else "–"
            rows.append(row)
    return pd.DataFrame(rows).fillna("")
