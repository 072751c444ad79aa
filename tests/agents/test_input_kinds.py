"""Every kind of input, hard interventions, and the choice of target."""

import itertools
from dataclasses import replace

import numpy as np
import pettingzoo.test
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

import acbo_agents
from acbo_agents import CBOMW, CCBOMW, MCBO, IntervalOracle, NeuralOracle
from acbo_agents.data.arrays import distinct_rows
from acbo_agents.oracles.plausible import Plausible
from acbo_envs import CausalGraph, Game, Input, NetworkEnv, Node, ObserveAdversary
from acbo_envs.graph import joint_count, joint_levels
from acbo_envs.networks.parallel import NetworkParallelEnv
from helpers import GENERAL, LAB, lab_trial, optimise, run


@pytest.mark.slow
@pytest.mark.parametrize("name", GENERAL)
def test_every_agent_asks_for_allowed_values_and_survives_saving(name, tmp_path):
    agent, rng = acbo_agents.make(name, LAB, seed=0), np.random.default_rng(0)
    for _ in range(15):
        action = agent.ask()
        assert 2 <= action["price"] <= 10 and 1e-6 <= action["rate"] <= 1
        assert type(action["trees"]) is int and action["trees"] in (10, 50)
        assert type(action["depth"]) is int and 1 <= action["depth"] <= 300
        assert action["solvent"] in ("water", "ethanol") and action["set_z"] in (None, -3, 3)
        agent.tell(lab_trial(action, rng))
    agent.save(tmp_path / "agent.json")
    assert "NaN" not in (tmp_path / "agent.json").read_text()
    loaded = acbo_agents.load(tmp_path / "agent.json")
    assert loaded.graph == LAB and loaded.to_dataframe().equals(agent.to_dataframe())
    assert agent.strategy.shape == (len(agent.candidates),)  # looking changes nothing
    assert loaded.ask(n=2) == agent.ask(n=2)


@pytest.mark.parametrize("name", ["cbo-mw", "mcbo"])
@pytest.mark.quality
def test_seven_learning_rates_are_solved_in_every_seed(name):
    rates = Input("rate", np.logspace(-6, 0, 7), log=True)
    graph = CausalGraph(actions=[rates], nodes=[Node("loss", ["rate"])], minimize=True)
    for seed in range(20):
        rng, best = np.random.default_rng(seed), seed % 7 - 6
        agent = acbo_agents.make(name, graph, seed=seed)

        def loss(rate, best=best, rng=rng):
            return {"loss": min((np.log10(rate) - best) ** 2, 4) + rng.normal(0, 0.1)}

        assert optimise(agent, loss, 25).action["rate"] == pytest.approx(10.0**best)


@pytest.mark.parametrize("name", ["cbo-mw", "mcbo"])
@pytest.mark.quality
def test_twelve_unordered_arms_are_solved_in_every_seed(name):
    arms = list("abcdefghijkl")
    graph = CausalGraph(actions=[Input("arm", arms)], nodes=[Node("y", ["arm"])])
    for seed in range(20):
        rng = np.random.default_rng(seed)
        means = dict(zip(arms, rng.permutation([*rng.uniform(0, 0.7, 11), 1.0]), strict=True))
        agent = acbo_agents.make(name, graph, seed=seed)
        best = optimise(agent, lambda arm, m=means, r=rng: {"y": r.normal(m[arm], 0.05)}, 60)
        assert means[best.action["arm"]] == 1


def test_unordered_codes_say_nothing_of_their_neighbours():
    graph = CausalGraph(actions=[Input("a", range(5), ordered=False)], nodes=[Node("y", ["a"])])
    agent = CBOMW(graph)
    agent.feed({"a": [0, 2, 2], "y": [0, 9, 9]})
    untried = [agent.predict({"a": a})["y"].mean for a in (1, 3, 4)]
    assert np.ptp(untried) < 1e-6 and np.ptp(agent.ucb()[[1, 3, 4]]) < 1e-6


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.quality
def test_six_dimensions_are_searched(listed):
    kind = {"values": np.linspace(0, 1, 21)} if listed else {"bounds": (0, 1)}
    x = [f"x{i}" for i in range(6)]
    graph = CausalGraph(actions=[Input(name, **kind) for name in x], nodes=[Node("y", x)])

    def bowl(**action):
        return {"y": -sum((action[name] - 0.15 * i) ** 2 for i, name in enumerate(x))}

    found = (bowl(**optimise(CBOMW(graph, seed=seed), bowl, 45).action)["y"] for seed in range(3))
    assert np.median(list(found)) > -0.02  # about one seed in eight needs longer


