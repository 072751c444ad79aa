import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import acbo_agents
from acbo_agents import IntervalOracle, NeuralOracle
from acbo_agents.oracles.interval import is_exact
from acbo_agents.oracles.plausible import Plausible
from acbo_envs import CausalGraph, Input, Node
from helpers import NETWORK_IDS, diamond

SHAPES = {
    "chain": {"x0": "a", "x1": "x0 a", "x2": "x1", "y": "x2 a"},
    "ackley": {"x0": "a", "x1": "a", "y": "x0 x1 a"},
    "diamond": {"x0": "a", "x1": "x0", "x2": "x0 a", "y": "x1 x2"},
}
INPUTS = {"a": np.linspace(0, 1, 4)}
seeds = st.integers(0, 9999)


def wavy_models(shape, seed, noise=0):
    rng = np.random.default_rng(seed)
    nodes = [Node(name, parents.split(), noise=noise) for name, parents in SHAPES[shape].items()]

    def band(width):
        (u, v), phase = rng.normal(0, 2.5, (2, width)), rng.uniform(0, 6)
        return lambda x: (0.5 + 0.35 * np.sin(x @ u + phase), 0.1 + 0.07 * np.cos(x @ v))

    graph = CausalGraph(nodes=nodes, actions=[Input("a", INPUTS["a"])])
    return Plausible(graph, {node.name: band(len(node.parents)) for node in nodes})


def brute_force(plausible):
    """The best reward over a fine grid of one η per node."""
    nodes = plausible.graph.nodes
    etas = np.array(list(itertools.product(*[np.linspace(-1, 1, 31)] * (len(nodes) - 1), [1])))
    best = []
    for action in INPUTS["a"]:
        values = {"a": np.full(len(etas), action)}
        for node, eta in zip(nodes, etas.T, strict=True):
            mean, width = plausible.bands[node.name](np.array([values[p] for p in node.parents]).T)
            values[node.name] = np.clip(mean + width * eta, 0, 1)
        best.append(values["y"].max())
    return np.array(best)


@pytest.mark.parametrize("shape", ["chain", "ackley"])
@given(seeds)
def test_intervals_match_brute_force(shape, seed):
    plausible = wavy_models(shape, seed)
    expected = brute_force(plausible)
    assert is_exact(plausible.graph)
    np.testing.assert_allclose(IntervalOracle()(plausible, INPUTS), expected, atol=0.01)
    np.testing.assert_allclose(IntervalOracle(8)(plausible, INPUTS), expected, atol=0.001)


@given(seeds)
def test_intervals_are_never_below_brute_force_on_a_diamond(seed):
    plausible = wavy_models("diamond", seed)
    assert not is_exact(plausible.graph)
    assert (IntervalOracle()(plausible, INPUTS) >= brute_force(plausible) - 0.01).all()


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=12)
@given(seeds)
@pytest.mark.quality
def test_the_neural_oracle_matches_brute_force(shape, seed):
    plausible = wavy_models(shape, seed)
    np.testing.assert_allclose(NeuralOracle()(plausible, INPUTS), brute_force(plausible), atol=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_with_noise_both_oracles_track_dynamic_programming_on_a_chain(seed):
    plausible = wavy_models("chain", seed, noise=0.05)
    grid, (shocks, weights) = np.linspace(0, 1, 201), np.polynomial.hermite_e.hermegauss(15)
    expected = []
    for action in INPUTS["a"]:
        worth = None
        for node in reversed(plausible.graph.nodes):
            parents = np.array([grid * 0 + action if p == "a" else grid for p in node.parents]).T
            mean, width = plausible.bands[node.name](parents)
            if worth is None:
                worth = np.clip(mean + width, 0, 1)
                continue
            reach = mean + width * np.linspace(-1, 1, 41)[:, None]
            outcomes = np.interp(reach[..., None] + 0.05 * shocks, grid, worth)
            worth = (outcomes @ weights / weights.sum()).max(axis=0)
        expected.append(worth[0])
    np.testing.assert_allclose(NeuralOracle()(plausible, INPUTS), expected, atol=0.02)
    assert (IntervalOracle()(plausible, INPUTS) >= np.array(expected) - 0.01).all()


def test_many_uncertain_parents_are_searched_one_at_a_time():
    names = [f"x{i}" for i in range(7)]
    nodes = [Node(name, ["a"]) for name in names]
    graph = CausalGraph(nodes=[*nodes, Node("y", names)], actions=[Input("a", INPUTS["a"])])
    slopes = np.linspace(-0.1, 0.1, 7)
    bands = dict.fromkeys(names, lambda x: (0.3 + 0.4 * x[:, 0], np.full(len(x), 0.2)))
    bands["y"] = lambda x: (0.5 + x @ slopes, np.zeros(len(x)))
    bound = IntervalOracle()(Plausible(graph, bands), INPUTS)
    np.testing.assert_allclose(bound, 0.5 + 0.2 * np.abs(slopes).sum())


class AroundTheTruth:
    """Wrong by less than its standard deviation, everywhere."""

    def __init__(self, game, node):
        self.game, self.node = game, node
        self.ranges = game.declared.ranges | game.ranges

    def update(self, inputs, targets):
        pass

    def predict(self, inputs):
        low, high = np.array([self.ranges[parent] for parent in self.node.parents]).T
        raw = self.game.mechanisms[self.node.name](*(low + inputs * (high - low)).T)
        least, most = self.ranges[self.node.name]
        error = 0.015 * np.sin(9 * inputs.sum(axis=1))
        return (raw - least) / (most - least) + error, np.full(len(inputs), 0.02)


@pytest.mark.parametrize("env_id", [*NETWORK_IDS, "diamond"])
def test_the_bound_covers_the_truth_if_the_models_do(env_id):
    env = diamond() if env_id == "diamond" else gym.make(env_id).unwrapped
    game = env._match.game
    agent = acbo_agents.make("cbo-mw", env, beta=1, model=lambda node: AroundTheTruth(game, node))
    for rewards, action in zip(env.reward_table().T, game.adversary_actions, strict=True):
        assert (agent.ucb(action) >= rewards - 1e-9).all()


@pytest.mark.slow
@pytest.mark.parametrize("env_id", NETWORK_IDS)
def test_the_oracles_agree_on_trained_models(env_id):
    env = gym.make(env_id, horizon=25)
    agent = acbo_agents.make("cbo-mw", env, seed=0)
    last = acbo_agents.play(env, agent, seed=0).adversary_actions[-1]
    neural = acbo_agents.make("cbo-mw", env, oracle="neural")
    neural.bounds.mechanisms = agent.bounds.mechanisms
    assert np.abs(neural.ucb(last) - agent.ucb(last)).max() < 0.02


@pytest.mark.parametrize("shift", [-40, 0.5, 25])
def test_intervals_do_not_depend_on_where_a_range_lies(shift):
    nodes = [
        Node("x", ["a"], bounds=(shift, shift + 1)),
        Node("twice", ["x"], bounds=(0, 2), mechanism=lambda x: 2 * (x - shift), monotone=True),
        Node("y", ["x"], mechanism=lambda x: 1 - abs(x - shift - 0.5)),
    ]
    bands = {"x": lambda a: (shift + a[:, 0], np.full(len(a), 0.25))}
    for target, expected in [("y", [0.75, 1, 1, 0.75]), ("twice", [0.5, 7 / 6, 11 / 6, 2])]:
        graph = CausalGraph(nodes=nodes, actions=[Input("a", INPUTS["a"])], target=target)
        assert IntervalOracle()(Plausible(graph, bands), INPUTS) == pytest.approx(expected)
