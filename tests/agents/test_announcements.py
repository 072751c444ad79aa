import warnings

import gymnasium as gym
import numpy as np
import pytest
from scipy.special import softmax

import acbo_agents
from acbo_agents.audit import Audit
from acbo_envs import CausalGraph, Input, Node, SimulatorEnv
from helpers import run

GRAPH = CausalGraph(
    actions=[Input("a", range(4)), Input("b", range(4))], nodes=[Node("y", ["a", "b"])]
)
ACTIONS = GRAPH.joint_actions
UNIFORM = np.full(16, 1 / 16)
SLOPE = softmax(np.arange(16) / 4)


def is_flagged(rounds, graph=GRAPH):
    audit = Audit(graph)
    with warnings.catch_warnings(action="ignore"):
        for number, (strategy, action) in enumerate(rounds, 1):
            audit.add(strategy, action, number)
    return audit.flagged


@pytest.mark.parametrize(
    "rounds",
    [
        [(np.eye(16)[0], ACTIONS[1])],
        [([np.eye(4)[0], np.full(4, 0.25)], (1, 1))],
        [(UNIFORM, ACTIONS[3])] * 15,
        [(UNIFORM, ACTIONS[t // 10]) for t in range(40)],
        [(UNIFORM, ACTIONS[t % 3]) for t in range(40)],
        [(np.roll(SLOPE, t), ACTIONS[(15 + t) % 16]) for t in range(100)],
        [(softmax(np.arange(16)), ACTIONS[t % 16]) for t in range(20)],
        [(UNIFORM, ACTIONS[t % 16 if t < 500 else 0]) for t in range(530)],
    ],
    ids=["ruled out", "by component", "fixed", "sticky", "few", "greedy", "flatter", "late"],
)
def test_play_that_contradicts_the_strategy_is_flagged(rounds):
    assert is_flagged(rounds)


def test_components_may_be_drawn_together_and_constrained():
    rng = np.random.default_rng(0)
    marginals = [np.full(4, 0.25)] * 2
    assert not is_flagged((marginals, (level, level)) for level in rng.integers(4, size=300))
    graph = GRAPH.changed(constraint=lambda a, b: (a == 0) | (b == 0))
    assert not is_flagged(((marginals, a) for a in rng.choice(graph.joint_actions, 300)), graph)
    assert is_flagged([(marginals, (0, 0))] * 30, graph)


@pytest.mark.quality
def test_honest_play_is_flagged_in_under_one_run_of_a_thousand():
    rng = np.random.default_rng(0)

    def honest():
        logits = rng.normal(0, rng.choice([0.03, 0.3, 2]), (100, 16)).cumsum(axis=0)
        drawn = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
        return zip(softmax(logits, axis=1), ACTIONS[drawn], strict=True)

    assert sum(is_flagged(honest()) for _ in range(4000)) < 4


class Stale:
    def __init__(self, env):
        self.actions = env.unwrapped.graph.joint_actions
        self.strategy = np.full(len(self.actions), 1 / len(self.actions))

    def act(self, observation):
        return self.actions[1]

    def observe(self, *step):
        pass


class Shifty(Stale):
    """Rewrites its announcement in place, once the opponent has seen it."""

    def act(self, observation):
        self.strategy[:] = np.eye(len(self.actions))[1]
        return self.actions[1]

    def observe(self, *step):
        self.strategy[:] = 1 / len(self.actions)


@pytest.mark.parametrize("cheat", [Stale, Shifty])
def test_play_warns_once_and_marks_the_episode(cheat):
    env = gym.make("ACBO/Dropwave-Penny-v0", horizon=30)
    with pytest.warns(UserWarning, match="implausible under its strategy") as caught:
        flagged = acbo_agents.play(env, cheat(env), seed=0).flagged
    assert len(caught) == 1 and flagged[-1] and not flagged[0]
    assert not acbo_agents.play(env, cheat(env), seed=0, announce=False).flagged.any()


@pytest.mark.parametrize("name", ["cbo-mw", "d-cbo-mw", "mcbo", "ots-rm", "exp3", "random"])
def test_our_agents_play_what_they_announce(name):
    episode = run(gym.make("ACBO/Dropwave-Perturb-v0", horizon=40), name)
    assert episode.announced.all() and not episode.flagged.any()


@pytest.mark.parametrize("name", ["cbo-mw", "mcbo"])
def test_an_agent_that_searches_announces_each_components_share(name):
    actions = [Input(f"a{i}", range(30)) for i in range(4)]
    graph = CausalGraph(actions=actions, adversary=[Input("w")], nodes=[Node("y", ["a0", "w"])])
    env = SimulatorEnv(graph, lambda x: {"y": x["a0"] * x["w"]}, {"w": np.ones(12)}, horizon=12)
    episode = acbo_agents.play(env, acbo_agents.make(name, env, seed=0), seed=0, regret=False)
    assert episode.announced.all() and not episode.flagged.any()
