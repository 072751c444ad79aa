"""Costly trials: ei-fn, pending and failed trials, tables of candidates, and mixtures."""

import itertools
import json
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.spatial.distance import pdist

import acbo_agents
from acbo_agents import CBOMW, DCBOMW, EIFN, MCBO, load
from acbo_agents.oracles.improvement import log_excess
from acbo_agents.policies.space import Space
from acbo_envs import CausalGraph, Game, Input, Node, TrialEnv
from helpers import optimise

STORED = Path(__file__).parents[1] / "stored" / "version-4"
SQUARE = CausalGraph(actions=[Input(n, bounds=(0, 1)) for n in "ab"], nodes=[Node("y", [*"ab"])])
GRID = replace(SQUARE, actions=[Input(n, np.linspace(0, 1, 11)) for n in "ab"])
GENERAL = ["ei-fn", "mcbo", "gp-ucb", "cbo-mw", "d-cbo-mw", "c-cbo-mw", "exp3", "random"]


def bowl(a, b):
    return {"y": 1 - (a - 0.3) ** 2 - (b - 0.6) ** 2}


def started(agent):
    a, b = np.random.default_rng(0).random((2, 8)).round(1)
    agent.feed({"a": a, "b": b} | bowl(a, b))
    return agent


@given(st.floats(-20, 20))
def test_the_expected_excess_is_its_integral(z):
    expected = integrate.quad(lambda x: x * stats.norm.pdf(x - z), 0, 40, epsabs=0)[0]
    assert log_excess(np.array(z)) == pytest.approx(np.log(expected), abs=1e-6)


@pytest.mark.slow
def test_the_graph_leads_to_a_peak_that_the_target_alone_hides():
    nodes = [Node("r", [*"ab"]), Node("y", ["r"], mechanism=lambda r: -np.log(abs(r - 0.8) + 1e-4))]
    best = optimise(EIFN(replace(SQUARE, nodes=nodes), seed=0), lambda a, b: {"r": a + b**2}, 14)
    assert best.action["a"] + best.action["b"] ** 2 == pytest.approx(0.8, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, None])
def test_a_measured_row_of_a_rugged_table_is_not_tried_again(noise):
    rng, shape = np.random.default_rng(0), (6, 4, 3)
    table = sum(np.meshgrid(*map(rng.standard_normal, shape), indexing="ij")) + rng.normal(
        size=shape
    )
    inputs = [Input(n, range(k), ordered=False) for n, k in zip("abc", shape, strict=True)]
    agent = EIFN(CausalGraph(actions=inputs, nodes=[Node("y", [*"abc"], noise=noise)]), seed=0)
    for _ in range(30):
        action = agent.ask()
        agent.tell(action | {"y": table[tuple(action.values())]})
    rounds = agent.to_dataframe()
    assert not rounds.duplicated([*"abc"]).any() and rounds.y.max() == table.max()


def test_noisy_rivals_are_measured_again_and_poor_arms_are_not():
    means, rng = {"p": 1.0, "q": 0.9, "r": -3, "s": -3}, np.random.default_rng(0)
    agent = EIFN(CausalGraph(actions=[Input("a", list(means))], nodes=[Node("y", "a")]), seed=0)
    optimise(agent, lambda a: {"y": rng.normal(means[a], 0.3)}, 25)
    counts = Counter(agent.to_dataframe().a)
    assert min(counts["p"], counts["q"]) >= 3 and counts["r"] + counts["s"] <= 5


def test_an_adversary_is_chance_and_a_context_is_used():
    graph = replace(SQUARE, actions=SQUARE.actions[:1], adversary=SQUARE.actions[1:], context=["b"])
    a, b = np.random.default_rng(0).random((2, 40))
    for context, best in (({"b": 0.15}, 0.15), (None, b.mean())):
        agent = EIFN(graph if context else replace(graph, context=()), seed=0)
        agent.feed({"a": a, "b": b, "y": -((a - b) ** 2)})
        assert agent.ask(context)["a"] == pytest.approx(best, abs=0.07)


@pytest.mark.parametrize("graph", [SQUARE, GRID])
def test_pending_trials_are_kept_away_from_saved_and_cancelled(graph, tmp_path):
    agent = started(EIFN(graph, seed=0))
    asked = [agent.ask(), agent.ask(), *agent.ask(n=2)]
    assert agent.pending == asked and pdist(pd.DataFrame(asked)).min() > 0.1
    agent.save(tmp_path / "agent.json")
    loaded = load(tmp_path / "agent.json")
    assert loaded.pending == asked and loaded.ask() == agent.ask()
    agent.cancel(agent.pending[-1])
    agent.cancel(asked[1])
    agent.tell({name: round(value, 2) for name, value in asked[0].items()} | {"y": 0.9})
    agent.feed([asked[2] | {"y": None}])
    assert agent.pending == asked[3:]
    with pytest.raises(ValueError, match="not pending"):
        agent.cancel(asked[1])


