"""The baseline for regret: a good fixed allocation, found with the whole episode known."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from acbo_envs.graph import Ints
from acbo_envs.mobility.simulator import Simulator

MAX_CANDIDATES = 200  # the search tries this many depots, those with most trips nearby
FEW_TRUCKS = 10  # with more trucks than this, each tries only a shortlist
SHORTLIST = 12  # its length: the depots where a single bike adds most


@dataclass(frozen=True)
class Hindsight:
    """The best fixed allocation that greedy search with swaps finds. It may not be the optimum."""

    depots: tuple[int, ...]
    trips_per_day: Ints


def search(simulator: Simulator, days: int, trucks: int, load: int) -> Hindsight:
    """Place each truck in turn where it adds most; then move one at a time while that helps."""
    busiest = np.argsort(-simulator.reachable_trips(days), kind="stable")
    candidates = np.sort(busiest[:MAX_CANDIDATES])

    @cache  # trucks at the same depot have the same ``others``
    def best_beside(*others: int) -> tuple[int, Ints]:
        bikes, depots = load * np.bincount(others, minlength=simulator.size), candidates
        if trucks > FEW_TRUCKS:
            depots = simulator.rides.promising(np.ones(days), bikes, SHORTLIST)
        served = simulator.rides.with_load(days, bikes, load, depots)
        best = served.sum(axis=0).argmax()
        return int(depots[best]), served[:, best]

    chosen: list[int] = []
    for _ in range(trucks):
        depot, served = best_beside(*sorted(chosen))
        chosen.append(depot)
    truck, settled = 0, 1  # the last truck placed is already at its best
    while settled < trucks:
        depot, moved = best_beside(*sorted(chosen[:truck] + chosen[truck + 1 :]))
        if moved.sum() > served.sum():
            chosen[truck], served, settled = depot, moved, 0
        truck, settled = (truck + 1) % trucks, settled + 1
    return Hindsight(tuple(chosen), served.copy())
