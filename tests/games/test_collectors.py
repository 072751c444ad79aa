"""The real Minari, Tianshou and SuperSuit, which the extra ``collectors`` installs."""

from functools import partial

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

from acbo_envs import PlainInfo

GAME = "ACBO/Alpine-Penny-v0"
every_kind = pytest.mark.parametrize(
    "env_id", [GAME, "ACBO/Random-v0", "ACBO/SMS-v0", "ACBO/Routing-v0", "ACBO/ToyGraph-v0"]
)


def plain(env_id):
    return PlainInfo(gym.make(env_id, horizon=3))


@every_kind
@pytest.mark.parametrize("data_format", ["hdf5", "arrow"])
@pytest.mark.filterwarnings("ignore:.*is set to None")  # it asks for an author and the like
def test_minari_stores_episodes_that_replay(env_id, data_format, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    collector = minari.DataCollector(plain(env_id), record_infos=True, data_format=data_format)
    collector.action_space.seed(0)
    for seed in range(2):
        collector.reset(seed=seed)
        for _ in range(3):
            collector.step(collector.action_space.sample())
    collector.create_dataset("acbo/random-v0")
    dataset = minari.load_dataset("acbo/random-v0")
    assert dataset.total_steps == 6
    env = dataset.recover_environment()
    for seed, episode in enumerate(dataset):
        infos = [env.reset(seed=seed)[1], *(env.step(action)[-1] for action in episode.actions)]
        for key in infos[0]:
            np.testing.assert_array_equal(episode.infos[key], [info[key] for info in infos])


@every_kind
def test_tianshou_collects_across_episodes(env_id):
    pytest.importorskip("tianshou")
    from tianshou.algorithm.algorithm_base import Policy
    from tianshou.data import Batch, Collector, VectorReplayBuffer
    from tianshou.env import DummyVectorEnv

    class Sampling(Policy):  # Tianshou's own random policy takes no MultiDiscrete space
        def forward(self, batch, state=None, **options):
            return Batch(act=np.array([self.action_space.sample() for _ in batch.obs]))

    envs = DummyVectorEnv([partial(plain, env_id)] * 2)
    buffer = VectorReplayBuffer(40, 2)
    policy = Sampling(action_space=envs.action_space[0])
    policy.action_space.seed(0)
    collector = Collector(policy, envs, buffer)
    collector.reset(gym_reset_kwargs={"seed": 0})
    assert collector.collect(n_step=14).n_collected_episodes == 4
    steps = buffer[buffer.sample_indices(0)]
    assert steps.info["round"].tolist() == [1, 2, 3, 1, 2, 3, 1] * 2
    np.testing.assert_array_equal(steps.info["game_observation"], steps.obs_next)


@pytest.mark.parametrize("env_id", [GAME, "ACBO/Random-v0", "ACBO/SMS-v0", "ACBO/Routing-v0"])
def test_supersuit_makes_a_vector_of_the_players(env_id):
    supersuit = pytest.importorskip("supersuit")
    game = pettingzoo.make("parallel", env_id, discrete=True, horizon=3)
    bare = pettingzoo.make("parallel", env_id, discrete=True, horizon=3)
    padded = supersuit.pad_observations_v0(supersuit.pad_action_space_v0(game))
    envs = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(padded), 2)
    envs.reset(seed=0)
    bare.reset(seed=0)
    players = bare.possible_agents
    counts = [bare.action_space(player).n for player in players]
    rng = np.random.default_rng(0)
    for t in range(1, 8):
        actions = rng.integers(counts * 2)
        observations, rewards, _, over, _ = envs.step(actions)
        expected = bare.step(dict(zip(players, actions, strict=False)))[1]
        assert rewards[: len(players)] == pytest.approx(list(expected.values()))
        assert len(observations) == 2 * len(players) and over.all() == (t % 3 == 0)
        if not bare.agents:
            bare.reset()
    envs.step(np.full(envs.num_envs, max(counts) - 1))  # beyond some players' own


@pytest.mark.parametrize("name", ["Dropwave-Penny", "Routing", "SMS", "Feeder"])
def test_supersuit_skips_frames_with_the_games_generator(name):
    supersuit = pytest.importorskip("supersuit")

    def rounds_played():
        env = supersuit.frame_skip_v0(
            pettingzoo.make("parallel", f"ACBO/{name}-v0", discrete=True), (1, 4)
        )
        env.reset(seed=0)
        for _ in range(3):
            env.step(dict.fromkeys(env.agents, 0))
        return env.unwrapped._match.played

    assert rounds_played() == rounds_played() > 3