def test_an_agent_of_version_4_opens_with_its_table_and_its_pending_trials():
    agent, expected = load(STORED / "ei-fn.json"), json.loads((STORED / "pending.json").read_text())
    assert agent.pending == expected and len(agent.candidates) == 20
    assert len(agent.to_dataframe()) == 6 and agent.ask() not in expected


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ei-fn", "mcbo", "cbo-mw"])
def test_trials_keep_away_from_where_they_fail(name):
    agent = acbo_agents.make(name, GRID, seed=0)
    for _ in range(40):
        action = agent.ask()
        agent.tell(action | ({"y": None} if action["a"] > 0.75 else bowl(**action)))
    assert agent.to_dataframe().y.isna().sum() <= 11  # as random trials do


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ei-fn", "gp-ucb", "d-cbo-mw", "exp3"])
def test_no_agent_asks_for_one_failing_action_for_ever(name):
    graph = CausalGraph(actions=[Input("a", ["p", "q", "r"])], nodes=[Node("y", "a")])
    agent, rounds = acbo_agents.make(name, graph, seed=0), 30 if name == "ei-fn" else 200
    for _ in range(rounds):
        action = agent.ask()
        agent.tell(action | {"y": {"p": None, "q": 1, "r": 0}[action["a"]]})
    assert agent.to_dataframe().y[rounds // 2 :].isna().mean() < 0.15


def test_a_place_where_trials_fail_is_not_recommended():
    a, b = np.random.default_rng(0).random((2, 60))
    agent = MCBO(SQUARE, seed=0)
    agent.feed({"a": a, "b": b, "y": np.where(a > 0.7, np.nan, a - (b - 0.5) ** 2)})
    with pytest.warns(UserWarning, match="passed over"):
        assert 0.6 < agent.recommend().action["a"] < 0.76


def test_results_that_are_missing_at_random_change_nothing():
    a, b, lost = np.random.default_rng(0).random((3, 80))
    agent = MCBO(SQUARE, seed=0)
    agent.feed({"a": a, "b": b, "y": np.where(lost < 0.3, np.nan, bowl(a, b)["y"])})
    with warnings.catch_warnings(action="error"):
        assert agent.recommend().action == pytest.approx({"a": 0.3, "b": 0.6}, abs=0.03)
    assert agent.ucb({"a": 0.3, "b": 0.6}) == pytest.approx([1], abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ei-fn", "mcbo", "d-cbo-mw"])
@pytest.mark.parametrize("kind", [{"bounds": (0, 1)}, {"values": np.linspace(0, 1, 40)}])
def test_a_thousand_distinct_trials_can_be_asked_for(name, kind):
    graph = replace(SQUARE, actions=[Input(n, **kind) for n in "ab"])
    asked = pd.DataFrame(started(acbo_agents.make(name, graph, seed=0)).ask(n=1000))
    assert len(asked.drop_duplicates()) == 1000


@pytest.mark.slow
def test_several_actions_are_drawn_as_if_the_earlier_ones_were_gone():
    agent = DCBOMW(replace(SQUARE, actions=[Input(n, [0, 1]) for n in "ab"]), seed=0, tau=1)
    for weights, chance in zip(agent.team.weights, (0.8, 0.3), strict=True):
        weights.totals = np.log([1 - chance, chance])
    pairs = Counter(tuple(2 * x["a"] + x["b"] for x in agent.ask(n=2)) for _ in range(1500))
    chances = np.outer([0.2, 0.8], [0.7, 0.3]).ravel()
    for first, second in itertools.permutations(range(4), 2):
        expected = chances[first] * chances[second] / (1 - chances[first])
        assert pairs[first, second] / 1500 == pytest.approx(expected, abs=0.03)


def lab_table(rows):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.random(rows), "b": rng.random(rows).round(1), "note": "x"})
    table["salt"] = rng.choice(np.array([None, "NaCl", "KCl"]), rows)
    actions = [
        SQUARE.actions[0],
        Input("b", sorted(set(table.b))),
        Input("salt", [None, "NaCl", "KCl"]),
    ]
    nodes = [Node("y", ["a", "b", "salt"])]
    return table, CausalGraph(actions=actions, nodes=nodes, candidates=table)


