"""What makes the graph pay under noise and on tables."""

import numpy as np
import pandas as pd
import pytest

import acbo_agents
from acbo_agents import CBOMW, GPMW
from acbo_agents.models.online.mechanisms import Backlog
from acbo_envs import CausalGraph, Input, Node

INPUTS = ["cat", "T", "flow", "o2"]
REACTOR = CausalGraph(
    actions=[Input("cat", list("ABCD")), Input("T", range(6)), Input("flow", range(3))],
    adversary=[Input("o2", [1, 2, 3, 4])],
    nodes=[
        Node("X", INPUTS),
        Node("S", [*INPUTS, "X"]),
        Node("Y", ["X", "S"], mechanism=lambda x, s: x * s / 100),
    ],
)


def react(cat, T, flow, o2, errors=(0, 0)):
    kind = "ABCD".index(cat)
    x = (10 + 7 * o2) / (1 + np.exp(1 + 0.4 * kind + 0.3 * flow - T)) * (1 + 0.1 * errors[0])
    s = (85 - 9 * kind - 1.2 * x - 1.2 * T**2) * (1 + 0.1 * errors[1])
    return {"o2": o2, "X": x, "S": s, "Y": x * s / 100}


def earned(agent, rounds):
    rng, total = np.random.default_rng(agent.seed), 0
    for _ in range(rounds):
        action, o2 = agent.ask(), int(rng.integers(1, 5))
        agent.tell(action | react(**action, o2=o2, errors=rng.normal(size=2)))
        total += react(**action, o2=o2)["Y"] / rounds
    return total


@pytest.mark.filterwarnings("ignore")
@pytest.mark.quality
def test_the_true_graph_costs_nothing_where_its_nodes_trade_off():
    ours, flat = (
        np.mean([earned(kind(REACTOR, seed=seed), 120) for seed in range(6)])
        for kind in (CBOMW, GPMW)
    )
    assert ours > flat - 0.1


@pytest.mark.parametrize("complete", [True, False])
def test_only_a_graph_with_every_edge_is_bounded_by_the_direct_model_too(complete):
    first = Node("X", INPUTS if complete else INPUTS[1:])
    graph = REACTOR.changed(nodes=[first, *REACTOR.nodes[1:]])
    earned(player := acbo_agents.make("random", graph, seed=0), 12)
    ours, flat = CBOMW(graph), GPMW(graph)
    for agent in (ours, flat):
        agent.feed(player.to_dataframe())
    gaps = flat.ucb({"o2": 4}) - ours.ucb({"o2": 4})
    assert (gaps.min() > -1e-9) == complete and gaps.max() > 0


def test_rows_that_come_again_whole_do_not_hide_a_childs_noise():
    rng = np.random.default_rng(0)
    a = np.repeat([0, 1, 2, 3], 5)
    plots = pd.DataFrame({"a": a, "x": a + rng.normal(0, 0.5, 20), "y": rng.normal(a, 0.5)})
    nodes = [Node("x", ["a"]), Node("y", ["x"])]
    agent = CBOMW(CausalGraph(actions=[Input("a", range(4))], nodes=nodes))
    agent.feed(plots.sample(200, replace=True, random_state=0))
    assert 0.3 < agent.confidence.mechanisms.noise_of("y") < 1


def test_repeats_wait_briefly_and_new_inputs_never():
    backlog, learned = Backlog(["a"]), []
    for count in range(1, 2001):
        a = count if count % 97 == 0 else 0
        values, own = backlog.add({"a": np.array([a]), "y": np.array([count])}, own=True)
        assert own == len(values.get("y", ()))
        learned += [values["y"]] if values else []
        assert count - learned[-1][-1] <= (0 if a else 0.02 * count)
    assert len(learned) < 300
    rest, _ = backlog.add({"a": np.array([0]), "y": np.array([2001])}, own=False)
    assert np.concatenate([*learned, rest["y"]]).tolist() == list(range(1, 2002))


@pytest.mark.quality
def test_every_level_of_an_unordered_input_is_tried():
    arms = [f"arm {i}" for i in range(30)]
    agent = CBOMW(CausalGraph(actions=[Input("a", arms)], nodes=[Node("y", ["a"])]), seed=0)
    rng = np.random.default_rng(0)
    for _ in range(300):
        arm = agent.ask()["a"]
        agent.tell({"a": arm, "y": rng.normal(arms.index(arm) % 3, 0.1)})
    assert set(agent.to_dataframe().a) == set(arms)
