import itertools

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acbo_envs.mobility.env import MobilityEnv
from helpers import run


def haversine(a, b):
    (lat1, lon1), (lat2, lon2) = np.radians(a), np.radians(b).T
    h = (
        np.sin((lat2 - lat1) / 2) ** 2
        + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    )
    return (2 * 6371.0088 * np.arcsin(np.sqrt(h))).round(9)


def small_city(seed, trips=60):
    """On a coarse grid and a coarse clock, so that distances and times often tie."""
    rng = np.random.default_rng(seed)

    def spots(count):
        return (50, 8) + rng.integers(5, size=(count, 2)) / 256

    minutes = rng.integers(3, size=trips) * 1440 + rng.integers(12, size=trips) * 15
    frame = pd.DataFrame(np.hstack([spots(trips), spots(trips)]))
    frame.columns = ["start_lat", "start_lon", "end_lat", "end_lon"]
    frame["start_time"] = pd.Timestamp("2024-01-01 08:00") + pd.to_timedelta(minutes, unit="min")
    depots = pd.DataFrame(np.unique(spots(7), axis=0)[::-1], columns=["lat", "lon"])
    return frame, depots.assign(region=depots.index % 2)


def replay_naively(day, depots, action, load, walk_km, minutes):
    places = depots[["lat", "lon"]].to_numpy()
    bikes = [(depot, pd.Timestamp.min) for depot in action for _ in range(load)]
    served = np.zeros(len(places), dtype=int)
    for trip in day.sort_values("start_time", kind="stable").itertuples():
        distance = haversine((trip.start_lat, trip.start_lon), places)
        free = [b for b in bikes if b[1] <= trip.start_time and distance[b[0]] <= walk_km]
        if free:
            bikes.remove(bike := min(free, key=lambda b: (distance[b[0]], b[0])))
            served[bike[0]] += 1
            end = haversine((trip.end_lat, trip.end_lon), places).argmin()
            bikes.append((end, trip.start_time + pd.Timedelta(minutes=minutes)))
    return served


@given(
    st.integers(0, 999),
    st.integers(1, 3),
    st.sampled_from([0, 0.5, 1.2]),
    st.sampled_from([0, 15, 40]),
)
def test_a_day_follows_the_rules_and_conserves_bikes(seed, load, walk_km, minutes):
    trips, depots = small_city(seed)
    env = MobilityEnv(
        trips=trips,
        depots=depots,
        trucks=2,
        bikes_per_truck=load,
        walk_km=walk_km,
        trip_minutes=minutes,
    )
    env.reset()
    env.action_space.seed(seed)
    size, simulator = len(depots), env._match.simulator
    for index, (_, day) in enumerate(trips.groupby(trips.start_time.dt.date)):
        action = env.action_space.sample()
        obs, reward, _, _, info = env.step(action)
        expected = replay_naively(day, depots, action, load, walk_km, minutes)
        assert info["trips_by_depot"].tolist() == expected.tolist()
        assert info["trips_served"] == expected.sum() <= info["demand"] == len(day)
        assert reward == expected.sum() / env.city.days.demand.max()
        assert obs[size:-1].sum() == pytest.approx(reward) and obs[:size].sum() == pytest.approx(1)
        assert obs[size] == expected[::2].sum() / env.city.days.demand.max()
        assert env.counterfactual_rewards([action]) == [reward]
        stock = simulator.day(index, load * np.bincount(action, minlength=size))[1]
        assert sum(stock) == 2 * load and min(stock) >= 0


@pytest.mark.slow
@given(st.integers(0, 999), st.sampled_from([0, 30]), st.sampled_from([1, 200]))
def test_the_batch_simulator_equals_the_plain_one(seed, minutes, load):
    trips, depots = small_city(seed)
    simulator = MobilityEnv(trips=trips, depots=depots, trip_minutes=minutes)._match.simulator
    bikes = load * np.random.default_rng(seed).integers(3, size=(5, len(depots)))
    expected = [[sum(simulator.day(day, row)[0]) for row in bikes] for day in range(3)]
    assert simulator.many(range(3), bikes).tolist() == expected


@pytest.mark.parametrize("seed", range(4))
def test_no_single_swap_improves_the_hindsight_allocation(seed):
    trips, depots = small_city(seed, trips=150)
    env = MobilityEnv(trips=trips, depots=depots, trucks=3, bikes_per_truck=1, walk_km=0.5)
    best = env.hindsight().depots

    def regret(action):
        env.reset()
        for _ in range(env.horizon):
            env.step(action)
        return env.regret()

    assert regret(best) == 0
    for truck, depot in itertools.product(range(3), range(len(depots))):
        assert regret([*best[:truck], depot, *best[truck + 1 :]]) >= 0


def test_known_nodes_of_the_graph_give_the_observation():
    env = gym.make("ACBO/SMS-v0", forecast=True)
    graph, forecast = env.unwrapped.graph, env.reset()[0][-2:]
    obs, *_, info = env.step([78, 3, 78, 90, 0])
    values = dict(
        zip(graph.names, [78, 3, 78, 90, 0, *info["adversary_action"], *obs], strict=False)
    )
    known = [node for node in graph.nodes if node.mechanism]
    assert len(known) == 117 and len(graph.nodes) == 132
    for node in known:
        assert node.mechanism(*map(values.get, node.parents)) == pytest.approx(values[node.name])
    assert forecast.tolist() == info["adversary_action"][:2].tolist() != obs[-2:].tolist()


@pytest.fixture(scope="module")
def louisville(data):
    folder = data / "louisville"
    return gym.make("ACBO/SMS-v0", trips=folder / "trips-2020.csv", depots=folder / "depots.csv")


@pytest.mark.parametrize(
    ("depots", "total", "first_days"),
    [([0, 1, 2, 3, 4], 2809, [14, 23, 58]), ([56, 98, 84, 70, 97], 15777, [221, 104, 138])],
)
def test_louisville_known_answers(louisville, depots, total, first_days):
    louisville.reset()
    days = pd.DataFrame([louisville.step(depots)[4] for _ in range(louisville.unwrapped.horizon)])
    assert (len(days), days.demand.sum(), days.demand[:3].tolist()) == (87, 20995, [282, 138, 173])
    assert (days.trips_served.sum(), days.trips_served[:3].tolist()) == (total, first_days)
    assert louisville.unwrapped.regret() >= 0


@pytest.mark.quality
def test_the_agents_order_on_louisville(louisville):
    served = [
        np.mean([run(louisville, name, seed).rewards.sum() for seed in range(2)])
        for name in ("random", "d-cbo-mw", "coverage-mw")
    ]
    assert 1.2 * served[0] < served[1] < served[2]
