"""Behind wrappers, in vector environments, and in other libraries."""

import copy
import pickle
import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium import wrappers
from gymnasium.envs.registration import EnvSpec
from pettingzoo.test.state_test import test_parallel_env as check_parallel_state

import acbo_agents
import acbo_envs
from acbo_envs import CausalGraph, FlattenAction, Game, Input, NearestAllowedAction, Node
from helpers import run, run_example

GAME = "ACBO/Alpine-Penny-v0"
short = partial(gym.make, GAME, horizon=12)


@pytest.fixture(scope="module")
def constrained():
    actions = [Input(name, [0, 1, 2]) for name in "pq"]
    graph = CausalGraph(actions=actions, nodes=[Node("y", ["p", "q"])], max_interventions=1)
    acbo_envs.register("Constrained-v0", Game(graph, {"y": lambda p, q: p + 2 * q}), horizon=4)
    return "Constrained-v0"


@pytest.mark.parametrize(
    ("name", "wrap"),
    [
        ("DelayObservation", partial(wrappers.DelayObservation, delay=1)),
        ("FrameStackObservation", partial(wrappers.FrameStackObservation, stack_size=2)),
        (
            "FrameStackObservation",
            lambda env: wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 2)),
        ),
        ("TransformReward", partial(wrappers.TransformReward, func=lambda reward: -reward)),
        ("NormalizeReward", wrappers.NormalizeReward),
        ("NormalizeObservation", wrappers.NormalizeObservation),
        ("StickyAction", partial(wrappers.StickyAction, repeat_action_probability=0.9)),
    ],
)
@pytest.mark.parametrize("agent", ["cbo-mw", "exp3"])
def test_a_wrapper_that_would_mislead_is_refused_by_name(name, wrap, agent):
    with pytest.raises(ValueError, match=f"is wrapped in .*{name}"):
        run(wrap(short()), agent)


@pytest.mark.parametrize(
    "wrap",
    [
        FlattenAction,
        NearestAllowedAction,
        wrappers.RecordEpisodeStatistics,
        lambda env: wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 99)),
    ],
)
def test_a_harmless_wrapper_changes_nothing(wrap):
    assert (run(wrap(short()), "cbo-mw").actions == run(short(), "cbo-mw").actions).all()


def test_observations_in_float32_hardly_move_the_strategy():
    """Rounding moves where a hyperparameter search stops, so draws need not be the same."""
    strategies = []
    for env in (short(), wrappers.DtypeObservation(short(), dtype=np.float32)):
        agent = acbo_agents.make("cbo-mw", env, seed=0)
        agent.reset(*env.reset(seed=0))
        env.action_space.seed(0)
        for _ in range(12):
            observation, reward, *_, info = env.step(action := env.action_space.sample())
            agent.observe(action, observation, reward, info)
        strategies.append(agent.strategy)
    assert strategies[0].max() > 0.05  # it has left the uniform strategy
    np.testing.assert_allclose(*strategies, atol=0.02)


def test_a_loop_of_ones_own_is_protected_too():
    env = wrappers.DelayObservation(short(), 1)
    agent = acbo_agents.make("cbo-mw", env, seed=0)
    agent.reset(*env.reset(seed=0))
    observation, reward, *_, info = env.step(action := agent.act())
    with pytest.raises(ValueError, match="DelayObservation"):
        agent.observe(action, observation, reward, info)


def test_the_last_step_tells_the_regret():
    env = short(horizon=2)
    env.reset(seed=0)
    assert "regret" not in env.step([0, 0, 0])[-1]
    assert env.step([0, 0, 0])[-1]["regret"] == env.unwrapped.regret() > 0
    for wanted in (False, True):
        city = gym.make("ACBO/SMS-v0", horizon=1, final_regret=wanted)
        city.reset()
        assert city.step([0] * 5)[-1].get("regret") == (city.unwrapped.regret() if wanted else None)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("kind", ["sync", "async"])
def test_each_copy_announces_its_own_strategy_across_autoresets(mode, kind):
    strategies = np.eye(64)[[5, 37]]
    options = {"autoreset_mode": gym.vector.AutoresetMode(mode)}
    envs = gym.make_vec(GAME, 2, kind, options, horizon=3, adversary=echo)
    envs.reset(seed=0)
    answers, regrets = [], []
    for _ in range(8):
        acbo_envs.announce_each(envs, strategies)
        info = envs.step(np.zeros((2, 3), int))[-1]
        info = info.get("final_info", info)
        answers += [info["adversary_action"].ravel().tolist()] if "adversary_action" in info else []
        regrets += [info["regret"]] if "regret" in info else []
    envs.close()
    assert answers == [[0, 2]] * len(answers) and len(answers) >= 6
    assert len(regrets) == 2 and np.min(regrets) > 0


