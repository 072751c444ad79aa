import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.envs.registration import EnvSpec

from acbo_envs import PlainInfo
from helpers import ALL_IDS, some_actions

GAME = "ACBO/Alpine-Penny-v0"
CASES = [(env_id, {}) for env_id in ALL_IDS] + [
    (GAME, {"context": True, "adversary": "drift"}),
    ("ACBO/SMS-v0", {"final_regret": True, "forecast": True}),
    ("ACBO/Routing-v0", {"capacity_states": 3}),
]


def form(info):
    return {key: (type(v), np.shape(v), np.asarray(v).dtype) for key, v in info.items()}


@pytest.mark.parametrize(("env_id", "options"), CASES)
def test_every_info_has_one_form_and_the_games_own_values(env_id, options):
    bare = gym.make(env_id, horizon=3, **options)
    env = PlainInfo(gym.make(env_id, horizon=3, **options))
    for seed in (0, 1):
        bare.reset(seed=seed)
        _, first = env.reset(seed=seed)
        assert type(first) is dict and not any(map(np.any, first.values()))
        assert all(dtype.kind in "bif" for *_, dtype in form(first).values())
        for t, action in enumerate(some_actions(bare, 3), 1):
            *expected, theirs = bare.step(action)
            *returned, info = env.step(action)
            np.testing.assert_equal(returned, expected)
            assert type(info) is dict and form(info) == form(first) and info["round"] == t
            theirs.pop("served_trips", None)
            kept = {key for key, value in theirs.items() if np.size(value)}
            for key in kept:
                np.testing.assert_equal(info[key], np.array(theirs[key], dtype=float))
            if "regret" in info:
                assert info["regret"] == bare.unwrapped.regret()
        assert info.keys() == kept | {"round"}


def test_wrapping_asks_no_adversary_and_leaves_an_episode_as_it_is():
    asked = []
    PlainInfo(gym.make(GAME, adversary=asked.append)).reset()
    assert not asked
    rewards = []
    for wrap in (PlainInfo, gym.Wrapper):
        env = gym.make("ACBO/Routing-v0", learners=3)
        env.reset(seed=0)
        env.step([1])
        rewards.append(wrap(env).step([1])[1])
    assert rewards[0] == rewards[1]


def test_it_goes_into_a_spec_and_a_vector_environment():
    env = gym.make(EnvSpec.from_json(PlainInfo(gym.make(GAME)).spec.to_json()))
    assert env.reset()[1]["round"] == 0
    envs = gym.make_vec(GAME, 2, wrappers=[PlainInfo], horizon=1)
    infos = [envs.reset()[1], *(envs.step(envs.action_space.sample())[-1] for _ in range(2))]
    assert form(infos[0]) == form(infos[1]) == form(infos[2])
    assert infos[0]["strategy_announced"].dtype == bool


def test_anything_else_is_refused():
    for env in (gym.make("CartPole-v1"), gym.make_vec(GAME, 2), pettingzoo.make("parallel", GAME)):
        with pytest.raises(TypeError, match=r"one ACBO game from gym\.make"):
            PlainInfo(env)
