import shutil
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

from acbo_envs import FlattenAction, ObserveAdversary
from helpers import ALL_IDS, EXAMPLES, run, run_example

GAME = "ACBO/Alpine-Penny-v0"


def test_flat_actions_are_rows_of_the_table_and_the_adversary_is_observed():
    env = ObserveAdversary(FlattenAction(gym.make(GAME, adversary=[2])))
    with warnings.catch_warnings(action="ignore"):  # it notes that the environment is wrapped
        check_env(env, skip_render_check=True)
    assert env.reset(seed=0)[0].tolist() == [0] * 5
    for action in (37, np.int64(37), np.array(37), [37]):
        obs, reward, *_ = env.step(action)
        assert reward == env.unwrapped.reward_table()[37, 2] and obs[-1] == pytest.approx(2 / 3)
    for action in (-1, 64, 0.5):
        with pytest.raises(ValueError, match=r"out of range|whole numbers"):
            env.step(action)


def test_our_agents_play_the_same_behind_the_observation_wrapper():
    env = gym.make(GAME, horizon=10)
    assert (run(ObserveAdversary(env), "cbo-mw").rewards == run(env, "cbo-mw").rewards).all()


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_stable_baselines_accepts_every_game(env_id):
    from stable_baselines3.common.env_checker import check_env

    with warnings.catch_warnings(action="error"):
        check_env(gym.make(env_id))


@pytest.mark.quality
def test_stable_baselines_learns_in_subprocess_workers():
    import stable_baselines3 as sb3
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import SubprocVecEnv

    workers = make_vec_env(
        "acbo_envs:ACBO/Dropwave-Penny-v0",
        n_envs=2,
        seed=0,
        env_kwargs={"adversary": [3]},
        wrapper_class=FlattenAction,
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": "spawn"},
    )
    models = [
        kind("MlpPolicy", workers, 0.003, gamma=0, seed=0, **options).learn(1000)
        for kind, options in [(sb3.PPO, {"n_steps": 32}), (sb3.DQN, {"train_freq": 1})]
    ]
    workers.close()
    table = gym.make("ACBO/Dropwave-Penny-v0").unwrapped.reward_table()[:, 3]
    assert all(model.ep_info_buffer[-1]["r"] / 100 > table.mean() + 0.1 for model in models)


@pytest.mark.slow
@pytest.mark.parametrize(("script", "lines"), [(["bandit"], 1), (["stable_baselines", 20, 1], 4)])
def test_the_examples_run(script, lines, capsys):
    run_example(*script)
    assert capsys.readouterr().out.count("reward 0.") == lines


@pytest.mark.slow
def test_bench_takes_a_game_from_the_current_folder(acbo, tmp_path):
    source = """
from acbo_envs import CausalGraph, Game, Input, Node, register
graph = CausalGraph(nodes=[Node("y", ["a"])], actions=[Input("a", [0, 1, 2])])
register("Mine-v0", Game(graph, {"y": lambda a: a}), horizon=5)
"""
    command = "bench", "--env", "mine:Mine-v0", "--agent", "random", "--seeds", 2, "--jobs", 2
    for mechanism in ("a: a}", "a: a * a}"):
        (tmp_path / "mine.py").write_text(source.replace("a: a}", mechanism))
        printed = acbo(*command)
        assert "Mine-v0" in printed and "already" not in printed


@pytest.mark.slow
def test_bench_takes_a_factory_from_the_current_folder_into_its_workers(acbo, tmp_path):
    shutil.copy(EXAMPLES / "bandit.py", tmp_path)
    command = "bench", "--env", GAME, "--agent", "bandit:UCB1", "--agent", "exp3", "--seeds", 2
    assert "different opponents" in acbo(*command, "--jobs", 2)
    summary = pd.read_csv(tmp_path / "results" / "summary.csv")
    assert summary.agent.tolist() == ["bandit:UCB1", "exp3"] and summary.opponent.nunique() == 2
    with (tmp_path / "bandit.py").open("a") as file:
        file.write("# edited\n")
    assert "2 of 4 runs already" in acbo(*command, "--jobs", 1)
