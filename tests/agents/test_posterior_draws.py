import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import acbo_agents
from acbo_envs import CausalGraph, Input, Node
from helpers import run

LEVELS = np.linspace(0, 1, 6)
KERNEL = kernels.RBF(0.3, "fixed")
A = Input("a", LEVELS)


def fed(nodes, log, **options):
    graph = CausalGraph(actions=[A], nodes=nodes, minimize=options.pop("minimize", False))
    agent = acbo_agents.make("cbo-mw", graph, seed=0, **options)
    agent.feed(pd.DataFrame(log))
    return agent


def reference(agent, name, x, y):
    """scikit-learn's GP with the same prior, as a function to a mean and a covariance."""
    own = agent.confidence.models[name]
    gp = GaussianProcessRegressor(own.scale**2 * KERNEL, alpha=1e-8, optimizer=None)
    gp.fit(np.c_[x], y - own.offset)

    def posterior(at):
        mean, covariance = gp.predict(np.c_[at], return_cov=True)
        return mean + own.offset, covariance

    return posterior


@pytest.mark.slow
def test_draws_through_a_chain_match_scikit_learns():
    a = LEVELS[[0, 5]]
    x = 0.3 + 0.3 * a
    y = 0.6 - x / 3
    nodes = [Node("x", ["a"], bounds=(0, 1), noise=0), Node("y", ["x"], bounds=(0, 1), noise=0)]
    agent = fed(nodes, {"a": a, "x": x, "y": y}, kernel=KERNEL, calibrate=False)
    first = reference(agent, "x", a, x)
    second = reference(agent, "y", x, y)
    rng = np.random.default_rng(0)
    middles = rng.multivariate_normal(*first(LEVELS), 1500).clip(0, 1)
    expected = np.clip([rng.multivariate_normal(*second(middle)) for middle in middles], 0, 1)
    draws = agent.posterior_draws(n=1500, rng=rng)
    np.testing.assert_allclose(draws.mean(axis=0), expected.mean(axis=0), atol=0.012)
    np.testing.assert_allclose(
        np.cov(draws.T), np.cov(expected.T), atol=0.2 * expected.var(0).max()
    )
    assert np.corrcoef(draws[:, 2], draws[:, 3])[0, 1] > 0.4


def test_noise_is_averaged_and_a_minimised_target_keeps_its_sign():
    square = Node("y", ["x"], mechanism=lambda x: x**2, bounds=(0, 400))
    a = LEVELS.repeat(100)
    log = {"a": a, "x": 5 * a + np.tile([-2, 2], 300)}
    agent = fed([Node("x", ["a"], noise=2, bounds=(-20, 20)), square], log, minimize=True)
    np.testing.assert_allclose(
        agent.posterior_draws(rng=0).mean(axis=0), 25 * LEVELS**2 + 4, rtol=0.1
    )


def test_nodes_that_share_a_mechanism_are_drawn_together():
    twins = [Node(name, ["a"], shares="kind", noise=0) for name in "uv"]
    nodes = [*twins, Node("total", ["u", "v"], mechanism=lambda u, v: u + v)]
    agent = fed(nodes, {"a": [0, 0.2, 1], "u": [0, 1, 3], "v": [0, 1, 3]})
    mechanisms = agent.confidence.mechanisms
    alone = sum(mechanisms.band(name, 1, np.array([[0.6]]))[1] ** 2 for name in "uv")
    assert agent.posterior_draws(n=600, rng=0)[:, 3].var() > 1.2 * alone


def test_draws_are_seeded_and_leave_the_agent_as_it_was():
    env = gym.make("ACBO/Dropwave-Penny-v0", horizon=60)
    agent = acbo_agents.make("cbo-mw", env, seed=0)
    move = acbo_agents.play(env, agent, seed=0).adversary_actions[-1]
    state = agent.rng.bit_generator.state
    draws = agent.posterior_draws(move, n=20, rng=1)
    assert draws.shape == (20, 16) and agent.rng.bit_generator.state == state
    np.testing.assert_array_equal(draws, agent.posterior_draws(move, 20, np.random.default_rng(1)))
    truth = env.unwrapped.counterfactual_rewards(agent.graph.joint_actions)
    assert np.abs(draws.mean(axis=0) - truth).mean() < 0.1
    assert agent.posterior_draws(move, 3, actions=[[0, 1], [2, 2]]).shape == (3, 2)


class Flat:
    def __init__(self, node):
        pass

    def update(self, inputs, targets):
        pass

    def predict(self, inputs):
        return np.full(len(inputs), 0.5), np.full(len(inputs), 0.1)


def test_what_cannot_be_drawn_is_refused():
    log = {"a": [0], "y": [1]}
    with pytest.raises(TypeError, match=r"covariance\(inputs\)"):
        fed([Node("y", ["a"])], log, model=Flat).posterior_draws()
    with pytest.raises(ValueError, match="n must be"):
        fed([Node("y", ["a"])], log).posterior_draws(n=0)
    graph = CausalGraph(actions=[Input(n, range(80)) for n in "ab"], nodes=[Node("y", ["a", "b"])])
    with pytest.raises(ValueError, match="limit is 5,000"):
        acbo_agents.make("cbo-mw", graph).posterior_draws()


def test_a_users_oracle_and_model_are_asked_in_every_round():
    calls = []

    def oracle(plausible, inputs):
        calls.append("oracle")
        return acbo_agents.IntervalOracle()(plausible, inputs)

    class Counting(Flat):
        def predict(self, inputs):
            calls.append("model")
            return super().predict(inputs)

    env = gym.make("ACBO/Dropwave-Penny-v0", horizon=80, levels=2)
    run(env, "cbo-mw", oracle=oracle)
    run(env, "gp-mw", model=Counting, calibrate=False)
    assert min(calls.count("oracle"), calls.count("model")) >= 80


def test_the_printed_gp_ucb_plays_the_highest_bound_even_above_1():
    env = gym.make("ACBO/Rosenbrock-Perturb-v0", horizon=8)
    agent = acbo_agents.make("gp-ucb", env, seed=0, **acbo_agents.PAPER)
    acbo_agents.play(env, agent, seed=0)
    (model,) = agent.confidence.models.values()
    mean, std = model.predict(agent.graph.joint_actions / 3)
    bounds = mean + acbo_agents.Lemma1()(model.information_gain(), 1) * std
    assert (bounds > 1).sum() > 10
    np.testing.assert_allclose(bounds[agent.strategy > 0], bounds.max())


def test_only_the_printed_weights_cap_their_bounds():
    env = gym.make("ACBO/Rosenbrock-Perturb-v0", horizon=2)
    tops = {}
    for name in ("cbo-mw", "mcbo"):
        agent = acbo_agents.make(name, env, seed=0, **acbo_agents.PAPER)
        tops[name] = agent.ucb(acbo_agents.play(env, agent, seed=0).adversary_actions[-1]).max()
    assert tops["cbo-mw"] == 1 < tops["mcbo"]
