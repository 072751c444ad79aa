"""Logs that once misled the model: other seasons, long tails, uneven noise, groups and classes."""

import itertools
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import acbo_agents
from acbo_agents.models.encoding import embed
from acbo_agents.oracles import improvement
from acbo_envs import CausalGraph, Game, Input, NetworkEnv, Node
from helpers import optimise, run

X = Input("x", bounds=(0, 1))
LINE = CausalGraph(actions=[X], nodes=[Node("y", ["x"])])
TURBINE = CausalGraph(
    actions=[X],
    adversary=[Input("air")],
    nodes=[Node("press", ["x", "air"]), Node("power", ["press", "x", "air"])],
)


def fed(graph, log, name="random"):
    agent = acbo_agents.make(name, graph, seed=0)
    agent.feed(log)
    return agent


def winter(seed=0, rows=50):
    rng = np.random.default_rng(seed)
    x = rng.random(rows)
    air = rng.uniform(2, 12, rows)
    press = 10 + 4 * x**2 - 0.03 * air + 0.1 * np.sin(air) + rng.normal(0, 0.1, rows)
    power = 14 * press - 0.3 * air + rng.normal(0, 0.7, rows)
    return pd.DataFrame({"x": x, "air": air, "press": press, "power": power})


@pytest.mark.parametrize("seed", range(3))
def test_far_from_the_log_an_answer_levels_off_and_names_the_input(seed):
    agent = fed(TURBINE, log := winter(seed))
    with pytest.warns(UserWarning, match=r"'air' is 3000?, and has only been 2\.\d+ to 11\.\d+"):
        far, further = (agent.predict({"x": 0.8, "air": air})["power"] for air in (300, 3000))
    assert far.mean == pytest.approx(further.mean, abs=1)
    assert log.power.min() < far.mean < log.power.max()
    with pytest.warns(UserWarning, match=r"beyond all values of \['air'\]"):
        agent.recommend(context={"air": 30})


def test_so_is_an_action_a_held_node_or_a_new_label_named_and_nothing_else():
    graph = TURBINE.changed(
        actions=[Input("x", bounds=(0, 1000)), Input("fuel", ["gas", "oil"])],
        nodes=[Node("press", ["x", "air", "fuel"]), TURBINE.reward],
    )
    agent = fed(graph, winter().assign(fuel="gas"))
    usual = {"x": 0.5, "air": 5, "fuel": "gas"}
    for name, value in {"x": 3, "press": 40, "fuel": "oil"}.items():
        with pytest.warns(UserWarning, match=rf"beyond all values of \['{name}'\]"):
            agent.predict(usual | {name: value})
    with warnings.catch_warnings(action="error"):
        agent.predict(usual | {"x": 1.0, "air": 12.5})


def long_tailed(seed, rows):
    rng = np.random.default_rng(seed)
    a, b = rng.random((2, rows))
    cycles = np.exp(4 * a + rng.normal(0, 0.1, rows))
    time = cycles / (0.1 + b) * np.exp(rng.normal(0, 0.1, rows))
    return pd.DataFrame({"a": a, "b": b, "cycles": cycles, "time": time, "energy": time * (1 + b)})


def chain(log):
    parents = {"cycles": ["a"], "time": ["cycles", "b"], "energy": ["time", "b"]}
    return CausalGraph(
        actions=[Input(name, bounds=(0, 1)) for name in "ab"],
        nodes=[Node(*pair, log=log) for pair in parents.items()],
        minimize=True,
    )


@pytest.mark.filterwarnings("ignore:This lies beyond")
@pytest.mark.parametrize(("log", "factor"), [(False, 1.5), (True, 1.2)])
@pytest.mark.parametrize("seed", range(3))
def test_a_short_log_of_a_long_tailed_chain_is_predicted_in_ratios(log, factor, seed):
    test = long_tailed(99, 30)
    predicted = fed(chain(log), long_tailed(seed, 20)).predict(test[["a", "b"]])["energy", "mean"]
    truth = np.exp(4 * test.a + 0.01) / (0.1 + test.b) * (1 + test.b)
    assert np.abs(np.log(predicted / truth)).mean() < np.log(factor)


