"""Regret against the number of actions on the paper's binary tree: does the graph pay?

Usage: python -m regret.binary_tree [PICTURE]
"""

import sys
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from shared.custom_games import binary_tree
from shared.measure import episodes, mean_and_error

LEAVES, SEEDS = (2, 3, 4, 5, 6, 7, 8), 10
COLOURS = {"cbo-mw": "#d55e00", "gp-mw": "#0072b2", "random": "#777777"}


def main(picture: str = "binary-tree.png") -> None:
    figure = Figure(figsize=(5.6, 3.6), layout="constrained")
    axes = figure.add_subplot(
        xlabel="action variables (joint actions)", ylabel="regret at round 100"
    )
    for agent, colour in COLOURS.items():
        runs = [episodes(partial(binary_tree, leaves), agent, SEEDS) for leaves in LEAVES]
        regrets = np.array([[episode.regrets[-1] for episode in row] for row in runs])
        print(agent, *map(mean_and_error, regrets), sep=" | ", flush=True)
        errors = stats.sem(regrets, axis=1)
        axes.errorbar(LEAVES, regrets.mean(axis=1), errors, color=colour, marker="o", label=agent)
    axes.set_xticks(LEAVES, [f"{leaves}\n({3**leaves:,})" for leaves in LEAVES])
    axes.set_ylim(bottom=0)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:])
