"""Each formula and each baseline's definition, against figures worked out separately."""

import math

import gymnasium as gym
import numpy as np
import pytest

import acbo_agents
from acbo_agents import Lemma1
from acbo_agents.policies.weights import Weights
from acbo_envs import CausalGraph, Game, Input, Node
from helpers import run

GAME = "ACBO/Alpine-Penny-v0"


def test_lemma_1():
    assert Lemma1(2, 0.5, 0.1)(3, 4) == pytest.approx(2 + 0.5 * math.sqrt(6 + 2 * math.log(40)))
    assert Lemma1()(0, 1) == pytest.approx(1.6119367)


def test_the_theorys_beta_reaches_the_band():
    env = gym.make(GAME, horizon=5)
    theory = acbo_agents.make("gp-mw", env, seed=0, beta="theory", calibrate=False)
    acbo_agents.play(env, theory, seed=0)
    beta = 1 + math.sqrt(2 * (theory.bounds.models["Y"].information_gain() + math.log(20))) / 4
    fixed = acbo_agents.make("gp-mw", env, beta=beta, calibrate=False)
    for batch in theory.history:
        fixed.record(batch)
    np.testing.assert_allclose(theory.ucb([0]), fixed.ucb([0]))
    assert theory.ucb([0]).min() < 0.9


@pytest.mark.parametrize("recency", [0, 1, 2.5])
def test_round_s_counts_as_s_to_the_recency(recency):
    rewards = np.random.default_rng(0).random((6, 3))
    weights = Weights(3, tau=2, recency=recency)
    for row in rewards:
        weights.update(row)
    expected = np.exp(2 * (np.arange(1, 7) / 7) ** recency @ rewards)
    np.testing.assert_allclose(weights.probabilities, expected / expected.sum())


@pytest.mark.parametrize("name", ["cbo-mw", "d-cbo-mw"])
def test_the_recency_option_reaches_the_weights(name):
    env = gym.make(GAME, horizon=1)
    plain, faded = (acbo_agents.make(name, env, seed=0, tau=1, recency=r) for r in (0, 2))
    for agent in (plain, faded):
        acbo_agents.play(env, agent, seed=0)
    np.testing.assert_allclose(faded.team.weights[0].totals, plain.team.weights[0].totals / 4)


@pytest.mark.parametrize(
    ("name", "models", "parents"),
    [
        ("cbo-mw", 4, {"X0", "X1", "X2", "a0", "a1", "a2", "b0"}),
        ("d-cbo-mw", 4, {"X0", "X1", "X2", "a0", "a1", "a2", "b0"}),
        ("mcbo", 4, {"X0", "X1", "X2", "a0", "a1", "a2"}),
        ("gp-mw", 1, {"a0", "a1", "a2", "b0"}),
        ("d-gp-mw", 1, {"a0", "a1", "a2", "b0"}),
        ("gp-ucb", 1, {"a0", "a1", "a2"}),
    ],
)
def test_each_agent_models_what_its_source_says(name, models, parents):
    bounds = acbo_agents.make(name, gym.make(GAME)).bounds
    assert len(bounds.models) == models
    assert {parent for node in bounds.graph.nodes for parent in node.parents} == parents


def test_counterfactual_rewards_answer_the_last_round():
    env = gym.make(GAME, adversary=[0, 3, 1]).unwrapped
    env.reset(seed=0)
    table, actions = env.reward_table(), env.graph.joint_actions
    for column in (0, 3, 1):
        env.step([0, 0, 0])
        assert (env.counterfactual_rewards(actions) == table[:, column]).all()
        assert (env.counterfactual_rewards(actions[30:40]) == table[30:40, column]).all()


@pytest.mark.parametrize(("variant", "lowest"), [("paper", -0.9), ("released", -0.99)])
def test_the_penny_margin(variant, lowest):
    (b,) = gym.make("ACBO/Dropwave-Penny-v0", variant=variant).unwrapped.graph.adversary
    assert b.values == pytest.approx([lowest, lowest / 3, -lowest / 3, -lowest])


