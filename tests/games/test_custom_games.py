import itertools
import math
import warnings

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test

import acbo_agents
import acbo_envs
from acbo_envs import CausalGraph, FlattenAction, Game, Input, NetworkEnv, Node
from acbo_envs.graph import joint_levels
from helpers import diamond, run

ACTIONS = [Input("water", [0, 5, 20]), Input("feed", [0, 1]), Input("shade", [0, 0.2, 0.4, 0.8])]
HEAT = [15, 35]


def soil(water, heat, shade):
    return max(0.0, water - heat * (1 - shade) / 4) if water else 0.0


def crop(soil, feed, pests):
    return np.mean([math.sqrt(soil), 3 * feed]) - pests


def farm(**constraint):
    nodes = [
        Node("profit", ["crop", "water"], mechanism=lambda crop, water: 10 * crop - water / 2),
        Node("crop", ["soil", "feed", "pests"]),
        Node("soil", ["water", "heat", "shade"]),
        Node("pests", []),
    ]
    graph = CausalGraph(nodes=nodes, actions=ACTIONS, adversary=[Input("heat", HEAT)], **constraint)
    return Game(graph, {"soil": soil, "crop": crop, "pests": lambda: 0.5})


def test_plain_functions_are_tabulated_as_written():
    raw = np.array(
        [
            [10 * crop(soil(water, heat, shade), feed, 0.5) - water / 2 for heat in HEAT]
            for water, feed, shade in itertools.product(*(action.values for action in ACTIONS))
        ]
    )
    env = NetworkEnv(farm())
    np.testing.assert_allclose(env.reward_table(), (raw - raw.min()) / np.ptp(raw), atol=1e-12)
    assert [node.name for node in env.graph.nodes] == ["soil", "pests", "crop", "profit"]
    assert [bool(node.mechanism) for node in env.graph.nodes] == [False, False, False, True]


def test_a_function_that_changes_its_argument_harms_no_other():
    def bump(a):
        a += 1
        return a

    graph = CausalGraph(
        nodes=[Node("x", ["a"]), Node("y", ["x", "a"])], actions=[Input("a", [0, 1, 2])]
    )
    assert Game(graph, {"x": bump, "y": lambda x, a: x * a}).ranges == {"x": (1, 3), "y": (0, 6)}


def test_counting_with_booleans_means_what_it_does_on_numbers():
    graph = farm(constraint=lambda water, feed, shade: (water > 0) + (feed > 0) + (shade > 0) <= 1)
    assert graph.actions.tolist() == farm(max_interventions=1).actions.tolist()


@pytest.fixture
def registered():
    acbo_envs.register("Test/Farm-v0", farm(max_interventions=2), horizon=15, adversary="drift")
    yield "Test/Farm-v0"
    for registry in (gym.registry, pettingzoo.parallel_registry, pettingzoo.aec_registry):
        del registry["Test/Farm-v0"]


def test_a_registered_game_has_every_interface(registered):
    with warnings.catch_warnings(action="error"):
        check_env(gym.make(registered).unwrapped)
    parallel_api_test(pettingzoo.make("parallel", registered), num_cycles=20)
    assert pettingzoo.make("aec", registered).possible_agents == ["learner", "adversary"]
    assert FlattenAction(gym.make(registered)).action_space.n == 24 - 6


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", sorted(set(acbo_agents.AGENTS) - {"coverage-mw", "proportional", "replay"})
)
@pytest.mark.parametrize(
    "constraint", [{"max_interventions": 1}, {"constraint": lambda w, f, s: not (w and (f or s))}]
)
def test_every_agent_keeps_to_a_constraint(name, constraint):
    env = NetworkEnv(farm(**constraint), horizon=15, noise=0.02)
    episode = run(
        env, name, **{"oracle": "interval"} if "oracle" in acbo_agents.AGENTS[name].defaults else {}
    )
    assert not (episode.actions[:, 0] * episode.actions[:, 1]).any()
    env.reset()
    with pytest.raises(ValueError, match="not allowed"):
        env.step([1, 1, 0])


