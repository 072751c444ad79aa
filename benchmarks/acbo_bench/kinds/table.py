"""How each kind of game is played, stored and shown. Plotting code is imported lazily, so that
``load_results`` does not wait for Matplotlib."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import acbo_agents
from acbo_bench.formats.text import as_csv
from acbo_bench.kinds import system_outputs
from acbo_bench.kinds.meters import RoadMeter, SimulatorMeter, meter_for
from acbo_bench.kinds.reference import RuleOfThumb, TrueRewards
from acbo_bench.kinds.trials import RandomSearch, play_trials
from acbo_bench.studies.store import Entry, digest
from acbo_envs import SimulatorEnv, TrialEnv
from acbo_envs.drawing import draw_graph
from acbo_envs.graph import from_data
from acbo_envs.routing.env import RoutingEnv

Factory = Callable[..., Any]
FLEET_AGENTS = ("random", "d-gp-mw", "d-cbo-mw", "coverage-mw", "proportional", "replay")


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
    figures: dict[str, Any] = field(default_factory=dict)  # for the HTML report, by title
    maps: dict[str, Any] = field(default_factory=dict)  # full-width figures, by title
    files: dict[str, str | bytes] = field(default_factory=dict)
    summary: pd.DataFrame | None = None  # more columns for summary.csv


class Network:
    """One agent against an adversary, judged by its regret.

    Attributes:
        marks: Keys that identify a stored run or game description as being of this kind.
        by_regret: Whether runs are judged by regret, and not by what they recommend.
        scaled: Whether rewards lie in [0, 1], so that regrets can be averaged over games.
        footnote: Printed once, under all games of the kind.
        needs_hindsight: Whether regret needs a search for the best action, done once per seed.
        varies_by_seed: Whether a factory may build another game for each seed. Not so where the
            report describes the one game that was played.
    """

    needs_hindsight = False
    varies_by_seed = True
    marks: Sequence[str] = ()
    by_regret = True
    scaled = True
    footnote = ""

    def plays(self, game: Any) -> bool:
        """Return whether an unwrapped environment is of this kind."""
        return True

    def agents(self, game: Any) -> Sequence[str]:
        """Return the agents that play if a study names none."""
        return FLEET_AGENTS if game.graph.geography else ("cbo-mw", "gp-mw", "mcbo", "gp-ucb")

    def references(self, game: Any) -> Sequence[str]:
        """Return the names of the reference players that are shown beside the agents."""
        return "random", TrueRewards.name

    def yardsticks(self, game: Any) -> Sequence[Any]:
        """Return the classes of the reference players that can play this game."""
        return (TrueRewards,)

    def label(self, game: Any, name: str) -> str:
        return name

    def prepare(self, game: Any) -> None:
        """Precompute what every run would otherwise repeat."""

    def describe(self, game: Any) -> Entry:
        """Return what a report needs to know about the game, besides its graph."""
        return {}

    def play(self, env: Any, factory: Factory, seed: int, announce: bool) -> Entry:
        meter = meter_for(env.unwrapped)
        agent = factory(env, seed)
        episode = acbo_agents.play(env, agent, seed=seed, announce=announce, after_round=meter.note)
        return {"rounds": _as_rounds(episode) | meter.rounds}

    def regret(self, run: Entry) -> float:
        """Return the run's score, which a sweep minimises."""
        return run["rounds"]["regrets"][-1]

    def opponent(self, run: Entry) -> str:
        adversary = run["settings"]["game"]["options"].get("adversary", "recorded demand")
        if adversary != "best-response":
            return adversary if isinstance(adversary, str) else "fixed sequence"
        if self.met_uninformed_opponent(run):
            return "best response to past frequencies"
        return "best response to announced strategy"

    def met_uninformed_opponent(self, run: Entry) -> bool:
        """Return whether the opponent answers announced strategies, and the agent gave none."""
        adversary = run["settings"]["game"]["options"].get("adversary")
        return adversary == "best-response" and not any(run["rounds"]["announced"])

    def unit(self, game: Entry) -> tuple[str, float] | None:
        """Return the unit that printed tables use, and how many of it a reward of 1 is."""
        return None

    def columns(self, rounds: Entry) -> dict[str, Any]:
        """Return the extra columns that this kind adds to ``load_results``."""
        return {}

    def for_page(self, played: Played, agents: list[str]) -> Details:
        """Return the game's details for the HTML report. ``agents`` fixes the dashes."""
        from acbo_bench.formats import plots

        draw = partial(draw_graph, graph=from_data(played.game["graph"]))
        return Details(figures={"causal graph": plots.single(draw)})

    def singled_out(self, names: list[str], shown: list[str]) -> list[str]:
        """Return the games that the command prints details of. ``shown`` are the overview's."""
        return []

    def for_command(self, played: Played) -> Details:
        return Details()


