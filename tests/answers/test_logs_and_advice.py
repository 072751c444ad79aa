"""Logs as they come, and the answers that an agent gives from them."""

import math
import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import acbo_agents
from acbo_agents import CBOMW
from acbo_envs import CausalGraph, Input, Node
from helpers import LAB, lab_trial

SHOP = CausalGraph(
    actions=[Input("price", [0.1, 0.3, 0.7])],
    adversary=[Input("rain")],
    nodes=[
        Node("sales", ["price", "rain"]),
        Node("revenue", ["sales", "price"], mechanism=lambda sales, price: sales * price),
    ],
)
PRICES = np.tile([0.1, 0.3, 0.7], 8)
RAIN = np.linspace(0, 20, 24)
LOG = pd.DataFrame({"price": PRICES, "rain": RAIN, "sales": 1000 - 1200 * PRICES - 5 * RAIN})


def fed(log=LOG, graph=SHOP, name="cbo-mw"):
    agent = acbo_agents.make(name, graph, seed=0)
    agent.feed(log)
    return agent


@pytest.mark.parametrize(
    "log",
    [
        LOG.to_dict("list"),
        LOG.to_dict(),
        LOG.astype("float32"),
        LOG.astype(str).assign(note="x"),
        LOG.convert_dtypes().assign(revenue=pd.NA),
        LOG.to_records(index=False),
        pa.table(LOG),
        [row for _, row in LOG.iterrows()],
    ],
)
def test_every_form_of_a_log_means_the_same(log):
    expected = LOG.assign(revenue=LOG.sales * LOG.price).rename_axis("round")
    pd.testing.assert_frame_equal(table := fed(log).to_dataframe(), expected, rtol=1e-6)
    assert set(table.price) == {0.1, 0.3, 0.7}


@pytest.mark.parametrize("name", ["cbo-mw", "d-cbo-mw", "exp3"])
def test_actions_between_levels_or_forbidden_teach_at_their_own_value(name):
    graph = replace(SHOP, constraint=lambda price: price < 0.5)
    prices = np.linspace(0.15, 0.9, 24)[np.random.default_rng(0).permutation(24)]
    agent = fed(LOG.assign(price=prices, sales=1000 - 1000 * prices), graph, name)
    assert agent.to_dataframe().price.tolist() == prices.tolist()
    assert agent.predict({"price": 0.42})["sales"].mean == pytest.approx(580, abs=5)
    assert agent.recommend().action == {"price": 0.3} and agent.ask()["price"] < 0.5


def test_a_row_with_a_gap_teaches_the_other_nodes():
    graph = CausalGraph(
        actions=[Input("a", range(8))],
        nodes=[Node("x", ["a"]), Node("w", ["a"]), Node("y", ["x", "w"])],
    )
    rows = [{"a": a, "x": a**2, "w": None, "y": np.nan} for a in range(8)]
    agent = fed(rows, graph)
    assert agent.predict({"a": 5})["x"].mean == pytest.approx(25, abs=1)
    assert np.isnan(agent.predict({"a": 5})["y"].mean)
    with pytest.raises(ValueError, match="No round has both"):
        agent.recommend()
    with pytest.warns(UserWarning, match=r"\['w', 'y'\] are not given"):
        agent.tell({"a": 1, "x": 1})


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (LOG.assign(rain=LOG.rain.mask(LOG.index == 7)), "Row 7: 'rain' holds NaN"),
        (LOG.set_index(LOG.index + 100).assign(sales="many"), "Row 100: 'sales' must hold"),
        (
            LOG.assign(rain=LOG.rain.mask(LOG.index.isin([2, 7, 9]))),
            r"Row 2: 'rain' holds NaN.* 2 other rows cannot be read either: 7, 9\.$",
        ),
        (LOG.assign(sales=np.inf), "Row 0: 'sales' holds infinity"),
        (LOG.rename(columns={"sales": "Sales"}), "'sales' is missing, and there is 'Sales'"),
        (LOG.drop(columns="rain"), r"\['rain'\] are missing"),
        ({"price": [0.1], "rain": [1, 2], "sales": [3]}, "equally long"),
        ({"price": 0.1, "rain": 1, "sales": 3}, "use tell"),
        ("log.csv", "a DataFrame"),
    ],
)
def test_an_error_names_row_and_column_and_changes_nothing(log, cause):
    agent = fed()
    with pytest.raises((ValueError, TypeError), match=cause):
        agent.feed(log)
    assert agent.to_dataframe().equals(fed().to_dataframe())


@pytest.mark.parametrize("name", ["cbo-mw", "mcbo", "c-cbo-mw"])
def test_a_known_mechanism_that_fails_is_named_and_changes_nothing(name):
    def graph(bounds):
        root = Node("y", ["x"], mechanism=math.sqrt)
        return CausalGraph(actions=[Input("a", range(9))], nodes=[Node("x", "a", **bounds), root])

    log = {"a": [0, 1, 2], "x": [0.1, 4, 9]}
    agent, twin = (fed(log, graph({}), name) for _ in range(2))
    with pytest.raises(ValueError, match=r"Row 1: The mechanism of 'y' raises ValueError"):
        agent.feed({"a": [3, 4], "x": [1, -1]})
    with pytest.raises(ValueError, match=r"The mechanism of 'y' raises"):
        agent.tell({"a": 8, "x": -50, "y": 0})
    assert len(agent.to_dataframe()) == 3 and agent.played == twin.played
    np.testing.assert_array_equal(agent.ucb(), twin.ucb())
    np.testing.assert_array_equal(agent.strategy, twin.strategy)
    assert agent.ask(n=5) == twin.ask(n=5)


