"""Gymnasium's contract, for every registered id."""

import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from helpers import ALL_IDS, LISTED_IDS, some_actions, trace

CASES = [(env_id, {}) for env_id in ALL_IDS] + [
    ("ACBO/Alpine-Penny-v0", {"noise": 0.05, "adversary": "drift"}),
    ("ACBO/Rosenbrock-Penny-v0", {"context": True, "adversary": "random", "variant": "released"}),
]
every_game = pytest.mark.parametrize(("env_id", "options"), CASES)


@every_game
def test_check_env_has_no_warning(env_id, options):
    with warnings.catch_warnings(action="error"):
        check_env(gym.make(env_id, **options).unwrapped)


@every_game
def test_episodes_repeat_when_interleaved_copied_or_pickled(env_id, options):
    first, second, stranger = (gym.make(env_id, horizon=30, **options) for _ in range(3))
    actions = some_actions(first, 30)
    first.reset(seed=0)
    expected = trace(first, actions)
    assert [step[3] for step in expected] == [False] * 29 + [True]
    second.reset(seed=0)
    stranger.reset(seed=1)
    for action, step in zip(actions[:12], expected, strict=False):
        stranger.step(action)
        assert trace(second, [action]) == [step]
    for twin in (copy.deepcopy(second), pickle.loads(pickle.dumps(second)), second):
        assert trace(twin, actions[12:]) == expected[12:]


@every_game
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_copies_match_single_ones_across_an_autoreset(env_id, options, mode):
    single = gym.make(env_id, horizon=4, **options)
    actions = some_actions(single, 4)
    single.reset(seed=8)
    expected = [step[1] for step in trace(single, actions)]
    single.reset()
    expected += [0.0] + [step[1] for step in trace(single, actions)]
    vector = gym.make_vec(env_id, 2, vectorization_mode=mode, horizon=4, **options)
    vector.reset(seed=7)
    rewards = [vector.step(np.array([a, a]))[1][1] for a in [*actions, actions[0], *actions]]
    vector.close()
    assert rewards == expected


@pytest.mark.parametrize("env_id", LISTED_IDS)
def test_bad_calls_name_their_cause_and_change_nothing(env_id):
    env, untouched = gym.make(env_id, horizon=3), gym.make(env_id, horizon=3)
    with pytest.raises(RuntimeError, match="reset"):
        env.unwrapped.step(env.action_space.sample())
    env.reset(seed=0)
    untouched.reset(seed=0)
    levels = env.action_space.nvec
    rest = [0] * (len(levels) - 1)
    for action, cause in [
        ([levels[0], *rest], "out of range"),
        ([-1, *rest], "out of range"),
        ([0.5, *rest], "whole numbers"),
        ([np.nan, *rest], "whole numbers"),
        (["0", *rest], "whole numbers"),
        (None, "whole numbers"),
        ([0, 0, *rest], "shape"),
        ([[0, *rest]], "shape"),
    ]:
        with pytest.raises(ValueError, match=cause):
            env.step(action)
    for strategy, cause in [
        ([np.ones(count) for count in levels], "sum to"),
        ([np.full(count, np.nan) for count in levels], "no probability distribution"),
        ([[2, -1] + [0] * (count - 2) for count in levels], "non-negative"),
        ([[1.0]] * len(levels), "expected lengths"),
        ("uniform", "probabilities"),
    ]:
        with pytest.raises(ValueError, match=cause):
            env.unwrapped.announce(strategy)
    actions = some_actions(env, 3)
    assert trace(env, actions) == trace(untouched, actions)
    with pytest.raises(RuntimeError, match="ended after 3 rounds"):
        env.step(actions[0])


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_unknown_options_are_named(env_id):
    with pytest.raises(TypeError, match=r"'horizn'\. Did you mean 'horizon'"):
        gym.make(env_id, horizn=3)


@pytest.mark.parametrize("env_id", [*LISTED_IDS, "ACBO/ToyGraph-v0"])
@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_rendering_shows_the_last_round(env_id, mode):
    env = gym.make(env_id, render_mode=mode)
    env.reset(seed=0)
    before = env.render()
    env.step(env.action_space.sample())
    assert not np.array_equal(before, env.render())


def test_importing_stays_light():
    program = """
import sys, gymnasium
gymnasium.make("acbo_envs:ACBO/Alpine-Perturb-v0").reset()
assert not {"torch", "matplotlib", "acbo_agents", "pandas"} & set(sys.modules)
import acbo_agents
env = gymnasium.make("ACBO/Alpine-Perturb-v0", horizon=2)
acbo_agents.play(env, acbo_agents.make("cbo-mw", env))
assert not {"torch", "matplotlib", "acbo_bench"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