@pytest.mark.parametrize("how", ["set", "read without its parent"])
def test_a_long_tailed_node_that_can_be_negative_is_not_seen_in_logs(how):
    x = np.linspace(0, 1, 30)
    below = np.linspace(-20, -1, 30)
    z = np.r_[np.exp(6 * x + np.random.default_rng(0).normal(0, 0.2, 30)) / 10, below]
    log = {"x": np.r_[x, x], "z": z, "y": z / 10}
    actions = [X]
    if how == "set":
        actions.append(Input("do_z", bounds=(-20, 50), sets="z"))
        log["do_z"] = [None] * 30 + list(below)
    else:
        log["m"] = np.r_[x, np.full(30, np.nan)]
    first = [Node("z", ["x"])] if how == "set" else [Node("m", ["x"]), Node("z", ["m"])]
    agent = fed(CausalGraph(actions=actions, nodes=[*first, Node("y", ["z"])]), log)
    action = {"x": 0.5} | ({"do_z": None} if how == "set" else {})
    for value in (-18, -3):
        assert agent.predict(action | {"z": value})["y"].mean == pytest.approx(value / 10, abs=0.1)


@pytest.mark.parametrize("name", ["cbo-mw", "gp-mw", "mcbo", "ots-rm"])
def test_bounds_in_play_are_learned_in_logs_too(name):
    """Among small values, a model of the plain ones sees nothing but its noise."""
    levels = Input("x", range(12))
    graph = CausalGraph(actions=[levels], nodes=[Node("y", ["x"], log=True)], minimize=True)
    x = np.tile(np.arange(12), 6)
    truth = np.exp((np.arange(12) - 3.0) ** 2 / 6)
    agent = fed(
        graph, {"x": x, "y": truth[x] * np.random.default_rng(0).lognormal(0, 0.1, 72)}, name
    )
    assert agent.ucb() == pytest.approx(truth, rel=0.3)
    assert agent.ask(among={"x": [3, 9, 11]}) == {"x": 3}


def log_normal(rows, spread):
    y = np.exp(spread * np.random.default_rng(2).standard_normal(rows))
    graph = CausalGraph(actions=[X], nodes=[Node("y", ["x"], log=True)])
    return fed(graph, {"x": np.linspace(0, 1, rows), "y": y})


QUESTIONS = {
    "a row": lambda agent: agent.predict({"x": 0.5}),
    "a frame": lambda agent: agent.predict(pd.DataFrame({"x": [0.2, 0.5]})),
    "recommend": lambda agent: agent.recommend(),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_mean_that_rests_on_a_long_tail_comes_with_a_warning(question):
    """The true mean is exp(2.5² / 2) = 23, and these ten rows put it at several hundred."""
    with pytest.warns(UserWarning, match="'y' is modelled in logarithms.*many times too large"):
        QUESTIONS[question](log_normal(10, 2.5))


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_well_measured_long_tail_brings_no_such_warning(question):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        QUESTIONS[question](log_normal(100, 1))
    assert not any("in logarithms" in str(warning.message) for warning in caught)


def test_a_node_in_logs_refuses_what_is_not_positive_and_a_game_scales_it():
    agent = fed(chain(True), log := long_tailed(0, 5))
    with pytest.raises(ValueError, match=r"Row 3: 'time' has log=True, so it must be above 0"):
        agent.feed(log.assign(time=[1, 1, 1, 0, 1]))
    with pytest.raises(ValueError, match="above 0"):
        chain(True).changed(actions=[*chain(True).actions, Input("t", [None, 0], sets="time")])
    graph = CausalGraph(actions=[Input("x", range(3))], nodes=[Node("y", ["x"], log=True)])
    env = NetworkEnv(Game(graph, {"y": np.exp}), horizon=5)
    assert run(env, "cbo-mw").rewards.max() == 1


@pytest.mark.quality
def test_noise_that_grows_with_an_input_steers_the_answer_and_its_interval():
    gain = Node("gain", ["x", "wobble"], mechanism=lambda x, wobble: 2 * x - wobble**2)
    graph = CausalGraph(actions=[X], nodes=[Node("wobble", ["x"]), gain])

    def truth(x):
        return 2 * x - (1.5 * x + 0.1) ** 2

    asked = pd.DataFrame({"x": np.linspace(0.05, 0.95, 10)})
    held = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = rng.random(200)
        agent = fed(graph, {"x": x, "wobble": rng.normal(0, 1.5 * x + 0.1)})
        found = agent.predict(asked)["gain"]
        held.append(truth(asked.x).between(found.low, found.high))
        assert truth(agent.recommend().action["x"]) > truth(0.378) - 0.15
    assert np.mean(held) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
def test_uneven_noise_is_the_same_in_any_units(scale, offset):
    rng = np.random.default_rng(0)
    x = rng.random(300)
    y = rng.normal(0, np.where(x > 0.5, 2, 0.1))

    def noises(scale, offset):
        graph = LINE.changed(actions=[Input("x", bounds=(offset, offset + scale))])
        agent = fed(graph, {"x": offset + scale * x, "y": offset + scale * y})
        return (
            agent.predict([{"x": offset + scale * at} for at in (0.2, 0.8)])["y", "noise"] / scale
        )

    assert noises(1, 0).tolist() == pytest.approx([0.1, 2], rel=0.3)
    assert noises(scale, offset).tolist() == pytest.approx(noises(1, 0).tolist(), rel=0.05)


def test_classes_that_are_coded_as_numbers_reach_their_children_as_classes():
    rng = np.random.default_rng(0)
    x = rng.random(600)
    kind = np.where(rng.random(600) < x, 1, rng.choice([0, 2], 600))
    graph = CausalGraph(actions=[X], nodes=[Node("kind", ["x"]), Node("y", ["kind"])])
    agent = fed(graph, {"x": x, "kind": kind, "y": 1.0 * (kind == 1)})
    means = agent.predict([{"x": 0.1}, {"x": 0.5}, {"x": 0.9}])["y", "mean"]
    assert means.tolist() == pytest.approx([0.1, 0.5, 0.9], abs=0.12)


def test_the_best_of_equal_actions_gets_an_interval_that_holds_for_them_all():
    graph = CausalGraph(actions=[Input("x", list("abcdefgh"))], nodes=[Node("y", ["x"])])
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"x": list("abcdefgh") * 20, "y": rng.normal(size=160)})
    tied = fed(graph, log.assign(y=log.y - 9 * log.x.isin(["g", "h"]))).recommend()
    clear = fed(graph, log.assign(y=log.y + 9 * (log.x == "a"))).recommend()
    assert clear.critical_value == 1.96
    assert 2.3 < tied.critical_value < 2.7  # Šidák's for six is 2.63
    assert np.ptp(tied.interval) == pytest.approx(2 * tied.critical_value * tied.std)


