"""Limits on outcomes: the chance of keeping them, and what is then asked and recommended."""

import json
import math
import pickle
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm, poisson

import acbo_agents
from acbo_agents.asking import limits_of
from acbo_envs import CausalGraph, Game, Input, Node
from helpers import optimise

STORED = Path(__file__).parents[1] / "stored" / "version-6"
HEAT = Input("heat", bounds=(0, 100))
STEPS = Input("heat", range(0, 101, 5))


def plant(heat=HEAT, **limit):
    nodes = [Node("output", ["heat"]), Node("fumes", ["heat"], **limit or {"at_most": 5})]
    return CausalGraph(actions=[heat], nodes=nodes)


def fed(graph, rows=40, noise=0.0, name="ei-fn"):
    rng = np.random.default_rng(0)
    heat = np.linspace(0, 100, rows)
    agent = acbo_agents.make(name, graph, seed=0)
    agent.feed({"heat": heat, "output": heat, "fumes": heat / 16 + rng.normal(0, noise, rows)})
    return agent


@pytest.mark.parametrize(
    ("limit", "minimize", "best"),
    [
        ({"at_most": 5}, False, 80),
        ({"at_least": 2}, True, 32),
        ({"at_least": 1, "at_most": 2}, False, 32),
    ],
)
def test_the_recommendation_goes_up_to_the_limit_and_no_further(limit, minimize, best):
    graph = plant(**limit).changed(minimize=minimize)
    found = fed(graph).recommend()
    low, high = graph.limited[0].limits
    assert low <= found.action["heat"] / 16 <= high
    assert found.action["heat"] == pytest.approx(best, abs=1)
    assert found.chance > 0.9


def test_noise_keeps_it_further_away_and_the_stated_chance_is_true():
    found = fed(plant(), rows=400, noise=0.5).recommend()
    true_chance = norm.cdf(5, found.action["heat"] / 16, 0.5)
    assert found.chance == pytest.approx(true_chance, abs=0.03)
    assert 0.92 < true_chance < 0.99


@pytest.mark.parametrize("kind", ["count", "yes or no", "ratio", "formula", "chain"])
def test_the_chance_is_that_of_the_true_distribution(kind):
    rng = np.random.default_rng(0)
    x = rng.integers(3, size=1500)
    normal = rng.normal(size=(2, len(x)))
    formula = Node("w", ["m"], mechanism=np.square, at_most=1)
    nodes, values, truth = {
        "count": ([Node("m", ["x"], at_most=3)], {"m": rng.poisson(2 + x)}, poisson.cdf(3, 3)),
        "yes or no": ([Node("m", ["x"], at_least=1)], {"m": 1 * (normal[0] < x)}, norm.cdf(1)),
        "ratio": ([Node("m", ["x"], log=True, at_most=2)], {"m": np.exp(x + normal[0])}, 0.379),
        "formula": ([Node("m", ["x"]), formula], {"m": x + normal[0]}, norm.cdf(2) - 0.5),
        "chain": (  # two normals with a correlation of 0.71 are both below their means
            [Node("m", ["x"], at_most=1), Node("w", ["m"], at_most=1)],
            {"m": x + normal[0], "w": x + normal.sum(axis=0)},
            0.375,
        ),
    }[kind]
    graph = CausalGraph(actions=[Input("x", range(3))], nodes=[*nodes, Node("y", ["x"])])
    agent = acbo_agents.make("random", graph, seed=0)
    agent.feed({"x": x, "y": x} | values)
    assert agent.ask(among={"x": [1]}).chance == pytest.approx(truth, abs=0.05)


@pytest.mark.slow
def test_against_the_worst_case_the_limit_holds_under_every_move():
    graph = CausalGraph(
        actions=[HEAT],
        adversary=[Input("wind", [0, 1, 2])],
        nodes=[Node("output", ["heat", "wind"]), Node("fumes", ["heat", "wind"], at_most=5)],
    )
    heat = np.linspace(0, 100, 300)
    wind = np.resize([0, 1] * 20 + [2], 300)
    agent = acbo_agents.make("cbo-mw", graph, seed=0)
    agent.feed({"heat": heat, "wind": wind, "output": heat + wind, "fumes": heat / 16 + wind})
    assert 62 < agent.recommend().action["heat"] <= 64
    assert 46 < agent.recommend(against="worst").action["heat"] <= 48
    assert 78 < agent.recommend(context={"wind": 0}).action["heat"] <= 80


def test_a_limit_that_nothing_keeps_gives_the_nearest_action_and_a_warning():
    with pytest.warns(UserWarning, match=r"limits on \['fumes'\] with a chance of only 0%"):
        assert fed(plant(at_most=-3)).recommend().action["heat"] < 5


