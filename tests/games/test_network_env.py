import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import NETWORK_IDS, some_actions, trace

GAME = "ACBO/Rosenbrock-Penny-v0"


def adversary_columns(env, actions, strategy=None):
    env.reset(seed=0)
    columns = []
    for action in actions:
        env.unwrapped.announce(strategy)
        columns.append(np.ravel_multi_index(env.step(action)[4]["adversary_action"], (4, 4)))
    return np.array(columns)


@given(st.sampled_from(NETWORK_IDS), st.integers(0, 99), st.integers(1, 20))
def test_rewards_and_regret_follow_from_the_table(env_id, seed, rounds):
    env = gym.make(env_id)
    env.reset(seed=seed)
    table, totals, earned = env.unwrapped.reward_table(), 0, 0
    for action in some_actions(env, rounds):
        obs, reward, *_, info = env.step(action)
        column = np.ravel_multi_index(info["adversary_action"], [4] * info["adversary_action"].size)
        assert reward == obs[-1] == table[np.ravel_multi_index(action, [4] * len(action)), column]
        totals, earned = totals + table[:, column], earned + reward
    assert env.unwrapped.regret() == pytest.approx(totals.max() - earned)


def test_best_response_answers_the_announcement_four_times_in_five():
    env = gym.make(GAME, horizon=2000)
    table = env.unwrapped.reward_table()
    worst = table.argmin(axis=1)
    other = np.flatnonzero(worst != worst[0])[0]
    announced = adversary_columns(env, [[0] * 4] * 2000, np.eye(256)[other])
    silent = adversary_columns(env, [[0] * 4] * 2000)
    for columns, row in ((announced, other), (silent, 0)):
        assert np.mean(columns == worst[row]) == pytest.approx(0.8 + 0.2 / 16, abs=0.03)
        assert len(set(columns)) == 16


def test_the_adversary_never_sees_the_action_of_the_round():
    env = gym.make(GAME)
    past = some_actions(env, 3)
    assert len({adversary_columns(env, [*past, last])[-1] for last in some_actions(env, 30)}) == 1


def test_an_announcement_lasts_one_round_and_has_two_forms():
    seen = []
    env = gym.make("ACBO/Dropwave-Penny-v0", adversary=lambda s: seen.append(s.strategy) or [0])
    env.reset(seed=0)
    parts = [np.array([0.1, 0.2, 0.3, 0.4]), np.array([0.5, 0.5, 0, 0])]
    env.unwrapped.announce(parts)
    assert [env.step([0, 1])[4]["strategy_announced"] for _ in range(2)] == [True, False]
    np.testing.assert_allclose(seen, [np.outer(*parts).ravel(), np.eye(16)[1]])


def test_a_sequence_repeats_and_drift_moves_by_single_levels():
    actions = [[0] * 4] * 100
    replayed = adversary_columns(gym.make(GAME, adversary=[[0, 1], [3, 3]]), actions)
    assert replayed.tolist() == [1, 15] * 50
    moves = np.diff(np.divmod(adversary_columns(gym.make(GAME, adversary="drift"), actions), 4))
    assert np.abs(moves).max() == 1 and np.mean(moves != 0) < 0.2


def test_a_users_adversary_that_misplays_changes_nothing():
    faults = [[9, 9]]

    def adversary(situation):
        choice = situation.rng.integers(4, size=2)
        return faults.pop() if faults else choice

    env = gym.make(GAME, adversary=adversary)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="adversary's action"):
        env.step([0] * 4)
    after_fault = trace(env, [[0] * 4] * 5)
    env.reset(seed=0)
    assert after_fault == trace(env, [[0] * 4] * 5)


def test_warmup_is_2m_plus_1_true_samples_outside_the_regret():
    env = gym.make(GAME)
    warmup = env.reset(seed=3)[1]["warmup"]
    rows = np.ravel_multi_index(warmup["actions"].T, [4] * 4)
    columns = np.ravel_multi_index(warmup["adversary_actions"].T, [4] * 2)
    assert len(rows) == 9 and env.unwrapped.regret() == 0
    assert (warmup["observations"][:, -1] == env.unwrapped.reward_table()[rows, columns]).all()


@pytest.mark.parametrize("action", [[1, 2], (1, 2), [1.0, 2.0], [np.array(1), np.array(2)]])
def test_ordinary_action_types_are_accepted(action):
    env = gym.make("ACBO/Dropwave-Penny-v0", adversary=[0])
    env.reset()
    assert env.step(action)[1] == env.unwrapped.reward_table()[6, 0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"levels": 1}, "levels must be"),
        ({"levels": 12}, "too large to tabulate"),
        ({"levels": 500}, "too large to tabulate"),
        ({"levels": 10**9}, "too large to tabulate"),
        ({"horizon": 0}, "horizon must be"),
        ({"noise": -1}, "noise must be"),
        ({"noise": float("nan")}, "noise must be"),
        ({"variant": "release"}, "Did you mean 'released'"),
        ({"adversary": "best"}, "Unknown adversary"),
        ({"adversary": []}, "non-empty"),
        ({"adversary": [[0, 0, 4]]}, "out of range"),
        ({"context": True}, "adversary='random'"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make("ACBO/Alpine-Perturb-v0", **options)
