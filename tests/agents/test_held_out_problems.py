"""Problems that the agents were not tuned on."""

import json
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import acbo_agents
from acbo_agents import CBOMW
from acbo_agents.models.scales import Scales
from acbo_agents.policies.weights import Weights
from acbo_envs import CausalGraph, Game, Input, NetworkEnv, Node
from acbo_envs.networks.games.published import built_in
from helpers import run

STORED = Path(__file__).parents[1] / "stored"
VERSION_1 = {"calibrate": False, "tau": "adaptive", "log_weight": "full"}


def pharma():
    """The published problem on a grid."""
    game = built_in("Pharma")
    actions = [Input(part.name, np.linspace(-1, 1, 7)) for part in game.declared.actions]
    return Game(game.declared.changed(actions=actions), {n: game.mechanisms[n] for n in "DS"})


def toy_graph():
    graph = CausalGraph(actions=[Input("z", np.linspace(-5, 20, 51))], nodes=[Node("y", ["z"])])
    return Game(graph, {"y": lambda z: np.exp(-z / 20) - np.cos(z)})


def tries_the_optimum(game, seed, name, rounds):
    env = NetworkEnv(game, horizon=rounds)
    best = game.actions[env.reward_table().argmax()]
    agent = acbo_agents.make(name, env, seed=seed)
    agent.reset(*env.reset(seed=seed))
    for _ in range(env.horizon):
        if ((action := agent.act()) == best).all():
            return True
        observation, reward, *_, info = env.step(action)
        agent.observe(action, observation, reward, info)
    return False


# The optimum lies beyond this seed's first samples, where the GP confidently extrapolates downward.
# Only the widening at unseen inputs lifts it, which grows with the logarithm of the rounds.
LATE = pytest.mark.xfail(strict=True, reason="It first tries the optimum after round 1,000.")


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize(
    ("problem", "name"), [(pharma, "cbo-mw"), (toy_graph, "cbo-mw"), (toy_graph, "mcbo")]
)
@pytest.mark.quality
def test_the_optimum_is_tried_in_every_seed(problem, name, seed, request):
    if (problem, name, seed) == (toy_graph, "cbo-mw", 3):
        request.applymarker(LATE)
    assert tries_the_optimum(problem(), seed, name, rounds=1000)


def test_the_seed_that_is_late_does_try_the_optimum():
    assert tries_the_optimum(toy_graph(), 3, "cbo-mw", rounds=1500)


def shop(stretch=1):
    return CausalGraph(
        actions=[Input("price", [2, 4, 6, 8, 10])],
        adversary=[Input("rain", bounds=(0, 50 * stretch))],
        nodes=[
            Node("sales", ["price", "rain"], bounds=(-20, 200 * stretch)),
            Node(
                "revenue",
                ["sales", "price"],
                bounds=(-200, 2000 * stretch),
                mechanism=lambda sales, price: sales * price,
            ),
        ],
    )


def shop_day(price, rng):
    rain = rng.uniform(0, 50)
    sales = max(0, 190 - 22 * price - 0.3 * rain) + rng.normal(0, 3)
    return {"price": price, "rain": rain, "sales": sales, "revenue": sales * price}


def revenue(agent, days=150):
    rng, total = np.random.default_rng(1), 0
    for _ in range(days):
        agent.tell(day := shop_day(agent.ask()["price"], rng))
        total += day["revenue"]
    return total / days


@pytest.mark.parametrize(
    ("name", "days", "one_by_one"),
    [("cbo-mw", days, False) for days in (1, 30, 365, 2000)]
    + [("cbo-mw", 365, True)]
    + [(name, 365, False) for name in ("gp-mw", "d-cbo-mw", "c-cbo-mw", "mcbo", "exp3")],
)
@pytest.mark.quality
def test_a_log_at_one_price_does_no_harm(name, days, one_by_one):
    cold, fed = (acbo_agents.make(name, shop(), seed=0) for _ in range(2))
    rng = np.random.default_rng(0)
    log = [shop_day(4, rng) for _ in range(days)]
    if one_by_one:
        for day in log:
            fed.tell(day)
    else:
        fed.feed(log)
    assert revenue(fed) >= 0.9 * revenue(cold)


@pytest.mark.parametrize(("name", "known"), [("cbo-mw", False), ("cbo-mw", True), ("mcbo", False)])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.quality
def test_noise_that_is_not_declared_reaches_the_oracle(name, known, seed):
    x = Node("x", ["a"], bounds=(-4, 13), mechanism=(lambda a: a) if known else None)
    graph = CausalGraph(
        actions=[Input("a", [2, 4, 7])], nodes=[x, Node("y", ["x"], bounds=(0, 1.1))]
    )
    agent, rng, played = acbo_agents.make(name, graph, seed=seed), np.random.default_rng(seed), []
    for _ in range(300):
        played.append(a := agent.ask()["a"])
        x = a + rng.normal()
        y = np.exp(-((x - 2) ** 2) / 0.18) + 0.7 * np.exp(-((x - 7) ** 2) / 8)
        agent.tell({"a": a, "x": x, "y": y})
    assert played[-100:].count(7) > (80 if name == "cbo-mw" else 70) and played.count(7) > 240


