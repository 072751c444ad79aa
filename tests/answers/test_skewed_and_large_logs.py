"""Answers from logs that are skewed, uneven, large or have slips in them."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import acbo_agents
from acbo_agents.models.analysis.support import Support
from acbo_agents.models.noise import gaussian_atoms
from acbo_envs import CausalGraph, Input, Node


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def fed(log, name="random", **graph):
    agent = acbo_agents.make(name, CausalGraph(**graph), seed=0)
    agent.feed(log)
    return agent


def holds(estimate, truth):
    return estimate.interval[0] <= truth <= estimate.interval[1]


def test_a_skewed_middle_node_gives_back_each_groups_mean(rng):
    zone = rng.choice(["centre", "suburb"], 2000, p=[0.8, 0.2])
    miles = np.where(zone == "centre", 1.5, 6.0) * rng.lognormal(0, 0.8, 2000)
    log = pd.DataFrame({"zone": zone, "miles": miles})
    log["minutes"] = 10 * np.log1p(miles) + rng.normal(0, 0.5, 2000)
    nodes = [Node("miles", ["zone"]), Node("minutes", ["miles"])]
    agent = fed(log, actions=[Input("zone", ["centre", "suburb"])], nodes=nodes)
    for name, group in log.groupby("zone").minutes:
        found = agent.predict({"zone": name})["minutes"]
        assert found.mean == pytest.approx(group.mean(), rel=0.01)
        assert 0.7 < found.std / group.sem() < 2.5


def test_steady_rows_do_not_pull_down_the_mean_of_scattered_ones(rng):
    km = rng.random(1500) * (rng.random(1500) < 0.85)
    km += 0.02 * rng.random(1500)
    wait = 1 + km + np.where(km < 0.02, rng.lognormal(1, 1.2, 1500), rng.normal(0, 0.05, 1500))
    agent = fed(
        {"km": km, "wait": wait}, actions=[Input("km", bounds=(0, 2))], nodes=[Node("wait", ["km"])]
    )
    near = wait[km < 0.02]
    found = agent.predict({"km": 0.01})["wait"]
    assert found.mean == pytest.approx(near.mean(), rel=0.15)
    assert 0.7 < found.std / (near.std() / np.sqrt(len(near))) < 1.3


@pytest.mark.parametrize("bounds", [None, (0, 1)])
def test_a_node_that_is_0_or_1_does_not_bias_its_child(rng, bounds):
    page = rng.choice(["old", "new"], 6000)
    bought = 1.0 * (rng.random(6000) < np.where(page == "old", 0.10, 0.05))
    revenue = Node("revenue", ["bought"], mechanism=lambda b: {0: 0, 1: 50}[b])
    nodes = [Node("bought", ["page"], bounds=bounds), revenue]
    agent = fed(
        {"page": page, "bought": bought}, actions=[Input("page", ["old", "new"])], nodes=nodes
    )
    found = agent.predict({"page": "new"})["revenue"]
    assert holds(found, 50 * bought[page == "new"].mean()) and 0.1 < found.std < 0.4


@pytest.mark.parametrize(
    ("draw", "possible"),
    [
        (lambda rng, a: rng.poisson(0.2 + 3 * a), lambda x: (x >= 0) & (x % 1 == 0)),
        (lambda rng, a: rng.exponential(0.1 + a), lambda x: x >= 0),
        (lambda rng, a: rng.normal(80 + 20 * a, 10).clip(max=100), lambda x: x <= 100),
    ],
)
def test_a_child_sees_only_values_that_its_parent_can_take(rng, draw, possible):
    a = rng.random(300)
    nodes = [Node("x", ["a"]), Node("possible", ["x"], mechanism=lambda x: 1.0 * possible(x))]
    agent = fed({"a": a, "x": draw(rng, a)}, actions=[Input("a", bounds=(0, 1))], nodes=nodes)
    assert [agent.predict({"a": a})["possible"].mean for a in (0, 1)] == pytest.approx([1, 1])


@given(st.floats(0, 10), st.floats(0.01, 20), st.booleans())
def test_noise_within_limits_keeps_the_mean(mean, std, whole):
    chances = (np.arange(12_800) + 0.5) / 12_800
    ones = np.ones(12_800)
    arrays = mean * ones, std * ones, 0 * ones.astype(int), chances
    values = Support(0, 10, whole=whole).scattered(gaussian_atoms()[None], *arrays)
    assert (
        values.mean() == pytest.approx(mean, abs=0.01) and 0 <= values.min() <= values.max() <= 10
    )


def test_a_mean_beyond_what_children_can_see_is_reported():
    a = np.linspace(0, 9.9, 40)
    nodes = [Node("x", ["a"]), Node("y", ["x"])]
    agent = fed(
        {"a": a, "x": 10 - a, "y": 20 - 2 * a}, actions=[Input("a", bounds=(0, 20))], nodes=nodes
    )
    with pytest.warns(UserWarning, match="declare wider bounds"):
        agent.predict({"a": 14})


def test_two_humps_pass_through_a_child(rng):
    x = rng.choice([-3, 3], 600) + rng.normal(0, 0.3, 600)
    nodes = [Node("x", ["a"]), Node("middling", ["x"], mechanism=lambda x: 1.0 * (abs(x) < 1.5))]
    agent = fed({"a": [0, 1] * 300, "x": x}, actions=[Input("a", [0, 1])], nodes=nodes)
    assert agent.predict({"a": 0})["middling"].mean < 0.03  # one Gaussian would give 0.38


@pytest.mark.parametrize("name", ["mcbo", "cbo-mw"])
def test_uneven_noise_reaches_the_advice_and_the_oracle(rng, name):
    route = rng.choice(["steady", "erratic"], 1000)
    minutes = np.where(route == "steady", rng.normal(28, 1, 1000), rng.normal(25, 10, 1000))
    late = Node("late", ["minutes"], mechanism=lambda m: np.maximum(m - 30, 0))
    graph = {"actions": [Input("route", ["steady", "erratic"])], "minimize": True}
    log = {"route": route, "minutes": minutes}
    agent = fed(log, name, nodes=[Node("minutes", ["route"]), late], **graph)
    assert agent.recommend().action == {"route": "steady"} and agent.ucb().argmin() == 0
    assert agent.predict({"route": "steady"})["minutes"].noise == pytest.approx(1, rel=0.15)


def test_a_hard_intervention_among_binary_nodes(rng):
    b = 1 * (rng.random(5000) < 0.5)
    a = 1 * (rng.random(5000) < 0.1 + 0.8 * b)
    t = 1 * (rng.random(5000) < np.array([[0.1, 0.2], [0.6, 0.9]])[a, b])
    nodes = [Node("b"), Node("a", ["b"]), Node("t", ["a", "b"])]
    agent = fed(
        {"a": a, "b": b, "t": t}, actions=[Input("do", [None, 0, 1], sets="a")], nodes=nodes
    )
    found = agent.predict({"do": 1})["t"]
    assert holds(found, 0.75) and found.std < 0.03


def test_a_node_that_spans_orders_of_magnitude_is_right_at_its_low_end(rng):
    a = rng.random(60)
    log = {"a": a, "y": np.exp(12 * a + rng.normal(0, 0.1, 60))}
    agent = fed(log, actions=[Input("a", bounds=(0, 1))], nodes=[Node("y", ["a"])])
    assert agent.predict({"a": 0.1})["y"].mean == pytest.approx(np.exp(1.2), rel=0.1)


def test_one_extreme_parent_does_not_flatten_the_others(rng):
    z = np.append(rng.uniform(-5, 15, 79), 900)
    log = {"a": 0 * z, "z": z, "y": np.cos(z) + rng.normal(0, 0.1, 80)}
    nodes = [Node("y", ["z"])]
    agent = fed(log, actions=[Input("a", [0, 1])], adversary=[Input("z")], nodes=nodes)
    assert agent.predict({"a": 0, "z": np.pi})["y"].mean == pytest.approx(-1, abs=0.15)


@pytest.mark.parametrize("name", ["random", "mcbo"])
def test_more_rows_of_labels_predict_better(rng, name):
    shape = (12, 10, 10)
    effects = sum(np.meshgrid(*[rng.normal(0, 10, k) for k in shape], indexing="ij"))
    log = pd.DataFrame(np.ndindex(shape), columns=list("abc")).assign(y=effects.ravel())
    log = log.sample(frac=1, random_state=0)
    inputs = [Input(n, range(k), ordered=False) for n, k in zip("abc", shape, strict=True)]
    test = log[:20].to_dict("records")
    errors = []
    for count in (400, 1100):
        agent = fed(log[20:][:count], name, actions=inputs, nodes=[Node("y", list("abc"))])
        found = (
            agent.ucb((), test) if name == "mcbo" else [agent.predict(r)["y"].mean for r in test]
        )
        errors.append(np.abs(found - log.y[:20]).max())
    assert errors[1] <= errors[0] + 0.05 < 0.5


def test_each_of_many_labels_keeps_its_own_mean(rng):
    means = rng.normal(size=600)
    log = {"a": [*range(600)] * 2, "y": np.tile(means, 2) + rng.normal(0, 0.01, 1200)}
    agent = fed(
        log, "mcbo", actions=[Input("a", range(600), ordered=False)], nodes=[Node("y", "a")]
    )
    np.testing.assert_allclose(agent.ucb(), means, atol=0.1)
    assert agent.recommend().action == {"a": means.argmax()}


@settings(max_examples=3)
@given(st.integers(0, 999), st.sampled_from([30, 550]))
def test_the_order_of_a_log_does_not_change_its_fit(seed, rows):
    rng = np.random.default_rng(seed)
    log = pd.DataFrame({"a": (a := rng.random(rows)), "x": a + rng.exponential(0.1 + a)})
    log["y"] = np.sin(log.x) + rng.normal(0, 0.1, rows)
    graph = {"actions": [Input("a", bounds=(0, 1))], "nodes": [Node("x", "a"), Node("y", "x")]}
    assert fed(log, **graph).predict({"a": 1}) == fed(log.sort_values("y"), **graph).predict(
        {"a": 1}
    )


@pytest.mark.slow
def test_memory_grows_linearly_without_noise(rng):
    graph = {
        "actions": [Input(n, bounds=(0, 1)) for n in "ab"],
        "nodes": [Node("y", ["a", "b"], noise=0)],
    }
    peaks = []
    for rows in (2000, 6000):
        a, b = rng.random((2, rows))
        tracemalloc.start()
        fed({"a": a, "b": b, "y": np.sin(3 * a) * b}, "cbo-mw", **graph)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 3 * peaks[0]


def test_too_long_a_log_is_refused_at_once():
    with pytest.raises(ValueError, match="1,000,000 rows"):
        fed({"a": range(10**9), "y": range(10**9)}, actions=[Input("a", [0])], nodes=[Node("y")])


@pytest.mark.parametrize("width", [1, 6])
def test_the_average_over_the_past_is_exact(rng, width):
    names = [f"w{i}" for i in range(width)]
    log = pd.DataFrame(rng.uniform(-1, 1, (1000, width)), columns=names).assign(hedge=0)

    def loss(hedge, *moves):
        return np.where(hedge > 0, 0.85 * width / 3, sum(move**2 for move in moves))

    agent = fed(
        log,
        actions=[Input("hedge", [0, 1])],
        adversary=[Input(name, bounds=(-1, 1)) for name in names],
        nodes=[Node("loss", ["hedge", *names], mechanism=loss)],
        minimize=True,
    )
    assert agent.predict({"hedge": 0})["loss"].mean == pytest.approx(
        agent.to_dataframe().loss.mean()
    )
    assert agent.recommend().action == {"hedge": 1}


@pytest.mark.parametrize("forecast", [Input("forecast", [0, 1]), Input("forecast", bounds=(0, 1))])
def test_a_context_tells_of_the_moves_that_go_with_it(rng, forecast):
    rain = 1 * (rng.random(150) < 0.25)
    umbrella = rng.integers(2, size=150)
    shown = rain if forecast.values else abs(rain - rng.uniform(0, 0.4, 150))
    agent = fed(
        {"umbrella": umbrella, "forecast": shown, "rain": rain, "joy": 1 * (umbrella == rain)},
        actions=[Input("umbrella", [0, 1])],
        adversary=[forecast, Input("rain", [0, 1])],
        nodes=[Node("joy", ["umbrella", "rain"])],
    )
    assert [agent.recommend(context=c).action["umbrella"] for c in ({}, {"forecast": 1})] == [0, 1]


@pytest.mark.parametrize("logged", [(0, 1), (0,)])
@pytest.mark.parametrize("width", [12, 24])
def test_the_worst_case_is_searched_for(width, logged):
    names = [f"w{i}" for i in range(width)]
    loss = Node(
        "loss", ["insure", *names], mechanism=lambda a, *w: np.where(a, width - 0.5, sum(w))
    )
    agent = fed(
        [{"insure": 0} | dict.fromkeys(names, value) for value in logged],
        actions=[Input("insure", [0, 1])],
        adversary=[Input(name, [0, 1]) for name in names],
        nodes=[loss],
        minimize=True,
    )
    assert agent.recommend(against="worst").strategy == [({"insure": 1}, 1)]
    assert agent.recommend(against="worst", among={"insure": [0]}).mean == width


def test_a_given_node_is_held_for_its_children_only(rng):
    ads = rng.random(60)
    visits = 10 * ads + rng.normal(0, 1, 60)
    nodes = [Node("visits", ["ads"]), Node("sales", ["visits"])]
    log = {"ads": ads, "visits": visits, "sales": 2 * visits}
    found = fed(log, actions=[Input("ads", bounds=(0, 1))], nodes=nodes).predict(
        {"ads": 0.5, "visits": 8}
    )
    assert found["visits"].mean == pytest.approx(5, abs=0.5)
    assert found["sales"].mean == pytest.approx(16, abs=0.05)


def test_a_key_that_is_misspelt_in_some_rows_is_refused():
    rows = [{"set_z": None, "z": 0, "y": 0}] * 5 + [{"set_Z": 3, "z": 3, "y": 9}] * 5
    with pytest.raises(ValueError, match=r"Row 5: 'set_z' is missing, and there is 'set_Z'"):
        fed(rows, actions=[Input("set_z", [None, 3], sets="z")], nodes=[Node("z"), Node("y", "z")])


def test_series_are_matched_by_index():
    x = pd.Series(range(5))
    graph = {"actions": [Input("x", range(9))], "nodes": [Node("y", "x")]}
    for y in (2 * x[::-1], (2 * x[::-1]).to_dict()):
        assert fed({"x": x, "y": y}, **graph).to_dataframe().y.tolist() == [0, 2, 4, 6, 8]
    with pytest.raises(ValueError, match="index of 'y' differs"):
        fed({"x": x, "y": x.set_axis(x + 1)}, **graph)


def test_a_whole_real_table_in_sorted_order_gives_one_of_its_best_rows(data):
    log = pd.read_csv(data / "measured" / "arylation.csv", index_col="entry").sort_values("yield")
    *names, _ = log.columns
    inputs = [Input(name, sorted(log[name].unique())) for name in names]
    with warnings.catch_warnings(action="ignore"):
        best = fed(log, actions=inputs, nodes=[Node("yield", names)]).recommend()
    assert log.set_index(names)["yield"][tuple(best.action.values())] > 95


def test_reactions_that_are_fitted_badly_do_not_lose_their_weight_as_noisy(data):
    log = pd.read_csv(data / "measured" / "arylation.csv", index_col="entry")
    log = log.sample(frac=1, random_state=3)
    *names, _ = log.columns
    inputs = [Input(name, sorted(log[name].unique())) for name in names]
    agent = fed(log[300:450], actions=inputs, nodes=[Node("yield", names)])
    with warnings.catch_warnings(action="ignore"):
        errors = agent.predict(log[names][:300])["yield", "mean"] - log["yield"][:300]
    assert np.sqrt(np.mean(errors**2)) < 16.5  # 15.5, and 18.3 at full weight
