"""Nodes that declare ``shares`` learn from each other, as far as they prove alike."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import acbo_agents
from acbo_agents import EllipsoidOracle, Plausible
from acbo_agents.oracles import ellipsoid
from acbo_envs import CausalGraph, Input, Node

LEVELS = np.linspace(0, 1, 9)


def plant(shares="pump", **options):
    pumps = [Node(f"flow{i}", [f"speed{i}", "head"], shares=shares, **options) for i in range(4)]
    total = Node("total", [pump.name for pump in pumps], mechanism=lambda *flows: sum(flows))
    actions = [Input(f"speed{i}", LEVELS) for i in range(4)]
    return CausalGraph(
        actions=actions, adversary=[Input("head", bounds=(0, 1))], nodes=[*pumps, total]
    )


def flow(speed, head):
    return 3 + np.sin(4 * speed) - 0.5 * head


def log(rows=40, mirrored=(), narrow=True):
    """Pump 0 has run only slowly, if the log is ``narrow``."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"head": rng.random(rows)})
    for i in range(4):
        speed = frame[f"speed{i}"] = rng.choice(LEVELS[:3] if narrow and not i else LEVELS, rows)
        true = flow(1 - speed if i in mirrored else speed, frame["head"])
        frame[f"flow{i}"] = true + rng.normal(0, 0.02, rows)
    return frame


def fed(graph, frame, name="d-cbo-mw", **options):
    agent = acbo_agents.make(name, graph, seed=0, **options)
    agent.feed(frame)
    return agent


FAST = {"speed0": 1.0, "speed1": 0.5, "speed2": 0.5, "speed3": 0.5, "head": 0.5}
pytestmark = pytest.mark.filterwarnings("ignore:This lies beyond")


@pytest.mark.parametrize("options", [{}, {"kernel": "matern"}])
@pytest.mark.parametrize("in_logs", [False, True])
def test_a_node_is_known_where_only_its_siblings_were_tried(options, in_logs):
    shared, alone = (
        fed(plant(name, log=in_logs), log(), beta=0, **options) for name in ("pump", None)
    )
    truth = flow(1, 0.5)
    assert shared.predict(FAST)["flow0"].mean == pytest.approx(truth, abs=0.1)
    assert shared.ucb(FAST)[0] == pytest.approx(truth + 3 * flow(0.5, 0.5), abs=0.15)
    assert abs(alone.predict(FAST)["flow0"].mean - truth) > 0.5


def test_a_wrong_declaration_is_noticed_in_play_and_in_answers():
    agent = fed(plant(), log(mirrored=[0, 2], narrow=False), beta=0)
    row = FAST | {"speed1": 1.0}
    found = agent.predict(row)
    assert found["flow0"].mean == pytest.approx(flow(0, 0.5), abs=0.08)
    assert found["flow1"].mean == pytest.approx(flow(1, 0.5), abs=0.08)
    assert agent.ucb(row)[0] == pytest.approx(found["total"].mean, abs=0.15)


def test_checks_advice_plots_and_outliers_are_each_members_own():
    frame = log(narrow=False)
    frame.loc[7, "flow2"] = 50
    frame.loc[3, "flow1"] = None
    agent = fed(plant(), frame)
    (finding,) = [f for f in agent.check().findings if f.node != "total"]
    assert finding.node == "flow2" and "7" in finding.message
    with pytest.warns(UserWarning, match="flow2"):
        assert set(agent.recommend().action.values()) == {0.375}
    assert agent.plot("flow3").axes


@pytest.mark.parametrize("name", ["d-cbo-mw", "mcbo", "ei-fn"])
def test_an_agent_that_shares_saves_and_goes_on(name, tmp_path):
    graph = plant()
    agent = fed(graph, log(12), name)
    agent.save(tmp_path / "agent.json")
    assert acbo_agents.load(tmp_path / "agent.json", graph).ask() == agent.ask()


def test_an_agent_without_the_graph_ignores_it():
    shared, alone = (fed(plant(name), log(12), "d-gp-mw").ucb(FAST) for name in ("pump", None))
    assert shared == alone


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"parents": ["speed1"]}, r"parents are \['speed0', 'head'\] and \['speed1'\]"),
        ({"parents": ["speed1", "mode"]}, "'head' and 'mode' do not have the same categories"),
        ({"log": True}, "only one of them has log=True"),
    ],
)
def test_mismatched_nodes_are_both_named(changes, cause):
    graph = plant()
    nodes = [replace(node, **changes) if node.name == "flow1" else node for node in graph.nodes]
    with pytest.raises(ValueError, match=f"'flow0' and 'flow1' both have shares='pump'.*{cause}"):
        graph.changed(nodes=nodes, adversary=[*graph.adversary, Input("mode", ["eco", "full"])])


def test_a_known_mechanism_has_nothing_to_share():
    with pytest.raises(ValueError, match="take shares= off"):
        Node("y", ["a"], mechanism=abs, shares="kind")


@pytest.mark.parametrize(
    ("formula", "is_a_sum"),
    [
        (lambda a, b: 2 * a - 3 * b + 1, True),
        (lambda a, b: a * b, False),
        (lambda a, b: np.minimum(a + b, 1.2), False),
    ],
)
def test_the_closed_form_of_a_weighted_sum_is_the_general_bound(formula, is_a_sum, monkeypatch):
    parts = [Node(name, ["x"], bounds=(0, 1)) for name in "ab"]
    reward = Node("y", ["a", "b"], bounds=(-5, 1.2), mechanism=formula)
    bands = {
        "a": lambda x: (x[:, 0], 0.1 + x[:, 0] / 9),
        "b": lambda x: (x[:, 0] ** 2, x[:, 0] / 5),
    }
    question = Plausible(CausalGraph(actions=[Input("x", LEVELS)], nodes=[*parts, reward]), bands)
    assert (ellipsoid._of_weighted_sum(question, {"x": LEVELS}) is not None) == is_a_sum
    bounds = EllipsoidOracle()(question, {"x": LEVELS})
    monkeypatch.setattr(ellipsoid, "_of_weighted_sum", lambda *_: None)
    np.testing.assert_allclose(bounds, EllipsoidOracle()(question, {"x": LEVELS}))