class Ranges(Network):
    """Trials in a game with ranges, judged by what the agent would recommend."""

    marks = ("goal",)
    by_regret = False

    def plays(self, game: Any) -> bool:
        return isinstance(game, TrialEnv)

    def agents(self, game: Any) -> Sequence[str]:
        return "ei-fn", "mcbo"

    def references(self, game: Any) -> Sequence[str]:
        return (RandomSearch.name,)

    def yardsticks(self, game: Any) -> Sequence[Any]:
        return (RandomSearch,)

    def play(self, env: Any, factory: Factory, seed: int, announce: bool) -> Entry:
        return play_trials(env, factory(env, seed), seed)

    def regret(self, run: Entry) -> float:
        # An unknown optimum can be taken as 0, since it shifts every candidate's score alike.
        shortfall = (run["goal"]["optimum"] or 0.0) - run["rounds"]["true_values"][-1]
        return -shortfall if run["goal"]["minimize"] else shortfall

    def opponent(self, run: Entry) -> str:
        return "chance"

    def columns(self, rounds: Entry) -> dict[str, Any]:
        return {"true_value": np.array(rounds["true_values"], dtype=float)}


class City(Network):
    """Trucks that leave bikes, judged against the best allocation in hindsight."""

    marks = ("city",)
    varies_by_seed = False

    def plays(self, game: Any) -> bool:
        return hasattr(game, "city")

    def label(self, game: Any, name: str) -> str:
        return f"{name} (synthetic city)" if game.city.synthetic else name

    def prepare(self, game: Any) -> None:
        game.hindsight()

    def describe(self, game: Any) -> Entry:
        from acbo_envs.mobility.maps import map_data  # slow to import, and only cities need it

        best = game.hindsight()
        facts = {
            "largest_demand": int(game.city.days["demand"].max()),
            "hindsight_depots": list(best.depots),
            "hindsight_trips": best.trips_per_day.tolist(),
        }
        return {"city": map_data(game.city, game.horizon) | facts}

    def unit(self, game: Entry) -> tuple[str, float]:
        return "trips", game["city"]["largest_demand"]

    def for_page(self, played: Played, agents: list[str]) -> Details:
        from acbo_bench.kinds import city_outputs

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
        from acbo_bench.formats import plots
        from acbo_bench.kinds import city_outputs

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

    marks = ("links", "roads")
    varies_by_seed = False
    footnote = (
        "Every learner is a copy of the agent, and figures are means over them. Raw regret is per "
        "round, in flow times time. Congestion is the links' mean delay, in free-flow times."
    )

    def plays(self, game: Any) -> bool:
        return isinstance(game, RoutingEnv) and game.adversary == "learning"

    def agents(self, game: Any) -> Sequence[str]:
        return "cbo-mw", "gp-mw", "ots-rm", "exp3"

    def describe(self, game: Any) -> Entry:
        drivers, _ = game.together()
        return {"roads": drivers.links() | {"congestion": game.congestion()}}

    def play(self, env: Any, factory: Factory, seed: int, announce: bool) -> Entry:
        """Return the ``rounds``, averaged over the learners, and the last round's ``links``."""
        drivers, seats = env.unwrapped.together()
        seeds = np.random.SeedSequence(seed).generate_state(len(seats)).tolist()
        agents = {name: factory(seats[name], own) for name, own in zip(seats, seeds, strict=True)}
        rounds: Entry = {"actions": [], "regrets": [], "raw_regrets": [], "congestion": []}
        meter = RoadMeter(env.unwrapped, together=True)

        def note(infos: object) -> None:
            meter.note(infos)
            rounds["actions"].append(drivers.routes)
            rounds["regrets"].append(drivers.regret())
            rounds["raw_regrets"].append(drivers.raw_regret())
            rounds["congestion"].append(drivers.congestion())

        rewards = acbo_agents.play_together(drivers, agents, seed=seed, after_round=note)
        rounds["rewards"] = np.mean(list(rewards.values()), axis=0).tolist()
        rounds["adversary_actions"] = [[]] * len(rounds["actions"])
        rounds["announced"] = [False] * len(rounds["actions"])
        links = {name: values for name, values in drivers.links().items() if name != "ends"}
        return {"rounds": rounds | meter.rounds, "links": links}

    def opponent(self, run: Entry) -> str:
        return "copies of itself"

    def columns(self, rounds: Entry) -> dict[str, Any]:
        return {"raw_regret": rounds["raw_regrets"], "congestion": rounds["congestion"]}

    def for_page(self, played: Played, agents: list[str]) -> Details:
        from acbo_bench.kinds import road_outputs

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
        from acbo_bench.formats import plots

        page = self.for_page(played, [])
        curves, loads = page.maps.values()
        files = plots.files("routing", curves) | plots.files("network", loads)
        return Details(page.table, files=files)


