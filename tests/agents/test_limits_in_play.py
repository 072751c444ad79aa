"""Limits on outcomes are kept by ``act`` and the strategy, and not only by ``ask``."""

import warnings

import numpy as np
import pandas as pd
import pytest

import acbo_agents
from acbo_envs import CausalGraph, Input, Node, SimulatorEnv
from helpers import GENERAL


def feeder(limit=0.95, context=(), side="at_least"):
    """Only q = 0 at the highest load breaks the limit, and q = 0 loses least."""
    sign = 1 if side == "at_least" else -1
    graph = CausalGraph(
        actions=[Input("q", [0, 1, 2, 3])],
        adversary=[Input("load", range(10))],
        nodes=[Node("volts", ["q", "load"], **{side: sign * limit}), Node("loss", ["q", "load"])],
        target="loss",
        minimize=True,
        context=context,
    )

    def simulate(x):
        volts = 1.035 + 0.01 * x["q"] - 0.01 * x["load"]
        return {"volts": sign * volts, "loss": 40 + 3 * x["q"] + x["load"]}

    return SimulatorEnv(graph, simulate, {"load": [0, 5, 9, 2, 7, 4, 1, 8, 3, 6] * 15})


@pytest.mark.quality
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("side", ["at_least", "at_most"])
@pytest.mark.parametrize("name", ["cbo-mw", "gp-mw", "d-cbo-mw"])
def test_play_settles_on_the_best_action_that_never_breaks_the_limit(name, side):
    env = feeder(side=side)
    agent = acbo_agents.make(name, env, seed=0)
    actions = acbo_agents.play(env, agent, seed=0).actions[50:, 0]
    assert np.mean(actions == 1) > 0.9 and agent.strategy[1] > 0.95


def test_with_a_forecast_it_is_careful_only_where_it_must_be():
    env = feeder(context=["load"])
    episode = acbo_agents.play(env, acbo_agents.make("c-cbo-mw", env, seed=0), seed=0)
    actions = episode.actions[50:, 0]
    at_peak = episode.adversary_actions[50:, 0] == 9
    assert (actions[at_peak] > 0).all()
    assert np.mean(actions[~at_peak] == 0) > 0.9


def test_it_says_so_if_no_action_can_keep_the_limit_and_breaks_it_least():
    env = feeder(limit=1.2)
    with pytest.warns(UserWarning, match=r"no action can keep the limits on \['volts'\]"):
        episode = acbo_agents.play(env, acbo_agents.make("cbo-mw", env, seed=0), seed=0)
    assert np.mean(episode.actions[50:] == 3) > 0.9


def test_an_agent_without_a_model_says_that_it_ignores_a_limit():
    with pytest.warns(UserWarning, match="exp3 has no model of them"):
        acbo_agents.make("exp3", feeder()).act()


def oven(budget=0.8, **levels):
    return CausalGraph(
        actions=[Input(name, **levels) for name in ("heat", "time")],
        nodes=[
            Node("cost", ["heat", "time"], mechanism=lambda heat, time: heat + time),
            Node("bill", ["cost"], mechanism=lambda cost: 10 * cost, at_most=10 * budget),
            Node("yield", ["heat", "time"]),
        ],
    )


LISTED = {"values": np.linspace(0, 1, 6)}


@pytest.mark.filterwarnings("ignore:act")
@pytest.mark.parametrize("levels", [LISTED, {"bounds": (0, 1)}], ids=["levels", "ranges"])
@pytest.mark.parametrize("name", GENERAL)
def test_a_limit_with_a_known_formula_holds_from_the_first_trial(name, levels):
    agent = acbo_agents.make(name, oven(**levels), seed=0)
    assert max(trial["heat"] + trial["time"] for trial in agent.ask(n=8)) <= 0.8 + 1e-9
    scale = 0.2 if levels is LISTED else 1
    assert max(scale * agent.act().sum() for _ in range(8)) <= 0.8 + 1e-9
    assert (scale * agent.candidates[agent.strategy > 0].sum(axis=1)).max() <= 0.8 + 1e-9


@pytest.mark.filterwarnings("ignore:act")
@pytest.mark.parametrize("levels", [LISTED, {"bounds": (0, 1)}], ids=["levels", "ranges"])
@pytest.mark.parametrize("name", GENERAL)
def test_a_known_limit_that_nothing_keeps_is_an_error_but_the_log_opens(name, levels, tmp_path):
    graph = oven(budget=-1, **levels)
    agent = acbo_agents.make(name, graph, seed=0)
    agent.feed([{"heat": 0.2, "time": 0.4, "yield": 1}])
    agent.save(tmp_path / "agent.json")
    agent = acbo_agents.load(tmp_path / "agent.json", graph=graph)
    assert len(agent.to_dataframe()) == 1
    for choose in (agent.ask, agent.act):
        with pytest.raises(ValueError, match=r"keeps the limits on \['bill'\]"):
            choose()


@pytest.mark.slow
@pytest.mark.parametrize("through_a_parent", [False, True])
def test_a_measured_breach_is_no_outlier(through_a_parent):
    rng = np.random.default_rng(0)
    heat = np.linspace(0, 1, 40)
    smoke = np.where(heat == 1, 5, rng.normal(0.1, 0.02, 40))
    fumes = [Node("fumes", ["heat"], at_most=0.5)]
    if through_a_parent:
        fumes = [Node("smoke", ["heat"]), Node("fumes", ["smoke"], mechanism=abs, at_most=0.5)]
    nodes = [*fumes, Node("yield", ["heat"])]
    agent = acbo_agents.make(
        "cbo-mw", CausalGraph(actions=[Input("heat", bounds=(0, 1))], nodes=nodes)
    )
    agent.feed({"heat": heat, fumes[0].name: smoke, "yield": heat + rng.normal(0, 0.02, 40)})
    with warnings.catch_warnings(action="ignore"):
        assert agent.ask(among={"heat": [1]}).chance < 0.95


def test_a_higher_required_chance_keeps_further_from_the_limit():
    rng = np.random.default_rng(0)
    heat = rng.random(300)
    graph = CausalGraph(
        actions=[Input("heat", np.linspace(0, 1, 51))],
        nodes=[Node("fumes", ["heat"], at_most=0.6, noise=0.1), Node("yield", ["heat"])],
    )
    agent = acbo_agents.make("random", graph)
    agent.feed(pd.DataFrame({"heat": heat, "fumes": rng.normal(heat, 0.1), "yield": heat}))
    for chance, z in [(0.5, 0), (0.9, 1.28), (0.99, 2.33)]:
        advice = agent.recommend(chance=chance)
        assert advice.chance >= chance
        assert advice.action["heat"] == pytest.approx(0.6 - 0.1 * z, abs=0.04)
    with pytest.warns(UserWarning, match="no action is much safer"):
        agent.recommend(chance=0.99, among={"heat": [0.44, 0.5]})
