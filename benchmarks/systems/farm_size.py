"""Regret per turbine against the wind farm's size. Usage: python -m systems.farm_size [seeds]

It draws docs/img/farm-size.png. A search in hindsight on 48 turbines takes a quarter of an hour, so
every row of a farm gets the yaws that are exactly best for a lone row in the same wind. FLORIS then
runs the whole farm with those yaws. They can be no better than the farm's best.
"""

import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import acbo_agents
from acbo_bench.formats import plots
from shared.measure import mean_and_error

ROWS = (1, 4, 12)
AGENTS = {"d-cbo-mw": "d-cbo-mw, with the graph", "d-gp-mw": "d-gp-mw, without it"}
PICTURE = Path(__file__).resolve().parents[2] / "docs" / "img" / "farm-size.png"


def farm(rows: int, seed: int) -> Any:
    env = gym.make("acbo_envs:ACBO/WindFarm-v0", rows=rows).unwrapped
    env.reset(seed=seed)
    return env


def regrets(rows: int, seed: int, best_row: np.ndarray) -> list[dict[str, Any]]:
    env = farm(rows, seed)
    best = env.fixed_rewards(np.tile(best_row, rows)).sum()
    earned = {"facing the wind": env.fixed_rewards(env.rule_of_thumb).sum()}
    for name, label in AGENTS.items():
        agent = acbo_agents.make(name, env, seed=seed)
        earned[label] = acbo_agents.play(env, agent, seed=seed, regret=False).rewards.sum()
    turbines = len(env.layout)
    return [
        {"player": player, "turbines": turbines, "regret": (best - reward) / turbines}
        for player, reward in earned.items()
    ]


def best_for_a_row(seed: int) -> np.ndarray:
    return farm(1, seed).hindsight().actions[0]


def draw(runs: pd.DataFrame) -> None:
    def curves(axes: Any) -> None:
        colours = ["#222222", *plots.COLOURS]
        for (player, own), colour in zip(runs.groupby("player", sort=False), colours, strict=False):
            regret = own.groupby("turbines")["regret"]
            sizes = list(regret.groups)
            axes.errorbar(sizes, regret.mean(), regret.sem(), fmt="o-", color=colour, label=player)
        axes.set(xlabel="turbines", xticks=sizes, ylabel="regret per turbine (MWh)", ylim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
        axes.figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)

    plots.single(curves, (6.2, 3.6)).savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 5)
    with Parallel(-1) as parallel:
        best = parallel(delayed(best_for_a_row)(seed) for seed in seeds)
        done = parallel(delayed(regrets)(r, seed, best[seed]) for r in ROWS[::-1] for seed in seeds)
    table = pd.DataFrame([row for rows in done for row in rows])
    cells = table.groupby(["player", "turbines"])["regret"]
    print(cells.agg(lambda own: f"{mean_and_error(own)} ({own.max():.1f})").unstack().to_string())
    draw(table)
