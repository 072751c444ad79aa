"""Docks, durations, the agents for real fleets, and the plan."""

import itertools

import gymnasium as gym
import numpy as np
import pandas as pd
import pettingzoo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.image import imread

import acbo_agents
from acbo_agents.algorithms.fleet.demand import Demand
from acbo_bench import load_city, plan_fleet
from acbo_envs.graph import Geography, apportion
from acbo_envs.mobility import maps
from acbo_envs.mobility.env import MobilityEnv
from acbo_envs.mobility.planning import station_costs
from acbo_envs.rides import Rides, docked, network, schedule
from helpers import run

SIZE = 5


def random_rides(seed, limited):
    rng = np.random.default_rng(seed)
    docks = tuple(rng.integers(1, 4, SIZE).tolist()) if limited else None
    geography = Geography(tuple(map(tuple, rng.random((SIZE, 2)))), 0.4, docks=docks)
    starts = np.sort(rng.integers(20, size=40)).astype(float)
    trips = starts, starts + rng.integers(4, size=40), *rng.integers(SIZE, size=(2, 40))
    rides = Rides(network(geography), schedule([40], *trips))
    bikes = np.bincount(rng.integers(SIZE, size=rng.integers(sum(docks or [9]))), minlength=SIZE)
    return rides, geography, trips, bikes


def plainly(geography, trips, bikes):
    points, docks = np.array(geography.positions_km), geography.docks or [99] * SIZE
    gaps = np.linalg.norm(points[:, None] - points, axis=2)
    stock, riding = np.minimum(bikes, docks), []
    pickups, returns = [-1] * 40, [-1] * 40

    def dock(wanted):
        depot = min((d for d in range(SIZE) if stock[d] < docks[d]), key=gaps[wanted].item)
        stock[depot] += 1
        return depot

    def arrive(now):
        while riding and min(riding)[0] <= now:
            riding.remove(first := min(riding))
            returns[first[1]] = dock(first[2])

    for depot in np.repeat(range(SIZE), bikes - stock):
        dock(depot)
    for trip, (start, end, origin, destination) in enumerate(zip(*trips, strict=True)):
        arrive(start)
        if near := [d for d in range(SIZE) if stock[d] and gaps[origin, d] <= 0.4]:
            pickups[trip] = min(near, key=gaps[origin].item)
            stock[pickups[trip]] -= 1
            riding.append((end, trip, destination))
    arrive(np.inf)
    return [pickups, returns, stock.tolist()]


@given(st.integers(0, 9999), st.booleans())
def test_a_day_agrees_with_plain_python_conserves_bikes_and_respects_docks(seed, limited):
    rides, geography, trips, bikes = random_rides(seed, limited)
    day = rides.day(0, bikes)
    assert [part.tolist() for part in day] == plainly(geography, trips, bikes)
    stock = docked(rides.network, bikes)
    for event in rides.schedule.events:
        depot = day.pickups[event] if event >= 0 else day.returns[-1 - event]
        stock[depot] += 0 if depot < 0 else -1 if event >= 0 else 1
        assert stock.min() >= 0 and (stock <= rides.network.docks).all()
    assert stock.sum() == day.stock.sum() == bikes.sum()


@given(st.integers(0, 9999), st.booleans(), st.sampled_from([0, 0.25]), st.sampled_from([0, 0.5]))
def test_margins_are_what_one_bike_more_or_less_really_changes(seed, limited, detour, walk):
    rides, _, (*_, origins, destinations), bikes = random_rides(seed, limited)
    bikes, one = docked(rides.network, bikes), np.eye(SIZE, dtype=int)

    def worth(stock):
        pickups, returns, _ = rides.day(0, stock)
        trouble = detour * (returns != destinations) + walk * (pickups != origins)
        return 2 * np.sum((returns >= 0) * (1 - trouble))

    served, gains, losses = rides.margins([2.0], bikes, detour, walk)
    room, held = bikes < rides.network.docks, bikes > 0
    assert served == worth(bikes)
    assert list(served + gains[room]) == list(map(worth, (bikes + one)[room]))
    assert list(served - losses[held]) == list(map(worth, (bikes - one)[held]))


@given(st.integers(0, 9999), st.booleans())
def test_many_stocks_at_once_serve_what_each_does_alone(seed, limited):
    rides, _, _, bikes = random_rides(seed, limited)
    stocks = np.random.default_rng(seed).multinomial(bikes.sum(), np.ones(SIZE) / SIZE, 19)
    alone = [np.sum(rides.day(0, stock).pickups >= 0) for stock in stocks]
    assert rides.served([0], stocks)[0].tolist() == alone


