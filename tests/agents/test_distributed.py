import itertools

import gymnasium as gym
import numpy as np
import pytest

import acbo_agents
from acbo_agents.data import views
from acbo_agents.policies.team import Team
from acbo_agents.policies.weights import Weights
from acbo_envs import CausalGraph, Game, Input, NetworkEnv, Node
from helpers import NETWORK_IDS, run


def test_one_group_of_everything_is_cbo_mw():
    env = gym.make("ACBO/Alpine-Penny-v0", horizon=15)
    together = run(env, "d-cbo-mw", groups=[["a2", 0, "a1"]], recency=0)
    assert (together.actions == run(env, "cbo-mw").actions).all()


def test_d_cbo_mw_follows_algorithm_4_for_any_grouping():
    env = gym.make("ACBO/Alpine-Penny-v0")
    agent = acbo_agents.make("d-cbo-mw", env, seed=0, tau=2, recency=0, groups=[[0, 2], [1]])
    agent.reset(*env.reset(seed=0))
    outer, inner = np.ones((4, 4)), np.ones(4)
    for _ in range(8):
        action = agent.act()
        obs, reward, *_, info = env.step(action)
        agent.observe(action, obs, reward, info)
        bound = agent.ucb(info["adversary_action"]).reshape(4, 4, 4)
        outer *= np.exp(2 * bound[:, action[1], :])
        inner *= np.exp(2 * bound[action[0], :, action[2]])
    marginals = [outer.sum(axis=1), inner, outer.sum(axis=0)]
    np.testing.assert_allclose(agent.strategy, [m / m.sum() for m in marginals], atol=1e-6)


@pytest.mark.parametrize(
    "groups", [[[0, 1]], [[0, 1], [1, 2]], [[0, 1, 2], []], "some", [["b0"]], 3]
)
def test_groups_must_partition_the_components(groups):
    with pytest.raises(ValueError, match="exactly once"):
        acbo_agents.make("d-cbo-mw", gym.make("ACBO/Alpine-Penny-v0"), groups=groups)


@pytest.mark.quality
def test_d_cbo_mw_plays_the_networks_far_better_than_chance():
    regrets = [
        sum(run(gym.make(env_id), name).regrets[-1] for env_id in NETWORK_IDS)
        for name in ("d-cbo-mw", "random")
    ]
    assert regrets[0] < regrets[1] / 2


@pytest.mark.parametrize("options", [{}, {"tau": "theory", "recency": 0}])
def test_theorem_2_share_on_a_monotone_submodular_game(options):
    """Three inputs feed two saturating nodes. The curvature is at most 1, so alpha ≥ 1/2."""
    graph = CausalGraph(
        actions=[Input(name, range(4)) for name in "pqr"],
        adversary=[Input("b", [0.2, 0.5, 0.8])],
        nodes=[
            Node("left", ["p", "q", "b"], bounds=(0, 1)),
            Node("right", ["q", "r", "b"], bounds=(0, 1)),
            Node(
                "y", ["left", "right"], bounds=(0, 1), mechanism=lambda x, z: x + z, monotone=True
            ),
        ],
    )
    left, right = (
        lambda p, q, b: b * (1 - 0.8 ** (p + q)),
        lambda q, r, b: (1 - b) * (1 - 0.9 ** (q + r)),
    )
    env = NetworkEnv(Game(graph, {"left": left, "right": right}), horizon=150)
    episode = run(env, "d-cbo-mw", **options)
    b = np.take([0.2, 0.5, 0.8], episode.adversary_actions)
    optimum = max(
        (left(p, q, b) + right(q, r, b)).sum() for p, q, r in itertools.product(range(4), repeat=3)
    )
    # Worst-case curvature: the slope at 2·a_max over the slope at 0, for the steeper node.
    alpha = 1 / (1 + (1 - 0.8**12))
    assert episode.rewards.sum() / optimum > 0.85 > alpha


@pytest.mark.parametrize("name", ["cbo-mw", "gp-mw", "mcbo", "gp-ucb"])
def test_agents_over_joint_actions_refuse_a_city(name):
    with pytest.raises(ValueError, match="d-cbo-mw"):
        acbo_agents.make(name, gym.make("ACBO/SMS-v0"))


def test_in_a_city_bounds_are_given_for_chosen_actions():
    agent = acbo_agents.make("d-cbo-mw", gym.make("ACBO/SMS-v0"))
    assert agent.ucb([0.5] * 3, actions=[[0] * 5, [1] * 5]).shape == (2,)
    with pytest.raises(ValueError, match="actions="):
        agent.ucb([0.5] * 3)


def test_d_gp_mw_also_knows_the_bikes_per_depot():
    reward = views.without_structure(gym.make("ACBO/SMS-v0").unwrapped.graph).reward
    assert set(reward.parents) == {
        "temperature",
        "rain",
        "relative_demand",
        *(f"bikes_{d}" for d in range(116)),
    }


@pytest.mark.parametrize("name", ["d-cbo-mw", "d-gp-mw", "coverage-mw", "c-cbo-mw"])
@pytest.mark.quality
def test_city_agents_open_with_ten_random_days_and_then_do_better(name):
    env = gym.make("ACBO/SMS-v0", horizon=45, forecast=name == "c-cbo-mw")
    episode, blind = run(env, name), run(env, "random")
    assert (episode.actions[:10] == blind.actions[:10]).all()
    assert episode.rewards[10:].sum() > 1.2 * blind.rewards[10:].sum()


def test_trucks_that_update_in_turn_spread_over_equal_depots():
    graph = CausalGraph(nodes=[Node("y", ["p", "q"])], actions=[Input(n, range(3)) for n in "pq"])
    team = Team(graph, "each", Weights)
    team.update_in_turn(lambda actions: np.array([len({*row} - {0}) / 2 for row in actions]))
    assert [weights.totals.argmax() for weights in team.weights] == [1, 2]


def test_coverage_mw_needs_a_map():
    with pytest.raises(ValueError, match="on a map"):
        acbo_agents.make("coverage-mw", gym.make(NETWORK_IDS[0]))
