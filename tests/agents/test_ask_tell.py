"""Agents without an environment, and saved agents."""

import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

import acbo_agents
from acbo_agents import CBOMW, CCBOMW, IntervalOracle, Lemma1
from acbo_envs import CausalGraph, Input, Node

SHOP = CausalGraph(
    actions=[Input("price", [2, 4, 6, 8, 10])],
    adversary=[Input("rain", bounds=(0, 30))],
    nodes=[
        Node("sales", ["price", "rain"], bounds=(0, 200)),
        Node("revenue", ["sales", "price"], bounds=(0, 600)),
    ],
)


def shop_day(price, rain):
    sales = max(0, 180 - 15 * price - rain)
    return {"price": price, "rain": rain, "sales": sales, "revenue": sales * price}


def trade(agent, rains):
    prices = []
    for rain in rains:
        prices.append(agent.ask({"rain": rain} if agent.graph.context else None)["price"])
        agent.tell(shop_day(prices[-1], rain))
    return prices


class NearestNeighbour:
    def __init__(self, node):
        self.x, self.y = np.empty((0, len(node.parents))), np.empty(0)

    def update(self, inputs, targets):
        self.x, self.y = np.vstack([self.x, inputs]), np.append(self.y, targets)

    def predict(self, inputs):
        gaps = np.linalg.norm(inputs[:, None] - self.x, axis=2)
        return self.y[gaps.argmin(axis=1)], gaps.min(axis=1) / 2


OWN_PARTS = [{}, {"kernel": ConstantKernel() * RBF(0.5)}, {"model": NearestNeighbour}]


@pytest.mark.parametrize("options", OWN_PARTS)
def test_the_best_price_is_found_in_the_users_units(options, tmp_path):
    agent = CBOMW(SHOP, seed=0, **options)
    agent.feed(pd.DataFrame([shop_day(2, 3.5), shop_day(10, 20.1)]))
    rains = np.random.default_rng(0).uniform(0, 10, 50)
    assert trade(agent, rains)[-10:].count(6) >= 8
    assert agent.ucb([5.0])[2] == pytest.approx(shop_day(6, 5)["revenue"], rel=0.15)
    agent.save(tmp_path / "agent.json")
    if options:
        with pytest.raises(ValueError, match=next(iter(options))):
            acbo_agents.load(tmp_path / "agent.json")
    assert (
        acbo_agents.load(tmp_path / "agent.json", **options).ucb([5.0]) == agent.ucb([5.0])
    ).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rain": np.nan}, "'rain' holds NaN"),
        ({"revenue": "lots"}, "must hold numbers"),
    ],
)
def test_a_bad_round_is_refused_whole(change, cause):
    agent = CBOMW(SHOP, seed=0)
    with pytest.raises(ValueError, match=cause):
        agent.feed([shop_day(4, 1), shop_day(4, 1) | change])
    with pytest.raises(ValueError, match="missing"):
        agent.tell({"price": 4})
    assert trade(agent, range(5)) == trade(CBOMW(SHOP, seed=0), range(5))


def test_past_rounds_alone_lead_to_a_good_first_action():
    agent = CBOMW(SHOP, seed=0)
    agent.feed([shop_day(price, rain) for rain in range(8) for price in (2, 4, 6, 8, 10)])
    assert agent.strategy[2] > 0.9 and agent.ask() == {"price": 6}


def test_settings_and_contexts_survive_saving(tmp_path):
    graph = replace(SHOP, context=["rain"])
    agent = CCBOMW(graph, seed=1, beta=Lemma1(norm_bound=0.5), oracle=IntervalOracle(2), tau=3)
    trade(agent, [0, 29, 1, 15, 28])
    agent.save(tmp_path / "agent.json")
    loaded = acbo_agents.load(tmp_path / "agent.json")
    assert (loaded.options, loaded.graph) == (agent.options, graph)
    assert trade(loaded, range(20)) == trade(agent, range(20))


@pytest.mark.slow
@pytest.mark.parametrize("name", acbo_agents.AGENTS)
def test_a_loaded_agent_continues_exactly(name, tmp_path):
    city = name in ("coverage-mw", "d-cbo-mw", "proportional", "replay")
    env = (
        gym.make("ACBO/SMS-v0")
        if city
        else gym.make("ACBO/Stackelberg-v0", context=True, adversary="drift")
    )
    agents = [acbo_agents.make(name, env, seed=0)]
    obs, info = env.reset(seed=0)
    agents[0].reset(obs, info)
    for step in range(20):
        if step in (0, 13):
            agents[0].save(tmp_path / "agent.json")
            agents.append(acbo_agents.load(tmp_path / "agent.json", env.unwrapped.graph))
        action, *others = [agent.act() for agent in agents]
        assert all((other == action).all() for other in others)
        obs, reward, *_, info = env.step(action)
        for agent in agents:
            agent.observe(action, obs, reward, info)
            np.testing.assert_array_equal(agent.strategy, agents[0].strategy)


def test_files_that_cannot_be_loaded_say_why(tmp_path):
    path = tmp_path / "agent.json"
    acbo_agents.make("cbo-mw", gym.make("ACBO/Stackelberg-v0")).save(path)
    text = path.read_text()
    with pytest.raises(ValueError, match="graph=graph"):
        acbo_agents.load(path)
    with pytest.raises(ValueError, match="not the graph"):
        acbo_agents.load(path, SHOP)
    for content, cause in [
        (text[:100], "cut short"),
        ("[]", "no saved agent"),
        (json.dumps(json.loads(text) | {"format_version": 99}), "Upgrade acbo"),
        (text.replace('"options"', '"x"'), "damaged"),
    ]:
        path.write_text(content)
        with pytest.raises(ValueError, match=cause):
            acbo_agents.load(path)
