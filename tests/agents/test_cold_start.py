"""Scores from models that knew nothing do not stay in the weights."""

import gymnasium as gym
import numpy as np
import pytest

import acbo_agents
from acbo_agents import CBOMW
from acbo_envs import CausalGraph, Input, Node

GRAPH = CausalGraph(
    actions=[Input("a", range(5))],
    adversary=[Input("b", [0, 1])],
    nodes=[Node("y", ["a", "b"], bounds=(0, 1))],
)


@pytest.mark.parametrize(("calibrate", "scored_again"), [(True, True), (False, False)])
def test_after_24_rounds_the_weights_are_those_of_the_present_bounds(calibrate, scored_again):
    agent = CBOMW(GRAPH, seed=0, tau=0.3, calibrate=calibrate)
    for round in range(24):
        a = agent.ask()["a"]
        agent.tell({"a": a, "b": round % 2, "y": 0.5 + 0.4 * np.sin(a + round % 2)})
    weights = np.exp(0.3 * 12 * (agent.ucb([0]) + agent.ucb([1])))
    assert np.allclose(agent.strategy, weights / weights.sum()) == scored_again


@pytest.mark.quality
def test_ever_new_weather_is_no_stall_that_sends_the_agent_exploring():
    env = gym.make("ACBO/Feeder-v0")
    late = []
    for seed in range(4):
        regrets = acbo_agents.play(
            env, acbo_agents.make("d-cbo-mw", env, seed=seed), seed=seed
        ).regrets
        late.append(regrets[-1] - regrets[74])
    assert np.mean(late) < 60