def field_trials(count, seed):
    rng = np.random.default_rng(seed)
    rain, soil = rng.random((2, count)).repeat(8, axis=1)
    site = rng.normal(size=count).repeat(8)
    dose = np.tile(np.arange(8), count)
    crop = 0.3 * dose + 3 * rain + 3 * soil + site + rng.normal(0, 0.3, 8 * count)
    return pd.DataFrame({"dose": dose, "rain": rain, "soil": soil, "crop": crop})


FIELD = CausalGraph(
    actions=[Input("dose", range(8))],
    adversary=[Input("rain"), Input("soil")],
    nodes=[Node("crop", ["dose", "rain", "soil"])],
)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This lies beyond")
def test_rows_of_one_site_are_held_out_together():
    agent = fed(FIELD, field_trials(25, 0))
    new = field_trials(100, 1)[::7]
    real = np.sqrt(np.mean((agent.predict(new.iloc[:, :3])["crop", "mean"] - new.crop) ** 2))
    report = pickle.loads(pickle.dumps(agent.check()))
    assert report.error_with_graph == pytest.approx(real, rel=0.3)
    assert report.nodes.error["crop"] == pytest.approx(real, rel=0.3)
    assert "held out in 25 groups" in repr(report)
    for groups in ("rain", ["rain", "soil"], pd.Series(np.arange(25).repeat(8)).astype(str)):
        assert agent.check(groups).error_with_graph == pytest.approx(report.error_with_graph)
    assert agent.check(range(200)).error_with_graph < real / 2


@pytest.mark.parametrize(
    ("groups", "error"),
    [
        ("site", "must be some of"),
        ([1, 2], "each of the 16"),
        ([1] * 16, "one group"),
        ([1] * 15 + [None], "Row 15"),
    ],
)
def test_groups_that_cannot_be_used_are_refused(groups, error):
    with pytest.raises(ValueError, match=error):
        fed(FIELD, field_trials(2, 0)).check(groups)


@pytest.mark.parametrize(
    ("of_n", "of_y", "verdict"),
    [("cd", "mn", "helps"), ("cd", "m", "hurts"), ("c", "mn", "predicts this log less well")],
)
@pytest.mark.quality
def test_the_check_says_whether_the_graph_helps(of_n, of_y, verdict):
    rng = np.random.default_rng(0)
    log = pd.DataFrame(rng.random((100, 4)), columns=list("abcd"))
    log["m"] = np.sin(4 * log.a) + log.b
    log["n"] = 6 * log.c * log.d
    log["y"] = np.sin(2 * log.m) + log.n
    graph = CausalGraph(
        actions=[Input(name, bounds=(0, 1)) for name in "abcd"],
        nodes=[Node("m", ["a", "b"]), Node("n", [*of_n]), Node("y", [*of_y])],
        target="y",
    )
    report = fed(graph, log).check()
    assert f"The graph {verdict}" in repr(report)
    assert (report.error_with_graph < report.error_without_graph) == (verdict == "helps")


