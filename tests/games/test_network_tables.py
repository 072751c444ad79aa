import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from acbo_envs import CausalGraph, Game, Input, NetworkEnv, Node
from acbo_envs.networks.games.catalogue import GAMES, PAPER_GAMES, VARIANTS, built_in
from acbo_envs.networks.payoffs import maximin
from helpers import NETWORK_IDS

VALUES = [0.5, 0.5, 0.474008, 0.552838, 0.902651, 0.976768, 0.184062, 0.682759]


@pytest.mark.parametrize("name", PAPER_GAMES)
def test_released_variant_equals_the_authors_tables(name, data):
    reference = np.load(data.parent / "reference" / "released-levels4.npz")[name]
    np.testing.assert_allclose(built_in(name, 4, "released").values, reference, rtol=0, atol=1e-9)


@pytest.mark.parametrize(("env_id", "value"), list(zip(NETWORK_IDS, VALUES, strict=True)))
def test_game_values(env_id, value):
    assert gym.make(env_id).unwrapped.game_value() == pytest.approx(value, abs=6e-7)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("name", PAPER_GAMES)
@pytest.mark.slow
def test_levels_2_to_9_give_tables_in_the_unit_interval(name, variant):
    for levels in range(2, 10):
        values = GAMES[name](levels, variant == "released").values
        assert values.min() == 0 and values.max() <= 1


@pytest.mark.parametrize("levels", [3, 5])
def test_a_constant_node_is_zero(levels):
    assert not built_in("Ackley-Penny", levels, "paper").values[..., 1].any()


@given(st.integers(1, 12), st.integers(1, 12), st.integers(0, 999))
def test_maximin_equals_the_adversarys_full_linear_program(rows, columns, seed):
    table = np.random.default_rng(seed).random((rows, columns)).round(1)
    minimax = linprog(
        [0] * columns + [1],
        A_ub=np.column_stack([table, -np.ones(rows)]),
        b_ub=np.zeros(rows),
        A_eq=[[1] * columns + [0]],
        b_eq=[1],
    )
    assert maximin(table) == pytest.approx(minimax.fun, abs=1e-8)


@pytest.mark.parametrize("env_id", ["ACBO/Dropwave-Perturb-v0", "ACBO/Dropwave-Penny-v0"])
def test_the_noisy_table_is_the_mean_of_the_steps(env_id):
    env = gym.make(env_id, noise=0.1, adversary=[[1]], horizon=4000)
    env.reset(seed=0)
    action = [1] * len(env.action_space)
    rewards = np.array([env.step(action)[1] for _ in range(4000)])
    row = np.ravel_multi_index(action, env.action_space.nvec)
    expected = env.unwrapped.reward_table()[row, 1]
    assert rewards.std() > 0.05
    assert abs(rewards.mean() - expected) < 4 * rewards.std() / np.sqrt(4000)
    assert abs(expected - gym.make(env_id).unwrapped.reward_table()[row, 1]) > 0.005


def test_the_noisy_table_holds_where_noise_pushes_a_mechanism_out_of_its_range():
    nodes = [Node("x", ["a"]), Node("y", ["x"])]
    graph = CausalGraph(nodes=nodes, actions=[Input("a", [0, 0.1, 1])])
    game = Game(graph, {"x": abs, "y": lambda x: np.sin(3 * x)})
    env = NetworkEnv(game, noise=0.2, horizon=3000)
    env.reset(seed=0)
    assert np.mean([env.step(1)[1] for _ in range(3000)]) == pytest.approx(
        env.reward_table()[1, 0], abs=0.02
    )