@pytest.mark.quality
def test_a_search_does_not_stay_on_the_first_hill():
    graph = CausalGraph(actions=[Input("x", bounds=(0, 1))], nodes=[Node("y", ["x"])])

    def hills(x):
        return {"y": -((x - 0.2) ** 2) + 1.5 * np.exp(-(((x - 0.83) / 0.03) ** 2))}

    found = [optimise(MCBO(graph, seed=seed), hills, 40).action["x"] for seed in range(3)]
    assert found == pytest.approx([0.83] * 3, abs=0.01)


@pytest.mark.quality
def test_continuous_actions_are_mixed_against_an_adversary_that_answers():
    graph = CausalGraph(
        actions=[Input("a", bounds=(-1, 1))],
        adversary=[Input("b", [-1, 1])],
        nodes=[Node("y", ["a", "b"])],
    )
    agent, earned = CBOMW(graph, seed=0), []
    for _ in range(100):
        b = -1 if agent.strategy @ agent.candidates[:, 0] > 0 else 1
        earned.append((a := agent.ask()["a"]) * b)
        agent.tell({"a": a, "b": b, "y": a * b})
    assert np.mean(earned[40:]) > -0.3  # following the leader earns −1


def test_a_context_of_strings_is_answered_with_a_continuous_action():
    best = {f"shop {i}": (0.1, 0.9)[i % 2] for i in range(6)}
    graph = CausalGraph(
        actions=[Input("a", bounds=(0, 1))],
        adversary=[Input("shop", list(best))],
        context=["shop"],
        nodes=[Node("y", ["a", "shop"])],
    )
    agent = CCBOMW(graph, seed=0)
    pairs = itertools.product(np.linspace(0, 1, 7), best)
    agent.feed([{"a": a, "shop": s, "y": -((a - best[s]) ** 2)} for a, s in pairs])
    for shop in ("shop 2", "shop 3"):
        assert agent.ask({"shop": shop})["a"] == pytest.approx(best[shop], abs=0.15)
        advice = agent.recommend(context={"shop": shop})
        assert advice.action["a"] == pytest.approx(best[shop], abs=0.05)


def test_an_agent_that_cannot_use_a_context_says_so():
    graph = replace(LAB, context=["rain"])
    with pytest.warns(UserWarning, match="c-cbo-mw"):
        CBOMW(graph).ask({"rain": 3})
    with pytest.raises(ValueError, match="c-cbo-mw"):
        CBOMW(LAB).ask({"rain": 3})
    with pytest.warns(UserWarning, match="c-cbo-mw"):
        run(NetworkEnv("Alpine-Penny", context=True, adversary="drift", horizon=2), "mcbo")


@pytest.mark.parametrize("name", ["cbo-mw", "mcbo", "d-cbo-mw", "random"])
def test_several_distinct_actions_and_a_narrower_choice(name):
    listed = [Input("a", range(4)), Input("s", ["x", "y", "z"])]
    agent = acbo_agents.make(name, CausalGraph(actions=listed, nodes=[Node("y", ["a", "s"])]))
    agent.feed([{"a": a, "s": s, "y": a + (s == "z")} for a in range(4) for s in "xyz"] * 3)
    asked = agent.ask(n=4, among={"s": "y"})
    assert sorted(action["a"] for action in asked) == [0, 1, 2, 3]
    assert {action["s"] for action in asked} == {"y"}
    assert name != "mcbo" or [action["a"] for action in asked] == [3, 2, 1, 0]
    with pytest.raises(ValueError, match="Only 4 distinct"):
        agent.ask(n=5, among={"s": ["y"]})
    for among in ({"s": ["w"]}, {"t": [1]}, {"a": [0.5]}, {"a": []}):
        with pytest.raises(ValueError, match=r"values"):
            agent.ask(among=among)


