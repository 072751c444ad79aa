"""Games whose rounds are the rows of a measured table."""

import itertools
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, parallel_api_test

import acbo_envs
from acbo_envs import CausalGraph, Game, Input, NetworkEnv, Node
from acbo_envs.networks.parallel import NetworkParallelEnv
from helpers import run, some_actions, trace


def percent(a, b):
    return a * b / 100


GRAPH = CausalGraph(
    actions=[Input("salt", ["Na", "K", None]), Input("dose", [1 / 3, 0.7])],
    adversary=[Input("year", [1990, 1991])],
    nodes=[
        Node("x", ["salt", "dose", "year"]),
        Node("s", ["x", "dose"], noise=2),
        Node("y", ["x", "s"], mechanism=percent),
    ],
)


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    cells = itertools.product(*(part.values for part in GRAPH.inputs.values()))
    rows = [(*c, *rng.uniform(10, 90, 2)) for c in cells for _ in range(rng.integers(2, 5))]
    return pd.DataFrame(rows, columns=["salt", "dose", "year", "x", "s"])


def table_of(frame, graph=GRAPH):
    return NetworkEnv(Game.from_table(graph, frame)).reward_table()


def scaled(column):
    return (column - column.min()) / (column.max() - column.min())


def means(frame, target, inputs):
    return scaled(target).groupby([frame[n] for n in inputs], sort=False, dropna=False).mean()


def test_rewards_are_the_cells_means_and_a_measured_column_counts(frame):
    computed = means(frame, frame.x * frame.s, GRAPH.inputs).to_numpy()
    np.testing.assert_allclose(table_of(frame).ravel(), computed)
    np.testing.assert_allclose(table_of(frame.to_dict("list")).ravel(), computed)
    np.testing.assert_allclose(table_of(frame, GRAPH.changed(minimize=True)).ravel(), 1 - computed)
    measured = means(frame, frame.s, GRAPH.inputs)
    np.testing.assert_allclose(table_of(frame.assign(y=frame.s)).ravel(), measured)


def test_a_step_and_the_warm_up_draw_whole_rows_and_regret_is_on_means(frame):
    rows = frame.assign(y=frame.x * frame.s)[["x", "s", "y"]].apply(scaled).round(9)
    env = NetworkEnv(Game.from_table(GRAPH, frame), adversary=[[1]])
    warmup = env.reset(seed=0)[1]["warmup"]["observations"]
    assert set(map(tuple, warmup.round(9))) <= set(map(tuple, rows.to_numpy()))
    seen = {tuple(env.step([1, 1])[0].round(9)) for _ in range(100)}
    cell = frame.query("salt == 'K' and dose == 0.7 and year == 1991").index
    assert seen == set(map(tuple, rows.loc[cell].to_numpy()))
    column = env.reward_table()[:, 1]
    assert env.regret() == pytest.approx(100 * (column.max() - column[3]))


def test_noise_stays_as_declared_even_without_replicates(frame):
    lone = frame.drop_duplicates(list(GRAPH.inputs))
    noises = [node.noise for node in NetworkEnv(Game.from_table(GRAPH, lone)).graph.nodes]
    assert noises == [None, pytest.approx(2 / np.ptp(lone.s)), None]
    with pytest.raises(ValueError, match="noise is its replicates"):
        NetworkEnv(Game.from_table(GRAPH, frame), noise=0.1)


def test_order_index_and_pickling_change_nothing(frame):
    shuffled = frame.sample(frac=1, random_state=0).set_axis([7] * len(frame))
    envs = [NetworkEnv(Game.from_table(GRAPH, each)) for each in (frame, shuffled)]
    envs.append(pickle.loads(pickle.dumps(envs[0])))
    traces = []
    for env in envs:
        env.reset(seed=0)
        traces.append(trace(env, some_actions(env, 20)))
    assert traces[0] == traces[1] == traces[2]


