import copy
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.spaces import Discrete, MultiDiscrete
from pettingzoo import test as conformance

import acbo_agents
import acbo_envs
from acbo_envs import CausalGraph, Game, Input, Node
from acbo_envs.networks.parallel import NetworkParallelEnv
from helpers import LISTED_IDS, some_actions


@pytest.mark.slow
@pytest.mark.parametrize("env_id", LISTED_IDS)
@pytest.mark.filterwarnings("ignore::UserWarning")  # advice on style, such as "player_0" for names
def test_pettingzoo_own_tests(env_id):
    parallel, aec = (
        partial(pettingzoo.make, kind, env_id, max_cycles=12) for kind in ("parallel", "aec")
    )
    conformance.parallel_api_test(parallel(), num_cycles=300)
    conformance.api_test(aec(), num_cycles=100)
    conformance.parallel_seed_test(parallel)
    conformance.seed_test(aec)
    assert parallel().max_cycles == 12


@pytest.mark.parametrize("env_id", [env_id for env_id in LISTED_IDS if "Routing" not in env_id])
def test_the_three_interfaces_give_the_same_rewards(env_id):
    options = {"horizon": 8} | ({} if "SMS" in env_id else {"noise": 0.05})
    one_team = any(name in env_id for name in ("SMS", "WindFarm", "Feeder"))
    options |= {"levels": 3} if env_id in acbo_envs.NETWORK_IDS else {}
    single = gym.make(env_id, **options)
    parallel, aec = (pettingzoo.make(kind, env_id, **options) for kind in ("parallel", "aec"))
    for env in (single, parallel, aec):
        env.reset(seed=3)
    for action in some_actions(single, 8):
        obs, reward, _, truncated, info = single.step(action)
        moves = action if one_team else [action, info["adversary_action"]]
        moves = dict(zip(parallel.agents, moves, strict=True))
        parallel = pickle.loads(pickle.dumps(parallel))
        seen, rewards, _, ends, infos = parallel.step(moves)
        for move in moves.values():
            aec.step(move)
        first, *others = moves
        assert (seen[first] == obs).all() and ends[first] == truncated
        assert rewards == aec.rewards
        shared = [reward] * len(moves)
        assert list(rewards.values()) == (shared if one_team else [reward, 1 - reward])
        assert {p: a.tolist() for p, a in infos[first]["other_actions"].items()} == {
            p: np.atleast_1d(moves[p]).tolist() for p in others
        }
    assert parallel.regret() == single.unwrapped.regret()


@pytest.mark.parametrize("env_id", ["ACBO/Alpine-Penny-v0", "ACBO/SMS-v0"])
def test_in_turns_nobody_sees_an_action_of_the_same_round(env_id):
    env = pettingzoo.make("aec", env_id)
    env.reset(seed=0)
    shape = env.action_space(env.agent_selection).shape
    with pytest.raises(ValueError, match=f"{env.agent_selection}: .* out of range"):
        env.step(np.full(shape, 999))
    twin = copy.deepcopy(env)
    env.step(np.full(shape, 0))
    twin.step(np.full(shape, 3))
    np.testing.assert_equal(env.last(), twin.last())