def echo(situation):
    return [situation.strategy.argmax() // 16]


def test_stable_baselines_vector_environments_announce_and_tell_the_regret():
    make_vec_env = pytest.importorskip("stable_baselines3.common.env_util").make_vec_env
    envs = make_vec_env(partial(short, horizon=2, adversary=echo), 2)
    envs.reset()
    for _ in range(4):
        acbo_envs.announce_each(envs, np.eye(64)[[5, 37]])
        infos = envs.step(np.zeros((2, 3), int))[-1]
        assert [info["adversary_action"].item() for info in infos] == [0, 2]
    assert all(info["regret"] > 0 for info in infos)


def test_a_loaded_or_fed_agent_carries_on_or_is_warned(tmp_path):
    env = short()
    agent = acbo_agents.make("cbo-mw", env, seed=0)
    with warnings.catch_warnings(action="error"):
        acbo_agents.play(env, agent, seed=0)
        acbo_agents.play(env, agent, seed=0)
        agent.save(tmp_path / "agent.json")
        loaded = acbo_agents.load(tmp_path / "agent.json")
        acbo_agents.play(env, loaded, seed=1, resume=True)
    assert len(loaded.to_dataframe()) == 2 * len(agent.to_dataframe())
    fed = acbo_agents.make("cbo-mw", env, seed=0)
    fed.feed(agent.to_dataframe())
    for learned in (loaded, fed):
        with pytest.warns(UserWarning, match="wipes .* resume=True"):
            acbo_agents.play(env, learned, seed=0)


def test_the_adversary_is_not_asked_past_the_horizon():
    script = [[0], [1], [2]]
    env = short(horizon=3, context=True, adversary=lambda situation: script[situation.round])
    assert run(env, "random").adversary_actions.tolist() == script


@pytest.mark.slow
def test_a_constrained_game_samples_in_vectors_and_trains_with_ppo(constrained):
    PPO = pytest.importorskip("stable_baselines3").PPO
    envs = gym.make_vec(constrained, 3, "sync")
    envs.reset(seed=0)
    envs.action_space.seed(0)
    samples = [envs.action_space.sample() for _ in range(30)]
    for actions in samples:
        envs.step(actions)
    assert len(np.unique(np.vstack(samples), axis=0)) == 5
    assert samples[0] in envs.action_space and np.ones((3, 2), int) not in envs.action_space
    with pytest.raises(ValueError, match="NearestAllowedAction"):
        PPO("MlpPolicy", gym.make(constrained), n_steps=64, seed=0).learn(64)
    env = NearestAllowedAction(gym.make(constrained))
    PPO("MlpPolicy", env, n_steps=64, seed=0).learn(64)
    assert env.action([1, 2]).tolist() == [0, 2] and env.action([2, 0]).tolist() == [2, 0]


def test_the_spec_of_a_registered_game_goes_through_json(constrained):
    env = gym.make(constrained)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert (again.unwrapped.reward_table() == env.unwrapped.reward_table()).all()
    assert copy.deepcopy(env.spec).kwargs["game"].ranges == {"y": (0, 4)}


@pytest.mark.parametrize("env_id", [GAME, "ACBO/Random-v0", "ACBO/SMS-v0"])
def test_every_kind_of_game_has_a_state(env_id):
    env = pettingzoo.make("parallel", env_id, horizon=3)
    check_parallel_state(env)
    env.reset(seed=0)
    top = {player: np.subtract(graph.levels, 1) for player, graph in env.graphs.items()}
    observation = env.step(top)[0][env.possible_agents[0]]
    assert env.state().tolist() == [*observation, *[1] * sum(map(len, top.values()))]
    turns = pettingzoo.make("aec", env_id)
    turns.reset(seed=0)
    assert turns.state() in turns.state_space


def test_the_warmup_of_a_pettingzoo_game_survives_copies():
    info = pettingzoo.make("parallel", GAME).reset(seed=0)[1]["learner"]
    copies = (
        dict(info),
        {**info},
        info.copy(),
        copy.deepcopy(info),
        pickle.loads(pickle.dumps(info)),
    )
    assert all(len(each["warmup"]["actions"]) == 7 for each in copies)


@pytest.mark.slow
def test_torchrl_loads_the_games_and_trains(capsys):
    PettingZooWrapper = pytest.importorskip("torchrl.envs.libs.pettingzoo").PettingZooWrapper
    for form, env_id in [("aec", GAME), ("parallel", "ACBO/SMS-v0")]:
        game = pettingzoo.make(form, env_id, horizon=2)
        env = PettingZooWrapper(game, return_state=True, use_mask=form == "aec")
        assert env.rollout(10)["next", "done"][-1]
    run_example("torchrl_self_play", 12)
    words = capsys.readouterr().out.split()
    assert float(words[-3]) > float(words[-5]) + 0.1
