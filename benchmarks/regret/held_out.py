"""The random-networks study, beside cbo-mw without its checks, split by noise.

Usage: python -m regret.held_out FOLDER [JOBS]

The unchecked agent needs minutes for each noisy game, so it plays only the others.
"""

import sys
from dataclasses import replace

from acbo_bench import AgentSpec, load_results, read_study, run_study
from acbo_bench.reports.overview import final_figures
from shared.custom_games import is_noisy

LOSING = 0.02  # regret a round in the second half: at this horizon, stricter than `converged`
UNCHECKED = AgentSpec(
    "cbo-mw", {"calibrate": False, "tau": "adaptive", "oracle": "interval"}, "unchecked"
)


def summarise(folder: str) -> None:
    rounds = load_results(folder)
    early = rounds[rounds["round"] == 100].set_index(["env", "agent"])["regret"].rename("early")
    runs = final_figures(rounds).join(early, on=["env", "agent"])
    instances = runs["env"].str.extract(r"instance=(\d+)")[0].astype(int)
    runs["noisy"] = instances.map({k: is_noisy(k) for k in instances.unique()})
    for keys in (["agent"], ["noisy", "agent"]):
        table = runs.groupby(keys).agg(
            games=("regret", "size"),
            at_100=("early", "mean"),
            mean=("regret", "mean"),
            error=("regret", "sem"),
            median=("regret", "median"),
            worst=("regret", "max"),
            reward=("reward", "mean"),
            still_losing=("converged", lambda converged: (~converged).sum()),
            late_loss_over_limit=("late_loss", lambda loss: (loss > LOSING).sum()),
        )
        print(table.round(3).to_string())


def main(folder: str, jobs: int | None = None) -> None:
    study = read_study("random-networks")
    run_study(study, folder, jobs=jobs)
    games = [game for game in study.games if not is_noisy(game.options["instance"])]
    run_study(replace(study, games=games, agents=[UNCHECKED]), folder, jobs=jobs)
    summarise(folder)


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
