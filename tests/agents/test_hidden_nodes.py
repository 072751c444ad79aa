"""A node that is never measured is bridged."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import acbo_agents
from acbo_agents.data import views
from acbo_envs import CausalGraph, Input, Node
from helpers import run

CHAIN = CausalGraph(
    actions=[Input("a", range(6)), Input("c", range(3))],
    nodes=[Node("h", ["a"]), Node("m", ["h"]), Node("y", ["m", "c"])],
)
LOG = pd.DataFrame([{"a": a, "c": c, "h": a - 2.0} for a in range(6) for c in range(3)])
LOG = LOG.assign(m=LOG.h**2, y=LOG.c - LOG.h**2)


def fed(log, graph=CHAIN, name="cbo-mw"):
    agent = acbo_agents.make(name, graph, seed=0)
    agent.feed(log)
    return agent


def parents_in(agent):
    return {node.name: set(node.parents) for node in agent.confidence.graph.nodes}


class Hide(gym.Wrapper):
    def reset(self, **options):
        return self.env.reset(**options)[0], {}

    def step(self, action):
        *rest, info = self.env.step(action)
        return *rest, info | {"measured": [True, False, True, True]}


def test_an_agent_learns_around_a_hidden_node():
    env = Hide(gym.make("ACBO/Alpine-Penny-v0"))
    ours, chance = (
        np.mean([run(env, name, seed).regrets[-1] for seed in range(3)])
        for name in ("cbo-mw", "random")
    )
    assert ours < 0.6 * chance


@pytest.mark.parametrize("name", ["cbo-mw", "mcbo", "d-cbo-mw"])
def test_hidden_nodes_come_back_with_all_rounds_as_they_are_measured(name):
    agent = fed(LOG.assign(h=None, m=None), name=name)
    assert parents_in(agent) == {"y": {"a", "c"}}
    agent.feed(LOG.assign(h=None))
    assert parents_in(agent) == {"m": {"a"}, "y": {"m", "c"}}
    agent.tell(LOG.iloc[0].to_dict())
    assert agent.confidence.graph == CHAIN
    assert agent.confidence.models["y"].predict(np.full((1, 2), 0.5))[1] < 0.1


def test_a_known_child_is_learned_and_a_setter_becomes_its_parent():
    graph = CausalGraph(
        actions=[Input("a", range(4)), Input("force", [None, 5], sets="h")],
        nodes=[Node("h", ["a"]), Node("y", ["h"], mechanism=lambda h: -h, monotone=True)],
    )
    agent = fed([{"a": 1, "force": 5, "y": -5}], graph)
    assert agent.confidence.graph == graph  # nothing has been missed yet
    agent.feed([{"a": a, "force": None, "h": None, "y": -a} for a in range(4)])
    assert parents_in(agent) == {"y": {"a", "force"}}
    assert agent.recommend().action == {"a": 0, "force": None}
    assert agent.predict({"a": 1, "h": 3})["y"].mean == -3


@pytest.mark.parametrize(("hidden", "left"), [(0, 0.1), (0.2, None), (None, None)])
def test_declared_noise_lasts_only_below_a_parent_without_any(hidden, left):
    h, m, y = CHAIN.nodes
    nodes = [replace(h, noise=hidden), replace(m, noise=0), replace(y, noise=0.1)]
    bridged = views.without_hidden(CHAIN.changed(nodes=nodes), lambda node: node.name != "y")
    assert bridged.reward.noise == left


def test_the_rest_of_a_family_stays():
    members = [Node(name, ["a"], bounds=(-2, 9), family="f") for name in "hm"]
    graph = CHAIN.changed(nodes=[*members, Node("y", ["h", "m", "c"])])
    agent = fed(LOG.assign(h=None), graph)
    assert parents_in(agent) == {"m": {"a"}, "y": {"m", "c", "a"}}
    assert agent.recommend().action == {"a": 2, "c": 2}


def test_failed_trials_and_undriven_links_hide_nothing():
    assert fed(LOG.assign(h=None, m=None, y=None)).confidence.graph == CHAIN
    env = gym.make("ACBO/Routing-v0", horizon=1)
    agent = acbo_agents.make("cbo-mw", env, seed=0)
    acbo_agents.play(env, agent, seed=0)
    assert agent.to_dataframe().isna().all().any() and agent.confidence.graph == agent.graph


def test_a_known_node_that_is_not_measured_is_computed():
    h, m, y = CHAIN.nodes
    agent = acbo_agents.make("cbo-mw", CHAIN.changed(nodes=[h, replace(m, mechanism=np.square), y]))
    agent.observe([0, 0], [0.5, 0, 1], 1, {"measured": [True, False, True]})
    assert agent.to_dataframe().m.tolist() == [0.25] and "m" in parents_in(agent)


def test_answers_go_through_the_bridge():
    agent = fed(LOG.assign(m=None))
    assert agent.recommend().action == {"a": 2, "c": 2}
    found = agent.predict({"a": 4, "c": 1})
    assert found["y"].mean == pytest.approx(-3, abs=0.2) and np.isnan(found["m"].mean)
    assert [(f.kind, f.node) for f in agent.check().findings] == [("never-measured", "m")]
    agent.plot()
    with pytest.raises(ValueError, match="No round shows 'm'"):
        agent.plot("m")


def test_loading_and_a_rollback_give_the_same_agent(tmp_path, monkeypatch):
    agent = fed(LOG.assign(m=None))
    bounds = agent.ucb()
    with monkeypatch.context() as patch:
        patch.setattr(type(agent), "_review", lambda self: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            agent.tell(LOG.iloc[0].to_dict())
    assert "m" not in parents_in(agent) and (agent.ucb() == bounds).all()
    for row in LOG[:3].to_dict("records"):
        agent.save(tmp_path / "agent.json")
        loaded = acbo_agents.load(tmp_path / "agent.json")
        assert (loaded.ucb() == agent.ucb()).all() and loaded.ask() == agent.ask()
        agent.tell(row)


def test_ei_fn_searches_through_the_bridge():
    log = LOG.assign(m=None).query("a != 2 or c != 2")
    agent = fed(pd.concat([log, log[:5]]), name="ei-fn")
    for row in LOG[:3].to_dict("records"):
        assert agent._acquisition() is not None and agent.ask() == {"a": 2, "c": 2}
        agent.cancel({"a": 2, "c": 2})
        agent.tell(row)
