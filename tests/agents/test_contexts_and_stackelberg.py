import gymnasium as gym
import numpy as np
import pytest

import acbo_agents
from helpers import run


def mean_reward(env, name):
    return np.mean([run(env, name, seed).rewards for seed in range(3)])


def test_the_context_is_the_coming_adversary_action():
    env = gym.make("ACBO/Rosenbrock-Penny-v0", context=True, adversary="random")
    obs, _ = env.reset(seed=0)
    for _ in range(10):
        shown = obs[3:]
        obs, reward, *_, info = env.step([0] * 4)
        assert shown == pytest.approx(info["adversary_action"] / 3) and obs[2] == reward


def test_contexts_pay_on_a_penny_game():
    env = gym.make("ACBO/Dropwave-Penny-v0", context=True, adversary="random")
    assert mean_reward(env, "c-cbo-mw") > mean_reward(env, "cbo-mw") + 0.2


@pytest.mark.parametrize(("radius", "balls"), [(0.1, 4), (0.4, 2), (1, 1)])
def test_a_ball_opens_only_where_none_is_near(radius, balls):
    env = gym.make("ACBO/Dropwave-Penny-v0", context=True, adversary=[0, 1, 2, 3], horizon=12)
    agent = acbo_agents.make("c-cbo-mw", env, seed=0, radius=radius)
    acbo_agents.play(env, agent, seed=0)
    assert len(agent.balls) == balls


def test_without_a_context_c_cbo_mw_is_cbo_mw():
    env = gym.make("ACBO/Dropwave-Penny-v0", horizon=20)
    assert (run(env, "c-cbo-mw").actions == run(env, "cbo-mw").actions).all()


@pytest.mark.quality
def test_stackel_ucb_learns_only_the_response_and_beats_gp_mw():
    env = gym.make("ACBO/Stackelberg-v0")
    assert list(acbo_agents.make("stackel-ucb", env).bounds.models) == ["X0"]
    regrets = [
        [run(env, name, s).regrets[-1] for s in range(6)] for name in ("stackel-ucb", "gp-mw")
    ]
    assert np.mean(regrets[0]) < np.mean(regrets[1])
    with pytest.raises(ValueError, match="mechanism is known"):
        acbo_agents.make("stackel-ucb", gym.make("ACBO/Alpine-Penny-v0"))
