"""Every city agent in every city at two fleet sizes, as shares of the hindsight allocation's trips.

Usage: python -m fleets.agents DATA FOLDER [JOBS]. It resumes in FOLDER.
"""

import sys
import warnings
from pathlib import Path

from acbo_bench import AgentSpec, GameSpec, Study, run_study
from acbo_bench.kinds.table import FLEET_AGENTS
from acbo_bench.reports.tables import rounds_table
from shared.cities import HELD_OUT, TUNING, files_of
from shared.measure import mean_and_error

FLEETS = {
    "5 × 8": {"trucks": 5, "bikes_per_truck": 8},
    "50 × 4": {"trucks": 50, "bikes_per_truck": 4, "trip_minutes": 15},
}


def main(data: Path, folder: str, jobs: int | None = None) -> None:
    warnings.simplefilter("ignore")
    agents = [AgentSpec(name) for name in FLEET_AGENTS]
    print("fleet", "city", *FLEET_AGENTS, "replay's worst seed", sep=" | ")
    for fleet, options in FLEETS.items():
        for city in HELD_OUT + TUNING:
            game = GameSpec("ACBO/SMS-v0", files_of(city, data) | options)
            outcome = run_study(Study([game], agents, range(3)), folder, jobs=jobs)
            described = outcome.games[0]["city"]
            best = sum(described["hindsight_trips"]) / described["largest_demand"]
            shares = rounds_table(outcome.runs).groupby(["agent", "seed"])["reward"].sum() / best
            cells = [mean_and_error(shares[name], 3) for name in FLEET_AGENTS]
            print(fleet, city, *cells, f"{shares['replay'].min():.3f}", sep=" | ", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], *map(int, sys.argv[3:]))