def test_parallel_trials_lie_apart_and_keep_to_the_constraint():
    graph = CausalGraph(
        actions=[Input("u", bounds=(0, 1)), Input("v", bounds=(0, 1))],
        nodes=[Node("y", ["u", "v"])],
        constraint=lambda u, v: u + v <= 1,
    )
    agent = MCBO(graph, seed=0)
    best = optimise(agent, lambda u, v: {"y": u + 2 * v}, 12)
    assert best.action == pytest.approx({"u": 0, "v": 1}, abs=0.02)
    asked = np.array([list(a.values()) for a in agent.ask(n=3, among={"u": (0.2, 0.9)})])
    assert (asked.sum(axis=1) <= 1).all() and (asked[:, 0] >= 0.2).all()
    assert min(np.hypot(*(p - q)) for p, q in itertools.combinations(asked, 2)) > 0.1


def settable(**options):
    graph = CausalGraph(
        actions=[Input("do_x", [-1, None, 2], sets="x"), Input("do_z", [None, 0, 5], sets="z")],
        adversary=[Input("wind", ["calm", "gale"])],
        nodes=[
            Node("x", ["wind"], noise=options.pop("noise", None)),
            Node("z", ["x"]),
            Node("y", ["z"]),
            Node("alarm", ["y"], mechanism=lambda y: y > 3),
        ],
        target="y",
        **options,
    )
    mechanisms = {"x": lambda wind: {"calm": 0, "gale": 1}[wind], "z": lambda x: 2 * x}
    return Game(graph, mechanisms | {"y": lambda z: (z - 4) ** 2})


@pytest.mark.slow
def test_hard_interventions_in_a_game():
    game = settable(minimize=True, max_interventions=1)
    assert game.actions.tolist() == [[0, 0], [1, 0], [1, 1], [1, 2], [2, 0]]
    y = np.array([[36, 36], [16, 4], [16, 16], [1, 1], [0, 0]])
    env = NetworkEnv(game, horizon=40)
    np.testing.assert_allclose(env.reward_table(), 1 - y / 36)
    check_env(env, skip_render_check=True)
    pettingzoo.test.parallel_api_test(NetworkParallelEnv(game), num_cycles=5)
    for name in ("cbo-mw", "gp-mw", "mcbo"):
        found = []
        for seed in range(3):
            agent = acbo_agents.make(name, env, seed=seed)
            episode = acbo_agents.play(ObserveAdversary(env), agent, seed=seed)
            assert episode.rewards[-10:].mean() > 0.97
            found.append(agent.recommend().action == {"do_x": 2, "do_z": None})
        assert sum(found) >= (3 if name == "cbo-mw" else 2)  # they may keep to the close second


def test_a_set_node_has_no_noise_and_is_drawn():
    env = NetworkEnv(settable(noise=0.5), render_mode="ansi")
    env.reset(seed=0)
    assert np.ptp([env.step([2, 0])[0][0] for _ in range(5)]) == 0
    assert np.ptp([env.step([1, 0])[0][0] for _ in range(5)]) > 0
    assert "do_x=None" in env.render()


@pytest.mark.slow
@pytest.mark.parametrize("oracle", [IntervalOracle(), NeuralOracle()])
def test_hard_interventions_in_both_oracles(oracle):
    graph = CausalGraph(
        actions=[Input("do", [None, 0.2], sets="x")], nodes=[Node("x"), Node("y", ["x"])]
    )
    bands = {
        "x": lambda rows: (np.full(len(rows), 0.5), np.full(len(rows), 0.3)),
        "y": lambda rows: (rows[:, 0], np.full(len(rows), 0.1)),
    }
    bounds = oracle(Plausible(graph, bands), {"do": np.array([np.nan, 0.2])})
    np.testing.assert_allclose(bounds, [0.9, 0.3], atol=0.01)