def test_a_limit_on_what_is_never_measured_is_not_passed_over():
    agent = acbo_agents.make("ei-fn", plant(), seed=0)
    agent.feed({"heat": range(8), "output": range(8)})
    with pytest.raises(ValueError, match="whether 'fumes' keeps its limit"):
        agent.recommend()
    with pytest.warns(UserWarning, match="whether 'fumes' keeps its limit"):
        assert math.isnan(agent.ask().chance)


@pytest.mark.parametrize("name", ["ei-fn", "mcbo", "cbo-mw", "d-cbo-mw", "gp-mw", "exp3", "random"])
@pytest.mark.parametrize("heat", [HEAT, STEPS], ids=["range", "levels"])
def test_every_agent_asks_within_a_limit_that_it_knows(name, heat):
    agent = fed(plant(heat), rows=30, name=name)
    trials = [agent.ask(), *agent.ask(n=2)]
    assert max(trial["heat"] for trial in trials) < 82
    assert all(trial.chance > 0.9 for trial in trials if trial["heat"] < 75)


@pytest.mark.quality
def test_ei_fn_finds_a_small_feasible_region_and_its_best_point():
    graph = CausalGraph(
        actions=[Input("x", bounds=(0, 1)), Input("y", bounds=(0, 1))],
        nodes=[Node("gain", ["x", "y"]), Node("gap", ["x", "y"], at_most=0.01)],
    )
    agent = acbo_agents.make("ei-fn", graph, seed=0)
    optimise(agent, lambda x, y: {"gain": x + y, "gap": (x - 0.3) ** 2 + (y - 0.2) ** 2}, 18)
    x, y = agent.recommend().action.values()
    assert math.hypot(x - 0.3, y - 0.2) <= 0.1
    assert x + y > 0.6  # the best is 0.641


def test_an_intervention_that_only_bears_on_the_limit_is_kept():
    graph = CausalGraph(
        actions=[Input("heat", [0, 1]), Input("filter", [None, 1])],
        nodes=[Node("output", ["heat"]), Node("fumes", ["heat", "filter"], at_most=0.5)],
    )
    agent = acbo_agents.make("mcbo", graph, seed=0)
    rows = [(heat, fitted) for heat in (0, 1) for fitted in (None, 1)] * 3
    agent.feed([{"heat": h, "filter": f, "output": h, "fumes": 0 if f else h} for h, f in rows])
    assert agent.recommend().action == {"heat": 1, "filter": 1}


def test_a_trial_is_a_dict_that_says_its_chance():
    trial = fed(plant()).ask(among={"heat": [10]})
    assert trial == json.loads(json.dumps(trial)) == {"heat": 10}
    assert "chance of 100%" in repr(pickle.loads(pickle.dumps(trial)))
    assert type(fed(plant(at_most=None).changed()).ask()) is dict


def test_what_cannot_respect_a_limit_says_so():
    with pytest.warns(UserWarning, match=r"act\(\) ignores the limits on \['fumes'\]"):
        fed(plant(STEPS), name="exp3").act()
    with warnings.catch_warnings(action="error"):
        fed(plant(STEPS)).act()
    with pytest.raises(ValueError, match="know no limits"):
        Game(plant(), {"output": abs, "fumes": abs})


@pytest.mark.parametrize(
    "options",
    [
        {"at_most": 1, "at_least": 2},
        {"at_most": "1"},
        {"at_least": math.nan},
        {"at_least": 2, "bounds": (0, 1)},
        {"at_most": 0, "log": True},
    ],
)
def test_a_limit_that_makes_no_sense_is_refused(options):
    with pytest.raises(ValueError, match="'fumes'"):
        Node("fumes", **options)


@given(st.floats(-2, 8), st.floats(0, 3))
def test_a_looser_limit_is_never_less_likely_to_hold(limit, slack):
    def chance(at_most):
        known = Node("fumes", ["heat"], mechanism=lambda heat: heat / 16, noise=1, at_most=at_most)
        graph = CausalGraph(actions=[HEAT], nodes=[replace(known, name="y", at_most=None), known])
        agent = acbo_agents.make("random", graph, seed=0)
        agent.feed([{"heat": heat} for heat in range(5)])
        return limits_of(agent).chance(np.array([[48.0]])).item()

    assert chance(limit) <= chance(limit + slack) + 1e-9
    assert chance(limit) == pytest.approx(norm.cdf(limit - 3), abs=0.01)


def test_an_agent_of_version_6_opens_with_its_limits_and_logs():
    agent = acbo_agents.load(STORED / "ei-fn.json")
    expected = json.loads((STORED / "expected.json").read_text())
    assert agent.pending == expected["pending"]
    assert len(agent.to_dataframe()) == 12
    assert [(node.log, node.limits) for node in agent.graph.nodes] == [
        (False, (1, 5)),
        (True, (-math.inf, math.inf)),
    ]
    assert agent.recommend().action["heat"] == pytest.approx(80, abs=2)