@pytest.mark.parametrize("kind", ["parallel", "aec"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_discrete_action_is_a_row_or_column_of_the_table(kind):
    make = partial(pettingzoo.make, kind, "ACBO/Alpine-Perturb-v0", discrete=True, horizon=5)
    (conformance.parallel_api_test if kind == "parallel" else conformance.api_test)(make())
    env = make()
    assert [env.action_space(p) for p in env.possible_agents] == [Discrete(256), Discrete(64)]
    env.reset(seed=0)
    step = env.unwrapped.step if kind == "parallel" else lambda moves: env.step(moves["learner"])
    with pytest.raises(ValueError, match=r"learner: .* 256 is not a level in 0\.\.255"):
        step({"learner": 256, "adversary": 0})
    if kind == "parallel":
        rewards = env.step({"learner": np.int64(201), "adversary": 37})[1]
    else:
        env.step(np.array(201))
        env.step(37)
        rewards = env.rewards
    table = gym.make("ACBO/Alpine-Perturb-v0").unwrapped.reward_table()
    assert rewards["learner"] == table[201, 37]


def test_discrete_rows_skip_what_a_constraint_forbids():
    graph = CausalGraph(
        actions=[Input("a", range(5))], nodes=[Node("y", ["a"])], constraint=lambda a: a % 2 == 0
    )
    env = NetworkParallelEnv(Game(graph, {"y": lambda a: a}), discrete=True)
    env.reset()
    assert env.action_space("learner") == Discrete(3)
    assert [env.step({"learner": row})[1]["learner"] for row in range(3)] == [0, 0.5, 1]


@pytest.mark.parametrize("env_id", ["ACBO/Dropwave-Penny-v0", "ACBO/SMS-v0", "ACBO/Routing-v0"])
def test_our_agents_play_alike_in_either_kind_of_space(env_id):
    earned = []
    for discrete, space in [(False, MultiDiscrete), (True, Discrete)]:
        env = pettingzoo.make("parallel", env_id, discrete=discrete, horizon=4)
        assert all(type(env.action_space(p)) is space for p in env.possible_agents)
        earned.append(acbo_agents.play_together(env, seated(env, "exp3"), seed=0))
    np.testing.assert_equal(*earned)


def test_a_missing_player_is_named():
    env = pettingzoo.make("parallel", "ACBO/Dropwave-Penny-v0")
    env.reset()
    with pytest.raises(ValueError, match="adversary"):
        env.step({"learner": [0, 0]})
    with pytest.raises(ValueError, match="player must be one of"):
        acbo_agents.make("cbo-mw", env)


def seated(env, name):
    return {p: acbo_agents.make(name, env, player=p, seed=0) for p in env.possible_agents}


@pytest.mark.quality
def test_self_play_approaches_the_game_value():
    env = pettingzoo.make("parallel", "ACBO/Dropwave-Penny-v0", horizon=600)
    agents, played = seated(env, "cbo-mw"), {"learner": [], "adversary": []}
    observations, infos = env.reset(seed=0)
    for player, agent in agents.items():
        agent.reset(observations[player], infos[player])
    while env.agents:
        actions = {player: agent.act() for player, agent in agents.items()}
        observations, rewards, _, _, infos = env.step(actions)
        for player, agent in agents.items():
            played[player].append(agent.strategy)
            agent.observe(actions[player], observations[player], rewards[player], infos[player])
    learner, adversary = (np.mean(strategies, axis=0) for strategies in played.values())
    guarantees = (learner @ env.reward_table()).min(), (env.reward_table() @ adversary).max()
    assert guarantees == pytest.approx((env.game_value(),) * 2, abs=0.03)


def test_the_adversary_seat_uses_a_known_reward():
    env = pettingzoo.make("parallel", "ACBO/Stackelberg-v0", horizon=60)
    rewards = {}
    for name in ("random", "stackel-ucb"):
        agents = seated(env, "random") | {"adversary": seated(env, name)["adversary"]}
        rewards[name] = acbo_agents.play_together(env, agents, seed=0)["adversary"].mean()
    assert rewards["stackel-ucb"] > rewards["random"]


@pytest.mark.parametrize("name", ["cbo-mw", "coverage-mw"])
@pytest.mark.quality
def test_each_truck_can_be_an_agent_of_its_own(name):
    env = pettingzoo.make("parallel", "ACBO/SMS-v0", horizon=40, trucks=2)
    learned, blind = (
        acbo_agents.play_together(env, seated(env, n), seed=0) for n in (name, "random")
    )
    assert learned["truck_0"].sum() > blind["truck_0"].sum()
