"""What ``check`` finds, and what agents say of it by themselves."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from acbo_agents import CBOMW, Random
from acbo_envs import CausalGraph, Input, Node

CHAIN = CausalGraph(
    actions=[Input("a", bounds=(0, 1)), Input("b", ["p", "q", "r"])],
    nodes=[Node("m", ["a"]), Node("y", ["m", "b"])],
)
ARMS = CausalGraph(actions=[Input("arm", ["p", "q", "r"])], nodes=[Node("y", ["arm"])])


def log_of(seed=0, noise=lambda rng, a: rng.normal(0, 0.1, len(a))):
    rng = np.random.default_rng(seed)
    log = pd.DataFrame({"a": rng.random(200), "b": rng.choice(["p", "q", "r"], 200)})
    log["m"] = log.a + 2 * noise(rng, log.a)
    return log.assign(y=np.sin(2 * log.m) + (log.b == "q") + noise(rng, log.a * 0 + 0.5))


def fed(log, graph=CHAIN):
    agent = Random(graph)
    agent.feed(log)
    return agent


@pytest.mark.parametrize(
    "noise",
    [
        lambda rng, a: rng.normal(0, 0.1, len(a)),
        lambda rng, a: rng.exponential(0.1, len(a)),
        lambda rng, a: rng.normal(0, 0.02 + 0.2 * a),
    ],
)
def test_a_right_graph_raises_no_alarm(noise):
    assert [fed(log_of(seed, noise)).check().findings for seed in range(2)] == [[], []]


LOG = log_of()
LATE = np.arange(200) >= 120


@pytest.mark.slow
@pytest.mark.parametrize(
    ("log", "kind", "node", "words"),
    [
        (LOG.assign(y=LOG.y - LOG.a), "missing-edge", "y", "'y' depends on 'a'.*among its parents"),
        (LOG.assign(y=LOG.y + 0.3 * LATE), "drift", "y", r"to_dataframe\(\)\[1[12]\d:\]"),
        (LOG.assign(y=LOG.y + LATE * (LOG.m - 0.5)), "drift", "y", "over time"),
        (LOG.assign(m=LOG.m.mask(LOG.index == 7, -999)), "outlier", "m", "-999 in row 7"),
        (LOG.assign(y=LOG.y.sample(frac=1, random_state=0).values), "poor-fit", "y", "average"),
    ],
)
def test_a_fault_is_found_at_its_node_and_recommend_warns_of_it(log, kind, node, words):
    (finding,) = (agent := fed(log)).check().findings
    assert (finding.kind, finding.node) == (kind, node) and re.search(words, finding.message)
    with pytest.warns(UserWarning, match=words):
        agent.recommend()


def test_only_the_node_that_is_never_measured_is_blamed():
    report = fed(LOG.assign(m=None)).check()
    assert [(finding.kind, finding.node) for finding in report.findings] == [
        ("never-measured", "m")
    ]
    assert report.nodes.rows.to_dict() == {"y": len(LOG)} and "never-measured" in str(report)


@pytest.mark.parametrize(
    ("node", "words"),
    [
        (Node("m", ["a"], noise=0.02), "too sure"),
        (Node("m", ["a"], mechanism=lambda a: 0.7 * a), "Correct its mechanism"),
    ],
)
def test_a_wrong_declaration_is_a_poor_fit(node, words):
    (finding,) = fed(LOG, replace(CHAIN, nodes=[node, CHAIN.reward])).check().findings
    assert (finding.kind, finding.node) == ("poor-fit", "m") and words in finding.message


def test_a_wrong_mechanism_is_still_the_one_that_predicts():
    node = Node("m", ["a"], mechanism=lambda a: 0.7 * a)
    agent = fed(LOG, replace(CHAIN, nodes=[node, CHAIN.reward]))
    assert agent.predict({"a": 1, "b": "p"})["m"].mean == pytest.approx(0.7)


@pytest.mark.slow
def test_a_finding_beside_the_target_does_not_bear_on_it():
    graph = replace(CHAIN, nodes=[Node("spare", ["a"]), *CHAIN.nodes], target="y")
    agent = fed(LOG.assign(spare=None), graph)
    assert agent.check().findings
    with warnings.catch_warnings(action="error"):
        agent.recommend()


def test_one_wild_reading_does_not_bend_the_advice():
    rng = np.random.default_rng(0)
    a, b = rng.random((2, 40))
    y = 1 - (a - 0.3) ** 2 - (b - 0.6) ** 2 + rng.normal(0, 0.01, 40)
    y[7] = -999
    graph = CausalGraph(actions=[Input(n, bounds=(0, 1)) for n in "ab"], nodes=[Node("y", [*"ab"])])
    agent = fed({"a": a, "b": b, "y": y}, graph)
    with pytest.warns(UserWarning, match="row 7"):
        best = agent.recommend()
    with pytest.warns(UserWarning, match="row 7"):
        agent.predict(best.action)
    assert best.action == pytest.approx({"a": 0.3, "b": 0.6}, abs=0.05)
    assert best.mean == pytest.approx(1, abs=0.02)


@pytest.mark.slow
def test_the_report_has_held_out_figures_and_a_picture():
    report = fed(LOG).check()
    assert report.nodes.index.tolist() == ["m", "y"] and report.nodes.rows.tolist() == [200, 200]
    assert report.nodes.error.tolist() == pytest.approx([0.2, 0.1], rel=0.15)
    assert report.nodes.explained["m"] == pytest.approx(1 - 0.04 / LOG.m.var(), abs=0.05)
    assert report.nodes.coverage.between(0.9, 0.99).all() and "No findings" in str(report)
    figure = report.plot()
    figure.draw_without_rendering()
    assert sorted(figure.axes[1].collections[0].get_offsets()[:, 1]) == sorted(LOG.y)
    assert "under 30 rows" in str(fed(LOG[:9]).check())


def played(payoffs, rounds):
    agent = CBOMW(ARMS, seed=0)
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(record=True, action="always") as said:
        for day in range(rounds):
            arm = agent.ask()["arm"]
            agent.tell({"arm": arm, "y": payoffs(day)[arm] + rng.normal(0, 0.1)})
    return agent, [str(warning.message) for warning in said]


def test_an_agent_warns_once_that_its_world_has_changed_and_the_remedy_works():
    agent, (said,) = played(lambda day: {"p": 1.0 * (day < 300), "q": 0.5, "r": 0.2}, 400)
    assert "to_dataframe()[300:]" in said
    fresh = CBOMW(ARMS, seed=0)
    fresh.feed(agent.to_dataframe()[300:])
    for _ in range(20):
        arm = fresh.ask()["arm"]
        fresh.tell({"arm": arm, "y": {"p": 0, "q": 0.5, "r": 0.2}[arm]})
    assert fresh.recommend().action == {"arm": "q"}


def test_an_agent_warns_once_that_it_learns_nothing():
    assert played(lambda day: {"p": 1, "q": 0.5, "r": 0.2}, 200)[1] == []
    (said,) = played(lambda day: dict.fromkeys("pqr", 0.5), 200)[1]
    assert "learns little" in said


@pytest.mark.parametrize("factor", [10, 1000, -1])
@pytest.mark.parametrize("row", range(3))
def test_a_slip_is_found_even_where_the_fit_bends_to_it(factor, row):
    log = LOG[:50].assign(y=LOG.y + 20)
    log.loc[row, "y"] *= factor
    assert [(f.kind, f.row) for f in fed(log).check().findings] == [("outlier", row)]
