"""Regret on two measured tables, with and without the graph.

Usage: python -m regret.real_tables [SEEDS]
"""

import sys
import warnings

import numpy as np

from shared.measure import episodes, mean_and_error
from shared.table_games import methane, wheat

AGENTS = ("cbo-mw", "gp-mw", "random")


def main(seeds: int = 100) -> None:
    warnings.simplefilter("ignore")
    print("table", *AGENTS, "ratio", "runs that cbo-mw wins", sep=" | ")
    for table in (methane, wheat):
        regrets = np.array([[e.regrets[-1] for e in episodes(table, a, seeds)] for a in AGENTS])
        cells = [f"{mean_and_error(row, 2)} ({row.max():.1f})" for row in regrets]
        ours, flat = regrets[:2]
        ratio = f"{ours.mean() / flat.mean():.2f}"
        print(table.__name__, *cells, ratio, (ours < flat).sum(), sep=" | ", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