def test_a_round_that_sets_a_node_does_not_train_it():
    graph = CausalGraph(
        actions=[Input("a", [0, 1]), Input("do", [None, 50], sets="x")],
        nodes=[Node("x", ["a"]), Node("y", ["x"])],
    )
    agent = CBOMW(graph)
    agent.feed([{"a": a, "x": a, "y": -a} for a in (0, 1)] * 4)
    agent.feed([{"a": 1, "do": 50, "y": -50}] * 20)
    assert agent.predict({"a": 1})["x"].mean == pytest.approx(1, abs=0.3)
    assert agent.predict({"a": 0, "do": 50})["y"].mean == pytest.approx(-50, abs=1)
    with pytest.warns(UserWarning, match="'x' was set to 50"):
        agent.tell({"a": 0, "do": 50, "x": 3, "y": 0})


def test_several_leaves_need_a_target():
    parts = {"actions": [Input("a", [0, 1])], "nodes": [Node("profit", "a"), Node("waste", "a")]}
    with pytest.warns(UserWarning, match="'waste' is taken as the target"):
        CausalGraph(**parts)
    agent = CBOMW(CausalGraph(**parts, target="profit"))
    agent.feed({"a": [0, 1] * 3, "profit": [5, 1] * 3, "waste": [1, 5] * 3})
    assert agent.recommend().action == {"a": 0} and agent.ucb().argmax() == 0


@settings(max_examples=6)
@given(st.integers(0, 999), st.sampled_from([1e-7, 3.0, 1e9]), st.floats(-100, 100), st.booleans())
@pytest.mark.quality
def test_units_sign_and_the_order_of_levels_do_not_change_the_advice(seed, scale, shift, negate):
    rng = np.random.default_rng(seed)
    levels, effects = list("pqrst"), rng.normal(size=5)
    a, s = rng.integers(4, size=30), rng.integers(5, size=30)
    x = np.sin(a + seed) + rng.normal(0, 0.1, 30)
    y = x**2 + effects[s] + rng.normal(0, 0.1, 30)

    def advice(levels, y, minimize):
        graph = CausalGraph(
            actions=[Input("a", range(4)), Input("s", levels)],
            nodes=[Node("x", ["a"]), Node("y", ["x", "s"])],
            minimize=minimize,
        )
        agent = MCBO(graph, seed=0)
        agent.feed({"a": a, "s": np.array(list("pqrst"))[s], "x": x, "y": y})
        return agent.recommend(), agent.ucb({"a": 1, "s": "q"}).item()

    factor = -scale if negate else scale
    (plain, bound), (other, moved) = (
        advice(levels, y, False),
        advice(rng.permutation(levels), factor * (y + shift), negate),
    )
    assert other.action == plain.action
    assert other.mean / factor - shift == pytest.approx(plain.mean, abs=0.02)
    assert moved / factor - shift == pytest.approx(bound, abs=0.02)


@pytest.mark.parametrize(
    ("declare", "cause"),
    [
        (lambda: Input("a", [0, 1], log=True), "above 0"),
        (lambda: Input("a", bounds=(0.5, 3), integer=True), "whole numbers"),
        (lambda: Input("a", ["x", "x"]), "twice"),
        (lambda: Input("a", "abc"), "a list"),
        (lambda: Input("a", bounds=(0, 1), ordered=False), "list its values"),
        (lambda: Input("a", ["x"], sets="z"), "need numbers"),
        (lambda: replace(LAB, target="costs"), "no node"),
        (lambda: replace(LAB, target="z"), "other than the target"),
        (lambda: replace(LAB, actions=[*LAB.actions, Input("b", [1], sets="z")]), "Several"),
        (lambda: replace(LAB, actions=[*LAB.actions, Input("b")]), "values or bounds"),
    ],
)
def test_contradictory_declarations_are_refused(declare, cause):
    with pytest.raises(ValueError, match=cause):
        declare()


@given(st.lists(st.integers(1, 4), max_size=5), st.none() | st.integers(0, 5))
def test_joint_actions_are_counted_without_listing_them(levels, most):
    assert joint_count(levels, most) == len(joint_levels(levels, most))


def test_a_large_input_does_not_drown_a_small_one():
    assert len(distinct_rows(np.array([[1e12, 1e-6], [1e12, 1e-5]]))[0]) == 2
