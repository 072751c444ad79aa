import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import acbo_envs

GAMES = [f"ACBO/{name}-v0" for name in ("Dropwave-Penny", "Routing", "Pharma", "ToyGraph", "SMS")]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("game", GAMES)
def test_gymnasium_converts_every_info_to_tensors(game, mode):
    torch = pytest.importorskip("torch")
    pytest.importorskip("gymnasium.wrappers.array_conversion")
    from gymnasium.wrappers.vector import NumpyToTorch

    plain, converted = (acbo_envs.make_vec(game, 2, horizon=2, autoreset_mode=mode) for _ in "ab")
    converted = NumpyToTorch(converted)
    plain.reset(seed=0)
    converted.reset(seed=0)
    for _ in range(3):
        actions = plain.action_space.sample()
        expected = plain.step(actions)[-1]
        info = converted.step(torch.as_tensor(actions))[-1]
        assert info.keys() == expected.keys()
        for ours, theirs in zip(info.get("action", ()), expected.get("action", ()), strict=True):
            assert [x if x is None else float(x) for x in ours] == pytest.approx(list(theirs))


@pytest.mark.parametrize("game", GAMES[:3])
def test_a_vector_environment_is_made_again_from_its_spec_as_json(game):
    envs = acbo_envs.make_vec(game, 3, autoreset_mode="SameStep", horizon=4)
    again = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert again.num_envs == 3 and again.get_attr("horizon") == (4,) * 3
    assert again.metadata["autoreset_mode"].value == "SameStep"


@pytest.mark.parametrize("game", GAMES[:3])
def test_one_vector_environments_mode_does_not_reach_another(game):
    first = gym.make_vec(game, 2, vector_kwargs={"autoreset_mode": "SameStep"})
    acbo_envs.make_vec(game, 2)
    assert first.metadata["autoreset_mode"].value == "SameStep"
    assert "autoreset_mode" not in gym.make(game).metadata


@pytest.mark.parametrize("game", GAMES[:3])
def test_stable_baselines_gets_what_its_own_vector_environment_gives(game):
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    ours = vec_env.VecMonitor(acbo_envs.make_sb3_vec(game, 2, horizon=2))
    theirs = vec_env.VecMonitor(vec_env.DummyVecEnv([lambda: gym.make(game, horizon=2)] * 2))
    assert ours.reset().shape == theirs.reset().shape
    for _ in range(3):
        actions = np.array([ours.action_space.sample() for _ in range(2)])
        (*arrays, infos), (*expected, their_infos) = ours.step(actions), theirs.step(actions)
        assert [(a.shape, a.dtype) for a in arrays] == [(a.shape, a.dtype) for a in expected]
        assert arrays[2].tolist() == expected[2].tolist()
        assert [info.keys() for info in infos] == [info.keys() for info in their_infos]
    assert ours.get_attr("horizon", indices=1) == [2]


def test_strategies_reach_the_copies_behind_stable_baselines():
    pytest.importorskip("stable_baselines3")
    envs = acbo_envs.make_sb3_vec(GAMES[0], 2)
    envs.reset()
    acbo_envs.announce_each(envs, [np.full(16, 1 / 16), None])
    infos = envs.step(np.zeros((2, 2), dtype=int))[-1]
    assert [info["strategy_announced"] for info in infos] == [True, False]
    assert envs.env_method("regret") == list(envs.copies.call("regret"))


def test_without_stable_baselines_the_error_names_the_command(monkeypatch):
    monkeypatch.setattr("acbo_envs.vector.find_spec", lambda name: None)
    with pytest.raises(gym.error.DependencyNotInstalled, match="pip install stable-baselines3"):
        acbo_envs.make_sb3_vec(GAMES[0], 2)