@pytest.mark.parametrize("calibrate", [True, False])
def test_values_outside_the_bounds_are_kept(calibrate):
    nodes = [Node("sales", ["price", "rain"], bounds=(0, 50)), replace(SHOP.reward, bounds=(0, 9))]
    graph = replace(SHOP, nodes=nodes, adversary=[Input("rain", bounds=(0, 5))])
    agent = CBOMW(graph, seed=0, calibrate=calibrate)
    agent.feed(LOG)
    assert agent.ucb({"rain": 10})[1] == pytest.approx(0.3 * 590, rel=0.03)
    assert agent.strategy.argmax() == 1


@pytest.mark.slow
def test_a_saved_agent_loads_onto_another_graph_with_all_its_rounds(tmp_path):
    agent = CBOMW(LAB, seed=0)
    rng = np.random.default_rng(0)
    agent.feed([lab_trial(action, rng) for action in agent.ask(n=12)])
    agent.save(path := tmp_path / "agent.json")
    others = {"trees": Input("trees", [20, 90]), "solvent": Input("solvent", ["oil", "water"])}
    changed = replace(LAB, actions=[others.get(part.name, part) for part in LAB.actions])
    moved = acbo_agents.load(path, graph=changed)
    assert moved.ask()["trees"] in (20, 90) and moved.recommend().action["solvent"] != "ethanol"
    moved.save(path)
    pd.testing.assert_frame_equal(acbo_agents.load(path, LAB).to_dataframe(), agent.to_dataframe())


def test_another_games_graph_is_refused(tmp_path):
    small, large = (gym.make("ACBO/Alpine-Penny-v0", levels=n, horizon=3) for n in (3, 5))
    acbo_agents.play(small, agent := acbo_agents.make("cbo-mw", small))
    agent.save(tmp_path / "agent.json")
    with pytest.raises(ValueError, match="scaled differently"):
        acbo_agents.load(tmp_path / "agent.json", large.unwrapped.graph)


def test_ucb_takes_what_ask_returns():
    agent = fed()
    action = {"price": 0.3}
    everything = agent.ucb([4.0])
    for bound in (
        agent.ucb({"rain": 4}, action),
        agent.ucb(action | {"rain": 4}),
        agent.ucb([4.0], [action]),
    ):
        assert bound == pytest.approx([everything[1]])


def test_predictions_are_in_the_users_units():
    agent = fed()
    at_ten = agent.predict({"price": 0.3, "rain": 10})
    on_average = agent.predict({"price": 0.3})
    assert at_ten["sales"].mean == pytest.approx(590, abs=3)
    assert at_ten["revenue"].std == pytest.approx(0.3 * at_ten["sales"].std, rel=0.05)
    assert on_average["revenue"].mean == pytest.approx(agent.recommend().mean)
    assert agent.predict({"price": 0.3, "rain": 90})["sales"].std > 5 * at_ten["sales"].std
    with pytest.raises(ValueError, match="rainn"):
        agent.predict({"price": 0.3, "rainn": 1})
    with pytest.raises(ValueError, match="no rounds yet"):
        CBOMW(SHOP).recommend()


@pytest.mark.parametrize("a", [Input("a", [0, 0.5, 1]), Input("a", bounds=(0, 1))])
def test_the_worst_case_is_answered_with_the_maximin_mix(a):
    """At the ends the payoffs are [[3, 0], [0, 1]], whose value is 3/4; between, they are less."""
    graph = CausalGraph(actions=[a], adversary=[Input("b", [0, 1])], nodes=[Node("y", ["a", "b"])])
    moves = [(a, b) for a in np.linspace(0, 1, 9) for b in (0, 0, 1)]
    agent = fed([{"a": a, "b": b, "y": a**2 if b else 3 * (1 - a) ** 2} for a, b in moves], graph)
    assert agent.recommend().strategy == [({"a": 0}, 1)]
    safe = agent.recommend(against="worst")
    assert safe.mean == pytest.approx(0.75, abs=0.02) and safe.action == {"a": 1}
    assert [chance for _, chance in safe.strategy] == pytest.approx([0.75, 0.25], abs=0.02)


def test_noise_is_averaged_over_and_not_taken_for_doubt():
    graph = CausalGraph(actions=[Input("a", [0, 1])], nodes=[Node("x", ["a"]), Node("y", ["x"])])
    x = np.tile([0, 1], 150) + np.random.default_rng(0).normal(size=300)
    y = fed({"a": [0, 1] * 150, "x": x, "y": x**2}, graph).predict({"a": 1})["y"]
    assert y.interval[0] < 2 < y.interval[1] and y.std < 0.3
    assert y.noise == pytest.approx(6**0.5, rel=0.2)


def test_every_node_can_be_plotted():
    agent = CBOMW(LAB, seed=0)
    rng = np.random.default_rng(0)
    agent.feed([lab_trial(action, rng) for action in agent.ask(n=15)])
    figure = agent.plot()
    assert [axes.get_xlabel() for axes in figure.axes] == list(LAB.reward.parents)
    assert figure.axes[1].get_xscale() == "log"
    figure.draw_without_rendering()
    line = fed().plot("sales").axes[1].lines[0]
    np.testing.assert_allclose(line.get_ydata(), 640 - 5 * line.get_xdata(), atol=5)
    with pytest.raises(ValueError, match="nodes"):
        agent.plot("price")


def test_a_recommendation_beyond_what_was_tried_says_so():
    graph = CausalGraph(actions=[Input("a", bounds=(0, 10))], nodes=[Node("y", ["a"])])
    tried = np.linspace(0, 4, 30)
    agent = fed({"a": tried, "y": tried}, graph)
    with pytest.warns(UserWarning, match=r"beyond all values of \['a'\]"):
        assert agent.recommend().action["a"] > 5
    with warnings.catch_warnings(action="error"):
        agent.recommend(among={"a": (0, 4)})
