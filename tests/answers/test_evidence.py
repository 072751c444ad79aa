"""Answers say what they rest on: the rounds that measured a node, and what a check can tell."""

import warnings
from graphlib import TopologicalSorter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import acbo_agents
from acbo_envs import CausalGraph, Input, Node

A, B = (Input(name, bounds=(0, 1)) for name in "ab")


def fed(nodes, log, actions=(A,), name="random", adversary=()):
    agent = acbo_agents.make(
        name, CausalGraph(actions=actions, adversary=adversary, nodes=nodes), seed=0
    )
    agent.feed(log)
    return agent


def hot_reactor(name="random"):
    """The heat is measured only at low doses, where it is flat. It breaks its limit above 0.6."""
    a = np.linspace(0, 1, 60)
    heat = np.where(a < 0.4, 20 + np.random.default_rng(0).normal(0, 0.1, 60), np.nan)
    nodes = [Node("heat", ["a"], at_most=50), Node("y", ["a"])]
    graph = CausalGraph(actions=[A], nodes=nodes, target="y")
    agent = acbo_agents.make(name, graph, seed=0)
    agent.feed({"a": a, "heat": heat, "y": a})
    return agent


@pytest.mark.slow
def test_no_action_is_called_safe_where_the_limited_node_was_never_measured():
    gap = "beyond the rounds in which 'heat' was measured, where 'a' is"
    with pytest.warns(UserWarning, match=gap):
        hot_reactor().recommend()
    with pytest.warns(UserWarning, match=gap):
        hot_reactor().predict({"a": 0.9})
    with pytest.warns(UserWarning, match=gap):
        hot_reactor("ei-fn").ask(among={"a": (0.8, 1)})
    with warnings.catch_warnings(action="error"):
        hot_reactor().recommend(among={"a": (0, 0.35)})


def test_a_label_under_which_a_node_was_never_measured_is_named():
    log = {"kind": ["p", "q"] * 10, "x": [1.0, None] * 10, "y": np.arange(20.0) % 2}
    agent = fed([Node("x", ["kind"]), Node("y", ["x", "kind"])], log, [Input("kind", ["p", "q"])])
    with pytest.warns(UserWarning, match="'x' was measured, where 'kind' has never been 'q'"):
        agent.predict({"kind": "q"})


@pytest.mark.parametrize("readings", [1, 3, 20])
def test_a_few_readings_of_a_hidden_node_leave_the_answers_as_good_as_none(readings):
    rng = np.random.default_rng(0)
    a = rng.random(60)
    x = np.sin(4 * a) + rng.normal(0, 0.05, 60)
    log = pd.DataFrame({"a": a, "x": x, "y": x**2 + rng.normal(0, 0.05, 60)})
    nodes = [Node("x", ["a"]), Node("y", ["x"])]
    none, few = (fed(nodes, log.assign(x=log.x[:count])) for count in (0, readings))
    asked = pd.DataFrame({"a": np.linspace(0.1, 0.9, 5)})
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_allclose(
            few.predict(asked)["y", "mean"], none.predict(asked)["y", "mean"], atol=0.01
        )
        assert few.predict({"a": a[0]})["x"].mean == pytest.approx(x[0], abs=0.2)
    assert [(f.kind, f.node) for f in few.check().findings] == [("never-measured", "x")]


