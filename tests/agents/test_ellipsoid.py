"""The ellipsoid oracle, against closed forms, and when it is chosen."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import acbo_agents
from acbo_agents import CBOMW, GPMW, EllipsoidOracle, IntervalOracle, NeuralOracle
from acbo_agents.oracles.plausible import Plausible
from acbo_envs import CausalGraph, Input, Node

WIDE = (-1e6, 1e6)
A = Input("a", [0, 0.5, 1])
INPUTS = {"a": A.codes}


def linear_band(slopes, width):
    return lambda parents: (parents @ slopes, np.full(len(parents), width))


@given(st.integers(0, 9999), st.integers(1, 6), st.sampled_from([0, 0.3]))
def test_on_a_linear_graph_the_bonus_is_the_norm_of_each_width_times_its_total_effect(
    seed, size, noise
):
    rng = np.random.default_rng(seed)
    names = ["a", *(f"x{i}" for i in range(size))]
    edges = np.tril(rng.normal(size=(size + 1,) * 2) * (rng.random((size + 1,) * 2) < 0.7), -1)
    widths = np.r_[0, rng.random(size) * (rng.random(size) < 0.8)]  # 0 for a known mechanism
    nodes, bands = [], {}
    for name, row, width in zip(names[1:], edges[1:], widths[1:], strict=True):
        slopes, parents = row[row != 0], list(np.array(names)[row != 0])
        known = None if width else lambda *x, slopes=slopes: sum(map(np.multiply, slopes, x))
        nodes.append(Node(name, parents, bounds=WIDE, noise=noise, mechanism=known))
        bands[name] = linear_band(slopes, width)
    graph = CausalGraph(actions=[A], nodes=nodes, target=names[-1])
    effects = np.linalg.inv(np.eye(size + 1) - edges)[-1]
    expected = effects[0] * A.codes + np.linalg.norm(effects * widths)
    assert EllipsoidOracle()(Plausible(graph, bands), INPUTS) == pytest.approx(expected)


@pytest.mark.parametrize("count", [1, 4, 16])
def test_the_bonus_grows_with_the_root_of_the_nodes_and_that_of_intervals_with_them(count):
    parts = [Node(f"x{i}", ["a"], bounds=WIDE) for i in range(count)]
    names = [part.name for part in parts]
    total = Node("y", names, bounds=WIDE, mechanism=lambda *x: sum(x), monotone=True)
    bands = dict.fromkeys(names, linear_band([0.0], 0.1))
    plausible = Plausible(CausalGraph(actions=[A], nodes=[*parts, total]), bands)
    assert EllipsoidOracle()(plausible, INPUTS) == pytest.approx([0.1 * count**0.5] * 3)
    assert IntervalOracle()(plausible, INPUTS) == pytest.approx([0.1 * count] * 3)


def test_noise_counts_through_a_convex_node():
    square = Node("y", ["x"], bounds=WIDE, mechanism=np.square)
    graph = CausalGraph(actions=[A], nodes=[Node("x", ["a"], bounds=WIDE, noise=0.5), square])
    bounds = EllipsoidOracle()(Plausible(graph, {"x": linear_band([1.0], 0.1)}), INPUTS)
    assert bounds == pytest.approx((A.codes + 0.1) ** 2 + 0.5**2)


def test_a_band_is_cut_at_its_bounds_and_a_set_node_has_none():
    graph = CausalGraph(
        actions=[A, Input("do", [None, 0.2], sets="x")],
        nodes=[Node("x", ["a"], bounds=(0, 1)), Node("y", ["x"], bounds=WIDE)],
    )
    bands = {"x": linear_band([1.0], 0.3), "y": linear_band([1.0], 0.4)}
    inputs = {"a": np.array([0.5, 1, 0.5]), "do": np.array([np.nan, np.nan, 0.2])}
    assert EllipsoidOracle()(Plausible(graph, bands), inputs) == pytest.approx([1, 1.4, 0.6])


class Line:
    def update(self, inputs, targets):
        pass

    def predict(self, inputs):
        return inputs[:, 0] / 2, np.full(len(inputs), 0.1)


CHAIN = CausalGraph(
    actions=[A], nodes=[Node("x", ["a"], bounds=(0, 1)), Node("y", ["x"], bounds=(0, 1))]
)


def test_it_takes_a_users_model_and_is_saved(tmp_path):
    options = {"model": lambda node: Line(), "calibrate": False}
    CBOMW(CHAIN, oracle=EllipsoidOracle(2), **options).save(tmp_path / "agent.json")
    agent = acbo_agents.load(tmp_path / "agent.json", model=options["model"])
    assert agent.options["oracle"] == EllipsoidOracle(2)
    assert agent.ucb() == pytest.approx(A.codes / 4 + np.hypot(0.1, 0.05))


def test_it_keeps_away_from_failed_trials():
    agent = CBOMW(CHAIN, oracle="ellipsoid")
    agent.feed({"a": [0, 0.5, 1] * 20, "x": [0, 0.5, 1] * 20, "y": [0, 0.5, None] * 20})
    assert agent.ucb().argmax() == 1


@pytest.mark.parametrize(
    ("noise", "options", "chosen"),
    [
        (0, {}, IntervalOracle),
        (0.1, {}, EllipsoidOracle),
        (None, {}, EllipsoidOracle),
        (0.1, {"beta": "theory"}, IntervalOracle),
        (0.1, {"calibrate": False}, NeuralOracle),
        (0, {"oracle": "ellipsoid"}, EllipsoidOracle),
    ],
)
def test_which_oracle_is_chosen(noise, options, chosen, monkeypatch):
    monkeypatch.setattr(chosen, "__call__", lambda *question: np.full(3, 0.123))
    graph = replace(CHAIN, nodes=[replace(node, noise=noise) for node in CHAIN.nodes])
    agent = CBOMW(graph, **options)
    names = [*graph.inputs, *(node.name for node in graph.nodes)]
    agent.confidence.learn({name: np.array([0.0, 0.5]) for name in names})
    assert agent.ucb().tolist() == [0.123] * 3


def test_with_one_learned_node_it_is_the_interval_oracle():
    env = gym.make("ACBO/Alpine-Penny-v0", noise=0.05)
    agents = [GPMW(env.unwrapped.graph, oracle=name) for name in ("ellipsoid", "interval")]
    for agent in agents:
        agent.reset(*env.reset(seed=0))
    np.testing.assert_allclose(*(agent.ucb([1]) for agent in agents))


def test_a_route_of_links_that_nobody_drove_is_worth_a_try():
    """At their centres the three links use up the reward, and none gains anything alone."""
    links = [Node(name, ["route"], bounds=(0, 1), noise=0.01) for name in ("old", "a", "b", "c")]

    def left(route, old, *new):
        return np.maximum(1 - np.where(route == 0, old, sum(new)), 0)

    parents = ["route", *(link.name for link in links)]
    reward = Node("left", parents, bounds=(0, 1), noise=0, mechanism=left, monotone=True)
    agent = CBOMW(CausalGraph(actions=[Input("route", [0, 1])], nodes=[*links, reward]), seed=0)
    assert agent.confidence.ucb({"route": np.array([1.0])}) > 0.9
