"""Opponents of the user's, the named ones that adapt, and the generator that they draw from."""

import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

from acbo_envs import NetworkEnv
from acbo_envs.networks.games.random_games import random_game

GAME = "ACBO/Dropwave-Penny-v0"


def episode(env, actions, seed=0):
    """The adversary's moves, and the rewards."""
    env.reset(seed=seed)
    steps = [env.step(action) for action in actions]
    return [step[4]["adversary_action"].item() for step in steps], [step[1] for step in steps]


class Counting:
    calls = 0

    def __call__(self, situation):
        self.calls += 1
        return [self.calls % 4]


class Resetting(Counting):
    def reset(self):
        self.calls = 1


@pytest.mark.parametrize(
    ("adversary", "expected"),
    [(Counting, [1, 1]), (Counting(), [1, 2]), (Resetting, [2, 2]), (Resetting(), [2, 2])],
)
def test_a_class_is_made_anew_and_an_object_is_reset(adversary, expected):
    env = gym.make(GAME, adversary=adversary, disable_env_checker=True)
    assert [episode(env, [[0, 0]])[0][0] for _ in range(2)] == expected


@pytest.mark.parametrize("context", [False, True])
def test_the_situation_shows_the_history_of_this_episode(context):
    seen = []

    def watch(situation):
        seen.append((situation.agent_actions, situation.adversary_actions, situation.rewards))
        assert not situation.actions.flags.writeable
        return [situation.round % 4]

    env = NetworkEnv("Dropwave-Penny", adversary=watch, noise=0.1, context=context, horizon=9)
    actions = np.random.default_rng(0).integers(4, size=(9, 2))
    for seed in (0, 1):
        seen.clear()
        moves, rewards = episode(env, actions, seed)
        for t, (agents, own, earned) in enumerate(seen):
            assert agents.shape == (t, 2) and (agents == actions[:t]).all()
            assert own.ravel().tolist() == moves[:t] and earned.tolist() == rewards[:t]
        assert len(seen) == 9 and not any(array.flags.writeable for array in seen[-1])


def test_an_own_adversary_is_named_in_its_errors():
    def wild(situation):
        return [9]

    class Broken(Counting):
        def reset(self):
            raise KeyError("mood")

    class Needy(Counting):
        def __init__(self, mood):
            pass

    class Mute:
        pass

    for adversary, error, words in [
        (wild, ValueError, r"out of range.*\n.*wild failed in round 1"),
        (Broken, KeyError, r"mood.*\n.*Broken failed as the episode began"),
        (Needy, TypeError, "Needy is made without arguments.*mood"),
        (Mute, TypeError, "Mute needs a method __call__"),
    ]:
        with pytest.raises(error, match=words):
            episode(NetworkEnv("Dropwave-Penny", adversary=adversary), [[0, 0]])


@pytest.mark.parametrize("context", [False, True])
@pytest.mark.parametrize("name", ["no-regret", "switching"])
def test_named_adversaries_follow_the_seed_and_ignore_announcements(name, context):
    env = NetworkEnv("Dropwave-Penny", adversary=name, context=context)
    actions = np.random.default_rng(0).integers(4, size=(70, 2))
    moves = episode(env, actions)[0]
    assert episode(env, actions, seed=1)[0] != moves == episode(env, actions)[0]
    episode(env, actions[:5])
    env = pickle.loads(pickle.dumps(env))
    for action, move in zip(actions[5:], moves[5:], strict=True):
        env.announce(np.eye(16)[0])
        assert env.step(action)[4]["adversary_action"].item() == move


def test_the_no_regret_adversary_has_little_regret_where_following_the_leader_has_much():
    env = NetworkEnv("Dropwave-Penny", adversary="no-regret", horizon=1000)
    table = env.reward_table()
    env.reset(seed=0)
    summed = np.zeros(4)
    leaders = 0.0
    paid = 0.0
    for _ in range(1000):
        row = table[:, summed.argmin()].argmax()
        leaders += table[row, summed.argmin()]
        paid += env.step(divmod(row, 4))[1]
        summed += table[row]
    assert paid - summed.min() < np.sqrt(1000 * np.log(4)) < leaders - summed.min()


def test_the_switching_adversary_answers_then_drifts_then_plays_at_random():
    env = NetworkEnv("Dropwave-Penny", adversary="switching")
    moves = np.array(episode(env, [[1, 1]] * 80)[0])
    rewards = env.reward_table()[5]
    assert np.allclose(rewards[[*moves[1:20], *moves[60:]]], rewards.min())
    assert np.abs(np.diff(moves[19:40])).max() <= 1 < np.abs(np.diff(moves[40:60])).max()


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        (GAME, {"adversary": "random"}),
        (GAME, {"adversary": [0], "noise": 0.1}),
        ("ACBO/Routing-v0", {"learners": 2, "adversary": "shortest"}),
    ],
)
def test_later_steps_draw_from_a_generator_that_is_set(env_id, options):
    env = gym.make(env_id, **options)
    action = np.ones_like(env.action_space.nvec)

    def rewards(seed, later_seed):
        env.reset(seed=seed)
        env.np_random = np.random.default_rng(later_seed)
        return [env.step(action)[1] for _ in range(8)]

    assert rewards(1, 5) == rewards(2, 5) != rewards(2, 6)
    assert env.np_random_seed == -1


def test_setting_a_generator_does_not_draw_from_it():
    env = NetworkEnv("Dropwave-Penny", noise=0.1)
    seeded = episode(env, [[1, 1]] * 5, seed=5)
    env.np_random = np.random.default_rng(5)
    assert episode(env, [[1, 1]] * 5, seed=None) == seeded


def test_a_game_that_sets_its_own_levels_does_not_offer_them():
    game = random_game(0)
    with pytest.raises(TypeError, match="horizon") as refusal:
        NetworkEnv(game, nodes=8)
    assert "'levels'" not in str(refusal.value) and "'variant'" not in str(refusal.value)
    for options in ({"levels": 8}, {"variant": "released"}):
        with pytest.raises(ValueError, match="sets its own"):
            NetworkEnv(game, **options)
    NetworkEnv(game, levels=None, variant="paper")


@pytest.mark.parametrize("make", [gym.make, partial(pettingzoo.make, "parallel")])
def test_a_random_game_offers_levels_once_and_no_variant(make):
    with pytest.raises(TypeError, match="horizon") as refusal:
        make("ACBO/Random-v0", nodes=8)
    assert str(refusal.value).count("'levels'") == 1 and "'variant'" not in str(refusal.value)
    with pytest.raises(ValueError, match="has no variant"):
        make("ACBO/Random-v0", variant="released")
    make("ACBO/Random-v0", levels=None, variant="paper")


@pytest.mark.parametrize("context", [False, True])
def test_a_pickle_in_the_layout_of_earlier_releases_carries_on(context):
    env = NetworkEnv("Dropwave-Penny", adversary="no-regret", context=context)
    env.reset(seed=0)
    env.step([1, 2])
    old = pickle.loads(pickle.dumps(env))
    contest = vars(old).pop("_contest")
    old._adversary = contest._adversary
    old._situation = contest.situation
    old._shown_column = contest._shown_column
    loaded = pickle.loads(pickle.dumps(old))
    for _ in range(10):
        np.testing.assert_equal(loaded.step([0, 3]), env.step([0, 3]))
