import gymnasium as gym
import numpy as np
import pytest

import acbo_agents
from acbo_agents import Lemma1
from acbo_agents.data import views
from helpers import run

GENERAL = [
    name
    for name in acbo_agents.AGENTS
    if name not in ("coverage-mw", "proportional", "replay", "stackel-ucb")
]
GAME = "ACBO/Alpine-Penny-v0"


@pytest.mark.slow
@pytest.mark.parametrize("name", GENERAL)
def test_reading_or_misusing_an_agent_changes_no_result(name):
    env = gym.make(GAME, horizon=15)
    expected = run(env, name, seed=4)
    agent = acbo_agents.make(name, env.unwrapped.graph, seed=4, horizon=15)
    obs, info = env.reset(seed=4)
    agent.reset(obs, info)
    for reward in expected.rewards:
        if hasattr(agent, "ucb"):
            assert agent.ucb([2]).shape == (64,)
        env.unwrapped.announce(agent.strategy)
        action = agent.act(obs)
        obs, earned, _, _, info = env.step(action)
        for arguments, cause in [
            ((action, obs * np.nan, earned, info), "observation holds NaN"),
            ((action, obs[:-1], earned, info), "shape"),
            ((action, obs + 5, earned, info), r"in \[0, 1\]"),
            ((action, obs, np.nan, info), "reward holds NaN"),
            ((action + 4, obs, earned, info), "out of range"),
            ((action, obs, earned, {}), "adversary_action"),
            ((action, obs, earned, {"adversary_action": [7]}), "out of range"),
        ]:
            with pytest.raises(ValueError, match=cause):
                agent.observe(*arguments)
        agent.observe(action, obs, earned, info)
        assert earned == reward
    assert (acbo_agents.play(env, agent, seed=4).rewards == expected.rewards).all()


def test_cbo_mw_follows_algorithm_1():
    env = gym.make(GAME)
    agent = acbo_agents.make("cbo-mw", env, seed=0, tau=0.7)
    agent.reset(*env.reset(seed=0))
    weights = np.ones(64)
    for _ in range(10):
        action = agent.act()
        obs, reward, *_, info = env.step(action)
        agent.observe(action, obs, reward, info)
        weights *= np.exp(0.7 * np.minimum(1, agent.ucb(info["adversary_action"])))
        np.testing.assert_allclose(agent.strategy, weights / weights.sum())


@pytest.mark.parametrize(("samples", "deviations"), [(1, 0), (2, 0.564), (10, 1.539)])
def test_ots_rm_credits_the_highest_of_its_draws(samples, deviations):
    class Fixed:
        def update(self, inputs, targets):
            pass

        def predict(self, inputs):
            return 0.4 + 0.2 * inputs[:, 0], 0.02 + 0.04 * inputs[:, 1]

    env, credits = gym.make(GAME, horizon=40), []
    options = {"samples": samples, "model": lambda node: Fixed(), "calibrate": False}
    agent = acbo_agents.make("ots-rm", env, seed=0, **options)
    agent.team.update = lambda rewards: credits.append(rewards)
    acbo_agents.play(env, agent, seed=0, resume=True)
    mean, std = Fixed().predict(agent.graph.joint_actions / 3)
    # The mean of the highest of so many standard normals.
    assert ((np.array(credits) - mean) / std).mean() == pytest.approx(deviations, abs=0.06)


@pytest.mark.quality
def test_causal_and_adversarial_modelling_both_pay():
    env = gym.make("ACBO/Rosenbrock-Perturb-v0", horizon=60)
    regret = {
        name: np.mean([run(env, name, seed).regrets[-1] for seed in range(3)])
        for name in ("cbo-mw", "gp-mw", "mcbo", "random")
    }
    assert regret["cbo-mw"] < min(regret["gp-mw"], regret["mcbo"]) / 1.5
    assert max(regret["gp-mw"], regret["mcbo"]) < regret["random"]


@pytest.mark.quality
def test_exp3_learns_a_fixed_bandit():
    env = gym.make("ACBO/Dropwave-Penny-v0", adversary=[3], horizon=3000)
    assert run(env, "exp3").regrets[-1] < run(env, "random").regrets[-1] / 3


def test_an_agent_does_not_mirror_an_adversary_with_the_same_seed():
    agent = acbo_agents.make("random", gym.make(GAME), seed=0)
    assert agent.rng.random() != np.random.default_rng(0).random()


def test_the_baselines_graphs():
    graph = gym.make(GAME).unwrapped.graph
    assert [n.parents for n in views.without_structure(graph).nodes] == [("a0", "a1", "a2", "b0")]
    blind = views.without_adversary(graph).nodes
    assert [(n.parents, n.noise) for n in blind[1:3]] == [(("X0", "a1"), 0), (("X1",), None)]


@pytest.mark.quality
def test_5000_rounds_of_one_action():
    env = gym.make("ACBO/Dropwave-Penny-v0", horizon=5000)
    agent = acbo_agents.make("cbo-mw", env, seed=0)
    agent.reset(*env.reset(seed=0))
    for _ in range(5000):
        obs, reward, *_, info = env.step([1, 1])
        agent.observe([1, 1], obs, reward, info)
    assert agent.strategy.sum() == pytest.approx(1)
    assert agent.ucb(info["adversary_action"])[5] == pytest.approx(reward, abs=0.02)


@pytest.mark.parametrize(
    ("game", "options"),
    [
        ({"levels": 3}, {}),  # X1 is constant
        ({}, {"tau": 1e6}),
        ({}, {"tau": "theory", "beta": "theory", "kernel": "matern"}),
        ({"levels": 2}, {"beta": 0}),  # both inner nodes are constant
        ({"levels": 2, "noise": 0.05}, {"oracle": "neural", "beta": Lemma1(norm_bound=2)}),
    ],
)
@pytest.mark.quality
def test_hard_settings_stay_finite(game, options):
    env = gym.make("ACBO/Ackley-Penny-v0", horizon=12, **game)
    agent = acbo_agents.make("cbo-mw", env, seed=0, **options)
    acbo_agents.play(env, agent, seed=0)
    assert agent.strategy.sum() == pytest.approx(1) and np.isfinite(agent.ucb([0])).all()


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("cbo_mw", {}, "Did you mean 'cbo-mw'"),
        ("cbo-mw", {"betta": 1}, "betta"),
        ("mcbo", {"tau": 1}, "tau"),
        ("cbo-mw", {"beta": -1}, "beta must be"),
        ("cbo-mw", {"tau": "fast"}, "tau must be"),
        ("cbo-mw", {"tau": "theory", "horizon": None}, "horizon="),
        ("cbo-mw", {"oracle": "exact"}, "oracle must be"),
        ("cbo-mw", {"kernel": "rbf"}, "kernel must be"),
        ("cbo-mw", {"model": lambda node: None}, "lacks the methods"),
        ("random", {"seed": -1}, "seed must be"),
    ],
)
def test_bad_names_and_options_name_their_cause(name, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        acbo_agents.make(name, gym.make(GAME), **options)
