"""The algorithm in one file, against our agent with the same fixed models."""

import runpy

import gymnasium as gym
import numpy as np
import pytest

import acbo_agents
from helpers import EXAMPLES

PATH = EXAMPLES / "cbo_mw_plain.py"
PLAIN = runpy.run_path(str(PATH))


class FixedGP:
    def __init__(self, node):
        self.gp = PLAIN["new_gp"]()
        self.samples = np.empty((0, len(node.parents) + 1))

    def update(self, inputs, targets):
        self.samples = np.vstack([self.samples, np.column_stack([inputs, targets])])
        self.gp.fit(self.samples[:, :-1], self.samples[:, -1])

    def predict(self, inputs):
        return self.gp.predict(inputs, return_std=True)


@pytest.mark.parametrize(("game", "levels"), [("Dropwave-Perturb", 4), ("Alpine-Penny", 2)])
def test_it_gives_the_weights_of_our_agent(game, levels):
    env = gym.make(f"ACBO/{game}-v0", horizon=12, levels=levels)
    weights, played = PLAIN["cbo_mw"](env, seed=0)
    options = {"beta": PLAIN["BETA"], "tau": PLAIN["TAU"], "log_weight": "full"}
    agent = acbo_agents.make("cbo-mw", env, model=FixedGP, calibrate=False, **options)
    agent.reset(*env.reset(seed=0))
    for action in played:
        env.unwrapped.announce(agent.strategy)
        observation, reward, _, _, info = env.step(action)
        agent.observe(action, observation, reward, info)
    np.testing.assert_allclose(agent.strategy, weights, rtol=1e-6)
    assert weights.max() > 2 * weights.min()


def test_it_is_short_and_uses_none_of_our_agents():
    source = PATH.read_text("utf-8")
    assert len(source.splitlines()) < 100 and "acbo_agents" not in source