@pytest.mark.parametrize(
    "respell",
    [
        lambda f: f.astype({"dose": "float32", "salt": "category", "year": str}),
        lambda f: f.round({"dose": 3}).convert_dtypes(),
        lambda f: f.assign(salt=f.salt.fillna("") + " "),
        lambda f: pd.concat([f, f.assign(salt="Li", x=np.nan), f.assign(year=1992, x=999)]),
        lambda f: pd.concat([f, f.assign(dose=0.71, x=999)]),
    ],
)
def test_other_spellings_match_and_other_values_are_left_out(frame, respell):
    np.testing.assert_allclose(table_of(respell(frame)), table_of(frame))


def test_two_spellings_of_a_level_are_not_passed_over_in_silence(frame):
    with pytest.warns(UserWarning, match="0.333, whose rows are left out"):
        table_of(pd.concat([frame, frame.round({"dose": 3})]))


def with_cell(name, value):
    return lambda f: f.assign(**{name: f[name].astype(object).mask(f.index == 4, value)})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.drop(columns="s"), r"no column for \['s'\]"),
        (lambda f: pd.concat([f, f.x], axis=1), r"\['x'\] twice"),
        (lambda f: f.query("salt != 'K' or year != 1991"), "'K', 'dose': 0.33.*'year': 1991"),
        (lambda f: f.replace({"salt": {"K": "k"}}), "No row at all has 'K' as 'salt'"),
        (lambda f: f[:0], "lacks 12 combinations"),
        (lambda f: f.to_dict("list") | {"x": [1]}, "equally long"),
        (lambda f: dict.fromkeys(f, range(1_000_001)), "1,000,000 rows"),
        (with_cell("x", np.nan), "Row 4 has an empty cell for 'x'"),
        (with_cell("year", " "), "Row 4 has an empty cell for 'year'"),
        (with_cell("x", "n.d."), "Row 4 has 'n.d.' as 'x'"),
        (with_cell("dose", "high"), "Row 4 has 'high' as 'dose'"),
        (with_cell("x", np.inf), "Row 4 has 'inf' as 'x'"),
    ],
)
def test_a_fault_in_the_table_is_named(frame, spoil, message):
    with pytest.raises(ValueError, match=message):
        Game.from_table(GRAPH, spoil(frame))


def test_declared_bounds_scale_a_node_and_a_range_is_refused(frame):
    graph = GRAPH.changed(nodes=[replace(GRAPH.nodes[0], bounds=(0, 100)), *GRAPH.nodes[1:]])
    assert Game.from_table(graph, frame).ranges["x"] == (0, 100)
    with pytest.raises(ValueError, match="Row 4 has 101 as 'x', outside its bounds"):
        Game.from_table(graph, with_cell("x", 101)(frame))
    with pytest.raises(ValueError, match=r"\['year'\] list none"):
        Game.from_table(GRAPH.changed(adversary=[Input("year", bounds=(0, 1))]), frame)


@pytest.mark.parametrize(
    "rule",
    [
        {"constraint": lambda salt, dose: salt == "K"},
        {"candidates": {"salt": ["K", "K"], "dose": [1 / 3, 0.7]}},
    ],
)
def test_only_allowed_actions_need_rows(frame, rule):
    game = Game.from_table(GRAPH.changed(**rule), frame.query("salt != 'Na'"))
    rows = frame.query("salt == 'K'")
    expected = means(rows, rows.x * rows.s, GRAPH.inputs)
    np.testing.assert_allclose(NetworkEnv(game).reward_table().ravel(), expected)
    parallel_api_test(NetworkParallelEnv(game, horizon=5))


def test_without_an_adversary_its_column_is_noise(frame):
    nodes = [Node("x", ["salt", "dose"])]
    graph = CausalGraph(actions=GRAPH.actions, nodes=nodes)
    np.testing.assert_allclose(table_of(frame, graph)[:, 0], means(frame, frame.x, graph.inputs))
    run(NetworkEnv(Game.from_table(graph, frame), horizon=5), "cbo-mw")


@pytest.mark.parametrize("adversary", ["best-response", "random", "drift", [[0]], lambda _: [1]])
def test_every_adversary_plays(frame, adversary):
    shown = adversary == "random"
    env = NetworkEnv(Game.from_table(GRAPH, frame), adversary=adversary, context=shown, horizon=8)
    assert np.isfinite(run(env, "c-cbo-mw" if shown else "cbo-mw").regrets).all()