@pytest.mark.quality
def test_bounds_100_times_too_wide_cost_little():
    tight = wide = 0
    for name in ("Alpine-Penny", "Rosenbrock-Perturb", "Dropwave-Penny"):
        game = gym.make(f"ACBO/{name}-v0").unwrapped._match.game
        nodes = [
            replace(node, bounds=(low - 30 * (high - low), high + 69 * (high - low)))
            for node, (low, high) in zip(game.declared.nodes, game.ranges.values(), strict=True)
        ]
        loose = Game(replace(game.declared, nodes=nodes), game.mechanisms)
        for seed in range(4):
            tight += run(NetworkEnv(game), "cbo-mw", seed).regrets[-1]
            wide += run(NetworkEnv(loose), "cbo-mw", seed).regrets[-1] * 100
    assert wide < 2 * tight


def test_an_adversarys_bounds_may_be_too_wide_as_well():
    assert revenue(CBOMW(shop(100), seed=0), 60) > 0.9 * revenue(CBOMW(shop(), seed=0), 60)


@given(st.lists(st.floats(-1e6, 1e6), min_size=1), st.sampled_from([None, (0, 1), (-1e9, 1e9)]))
def test_a_working_range_holds_every_value(values, bounds):
    scales = Scales(CausalGraph(actions=[Input("a", [0])], nodes=[Node("y", bounds=bounds)]))
    for count, value in enumerate(values, 1):
        scales.widen({"y": np.array([value])})
        low, high = scales.ranges["y"]
        assert low - 1e-5 <= min(values[:count]) and max(values[:count]) <= high + 1e-5


@pytest.mark.quality
def test_noisy_rounds_rarely_need_new_bounds(monkeypatch):
    calls = []

    real = acbo_agents.IntervalOracle.__call__
    monkeypatch.setattr(
        acbo_agents.IntervalOracle, "__call__", lambda *given: calls.append(1) or real(*given)
    )
    run(gym.make("ACBO/Dropwave-Penny-v0", noise=0.05, horizon=2000), "cbo-mw", oracle="interval")
    assert len(calls) < 700


def test_settled_weights_keep_their_opinion_and_give_it_up_sooner():
    def rounds_to_switch(tau):
        weights = Weights(2, tau)
        for _ in range(1000):
            weights.update(np.array([0.9, 0.4]))
        assert weights.probabilities[0] > 0.999
        for count in range(5000):
            if weights.probabilities[1] > 0.5:
                return count
            weights.update(np.array([0.9, 1.0]))
        return 5000

    assert rounds_to_switch("steady") < rounds_to_switch("adaptive") / 5


@pytest.mark.parametrize("name", ["cbo-mw", "mcbo", "d-cbo-mw"])
def test_an_agent_of_version_1_continues_under_its_own_rule(name):
    """The expected prices are what release 0.1 went on to ask."""
    expected = json.loads((STORED / "version-1" / "continued.json").read_text())[name]
    agent = acbo_agents.load(STORED / "version-1" / f"shop-{name}.json", shop())
    assert all(agent.options.get(option, value) == value for option, value in VERSION_1.items())
    assert revenue(agent, 30) == pytest.approx(expected["revenue"], rel=1e-9)
    np.testing.assert_allclose(agent.ucb([10.0]), expected["ucb"], rtol=1e-4)


def test_a_family_is_scaled_as_shares_and_is_not_doubted():
    """Checking every way to spread bikes over the depots would ruin a city's play."""
    bikes = [Node(f"x{i}", ["a"], family="bikes", mechanism=abs) for i in range(2)]
    graph = CausalGraph(
        actions=[Input("a", [0, 1])], nodes=[*bikes, Node("y", ["x0", "x1"], noise=0)]
    )
    agent, bounds = CBOMW(graph, seed=0), []
    for _ in range(300):
        a = agent.ask()["a"]
        agent.tell({"a": a, "x0": a, "x1": a, "y": a / 2})
        bounds.append(agent.bounds.mechanisms.band("y", 1, np.array([[0.0, 1.0]]))[1][0])
    assert agent.bounds.mechanisms.scales.ranges["x0"] == (0, 1)
    assert bounds[-1] == pytest.approx(bounds[40])


def test_an_agent_of_version_2_opens_with_every_kind_of_input():
    agent = acbo_agents.load(STORED / "version-2" / "lab.json")
    rounds = agent.to_dataframe().to_csv(index=False, lineterminator="\n")
    assert rounds == (STORED / "version-2" / "lab.csv").read_text()
    assert agent.graph.minimize and agent.ask()["solvent"] in ("water", "ethanol")
