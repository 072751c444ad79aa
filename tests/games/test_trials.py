"""Games with ranges. Gymnasium's and Stable-Baselines3's checkers run on every id elsewhere."""

import math
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import integrate, optimize, stats
from scipy.special import expit

import acbo_agents
import acbo_envs
from acbo_envs import PROBLEM_IDS, CausalGraph, Game, Input, NetworkEnv, Node, TrialEnv


def problem(name):
    return gym.make(f"ACBO/{name}-v0").unwrapped


def kitchen(**changes):
    graph = CausalGraph(
        actions=[
            Input("heat", bounds=(0, 10)),
            Input("rate", bounds=(1e-4, 1), log=True),
            Input("eggs", bounds=(1, 4), integer=True),
            Input("fat", ["oil", "butter"]),
            Input("set_crust", bounds=(-3, 3), sets="crust"),
        ],
        adversary=[Input("damp", bounds=(0, 2)), Input("oven", ["gas", "fan"])],
        nodes=[
            Node("crust", ["heat", "damp"], noise=0.5),
            Node("cost", ["crust", "rate", "eggs", "fat", "oven"]),
        ],
        minimize=True,
        **changes,
    )

    def cost(crust, rate, eggs, fat, oven):
        return crust**2 - math.log10(rate) + eggs + (fat == "butter") + 2 * (oven == "gas")

    return Game(graph, {"crust": lambda heat, damp: heat - damp, "cost": cost})


DISH = {"heat": 3, "rate": 0.01, "eggs": 2, "fat": "butter"}


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("ToyGraph", -2.172),
        ("Dropwave", 1),
        ("Alpine2", 2.8081**5 * 2.1828),
        ("Pharma", 1.0635),
        ("Rosenbrock", 0),
        ("Ackley", 0),
    ],
)
def test_the_optima(name, optimum):
    assert problem(name).optimum == pytest.approx(optimum, rel=2e-4)


@pytest.mark.parametrize("env_id", PROBLEM_IDS)
def test_no_action_beats_the_optimum_and_the_graph_does_not_tell_it(env_id):
    game = gym.make(env_id).unwrapped
    sign, agent = -1 if game.graph.minimize else 1, acbo_agents.make("random", game, seed=0)
    assert all(sign * game.true_value(action) < sign * game.optimum for action in agent.ask(n=20))
    assert all(node.bounds is None and node.noise is None for node in game.graph.nodes)
    assert game.horizon == 2 * (len(game.graph.actions) + 1) + 50


def test_true_values_against_formulas():
    x = np.array([0.3, -1.2, 0.7, 1.9, -0.4, 1.1])
    named = {f"x{i}": value for i, value in enumerate(x)}
    root, waves = np.sqrt(np.mean(x**2)), np.mean(np.cos(2 * np.pi * x))
    ackley = 20 * np.exp(-0.2 * root) + np.exp(waves) - 20 - np.e
    assert problem("Ackley").true_value(named) == pytest.approx(ackley)
    del named["x5"]
    assert problem("Rosenbrock").true_value(named) == pytest.approx(-optimize.rosen(x[:5]))
    assert problem("Dropwave").true_value({"x0": 3, "x1": 4}) == (1 + np.cos(60)) / 14.5
    z = math.exp(1)  # Z is normal about this, so both terms have closed forms
    toy = math.cos(z) * math.exp(-1 / 2) - math.exp(-z / 20 + 1 / 800)
    assert problem("ToyGraph").true_value({"do_X": -1}) == pytest.approx(toy, abs=1e-3)

    def psa(age):  # close to linear in the noise of bmi
        bmi = 27 - 0.01 * age
        return 6.2 + 0.04 * age - 0.15 * bmi + expit(2.16 - 0.05 * age + 0.01 * bmi)

    assert problem("PSA").optimum == pytest.approx(integrate.quad(psa, 55, 75)[0] / 20, abs=1e-3)


def test_a_users_game_averages_over_noise_and_chance():
    game = TrialEnv(kitchen())
    expected = (2**2 + 1 / 3 + 0.5**2) + 2 + 2 + 1 + 1
    assert game.true_value(DISH) == pytest.approx(expected, abs=1e-3) and game.optimum is None
    assert game.true_value(DISH | {"set_crust": 1}) == pytest.approx(7, abs=1e-3)
    game.reset(seed=0)
    trials = [game.trial(DISH) for _ in range(300)]
    assert stats.ttest_1samp([trial["cost"] for trial in trials], expected).pvalue > 0.001
    assert np.std([t["crust"] + t["damp"] for t in trials]) == pytest.approx(0.5, rel=0.15)
    assert {trial["oven"] for trial in trials} == {"gas", "fan"}


def test_bounds_cut_the_noise():
    graph = CausalGraph(
        actions=[Input("a", bounds=(0, 1))], nodes=[Node("y", ["a"], bounds=(0, 9), noise=1)]
    )
    half_normal = TrialEnv(Game(graph, {"y": lambda a: a})).true_value({"a": 0})
    assert half_normal == pytest.approx(1 / math.sqrt(2 * math.pi), abs=1e-3)


def test_every_point_of_the_box_is_an_allowed_action():
    game = kitchen(max_interventions=2, constraint=lambda heat, rate, eggs, *_: heat + eggs <= 6)
    acbo_envs.register("Test/Kitchen-v0", game, horizon=200)
    env = gym.make("Test/Kitchen-v0")
    del gym.registry["Test/Kitchen-v0"]
    env.reset(seed=0)
    points = np.random.default_rng(0).uniform(-1.5, 1.5, (200, 10)).clip(-1, 1)
    played = np.array([env.step(point)[-1]["action"] for point in points], dtype=float)
    active = np.column_stack([played[:, :4] != [0, 1e-4, 1, 0], ~np.isnan(played[:, 4])])
    assert active.any(axis=0).all() and set(active.sum(axis=1)) == {0, 1, 2}
    assert 5.99 < (played[:, 0] + played[:, 2]).max() <= 6
    with warnings.catch_warnings(action="error"):
        check_env(env.unwrapped, skip_render_check=True, skip_close_check=True)


