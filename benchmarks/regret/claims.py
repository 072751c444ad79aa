"""The figures behind the paper's claims, from a result folder.

Usage: python -m regret.claims FOLDER
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

from acbo_bench import load_results
from acbo_bench.reports.tables import per_run, summary_table
from shared.measure import mean_and_error


def networks(rounds: pd.DataFrame) -> None:
    summary = summary_table(rounds).set_index(["env", "agent"])
    curves = rounds.groupby(["agent", "env", "round"], sort=False)["regret"].mean().unstack()
    half = curves.columns.max() // 2
    # Regret added in the second half over that of the first: 1 if linear, 0.41 if it grows as √T.
    ratios = curves.iloc[:, -1] / curves[half] - 1
    for agent, runs in per_run(rounds).groupby("agent", sort=False):
        by_seed = runs.groupby("seed").agg(regret=("regret", "sum"), reward=("reward", "mean"))
        total = curves.loc[agent].sum()
        print(
            f"{agent}: summed regret {mean_and_error(by_seed['regret'])}, reward "
            f"{mean_and_error(by_seed['reward'], 3)}, second half over first "
            f"{total.iloc[-1] / total[half] - 1:.2f}, by game {ratios[agent].round(2).tolist()}"
        )
    for game, rows in summary.groupby("env", sort=False):
        ours, best = rows.loc[game, "cbo-mw"], rows.loc[rows["regret_mean"].idxmin()]
        gap = (ours.regret_mean - best.regret_mean) / np.hypot(ours.regret_sem, best.regret_sem)
        print(f"{game}: best is {best.name[1]}; cbo-mw is {gap:.1f} standard errors behind")


def city(rounds: pd.DataFrame) -> None:
    runs = rounds.groupby(["agent", "seed"], sort=False).agg({"reward": "sum", "regret": "last"})
    shares = runs["reward"] / (runs["reward"] + runs["regret"])
    for agent, own in shares.groupby("agent", sort=False):
        print(
            f"{agent}: first 10 seeds {mean_and_error(own[:10], 3)}, all {mean_and_error(own, 3)}"
        )
    lead = shares["d-cbo-mw"] - shares["d-gp-mw"]
    p = stats.ttest_1samp(lead, 0).pvalue
    print(f"d-cbo-mw's lead, {len(lead)} paired seeds: {mean_and_error(lead, 3)}, p = {p:.2g}")


if __name__ == "__main__":
    results = load_results(sys.argv[1])
    (city if "d-cbo-mw" in set(results["agent"]) else networks)(results)