def test_a_registered_table_passes_the_checkers(frame):
    acbo_envs.register("Table-v0", Game.from_table(GRAPH, frame), horizon=6)
    check_env(gym.make("Table-v0").unwrapped)
    parallel_api_test(pettingzoo.make("parallel", "Table-v0"))
    api_test(pettingzoo.make("aec", "Table-v0"), 6)


@pytest.mark.parametrize(
    ("name", "actions", "adversary", "measured"),
    [
        ("wheat", ["cultivar"], ["year"], ["grains", "kernel_weight"]),
        (
            "methane",
            ["catalyst", "temperature", "flow"],
            ["ratio", "argon"],
            ["conversion", "selectivity"],
        ),
    ],
)
def test_real_tables_agree_with_pandas(data, name, actions, adversary, measured):
    frame = pd.read_csv(data / "measured" / f"{name}.csv")
    levels = {column: sorted(set(frame[column])) for column in actions + adversary}
    levels[actions[0]] = levels[actions[0]][:5]
    nodes = [Node(column, list(levels)) for column in measured]
    graph = CausalGraph(
        actions=[Input(column, levels[column]) for column in actions],
        adversary=[Input(column, levels[column]) for column in adversary],
        nodes=[*nodes, Node("yield", measured, mechanism=percent)],
    )
    rows = frame[frame[actions[0]].isin(levels[actions[0]])]
    expected = means(rows, rows["yield"], levels).sort_index()
    np.testing.assert_allclose(table_of(frame, graph).ravel(), expected)
    run(NetworkEnv(Game.from_table(graph, frame), horizon=5), "cbo-mw")


YEARS = [(120, 31), (300, 27), (420, 24)]


@pytest.fixture
def observed_weather():
    graph = CausalGraph(
        actions=[Input("water", [0, 100])],
        adversary=[Input("rain", [120, 300, 420]), Input("heat", [24, 27, 31])],
        nodes=[Node("grain", ["water", "rain", "heat"], bounds=(0, 500))],
    )
    rows = [
        {"water": water, "rain": rain, "heat": heat, "grain": water + rain - heat}
        for water in (0, 100)
        for rain, heat in YEARS
    ]
    return Game.from_table(graph, pd.DataFrame(rows))


@pytest.mark.parametrize(
    "adversary", ["random", "drift", "switching", "no-regret", "best-response"]
)
def test_the_adversary_plays_only_the_combinations_that_were_observed(observed_weather, adversary):
    env = NetworkEnv(observed_weather, adversary=adversary, horizon=200)
    episode = run(env, "random")
    moves = {tuple(move) for move in episode.adversary_actions}
    assert moves == {(0, 2), (1, 1), (2, 0)} or adversary == "no-regret"
    grain = [
        100 * w + np.subtract(*YEARS[r])
        for (w,), (r, _) in zip(episode.actions, episode.adversary_actions, strict=True)
    ]
    assert episode.rewards * 500 == pytest.approx(grain)


def test_a_move_that_was_never_observed_is_refused_in_every_interface(observed_weather):
    with pytest.raises(ValueError, match=r"no rows for the adversary's action \(0, 0\)"):
        NetworkEnv(observed_weather, adversary=[(0, 0)])
    both = NetworkParallelEnv(observed_weather)
    parallel_api_test(both, num_cycles=30)
    both.reset()
    with pytest.raises(ValueError, match=r"adversary: The action \(0, 0\) is not allowed"):
        both.step({"learner": [0], "adversary": [0, 0]})
    acbo_envs.register("Test/Observed-v0", observed_weather, adversary="drift")
    copies = acbo_envs.make_vec("Test/Observed-v0", 50)
    copies.reset(seed=0)
    for _ in range(20):
        moves = copies.step(copies.action_space.sample())[-1]["adversary_action"]
        assert (moves.sum(axis=1) == 2).all()