def slow(rng, rows, memory=0.95):
    """A stationary autoregressive series of unit variance."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=rows + 200))[200:]


def plant(seed, memory, effect=1.0, rows=300):
    rng = np.random.default_rng(seed)
    a, b, first, second = (slow(rng, rows, memory) for _ in range(4))
    x = effect * np.sin(a) + 0.3 * first
    log = pd.DataFrame({"a": a, "b": b, "x": x, "y": effect * (x + b / 2) + 0.3 * second})
    inputs = [Input(name, bounds=(-5, 5)) for name in "ab"]
    return [Node("x", ["a"]), Node("y", ["x", "b"])], log, inputs


@pytest.mark.quality
def test_a_slow_log_is_held_out_in_blocks_of_time():
    nodes, log, inputs = plant(0, 0.995, effect=0)
    agent = fed(nodes, log, inputs)
    report = agent.check()
    assert report.split == "time" and "follow each other slowly" in str(report)
    assert report.nodes.explained["y"] < 0.1 < 0.5 < agent.check(range(300)).nodes.explained["y"]
    with pytest.warns(UserWarning, match="This bears on the recommendation"):
        agent.recommend()


@pytest.mark.quality
def test_a_log_that_is_independent_or_merely_sorted_is_held_out_by_row():
    nodes, log, inputs = plant(0, 0)
    for order in (log, log.sort_values("a"), log.sort_values("y")):
        report = fed(nodes, order, inputs).check()
        assert report.split == "rows" and "held out at random" in str(report)


@pytest.mark.quality
@pytest.mark.parametrize("memory", [0, 0.95])
def test_a_true_graph_raises_few_false_alarms(memory):
    alarms = [bool(fed(*plant(seed, memory, rows=200)).check().findings) for seed in range(40)]
    assert np.mean(alarms) <= 0.05


def two_sensors(edge, common, own_inputs=True, seed=0):
    """Only u's input is a, and v's is b, or else a too."""
    rng = np.random.default_rng(seed)
    a, b = rng.random((2, 300))
    hidden, first, second = rng.normal(0, 0.2, (3, 300))
    u = 2 * a + common * hidden + first / 2
    v = (2 * b if own_inputs else a) + edge * u + common * hidden + second / 2
    nodes = [
        Node("u", ["a"]),
        Node("v", ["b" if own_inputs else "a"]),
        Node("y", ["u", "v"], mechanism=np.add),
    ]
    return fed(nodes, {"a": a, "b": b, "u": u, "v": v}, [A, B]).check().findings


def test_a_missing_edge_is_found_once_and_in_its_direction():
    (finding,) = two_sensors(edge=1, common=0)
    assert (finding.kind, finding.node, finding.other) == ("missing-edge", "v", "u")
    assert "Add 'u' to its parents." in finding.message


def test_a_common_cause_is_told_from_an_edge_where_each_node_has_its_own_input():
    (finding,) = two_sensors(edge=0, common=1)
    assert finding.kind == "common-cause" and {finding.node, finding.other} == {"u", "v"}


@pytest.mark.parametrize(("edge", "common"), [(1, 0), (0, 1)])
def test_without_such_inputs_the_check_says_that_it_cannot_tell(edge, common):
    (finding,) = two_sensors(edge, common, own_inputs=False)
    assert "cannot tell" in finding.message and "to its parents" not in finding.message


@settings(max_examples=6)
@given(st.integers(0, 999))
def test_the_advised_edges_make_no_cycle_and_enter_no_action(seed):
    rng = np.random.default_rng(seed)
    log = {"a": rng.random(80), "b": rng.random(80)}
    for name in "uvw":
        log[name] = rng.choice([0, 1], len(log)) @ np.array([*log.values()]) + rng.normal(
            0, 0.2, 80
        )
    parents = {"u": ["a"], "v": ["b"], "w": ["a"]}
    nodes = [
        *(Node(*pair) for pair in parents.items()),
        Node("y", [*"uvw"], mechanism=lambda u, v, w: u + v + w),
    ]
    for finding in fed(nodes, log, [A, B]).check().findings:
        if finding.kind == "missing-edge":
            parents[finding.node].append(finding.other)
    assert len(list(TopologicalSorter(parents).static_order())) == 5


@pytest.mark.slow
def test_a_graph_that_removes_confounding_is_not_called_harmful():
    rng = np.random.default_rng(1)
    pain = rng.normal(size=200)
    a = (0.5 + 0.15 * pain + rng.normal(0, 0.07, 200)).clip(0, 1)
    log = {"a": a, "pain": pain, "y": 10 * a - 4 * pain + rng.normal(0, 0.5, 200)}
    report = fed([Node("pain"), Node("y", ["a", "pain"])], log).check()
    text = " ".join(str(report).split())
    assert report.error_with_graph > 1.5 * report.error_without_graph
    assert "hurts" not in text and "leave the graph as it is" in text and "Add 'a'" not in text


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("node", "values", "least", "most"),
    [
        (Node("y", ["a"], log=True), lambda a, z: np.exp(3 * a + 1.5 * z)[:10], 1e-300, np.inf),
        (
            Node("y", ["a"], bounds=(0, 1)),
            lambda a, z: (1.4 * a - 0.2 + z / 5).clip(0, 1)[:12],
            0,
            1,
        ),
        (Node("y", ["a"]), lambda a, z: 1.0 * (a + z / 5 > 0.5), 0, 1),
        (Node("y", ["a"]), lambda a, z: (3 * a - 1 + z / 3).clip(0), 0, np.inf),
    ],
    ids=["log", "declared", "binary", "piled at 0"],
)
def test_intervals_lie_among_the_values_that_a_node_can_take(node, values, least, most):
    rng = np.random.default_rng(0)
    a = rng.random(40)
    y = values(a, rng.normal(size=40))
    agent = fed([node], {"a": a[: len(y)], "y": y})
    table = agent.predict(pd.DataFrame({"a": np.linspace(0, 1, 11)}))["y"]
    estimates = [agent.recommend(), agent.predict({"a": 0})["y"], agent.predict({"a": 1})["y"]]
    triples = [
        *table[["low", "mean", "high"]].to_numpy(),
        *((e.interval[0], e.mean, e.interval[1]) for e in estimates),
    ]
    assert all(least <= low <= mean <= high <= most and low < high for low, mean, high in triples)
    band = agent.plot().axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert least <= band.min() and band.max() <= most


def test_a_node_without_parents_is_drawn_as_a_level_band():
    a, level = np.random.default_rng(0).random((2, 30))
    log = {"a": a, "level": level, "y": a + level}
    agent = fed([Node("level", []), Node("y", ["a", "level"])], log)
    line = agent.plot("level").axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), level.mean(), atol=0.05)


def test_a_frame_past_the_limit_is_refused_before_it_is_converted(monkeypatch):
    agent = fed([Node("y", ["a"])], {"a": [0, 1], "y": [0, 1]})
    monkeypatch.setattr(pd.Series, "tolist", None)
    with pytest.raises(ValueError, match="100,000 rows"):
        agent.predict(pd.DataFrame({"a": np.zeros(100_001)}))