@pytest.mark.slow
def test_the_error_without_the_graph_is_about_that_of_scikit_learns_gp():
    log = winter(rows=100)
    gp = GaussianProcessRegressor(
        1.0 * kernels.RBF([1, 10]) + kernels.WhiteKernel(), normalize_y=True
    )
    new = winter(1, 1000)
    with warnings.catch_warnings(action="ignore"):
        predicted = gp.fit(log[["x", "air"]], log.power).predict(new[["x", "air"]])
    error = np.sqrt(np.mean((predicted - new.power) ** 2))
    assert fed(TURBINE, log).check().error_without_graph == pytest.approx(error, rel=0.25)


def test_a_frame_is_answered_like_its_rows_one_by_one():
    agent = fed(TURBINE, winter())
    frame = pd.DataFrame(
        {"x": [0.2, 0.7, 0.5, 0.5, 0.3], "air": [4, 9, None, 6, 5], "press": [None] * 3 + [12, 11]},
        index=list("vwxxz"),
    )
    table = agent.predict(frame)
    assert table.index.equals(frame.index)
    for (_, row), (_, found) in zip(frame.iterrows(), table.iterrows(), strict=True):
        for node, single in agent.predict(row.dropna()).items():
            assert found[node, "mean"] == pytest.approx(single.mean, abs=0.25 * single.std)
            assert found[node, "std"] == pytest.approx(single.std, rel=0.2)
            assert found[node, "noise"] == pytest.approx(single.noise, rel=0.05)
    assert agent.predict(frame[::-1]).to_numpy() == pytest.approx(table[::-1].to_numpy())
    assert agent.predict(frame[:0]).columns.equals(table.columns)
    with pytest.raises(ValueError, match=r"Row w: 'x' holds NaN"):
        agent.predict(frame.assign(x=[0.1, None, 0.1, 0.1, 0.1]))
    with pytest.raises(ValueError, match=r"\['Air'\] are not among"):
        agent.predict(frame.rename(columns={"air": "Air"}))


def test_a_log_that_is_fed_twice_gives_the_same_answer():
    rng = np.random.default_rng(1)
    log = {"x": (x := rng.random(60)), "y": 2 * x + rng.normal(size=60)}
    agent = fed(LINE, log)
    once = agent.recommend()
    with pytest.warns(UserWarning, match="60 of these 60 rows repeat"):
        agent.feed(log)
    assert agent.recommend() == once


@pytest.mark.slow
@pytest.mark.parametrize(
    "pair", [lambda agent: [agent.ask(), agent.ask()], lambda agent: agent.ask(n=2)]
)
def test_trials_that_come_in_pairs_get_ei_fns_margin_too(pair, monkeypatch):
    def trials(margins):
        monkeypatch.setattr(improvement, "MARGINS", margins)
        agent = acbo_agents.make("ei-fn", LINE, seed=0)
        for _ in range(6):
            agent.feed(
                [trial | {"y": np.sin(9 * trial["x"]) * trial["x"]} for trial in pair(agent)]
            )
        return agent.to_dataframe().x.tolist()

    assert trials((0.0, 0.5)) != trials((0.0, 0.0))


def test_ei_fn_discounts_by_noise_that_reaches_a_known_target():
    nodes = [Node("m", ["x"], noise=1.0), Node("y", ["m"], mechanism=lambda m: 2 * m)]
    agent = acbo_agents.make("ei-fn", CausalGraph(actions=[X], nodes=nodes), seed=0)
    rng = np.random.default_rng(0)
    optimise(agent, lambda x: {"m": x + rng.normal()}, 6)
    assert agent._acquisition()._noise == pytest.approx(2, rel=0.1)


def test_thousands_of_labels_take_few_columns_and_stay_apart():
    part = Input("label", [f"s{i}" for i in range(3000)])
    points = embed([part], np.arange(0.0, 3000, 10)[:, None])
    gaps = [np.linalg.norm(a - b) for a, b in itertools.combinations(points, 2)]
    assert points.shape[1] < 40
    assert min(gaps) > 0.6


@given(
    st.lists(st.integers(-9, 9) | st.none(), min_size=1, unique=True),
    st.lists(st.integers(-24, 24), min_size=1),
)
def test_the_nearest_level_is_the_first_of_the_nearest(levels, doubled):
    part = Input("x", levels)
    codes = np.divide(doubled, 2)
    gaps = np.nan_to_num(np.abs(codes[:, None] - part.codes), nan=99)
    assert part.nearest_level(codes).tolist() == gaps.argmin(axis=1).tolist()
    assert part.nearest_level(np.nan) == (levels.index(None) if None in levels else 0)