@given(st.integers(0, 9999), st.floats(0.2, 1))
def test_raviv_and_kolka_minimise_the_failures_of_lone_stations(seed, fill):
    rides, geography, (*_, origins, destinations), _ = random_rides(seed, True)
    origins, fleet = origins % 3, int(fill * sum(geography.docks))  # two only receive bikes

    def failures(bikes):
        stock, failed = list(bikes), 0
        for event in rides.schedule.events:
            station, change = (origins[event], -1) if event >= 0 else (destinations[-1 - event], 1)
            fits = 0 <= stock[station] + change <= geography.docks[station]
            stock[station], failed = stock[station] + change * fits, failed + (not fits)
        return failed

    order = station_costs.order_of_bikes(rides, origins, np.ones(1), fleet)
    every = [
        b for b in itertools.product(*(range(n + 1) for n in geography.docks)) if sum(b) == fleet
    ]
    assert failures(np.bincount(order[:fleet], minlength=SIZE)) == min(map(failures, every))


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 9)), min_size=1), st.floats(0, 1))
def test_apportioning_keeps_the_total_and_the_limits(pairs, fill):
    shares, limits = np.array(pairs).T
    total = int(fill * limits.sum())
    counts, free = apportion(shares * 1.0, total, limits), apportion(shares + 1.0, total)
    assert counts.sum() == free.sum() == total and (counts <= limits).all() and counts.min() >= 0
    assert np.abs(free - total * (shares + 1) / (shares + 1).sum()).max() < 1


def commuters(days=30):
    """Each morning people ride from two suburbs to the centre, and back at night."""
    rng = np.random.default_rng(0)
    stations = pd.DataFrame({"id": list("abcdef"), "lat": 50 + np.arange(6) / 50, "lon": 8})
    stations = stations.assign(
        name=["=Nord $1$", "Süd", "c", "d", "e", "Mitte"], docks=[9] * 5 + [30]
    )
    homes = rng.choice(list("abcde"), 14 * days, p=[0.55, 0.33, 0.04, 0.04, 0.04])
    out = pd.bdate_range("2024-01-01", periods=days).repeat(14)
    out += pd.to_timedelta(rng.integers(7 * 3600, 9 * 3600, len(out)), unit="s")
    there = pd.DataFrame({"start_time": out, "start_station": homes, "end_station": "f"})
    back = there.assign(
        start_time=out + pd.Timedelta(hours=9), start_station="f", end_station=homes
    )
    return {"trips": pd.concat([there, back]).assign(duration=600), "stations": stations}


def test_docks_and_durations_are_options():
    city = commuters(3)
    city["stations"]["docks"] = [9] * 5 + [2]
    plain, real = (MobilityEnv(**city, trucks=2, docks=on, durations=on) for on in (False, True))
    infos = [(env.reset(), env.step([0, 1])[-1])[1] for env in (plain, real)]
    assert [info["diverted_returns"] > 0 for info in infos] == [False, True]
    assert [set(np.round(i["served_trips"].ends - i["served_trips"].starts)) for i in infos] == [
        {0},
        {600},
    ]
    for options, cause in [
        ({"docks": True, "trucks": 9}, "72 bikes do not fit into 47 docks"),
        ({"durations": True, "trip_minutes": 5}, "pass one"),
        ({"docks": True, "stations": city["stations"].drop(columns="docks")}, "capacities"),
        (
            {"durations": True, "trips": city["trips"].drop(columns="duration")},
            "end time or duration",
        ),
    ]:
        with pytest.raises(ValueError, match=cause):
            MobilityEnv(**city | options)


def test_served_trips_pass_through_a_vector_environment():
    envs = gym.make_vec("ACBO/SMS-v0", 2, "sync")
    envs.reset(seed=0)
    info = envs.step(np.array([[90] * 5, [0] * 5]))[-1]
    assert [len(trips.starts) for trips in info["served_trips"]] == info["trips_served"].tolist()
    assert len(set(info["trips_served"])) == 2


def test_replay_never_looks_at_the_demand():
    class Blind(gym.Wrapper):
        def step(self, action):
            *outcome, info = self.env.step(action)
            info["demand"], info["adversary_action"][2] = 1, 0.5
            return *outcome, info

    env = gym.make("ACBO/SMS-v0", horizon=16)
    seeing, blind = run(env, "replay"), run(Blind(env), "replay")
    assert (seeing.actions == blind.actions).all()
    assert seeing.rewards[10:].sum() > 1.5 * run(env, "random").rewards[10:].sum()


def test_replay_sees_that_commuters_bring_their_own_bikes_to_the_centre():
    env = MobilityEnv(**commuters(), trucks=4, bikes_per_truck=3)
    ours, rule = run(env, "replay"), run(env, "proportional")
    assert 5 not in ours.actions[-1] and sorted(rule.actions[-1]) == [0, 1, 5, 5]
    assert ours.rewards[10:].sum() > 1.1 * rule.rewards[10:].sum()


def test_demand_is_recovered_although_bikes_run_out():
    geography, rates = Geography(((0, 0), (0.5, 0), (3, 0), (6, 0)), 0.8), [30, 10, 20, 5]
    rng, model = np.random.default_rng(0), Demand(geography)
    for _ in range(150):
        origins = rng.permutation(np.repeat(range(4), rng.poisson(rates)))
        starts = np.sort(rng.uniform(0, 86400, len(origins)))
        trips = schedule([len(starts)], starts, starts, origins, origins * 0 + 3)
        bikes = rng.integers([25, 8, 16, 3])
        day = Rides(network(geography), trips).day(0, bikes)
        model.update(
            bikes, np.array([starts, starts, day.pickups, day.returns])[:, day.pickups >= 0]
        )
    assert model.rates.sum(axis=1) == pytest.approx(rates, rel=0.3)


