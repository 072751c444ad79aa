"""The share of the later days' trips that the plan and its baselines lose, in every city.

Usage: python -m fleets.plans DATA. It shows the fleets where an even spread loses 5% to 50%.
"""

import sys
import warnings
from pathlib import Path

from acbo_bench import load_city, plan_fleet
from shared.cities import HELD_OUT, TUNING, files_of


def main(data: Path) -> None:
    warnings.simplefilter("ignore")
    for name in HELD_OUT + TUNING:
        city = load_city(**files_of(name, data), durations=None)
        for fleet in (25, 50, 100, 200, 400, 800):
            results = plan_fleet(city, fleet, other_fleets=()).results.set_index("method")
            lost = results["lost"] / results["demand"]
            if lost["even spread"] < 0.05:
                break
            if lost["even spread"] <= 0.5:
                print(name, fleet, *lost.map("{:.1%}".format), sep=" | ", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