def test_the_box_is_even_on_each_inputs_scale():
    env = TrialEnv(kitchen())
    env.reset(seed=0)
    assert env.step([0, 0, 0.4, 1, 1, 1])[-1]["action"] == pytest.approx([5, 0.01, 3, 1, 3])
    assert env.step([0, 0, 0, 0, 1, -0.1])[-1]["action"][-1] is None


def test_a_mixture_of_many_parts_has_a_box():
    parts = [Input(f"x{i}", bounds=(0, 1)) for i in range(12)]
    graph = CausalGraph(
        actions=parts, nodes=[Node("y", [p.name for p in parts])], constraint=lambda *x: sum(x) <= 1
    )
    env = TrialEnv(Game(graph, {"y": lambda *x: sum(x)}))
    env.reset()
    assert 0.99 < env.step(np.ones(12))[1] <= 1


@pytest.mark.parametrize("name", ["mcbo", "cbo-mw"])
def test_playing_teaches_an_agent_exactly_what_ask_and_tell_do(name):
    env = TrialEnv(kitchen(), horizon=13)
    played, told = (acbo_agents.make(name, env, seed=0) for _ in range(2))
    episode = acbo_agents.play(env, played, seed=1)
    env.reset(seed=1)
    for _ in range(13):
        told.tell(env.trial(told.ask()))
    assert played.to_dataframe().equals(told.to_dataframe())
    assert episode.rewards.tolist() == (-told.to_dataframe()["cost"]).tolist()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_recommendation_after_play_is_in_the_users_units():
    graph = CausalGraph(actions=[Input("a", bounds=(10, 20))], nodes=[Node("y", ["a"])])
    env = TrialEnv(Game(graph, {"y": lambda a: 1e9 - 1e6 * (a - 13) ** 2}), horizon=12)
    acbo_agents.play(env, agent := acbo_agents.make("mcbo", env, seed=0), seed=0)
    advice = agent.recommend()
    assert advice.action["a"] == pytest.approx(13, abs=0.3)
    assert advice.mean == pytest.approx(1e9, rel=1e-3)


def test_an_agent_notices_that_its_round_was_changed():
    env = gym.make("ACBO/Dropwave-v0")
    agent = acbo_agents.make("random", env, seed=0)
    with pytest.raises(ValueError, match="reward is not the game's own"):
        acbo_agents.play(gym.wrappers.TransformReward(env, lambda r: r + 1), agent)
    observation, reward, *_, info = env.step([0.5, 0.5])
    with pytest.raises(ValueError, match=r"use acbo_agents\.play"):
        agent.observe([0.5, 0.5], observation, reward, info)


@pytest.mark.quality
def test_ppo_learns_where_to_intervene():
    from stable_baselines3 import PPO

    env = gym.make("ACBO/PSA-v0")
    model = PPO("MlpPolicy", env, 0.01, n_steps=128, n_epochs=4, gamma=0, seed=0).learn(1000)
    point, _ = model.predict(env.reset(seed=0)[0], deterministic=True)
    do_a, do_s = env.step(point)[-1]["action"]
    game = env.unwrapped
    assert game.true_value({"do_A": do_a, "do_S": do_s}) < game.true_value({}) - 0.3


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ([0] * 9, "10 numbers from -1 to 1"),
        ([2] + [0] * 9, "from -1 to 1"),
        ([np.nan] * 10, "from -1 to 1"),
        ("hot", "from -1 to 1"),
        (DISH | {"heet": 1}, "Did you mean 'heat'"),
        (DISH | {"heat": None}, "no value for 'heat'"),
        (DISH | {"heat": 11}, "number from 0 to 10"),
        (DISH | {"eggs": 1.5}, "whole number"),
        (DISH | {"fat": "lard"}, "'oil', 'butter'"),
        (DISH | {"set_crust": 0}, "at most 4"),
    ],
)
def test_bad_actions_name_their_cause_and_change_nothing(action, cause):
    env, untouched = (TrialEnv(kitchen(max_interventions=4), horizon=1) for _ in range(2))
    env.reset(seed=0)
    untouched.reset(seed=0)
    with pytest.raises(ValueError, match=cause):
        env.step(action)
    assert env.step(DISH)[1] == untouched.step(DISH)[1]
    with pytest.raises(RuntimeError, match="ended after 1"):
        env.step(DISH)


def test_bad_declarations_name_their_fix():
    def game(a, adversary=(), **options):
        graph = CausalGraph(actions=[a], adversary=adversary, nodes=[Node("y", ["a"])])
        return Game(graph, {"y": abs}, **options)

    ranged, listed = Input("a", bounds=(0, 1)), Input("a", [0, 1])
    for build, cause in [
        (lambda: NetworkEnv(game(ranged)), "TrialEnv"),
        (lambda: TrialEnv(game(listed)), "NetworkEnv"),
        (lambda: game(ranged, [Input("b")]), "values or bounds"),
        (lambda: game(ranged, noise={"z": abs}), r"got it for \['z'\]"),
        (lambda: game(ranged, best={"a": 2}), "from 0 to 1"),
        (lambda: game(listed, best={"a": 1}), "for a game with ranges"),
    ]:
        with pytest.raises(ValueError, match=cause):
            build()