@pytest.mark.parametrize("name", GENERAL)
def test_every_agent_keeps_to_a_table_of_candidates(name, tmp_path):
    table, graph = lab_table(60)
    agent = acbo_agents.make(name, graph, seed=0)
    for _ in range(8):
        action = agent.ask()
        agent.tell(action | bowl(action["a"], action["b"]))
    agent.save(tmp_path / "agent.json")
    loaded = load(tmp_path / "agent.json")
    assert loaded.graph == graph and loaded.ask(n=3) == agent.ask(n=3)
    with warnings.catch_warnings(action="ignore"):
        chosen = [*agent.pending, agent.ask(among={"a": (0, 0.2)}), agent.recommend().action]
    assert {(x["a"], x["b"]) for x in chosen} <= set(zip(table.a, table.b, strict=True))
    assert chosen[3]["a"] <= 0.2 and agent.strategy.shape == (60,)


@pytest.mark.slow
def test_the_largest_table_is_searched():
    table, graph = lab_table(200_000)
    agent = EIFN(graph, seed=0)
    agent.feed((some := table[:25]).assign(**bowl(some.a, some.b)))
    assert agent.ask()["a"] in set(table.a)
    assert bowl(*list(agent.recommend().action.values())[:2])["y"] > 0.995


def test_a_game_keeps_to_its_table():
    table, graph = lab_table(20)
    env = TrialEnv(Game(graph, {"y": lambda a, b, salt: a}))
    env.reset(seed=0)
    assert {env.step(env.action_space.sample())[4]["nodes"][-1] for _ in range(20)} <= set(table.a)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"a": [0.1]}, "no column 'b'"),
        ({"a": [0.1, 7], "b": [0, 0]}, "Row 1 of candidates has 7 as 'a'"),
        ([{"a": 0.1, "b": np.nan}], "Row 0 of candidates has None as 'b'"),
        ({"a": [], "b": []}, "at least one row"),
        ({"a": range(200_001), "b": []}, "200,000 rows"),
    ],
)
def test_a_bad_table_is_refused(table, cause):
    with pytest.raises(ValueError, match=cause):
        replace(SQUARE, candidates=table)


@pytest.mark.quality
@pytest.mark.parametrize("least", [0, 0.9])
def test_a_mixture_of_a_dozen_parts_is_sampled_all_over(least):
    names = [f"w{i}" for i in range(12)]
    graph = CausalGraph(
        actions=[Input(name, bounds=(0, 1)) for name in names],
        nodes=[Node("y", names)],
        constraint=lambda *w: (least <= sum(w)) & (sum(w) <= 1),
    )
    rows = Space.of(graph).sample(200, np.random.default_rng(0))
    assert len(rows) > 150 and rows.max(axis=0).min() > 0.2
    for agent in (MCBO(graph, seed=0), EIFN(graph, seed=0)):
        agent.feed(pd.DataFrame(rows[:30], columns=names).assign(y=rows[:30, 0]))
        best = agent.ask()
        assert least <= sum(best.values()) <= 1 and best["w0"] > rows[:30, 0].max()


@pytest.mark.parametrize("kind", [{"bounds": (0, 1)}, {"values": [None, 0, 1]}])
@pytest.mark.parametrize("name", ["ei-fn", "cbo-mw", "random"])
@pytest.mark.quality
def test_a_variable_that_cannot_reach_the_target_is_never_set(name, kind):
    graph = CausalGraph(
        actions=[Input(f"do_{n}", sets=n, **kind) for n in ("x", "z", "aside")],
        nodes=[Node("x"), Node("z", ["x"]), Node("aside", ["x"]), Node("y", ["z"])],
        target="y",
    )
    agent, rng = acbo_agents.make(name, graph, seed=0), np.random.default_rng(0)
    for _ in range(10):
        action = agent.ask()
        x = rng.random() if action["do_x"] is None else action["do_x"]
        z = x / 2 if action["do_z"] is None else action["do_z"]
        agent.tell(action | {"x": x, "z": z, "aside": x, "y": z})
    with warnings.catch_warnings(action="ignore"):
        more = pd.DataFrame([*agent.ask(n=5), agent.recommend().action])
    actions = pd.concat([agent.to_dataframe()[more.columns].notna(), more.notna()])
    assert not actions.do_aside.any() and not (actions.do_x & actions.do_z).any()
    assert CBOMW(graph).ask(among={"do_aside": [1]})["do_aside"] == 1
