"""``PAPER`` against the printed algorithms."""

import math
import pickle

import gymnasium as gym
import numpy as np
import pytest

import acbo_agents
from acbo_agents import PAPER

GAME = "ACBO/Alpine-Penny-v0"
ROUNDS = 12


@pytest.mark.parametrize("name", ["cbo-mw", "gp-mw", "mcbo", "gp-ucb", "d-cbo-mw", "d-gp-mw"])
def test_every_agent_of_the_paper_takes_it_and_is_saved_with_it(name, tmp_path):
    env = gym.make(GAME, horizon=3)
    options = pickle.loads(pickle.dumps(PAPER | {"beta": 2}))
    agent = acbo_agents.make(name, env, seed=0, **options)
    assert agent.options == {n: options.get(n, default) for n, default in agent.defaults.items()}
    acbo_agents.play(env, agent, seed=0)
    agent.save(tmp_path / "agent.json")
    loaded = acbo_agents.load(tmp_path / "agent.json")
    assert loaded.options == agent.options
    np.testing.assert_allclose(loaded.strategy, agent.strategy)


@pytest.mark.parametrize("own", [{"tau": "theory"}, {"recency": 0}])
def test_an_agent_without_weights_still_refuses_a_value_of_ones_own(own):
    with pytest.raises(TypeError, match="Unknown options"):
        acbo_agents.make("mcbo", gym.make(GAME), **PAPER | own)


def rounds_of(name):
    env = gym.make(GAME, horizon=ROUNDS, adversary="random")
    agent = acbo_agents.make(name, env, seed=0, **PAPER)
    agent.reset(*env.reset(seed=0))
    for _ in range(ROUNDS):
        action = agent.act()
        observation, reward, _, _, info = env.step(action)
        agent.observe(action, observation, reward, info)
        yield agent, list(action), info["adversary_action"]


@pytest.mark.parametrize("name", ["cbo-mw", "gp-mw"])
def test_algorithm_1(name):
    weights = np.ones(64)
    tau = math.sqrt(8 * math.log(64) / ROUNDS)
    for agent, _, move in rounds_of(name):
        weights *= np.exp(tau * np.minimum(1, agent.ucb(move)))
        np.testing.assert_allclose(agent.strategy, weights / weights.sum())
    assert weights.max() > 2 * weights.min()


@pytest.mark.parametrize("name", ["d-cbo-mw", "d-gp-mw"])
def test_algorithm_4(name):
    weights = np.ones((3, 4))
    tau = math.sqrt(8 * math.log(4) / ROUNDS)
    for agent, action, move in rounds_of(name):
        for i in range(3):
            deviations = [[*action[:i], level, *action[i + 1 :]] for level in range(4)]
            weights[i] *= np.exp(tau * np.minimum(1, agent.ucb(move, deviations)))
        np.testing.assert_allclose(agent.strategy, weights / weights.sum(axis=1, keepdims=True))
    assert np.ptp(agent.strategy) > 0.01
