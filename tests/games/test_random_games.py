"""The family of random games, games with declared noise, and studies of many games."""

import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pandas as pd
import pettingzoo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acbo_bench import read_study
from acbo_bench.reports import overview
from acbo_envs import CausalGraph, Game, Input, NetworkEnv, Node
from acbo_envs.networks.games.random_games import random_game


def table_of(instance):
    return gym.make("ACBO/Random-v0", instance=instance).unwrapped.reward_table()


def test_instances_never_change():
    means = [0.52276261, 0.32001318, 0.39698193, 0.33356702, 0.0805136]
    assert [table_of(k).mean() for k in (0, 1, 2, 1002, 2**32 - 1)] == pytest.approx(means)


@given(st.integers(0, 10**6))
@pytest.mark.quality
def test_both_sides_matter_in_every_instance(instance):
    table = gym.make("ACBO/Random-v0", instance=instance).unwrapped._match.game.values[..., -1]
    assert table.mean(axis=1).max() - table.mean() > 0.1 * np.ptp(table)
    assert not (table == table.max(axis=0)).all(axis=1).any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"instance": -1}, "whole number"),
        ({"instanse": 1}, "'instance'"),
        ({"shap": "tree"}, "Did you mean 'shape'"),
        ({"shape": "chian"}, "Did you mean 'chain'"),
        ({"levels": 1}, "levels must be a whole number of at least 2"),
        ({"actions": 2.5}, "actions must be a whole number"),
        ({"actions": 10**9, "levels": 2}, "actions is limited to 8"),
        ({"actions": 8, "levels": 4}, "1,048,576 pairs .* limit is 300,000"),
        ({"levels": 9}, "531,441 pairs"),
        ({"actions": 6}, "746,496 pairs"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        gym.make("ACBO/Random-v0", **options)


@settings(max_examples=20)
@given(st.integers(1000, 10**6), st.sampled_from(["chain", "tree", "diamond"]), st.integers(2, 6))
def test_a_fixed_shape_and_size_fix_the_spaces_and_use_every_input(instance, shape, actions):
    game = random_game(instance, shape=shape, actions=actions, levels=2)
    nodes = {"chain": actions, "tree": 3, "diamond": 4}[shape]
    assert game.values.shape == (2**actions, 4, nodes)
    parents = {parent for node in game.declared.ancestry() for parent in node.parents}
    assert parents >= set(game.declared.inputs)


def test_instances_of_one_size_differ_and_share_a_vector_environment():
    size = {"shape": "chain", "actions": 5, "levels": 2}
    make = partial(gym.make, "ACBO/Random-v0", adversary="random", context=True, **size)
    envs = gym.vector.SyncVectorEnv([partial(make, instance=k) for k in range(4)])
    assert envs.reset(seed=0)[0].shape == (4, 7)
    assert envs.step(np.full((4, 5), 1))[-1]["adversary_action"].shape == (4, 2)
    tables = envs.call("reward_table")
    assert len({table.tobytes() for table in tables}) == 4
    both = pettingzoo.make("parallel", "ACBO/Random-v0", instance=3, **size)
    game = pickle.loads(pickle.dumps(both._match.game))
    assert (both.reward_table() == tables[3]).all() and game.values.shape == (32, 4, 5)


@pytest.mark.slow
def test_sized_instances_never_change():
    tables = [
        gym.make("ACBO/Random-v0", instance=2, **size).unwrapped.reward_table()
        for size in ({"shape": "tree"}, {"levels": 3}, {"shape": "diamond", "actions": 5})
    ]
    assert [table.mean() for table in tables] == pytest.approx([0.24244207, 0.12377413, 0.35632919])


@pytest.mark.parametrize(
    "mechanism",
    [lambda u, a: a * u**2, lambda u, a: np.exp(-u) + a, lambda u, a: (u > a) * 1.0],
)
def test_expected_rewards_match_a_plain_simulation_of_the_declared_model(mechanism):
    nodes = [Node("u", noise=1), Node("y", ["u", "a"], noise=0.3)]
    game = Game(
        CausalGraph(actions=[Input("a", [1, 2])], nodes=nodes), {"u": lambda: 0, "y": mechanism}
    )
    (low, high), env = game.ranges["y"], NetworkEnv(game, horizon=3000)
    draws = np.random.default_rng(0).normal(size=10**6)
    expected = [mechanism(draws, a).mean() for a in (1, 2)]
    np.testing.assert_allclose(low + env.reward_table()[:, 0] * (high - low), expected, atol=0.015)
    env.reset(seed=0)
    played = low + np.array([env.step([0])[1] for _ in range(3000)]) * (high - low)
    assert played.mean() == pytest.approx(expected[0], abs=0.12)


def test_noise_is_cut_with_a_warning_where_a_mechanism_cannot_take_it():
    nodes = [Node("u", noise=1), Node("x", ["a"], noise=0.5), Node("y", ["u", "x"])]
    graph = CausalGraph(actions=[Input("a", [0, 4])], nodes=nodes)
    with pytest.warns(UserWarning, match="'y' fails.*'x'"):
        game = Game(graph, {"u": lambda: 0, "x": lambda a: a, "y": lambda u, x: u + x**0.5})
    assert (game.ranges["u"], game.ranges["x"]) == ((-4, 4), (0, 6))


def test_the_overview_of_known_runs():
    slopes = {"a": 0.0, "b": 0.01, "c": 0.5}
    rounds = pd.DataFrame(
        {"env": env, "round": t, "regret": 1 + slope * t, "reward": 1 - slope}
        for env, slope in slopes.items()
        for t in range(1, 11)
    ).assign(agent="x", opponent="y", seed=0)
    random_play = rounds.assign(agent="random", regret=0.3 * rounds["round"])
    row = overview.overview_table(rounds, random_play).iloc[0]
    assert (row.games, row.runs, row.still_losing, row.worst_game) == (3, 3, 1, "c")
    figures = [row.mean_regret, row.median_regret, row.worst_regret, row.mean_reward]
    assert figures == pytest.approx([2.7, 1.1, 6, 0.83])
    assert np.isnan(row.mean_regret_low)  # one seed of three games supports no interval


@pytest.mark.slow
def test_a_study_of_many_instances_stays_short(acbo, tmp_path):
    shipped = read_study("random-networks")
    assert [game.options["instance"] for game in shipped.games] == list(range(200))
    printed = acbo("bench", "random-networks", "--instances", 14, "--horizon", 3, "--jobs", 1)
    assert printed.index("All 14 games") < printed.index("instance=")
    assert printed.count("instance=") == overview.HARDEST_SHOWN
    assert len(pd.read_csv(tmp_path / "results" / "summary.csv")) == 28
    assert pd.read_csv(tmp_path / "results" / "overview.csv").runs.tolist() == [14, 14]
    acbo("report")
    page = (tmp_path / "results" / "report.html").read_text()
    assert page.count("<section") == overview.HARDEST_SHOWN and "instance=13" in page
    assert page.index("median regret") < page.index("instance=")