def test_contexts_are_the_environments_option():
    with pytest.raises(ValueError, match="context=True"):
        farm(context=["heat"])
    assert NetworkEnv(farm(), context=True, adversary="drift").graph.context == ("heat",)


def test_few_interventions_keep_a_wide_game_small():
    actions = [Input(f"a{i}", [0, 1]) for i in range(40)]
    graph = CausalGraph(
        nodes=[Node("y", [a.name for a in actions])], actions=actions, max_interventions=2
    )
    env = NetworkEnv(Game(graph, {"y": lambda *a: sum(a)}), horizon=3)
    assert env.reward_table().shape == (1 + 40 + 780, 1)
    assert run(env, "cbo-mw").actions.sum(axis=1).max() <= 2


@given(st.lists(st.integers(1, 4), max_size=5), st.none() | st.integers(0, 5))
def test_joint_levels_are_the_filtered_product(levels, most):
    rows = itertools.product(*map(range, levels))
    expected = [list(row) for row in rows if most is None or np.count_nonzero(row) <= most]
    assert joint_levels(levels, most).tolist() == expected


@given(st.permutations(range(6)), st.integers(0, 999))
def test_any_dag_in_any_order_is_sorted(order, seed):
    edges = np.random.default_rng(seed).random((6, 6)) < 0.4
    nodes = [
        Node(f"x{i}", ["a"] + [f"x{j}" for j in range(i) if edges[i, j] or i == 5]) for i in order
    ]
    names = (graph := CausalGraph(nodes=nodes, actions=[Input("a", [0, 1])])).names
    assert graph.reward.name == "x5"
    assert all(names.index(p) < names.index(node.name) for node in nodes for p in node.parents)


@pytest.mark.parametrize(
    ("nodes", "mechanisms", "cause"),
    [
        ([Node("x", ["y", "a"]), Node("y", ["x"])], {}, "cycle: . -> . -> ."),
        ([Node("y", ["a", "ghost"])], {}, "'y' has parents .'ghost'."),
        ([Node("a", ["a"])], {}, "more than once"),
        ([Node("y", ["a"])], {"z": abs}, r"\['y'\]"),
        ([Node("y", ["a"])], {"y": lambda a, b: a}, "mechanism of 'y'"),
        ([Node("y", ["a"])], {"y": lambda a: a + math.inf}, "NaN or infinity"),
        ([Node("y", ["a"], bounds=(0, 1))], {"y": lambda a: 2 * a}, "outside its bounds"),
    ],
)
def test_bad_declarations_name_their_nodes(nodes, mechanisms, cause):
    with pytest.raises(ValueError, match=cause):
        Game(CausalGraph(nodes=nodes, actions=[Input("a", [0, 1])]), mechanisms)


@pytest.mark.parametrize(
    "make", [diamond, lambda **o: gym.make("ACBO/Rosenbrock-Perturb-v0", levels=3, noise=0.05, **o)]
)
def test_regret_is_sublinear_where_intervals_are_not_exact(make):
    env = make(horizon=60)
    regrets = np.mean([run(env, "cbo-mw", seed).regrets for seed in range(2)], axis=0)
    assert regrets[59] / 60 < 0.6 * regrets[9] / 10


@pytest.mark.parametrize("formula", [lambda *parts: sum(parts), lambda *parts: float(sum(parts))])
def test_a_known_node_may_have_over_64_parents(formula):
    parts = [Node(f"p{i}", ["a"]) for i in range(100)]
    total = Node("total", [part.name for part in parts], mechanism=formula)
    agent = acbo_agents.make(
        "cbo-mw", CausalGraph(actions=[Input("a", [0, 1])], nodes=[*parts, total])
    )
    agent.tell({"a": 1} | {part.name: 0.5 for part in parts})
    assert agent.to_dataframe()["total"].tolist() == [50]


def test_changed_takes_a_new_target_and_otherwise_keeps_the_old():
    graph = CausalGraph(actions=[Input("q", [0, 1])], nodes=[Node("loss", ["q"])])
    nodes = [*graph.nodes, Node("volts", ["q"])]
    assert graph.changed(nodes=nodes).reward.name == "loss"
    assert graph.changed(nodes=nodes, target="volts").reward.name == "volts"
