"""How each kind of game is shown. ``running.kinds`` has how each is played and stored.

What draws is imported where it is used, so that ``load_results`` does not wait for Matplotlib.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from acbo_bench.reports import system_outputs
from acbo_bench.reports.text import as_csv
from acbo_bench.studies.store import Entry, digest
from acbo_envs.drawing import draw_graph
from acbo_envs.graph import from_data


class Played(NamedTuple):
    """One game's stored description and rows, with all of the study's runs."""

    game: Entry
    rounds: pd.DataFrame
    references: pd.DataFrame
    runs: Sequence[Entry]


@dataclass
class Details:
    """What is shown of one game besides its regret."""

    table: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)  # for the page, by title
    maps: dict[str, Any] = field(default_factory=dict)  # the same, at its full width
    files: dict[str, str | bytes] = field(default_factory=dict)
    summary: pd.DataFrame | None = None  # more columns for summary.csv


class Network:
    """One agent against an adversary, judged by its regret."""

    by_regret = True
    scaled = True  # whether rewards lie in [0, 1], so that regrets can be averaged over games
    footnote = ""  # printed once, under all games of the kind

    def opponent(self, run: Entry) -> str:
        adversary = run["settings"]["game"]["options"].get("adversary", "recorded demand")
        if adversary != "best-response":
            return adversary if isinstance(adversary, str) else "fixed sequence"
        answers = "announced strategy" if any(run["rounds"]["announced"]) else "past frequencies"
        return f"best response to {answers}"

    def columns(self, rounds: Entry) -> dict[str, Any]:
        """Those of ``load_results`` that not every kind has."""
        return {}

    def for_page(self, played: Played, agents: list[str]) -> Details:
        """``agents`` fixes the colours."""
        from acbo_bench.reports import plots

        draw = partial(draw_graph, graph=from_data(played.game["graph"]))
        return Details(figures={"causal graph": plots.single(draw)})

    def singled_out(self, names: list[str], shown: list[str]) -> list[str]:
        """Which of its games get ``for_command``, given those that the overview shows."""
        return []

    def for_command(self, played: Played) -> Details:
        return Details()


class Ranges(Network):
    """Trials, judged by what the agent would recommend. ``recommendations`` shows them together."""

    by_regret = False

    def opponent(self, run: Entry) -> str:
        return "chance"

    def columns(self, rounds: Entry) -> dict[str, Any]:
        return {"true_value": np.array(rounds["true_values"], dtype=float)}


class City(Network):
    """Trucks that leave bikes, judged against the best allocation in hindsight."""

    def for_page(self, played: Played, agents: list[str]) -> Details:
        from acbo_bench.reports import city_outputs

        city = played.game["city"]
        page = super().for_page(played, agents)
        page.table = city_outputs.trips_as_text(played.rounds, played.references, city)
        page.notes.append(city_outputs.HINDSIGHT)
        page.figures["trips served"] = city_outputs.trips_figure(played.rounds, city, agents)
        for agent in played.rounds["agent"].unique():
            allocation = city_outputs.allocation_figure(played.rounds, city, agent)
            page.maps[f"allocation of {agent}"] = allocation
        return page

    def singled_out(self, names: list[str], shown: list[str]) -> list[str]:
        return names

    def for_command(self, played: Played) -> Details:
        from acbo_bench.reports import city_outputs, plots

        city = played.game["city"]
        names = {digest(run["settings"]): run["settings"]["agent"]["name"] for run in played.runs}
        rounds = played.rounds.assign(name=played.rounds["run"].map(names))
        notes = [city_outputs.HINDSIGHT]
        if (best := city_outputs.best_agent(rounds)) is None:
            notes.append(city_outputs.NOTHING_LEARNED)
        depots = city_outputs.recommended_depots(rounds, city)
        for source, plan in depots.groupby("source", sort=False):
            places = plan["name"].where(plan["name"] != "", plan["id"]).value_counts(sort=False)
            told = [name if n == 1 else f"{name} (×{n})" for name, n in places.items()]
            notes.append(f"Depots of {source}: {'; '.join(told)}")
        over_time = city_outputs.trips_figure(rounds, city, list(rounds["agent"].unique()))
        files: dict[str, str | bytes] = {
            "recommended-depots.csv": as_csv(depots, for_excel=True),
            **plots.files("map", city_outputs.allocation_figure(rounds, city, best)),
            **plots.files("trips", over_time),
        }
        table = city_outputs.trips_as_text(rounds, played.references, city)
        return Details(table, notes, files=files, summary=city_outputs.trips_table(rounds, city))


class Routing(Network):
    """The routing game in which every learner is a copy of the agent."""

    footnote = (
        "Every learner is a copy of the agent, and figures are means over them. Raw regret is per "
        "round, in flow times time. Congestion is the links' mean delay, in free-flow times."
    )

    def opponent(self, run: Entry) -> str:
        return "copies of itself"

    def columns(self, rounds: Entry) -> dict[str, Any]:
        return {"raw_regret": rounds["raw_regrets"], "congestion": rounds["congestion"]}

    def for_page(self, played: Played, agents: list[str]) -> Details:
        from acbo_bench.reports import road_outputs

        roads = played.game["roads"]
        maps = {
            "over time": road_outputs.curves(played.rounds, played.references, roads),
            "loads": road_outputs.network(played.rounds, played.runs, roads),
        }
        table = road_outputs.as_text(played.rounds, played.references, roads)
        return Details(table, [self.footnote], maps=maps)

    def singled_out(self, names: list[str], shown: list[str]) -> list[str]:
        return [name for name in shown if name in names]

    def for_command(self, played: Played) -> Details:
        from acbo_bench.reports import plots

        page = self.for_page(played, [])
        curves, loads = page.maps.values()
        files = plots.files("routing", curves) | plots.files("network", loads)
        return Details(page.table, files=files)


class Simulated(Network):
    """A game on a simulator, judged in its own units against the best action in hindsight."""

    scaled = False

    def opponent(self, run: Entry) -> str:
        return "recorded conditions"

    def for_page(self, played: Played, agents: list[str]) -> Details:
        page = super().for_page(played, agents)
        return replace(self.for_command(played), figures=page.figures)

    def singled_out(self, names: list[str], shown: list[str]) -> list[str]:
        return names

    def for_command(self, played: Played) -> Details:
        table = system_outputs.as_text(played.rounds, played.references)
        return Details(table, [system_outputs.note(played.game, played.runs)])


NETWORK = Network()
RANGES = Ranges()
CITY = City()
ROUTING = Routing()
SIMULATED = Simulated()
KINDS = (NETWORK, RANGES, CITY, ROUTING, SIMULATED)


def kind_of(entry: Entry) -> Network:
    """Of a stored run or description. A city's runs are stored and read as a network's are."""
    if "goal" in entry:
        return RANGES
    if "hindsight" in entry or "simulated" in entry:
        return SIMULATED
    if "links" in entry or "roads" in entry:
        return ROUTING
    return CITY if entry.get("city") else NETWORK