def test_algorithm_1_clips_an_oracle_of_ones_own():
    bounds, env = np.linspace(0, 3, 64), gym.make(GAME, horizon=2)
    agent = acbo_agents.make("cbo-mw", env, seed=0, tau=0.7, oracle=lambda *question: bounds)
    acbo_agents.play(env, agent, seed=0)
    weights = np.exp(2 * 0.7 * np.minimum(1, bounds))
    np.testing.assert_allclose(agent.strategy, weights / weights.sum())
    with pytest.raises(ValueError, match="one bound each"):
        run(env, "cbo-mw", oracle=lambda *question: 0.5)


def test_a_settled_log_counts_as_so_many_rounds():
    weights = Weights(2)
    weights.update(np.array([1.0, 0.0]))
    weights.cap_recent_updates(math.inf)
    before = weights.gap
    for _ in range(8):
        weights.update(np.array([0.25, 0.75]))
    added = weights.gap - before
    weights.cap_recent_updates(2)
    assert weights.totals.tolist() == [1.5, 1.5] and weights.rounds == 3
    assert added > 0 and weights.gap == pytest.approx(before + added / 4)


@pytest.mark.parametrize(
    ("size", "groups", "rate", "shared"),
    [(16, 1, 0.5, 0.1), (40, 5, 0.5, 0.1), (40, 50, 0.05, 0.1), (4, 1, 0.5**0.25, 0.025)],
)
def test_steady_weights_are_fixed_share_at_a_share_of_adahedges_rate(size, groups, rate, shared):
    weights, chances, gap = Weights(size, tau="steady"), np.full(size, 1 / size), 0
    weights.groups, tau = groups, math.inf
    for count, rewards in enumerate(np.random.default_rng(0).random((30, size)), 1):
        weights.update(rewards)
        mixed = rewards.max() if count == 1 else math.log(chances @ np.exp(tau * rewards)) / tau
        gap += mixed - chances @ rewards
        before, tau = tau, rate * math.log(size) / gap
        chances = chances ** (tau / before) * np.exp(tau * rewards)
        share = shared / (count + 1)
        chances = (1 - share) * chances / chances.sum() + share / size
        np.testing.assert_allclose(weights.probabilities, chances)


@pytest.mark.parametrize("name", ["d-cbo-mw", "d-gp-mw"])
def test_the_steady_rate_falls_with_the_number_of_trucks(name):
    weights = acbo_agents.make(name, gym.make("ACBO/SMS-v0", trucks=20)).team.weights[0]
    weights.gap = math.log(len(weights.totals))
    assert weights.tau == pytest.approx(0.5 / 4)


def test_the_stackelberg_game_follows_its_equations():
    env = gym.make("ACBO/Stackelberg-v0").unwrapped
    guard, kind = env.graph.actions[0].codes[:, None], env.graph.adversary[0].codes
    intruder = kind + 0.15 * np.tanh(2 * (kind - guard)) + 0.1 * np.sin(5 * kind)
    catch = np.exp(-(((guard - intruder) / 0.2) ** 2))
    np.testing.assert_allclose(env.reward_table(), (catch - catch.min()) / np.ptp(catch))


def test_a_game_scales_its_nodes_and_its_known_mechanisms_alike():
    nodes = [
        Node("x", ["a"], bounds=(-10, 30)),
        Node("flat", ["a"]),
        Node("y", ["x", "flat"], mechanism=lambda x, flat: x**2 + 0 * flat),
    ]
    graph = CausalGraph(actions=[Input("a", [1, 2, 3])], nodes=nodes, minimize=True)
    game = Game(graph, {"x": lambda a: 10 * a - 10, "flat": lambda a: a * 0.1 / a})
    x, flat, y = game.values[:, 0].T
    assert [*x, *flat, *y] == pytest.approx([0.25, 0.5, 0.75, 0, 0, 0, 1, 0.75, 0])
    assert game.scaled_graph(0).reward.mechanism(x, flat) == pytest.approx(y)
