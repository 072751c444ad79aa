"""How the plan and its baselines do on the later days, in every city.

Usage: python -m fleets.plans DATA. Lost trips are those that a plan could reach.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from acbo_bench import FleetPlan, load_city, plan_fleet
from shared.cities import HELD_OUT, TUNING, files_of

FLEETS, FULLEST = (25, 50, 100, 200, 400, 800, 1600), 0.7


def shares(rows: pd.DataFrame) -> pd.DataFrame:
    counts = {"lost": rows["lost"] - rows["out_of_reach"], "empty": rows["found_station_empty"]}
    return pd.DataFrame(counts).div(rows["demand"], axis=0)


def kept_by_a_third(plan: FleetPlan) -> list[str]:
    """A third of a reset's moves, and the share of its gain that they keep, toward each target."""
    assert plan.nights is not None
    nights = shares(plan.nights.set_index(["method", "budget"]))
    budgets, reset = plan.nights["budget"].unique(), plan.results["moves_a_night"][0]
    third = budgets[np.abs(budgets - reset / 3).argmin()]
    none, full = nights.loc["plan"].iloc[0], nights.loc["plan"].iloc[-1]
    kept = (none - nights.xs(third, level="budget")) / (none - full)
    return [f"{third} of {reset:.0f}", *(", ".join(kept[c].map("{:.0%}".format)) for c in kept)]


def main(data: Path) -> None:
    warnings.simplefilter("ignore")
    for name in HELD_OUT + TUNING:
        city = load_city(**files_of(name, data), durations=None)
        docks = city.depots["docks"].sum() or np.inf
        for fleet in (size for size in FLEETS if size <= FULLEST * docks):
            plan = plan_fleet(city, fleet, moves=0, other_fleets=())
            found = shares(plan.results)
            columns = [", ".join(found[column].map("{:.2%}".format)) for column in found]
            ours, even = plan.results.iloc[0], plan.results.iloc[1]
            known = [row.found_station_empty - row.empty_at_new for row in (ours, even)]
            counts = (
                f"lost {ours.lost}, {even.lost} | empty at older stations {known[0]}, {known[1]}"
            )
            print(name, fleet, *columns, counts, *kept_by_a_third(plan), sep=" | ", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