@pytest.mark.parametrize("name", ["replay", "proportional"])
def test_fleet_agents_are_saved_fed_and_seated(name, tmp_path):
    city = commuters(14) | {"trucks": 2, "docks": True}
    env = MobilityEnv(**city)
    agent = acbo_agents.make(name, env, seed=0)
    acbo_agents.play(env, agent, seed=0)
    agent.save(tmp_path / "agent.json")
    loaded, fed = acbo_agents.load(tmp_path / "agent.json", env.graph), acbo_agents.make(name, env)
    fed.feed(agent.to_dataframe())
    assert all(part.max() == 1 for part in fed.strategy) and fed.played == 14
    again = [acbo_agents.play(env, each, resume=True).actions for each in (agent, loaded)]
    assert (again[0] == again[1]).all()
    seats = pettingzoo.make("parallel", "ACBO/SMS-v0", **city)
    team = {p: acbo_agents.make(name, seats, player=p, seed=0) for p in seats.possible_agents}
    assert acbo_agents.play_together(seats, team)["truck_0"][10:].sum() > 0


def test_many_trucks_do_as_well_by_shortlist_as_by_trying_every_depot(monkeypatch):
    def best():
        env = MobilityEnv(trucks=12, bikes_per_truck=2, horizon=4, walk_km=0.79)
        env._match._searches = {}
        return env.hindsight().trips_per_day.sum()

    quick = best()
    monkeypatch.setattr("acbo_envs.mobility.planning.hindsight.FEW_TRUCKS", 99)
    assert quick == pytest.approx(best(), rel=0.01)


def test_the_tried_plan_does_not_see_the_later_days():
    city = commuters()
    first = plan_fleet(load_city(**city), 14)
    later = city["trips"].start_time > "2024-01-30"
    city["trips"].loc[later.to_numpy(), "start_station"] = "c"
    second = plan_fleet(load_city(**city), 14)
    missed = second.results[second.results.fleet == 14].set_index("method").lost
    assert first.planning_days == 21 and second.stations.bikes[2] > 8 > first.stations.bikes[2]
    assert missed["plan"] > missed["even spread"]  # which happens to have more bikes at c
    lost = first.results[first.results.fleet == 14].set_index("method").lost
    assert lost["plan"] == lost.min() < min(lost["even spread"], lost["by starts"]) * 0.7


@pytest.mark.slow
def test_the_plan_command(acbo, tmp_path):
    for name, table in commuters().items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    command = "plan", "trips.csv", "--stations", "stations.csv", "--fleet"
    printed = acbo(*command, 40)
    assert "lacks the trips that never happened" in printed and "Raviv and Kolka" in printed
    plan = pd.read_csv(tmp_path / "plan" / "plan.csv")
    assert plan.bikes.sum() == 40 and (plan.bikes <= plan.docks).all()
    assert plan.name[:2].tolist() == ["'=Nord $1$", "Süd"] and plan.latitude[0] == 50
    assert pd.read_csv(tmp_path / "plan" / "fleet-size.csv").fleet.max() == 75
    assert all(imread(tmp_path / "plan" / f"{n}.png").std() > 0 for n in ("plan", "fleet-size"))
    assert "do not fit into 75 docks" in acbo(*command, 76, status=2)


def test_a_map_names_the_busiest_and_leaves_a_stray_depot_outside():
    city = commuters(3)
    depots = pd.concat([city["stations"], city["stations"][:1].assign(id="far", lat=52.5)])
    axes = Figure().add_subplot()
    maps.draw_map(axes, maps.map_data(load_city(**city, depots=depots)))
    assert np.ptp(axes.get_ylim()) < 15 and "off the map" in axes.get_title()
    assert [text.get_text() for text in axes.texts[:2]] == ["Mitte", "=Nord $1$"]


@pytest.mark.quality
def test_replay_does_not_write_off_a_suburb_that_it_saw_in_the_evenings():
    env = MobilityEnv(**commuters(40), trucks=2, docks=True)
    assert min(0 in run(env, "replay", seed).actions[-1] for seed in (1, 7))


def test_margins_add_up_over_days_of_different_sizes():
    env = MobilityEnv(horizon=3)
    rides, weights, one = env._match.simulator.rides, np.array([1, 0.5, 2]), np.eye(116, dtype=int)
    bikes = np.arange(116) % 2
    served, gains, _ = rides.margins(weights, bikes)
    assert (served + gains == weights @ rides.served(range(3), bikes + one)).all()
    assert [len(rides.day(day, bikes).pickups) for day in range(3)] == list(
        env.city.days.demand[:3]
    )
