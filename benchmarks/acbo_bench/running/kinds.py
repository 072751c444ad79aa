"""How each kind of game is played and stored. ``reports.kinds`` has how each is shown."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

import acbo_agents
from acbo_bench.running.measures import RoadMeter, SimulatorMeter, meter_for
from acbo_bench.running.reference import RuleOfThumb, TrueRewards
from acbo_bench.running.trials import RandomSearch, play_trials
from acbo_bench.studies.store import Entry
from acbo_envs import SimulatorEnv, TrialEnv
from acbo_envs.routing.env import RoutingEnv

Factory = Callable[..., Any]


class Network:
    """One agent against an adversary, judged by its regret.

    Attributes:
        agents: Those that play if a study names none.
        references: The players that the agents are shown beside.
        yardsticks: The players, other than those of ``acbo_agents``, that can play the game.
        needs_hindsight: Whether each seed needs a search, which all its runs then share.
        varies_by_seed: Whether a factory may build another game for each seed. Not so where the
            report describes the one game that was played.
    """

    agents: Sequence[str] = ("cbo-mw", "gp-mw", "mcbo", "gp-ucb")
    references: Sequence[str] = ("random", TrueRewards.name)
    yardsticks: Sequence[Any] = (TrueRewards,)
    needs_hindsight = False
    varies_by_seed = True

    def label(self, game: Any, name: str) -> str:
        return name

    def prepare(self, game: Any) -> None:
        """Do once what every run would otherwise repeat."""

    def describe(self, game: Any) -> Entry:
        """What a report needs of the game, besides its graph."""
        return {}

    def play(self, env: Any, factory: Factory, seed: int, announce: bool) -> Entry:
        meter = meter_for(env.unwrapped)
        agent = factory(env, seed)
        episode = acbo_agents.play(env, agent, seed=seed, announce=announce, after_round=meter.note)
        return {"rounds": _as_rounds(episode) | meter.rounds}

    def regret(self, run: Entry) -> float:
        """What a sweep minimises."""
        return run["rounds"]["regrets"][-1]


class Ranges(Network):
    """Trials in a game with ranges, judged by what the agent would recommend."""

    agents = ("ei-fn", "mcbo")
    references = (RandomSearch.name,)
    yardsticks = (RandomSearch,)

    def play(self, env: Any, factory: Factory, seed: int, announce: bool) -> Entry:
        return play_trials(env, factory(env, seed), seed)

    def regret(self, run: Entry) -> float:
        # An unknown optimum would shift every candidate's score alike.
        shortfall = (run["goal"]["optimum"] or 0.0) - run["rounds"]["true_values"][-1]
        return -shortfall if run["goal"]["minimize"] else shortfall


class City(Network):
    """Trucks that leave bikes, judged against the best allocation in hindsight."""

    agents = ("random", "d-gp-mw", "d-cbo-mw", "coverage-mw", "proportional", "replay")
    varies_by_seed = False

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
        return {"city": map_data(game.city) | facts}


class Routing(Network):
    """The routing game in which every learner is a copy of the agent."""

    agents = ("cbo-mw", "gp-mw", "ots-rm", "exp3")
    varies_by_seed = False

    def describe(self, game: Any) -> Entry:
        drivers, _ = game.together()
        return {"roads": drivers.links() | {"congestion": game.congestion()}}

    def play(self, env: Any, factory: Factory, seed: int, announce: bool) -> Entry:
        """The ``rounds``, as means over the learners, and the last round's ``links``."""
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


class Simulated(Network):
    """A game on a simulator, whose runs are stored with the regrets that ``hindsight`` adds."""

    agents: Sequence[str] = ("d-cbo-mw", "d-gp-mw")
    needs_hindsight = True

    def __init__(self, game: SimulatorEnv) -> None:
        baselines = [] if game.rule_of_thumb is None else [RuleOfThumb]
        self.yardsticks = [TrueRewards, *baselines]
        self.references = ["random", *(baseline.name for baseline in baselines)]
        if game.graph.context:
            self.agents = ("c-cbo-mw", *self.agents)

    def describe(self, game: Any) -> Entry:
        return {"simulated": True}

    def play(self, env: Any, factory: Factory, seed: int, announce: bool) -> Entry:
        meter = SimulatorMeter(env.unwrapped)
        agent = factory(env, seed)
        if type(agent) in (acbo_agents.Random, RuleOfThumb):
            # These ignore what they see, so their whole episode can be simulated in one batch.
            observation, _ = env.reset(seed=seed)
            twin = factory(env, seed)
            plan = [twin.act(observation) for _ in range(env.unwrapped.horizon)]
            env.unwrapped._match.prefetch(np.array(plan))
        options: dict[str, Any] = {"announce": announce, "after_round": meter.note}
        episode = acbo_agents.play(env, agent, seed=seed, regret=False, **options)
        return {"rounds": _as_rounds(episode) | meter.rounds}


def _as_rounds(episode: acbo_agents.Episode) -> Entry:
    rounds = {field.name: getattr(episode, field.name).tolist() for field in fields(episode)}
    rounds["actions"] = episode.actions.astype(int).tolist()  # an agent may say 2.0 for 2
    return rounds


def kind_of(game: Any) -> Network:
    """The kind of an unwrapped environment."""
    if isinstance(game, SimulatorEnv):
        return Simulated(game)
    if isinstance(game, TrialEnv):
        return Ranges()
    if isinstance(game, RoutingEnv) and game.adversary == "learning":
        return Routing()
    if hasattr(game, "city"):
        return City()
    kind = Network()
    if game.graph.geography:  # a user's own game with depots
        kind.agents = City.agents
    return kind