class Simulated(Network):
    """A game on a simulator, whose runs are stored with the regrets that ``hindsight`` adds."""

    marks = ("hindsight", "simulated")
    needs_hindsight = True
    scaled = False

    def plays(self, game: Any) -> bool:
        return isinstance(game, SimulatorEnv)

    def agents(self, game: Any) -> Sequence[str]:
        return ["c-cbo-mw"] * bool(game.graph.context) + ["d-cbo-mw", "d-gp-mw"]

    def references(self, game: Any) -> Sequence[str]:
        return ["random"] if game.rule_of_thumb is None else ["random", RuleOfThumb.name]

    def yardsticks(self, game: Any) -> Sequence[Any]:
        return [TrueRewards] if game.rule_of_thumb is None else [TrueRewards, RuleOfThumb]

    def describe(self, game: Any) -> Entry:
        return {"simulated": True}

    def play(self, env: Any, factory: Factory, seed: int, announce: bool) -> Entry:
        meter = SimulatorMeter(env.unwrapped)
        agent = factory(env, seed)
        options: dict[str, Any] = {"announce": announce, "after_round": meter.note}
        with warnings.catch_warnings():
            # Random play is a baseline, which nobody expects to heed a limit or a forecast.
            warnings.filterwarnings("ignore", r".*\brandom (has no model|chooses without)")
            if type(agent) in (acbo_agents.Random, RuleOfThumb):
                _simulate_ahead(env, factory(env, seed), seed)
            episode = acbo_agents.play(env, agent, seed=seed, regret=False, **options)
        return {"rounds": _as_rounds(episode) | meter.rounds}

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


def _simulate_ahead(env: Any, twin: Any, seed: int) -> None:
    """Simulate in one batch the whole episode of a player that ignores what it sees."""
    observation, _ = env.reset(seed=seed)
    plan = [twin.act(observation) for _ in range(env.unwrapped.horizon)]
    env.unwrapped._match.prefetch(np.array(plan))


def _as_rounds(episode: acbo_agents.Episode) -> Entry:
    rounds = {field.name: getattr(episode, field.name).tolist() for field in fields(episode)}
    rounds["actions"] = episode.actions.astype(int).tolist()  # an agent may return 2.0 for 2
    return rounds


# In the order that the command shows them. The first is the default, and the rest subclass it.
KINDS = (Network(), Ranges(), City(), Routing(), Simulated())


def kind_of_game(game: Any) -> Network:
    """Return the kind of an unwrapped environment."""
    return next(kind for kind in reversed(KINDS) if kind.plays(game))


def kind_of_entry(entry: Entry) -> Network:
    """Return the kind of a stored run or description. A city's runs count as a ``Network``'s."""
    return next((kind for kind in KINDS if any(map(entry.get, kind.marks))), KINDS[0])
