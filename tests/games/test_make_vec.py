"""Batched copies, against single games and Gymnasium's own vector environment."""

import copy
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import SyncVectorEnv
from gymnasium.wrappers import vector as wrappers
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import acbo_envs
from acbo_envs import CausalGraph, Game, Input, NetworkEnv, Node, announce_each, make_vec
from helpers import run_example

GAME = "ACBO/Alpine-Penny-v0"
NAMED = ["best-response", "random", "drift", "no-regret", "switching"]


@pytest.fixture(scope="module", autouse=True)
def own_games():
    p = Input("p", [0, 1, 2])
    limited = CausalGraph(
        actions=[p, Input("q", ["x", "y"])],
        adversary=[Input("b", [1, 2, 5])],
        nodes=[Node("y", ["p", "q", "b"])],
        max_interventions=1,
    )
    measured = CausalGraph(actions=[p], adversary=[Input("b", [0, 1])], nodes=[Node("y", "p")])
    rng = np.random.default_rng(0)
    rows = {"p": rng.integers(3, size=60), "b": rng.integers(2, size=60), "y": rng.random(60)}
    games = {
        "Limited-v0": Game(limited, {"y": lambda p, q, b: np.sin(p * b + (q == "x"))}),
        "Alone-v0": Game(CausalGraph(actions=[p], nodes=[Node("y", "p")]), {"y": np.square}),
        "Measured-v0": Game.from_table(measured, rows),
    }
    for name, game in games.items():
        acbo_envs.register(name, game)


def batched(env_id, n, **options):
    envs = make_vec(env_id, n, **options)
    assert not isinstance(envs, SyncVectorEnv)
    return envs


def separate(env_id, n, autoreset_mode="NextStep", **options):
    return gym.make_vec(env_id, n, "sync", {"autoreset_mode": autoreset_mode}, **options)


def assert_alike(ours, theirs, drawn=()):
    """In keys, types, dtypes and shapes; and in values, but under the keys that are ``drawn``."""
    assert isinstance(ours, type(theirs))
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        for key in ours.keys() - set(drawn):
            assert_alike(ours[key], theirs[key], drawn)
    elif isinstance(ours, tuple) or ours.dtype == object:
        for mine, other in zip(ours, theirs, strict=True):
            assert_alike(mine, other, drawn)
    else:
        np.testing.assert_allclose(ours, theirs, atol=1e-9, strict=True)


def play_both(ours, theirs, steps, strategies=None, drawn=()):
    assert ours.action_space == theirs.action_space
    assert ours.observation_space == theirs.observation_space
    assert_alike(ours.reset(seed=3), theirs.reset(seed=3), drawn)
    ours.action_space.seed(0)
    for step in range(steps):
        if strategies is not None and step % 3:
            announce_each(ours, strategies)
            announce_each(theirs, strategies)
        actions = ours.action_space.sample()
        assert_alike(ours.step(actions), theirs.step(actions), drawn)


@given(
    env_id=st.sampled_from([*acbo_envs.NETWORK_IDS[:4], "ACBO/Stackelberg-v0", "Limited-v0"]),
    n=st.integers(1, 5),
    horizon=st.integers(1, 5),
    context=st.booleans(),
    mode=st.sampled_from(["NextStep", "SameStep"]),
    seed=st.integers(0, 99),
)
def test_against_a_script_every_step_equals_that_of_separate_copies(
    env_id, n, horizon, context, mode, seed
):
    levels = [len(part.values) for part in gym.make(env_id).unwrapped.graph.adversary]
    script = np.random.default_rng(seed).integers(levels, size=(3, len(levels)))
    options = {"adversary": script, "horizon": horizon, "context": context, "autoreset_mode": mode}
    both = batched(env_id, n, **options), separate(env_id, n, **options)
    play_both(*both, steps=12, drawn=["warmup"])


@pytest.mark.parametrize("adversary", NAMED)
@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("ACBO/Rosenbrock-Penny-v0", {}),
        ("ACBO/Dropwave-Perturb-v0", {"noise": 0.1, "context": True}),
        ("ACBO/Random-v0", {"instance": 3, "actions": 3, "levels": 3}),
        ("Limited-v0", {}),
        ("Alone-v0", {}),
        ("Measured-v0", {}),
    ],
)
def test_a_batch_of_one_draws_what_the_single_game_draws(env_id, options, adversary):
    options = options | {"adversary": adversary, "horizon": 45}
    if adversary == "best-response":
        options["context"] = False
    ours = batched(env_id, 1, **options)
    rng = np.random.default_rng(0)
    strategy = [rng.dirichlet(np.ones(count)) for count in ours.single_action_space.nvec]
    play_both(ours, separate(env_id, 1, **options), 48, [strategy])


@pytest.mark.parametrize("adversary", NAMED)
def test_each_copy_meets_its_own_adversary_as_often_as_a_single_game(adversary):
    """Odd and even copies play differently, so totals that leak between copies would show."""
    n = 60
    rounds = 45
    actions = np.tile([[0, 0], [1, 1]], (n // 2, 1))
    moves = []
    for make in (batched, separate):
        envs = make("ACBO/Dropwave-Penny-v0", n, adversary=adversary)
        envs.reset(seed=0)
        moves.append(np.hstack([envs.step(actions)[-1]["adversary_action"] for _ in range(rounds)]))
    for group in (slice(0, n, 2), slice(1, n, 2)):
        ours, theirs = (played[group] for played in moves)
        for summary in (np.mean, np.std, lambda rows, axis: (np.diff(rows) != 0).mean(axis)):
            assert stats.ks_2samp(summary(ours, axis=1), summary(theirs, axis=1)).pvalue > 0.002
        assert len(np.unique(ours, axis=0)) > 3


@pytest.mark.parametrize(("env_id", "noise"), [("ACBO/Dropwave-Penny-v0", 0.1), ("Measured-v0", 0)])
def test_noise_and_warmup_are_drawn_for_each_copy(env_id, noise):
    samples = []
    for make in (batched, separate):
        envs = make(env_id, 200, noise=noise, adversary=[[1]])
        warmup = envs.reset(seed=0)[1]["warmup"]
        observations = envs.step(np.ones(envs.action_space.shape, int))[0]
        parts = [warmup[key] for key in ("actions", "adversary_actions", "observations")]
        samples.append(np.hstack([observations, *(part[:, -1] for part in parts)]))
    assert stats.ks_2samp(*samples).pvalue.min() > 0.002


def test_a_warmup_sample_is_what_its_actions_give():
    warmup = batched(GAME, 5).reset(seed=0)[1]["warmup"]
    table = gym.make(GAME).unwrapped.reward_table()
    rewards = table[warmup["actions"] @ [16, 4, 1], warmup["adversary_actions"][..., 0]]
    assert rewards.shape == (5, 7) and (rewards == warmup["observations"][..., -1]).all()


@pytest.mark.parametrize("form", ["joint", "components", "mixed"])
def test_each_copy_is_answered_by_its_own_announcement_or_past(form):
    n = 1200  # more than one block
    envs = batched(GAME, n)
    table = envs.call("reward_table")[0]
    parts = np.random.default_rng(0).dirichlet(np.full(4, 0.2), (n, 3))
    joint = np.einsum("ni,nj,nk->nijk", *parts.swapaxes(0, 1)).reshape(n, 64)
    envs.reset(seed=0)
    actions = envs.action_space.sample()
    envs.step(actions)
    expected = joint @ table
    strategies = {"joint": joint, "components": parts}.get(form)
    silent = np.zeros(n, dtype=bool)
    if form == "mixed":
        strategies = [(joint[i], None, list(parts[i]))[i % 3] for i in range(n)]
        silent[1::3] = True
        expected[silent] = table[actions @ [16, 4, 1]][silent]
    announce_each(wrappers.NormalizeReward(envs), strategies)
    info = envs.step(actions)[-1]
    answered = expected[np.arange(n), info["adversary_action"][:, 0]]
    assert np.isclose(answered, expected.min(axis=1)).mean() == pytest.approx(0.87, abs=0.05)
    assert (info["strategy_announced"] == ~silent).all()
    assert not envs.step(actions)[-1]["strategy_announced"].any()


def test_regret_is_each_copys_own_at_any_round():
    n = 1200
    envs = batched(GAME, n, horizon=6)
    table = envs.call("reward_table")[0]
    envs.reset(seed=0)
    totals = np.zeros((n, 64))
    earned = np.zeros(n)
    for _ in range(6):
        _, rewards, *_, info = envs.step(envs.action_space.sample())
        totals += table.T[info["adversary_action"][:, 0]]
        earned += rewards
        np.testing.assert_allclose(envs.call("regret"), totals.max(axis=1) - earned, atol=1e-12)
    assert info["regret"].tolist() == list(envs.call("regret"))


def test_calls_and_gymnasiums_wrappers_give_what_separate_copies_give():
    both = [make(GAME, 3, adversary=[[1], [3]], horizon=2) for make in (batched, separate)]
    play_both(*map(wrappers.NormalizeObservation, both), steps=4, drawn=["warmup"])
    for call in [("horizon",), ("regret",), ("game_value",), ("counterfactual_rewards", np.eye(3))]:
        np.testing.assert_allclose(*(envs.call(*call) for envs in both))
    assert both[0].get_attr("graph")[2].names == both[1].get_attr("graph")[2].names
    assert gym.make_vec(both[0].spec).num_envs == 3
    # Gymnasium 1.1 cannot stack these two wrappers on any environment.
    recorded = wrappers.RecordEpisodeStatistics(both[0])
    recorded.reset()
    first, last = run(recorded, 2)
    assert last[-1]["episode"]["r"][2] == first[1][2] + last[1][2]
    listed = wrappers.DictInfoToList(both[0])
    listed.reset()
    assert run(listed, 2)[-1][-1][2]["regret"] == both[0].call("regret")[2]


def run(envs, steps):
    return [envs.step(np.ones(envs.action_space.shape, int)) for _ in range(steps)]


def test_a_seed_a_copy_or_a_generator_repeats_the_episodes():
    envs = batched("ACBO/Dropwave-Penny-v0", 8, adversary="no-regret", noise=0.1, horizon=4)
    envs.reset(seed=0)
    expected = run(envs, 9)
    envs.reset(seed=1)
    assert not data_equivalence(run(envs, 9), expected)
    envs.reset(seed=np.int64(0))
    for returned in run(envs, 2):  # they are the caller's to change
        for array in [*returned[:-1], *returned[-1].values()]:
            array.fill(0)
    for twin in (copy.deepcopy(envs), pickle.loads(pickle.dumps(envs)), envs):
        assert data_equivalence(run(twin, 7), expected[2:], exact=True)
    later = []
    for seed in (1, 2):
        envs.reset(seed=seed)
        envs.np_random = np.random.default_rng(5)
        later.append(run(envs, 3))
    assert data_equivalence(*later, exact=True)


def test_without_autoreset_the_copies_wait():
    envs = batched(GAME, 2, horizon=1, autoreset_mode=gym.vector.AutoresetMode.DISABLED)
    with pytest.raises(RuntimeError, match="has not begun"):
        run(envs, 1)
    envs.reset()
    over = run(envs, 1)[0][3]
    with pytest.raises(RuntimeError, match="ended after 1 round"):
        run(envs, 1)
    envs.reset(options={"reset_mask": over})
    assert run(envs, 1)[0][3].all()


def test_bad_calls_name_the_copy_and_change_nothing():
    envs, untouched = (batched("Limited-v0", 2) for _ in range(2))
    free = batched(GAME, 2)
    for each in (envs, untouched, free):
        each.reset(seed=0)
    even = np.full(4, 0.25)
    for call, cause in [
        (lambda: envs.step([[0, 0], [1, 1]]), "Copy 1: .* not allowed"),
        (lambda: envs.step([[0, 0], [0.5, 0]]), "Copy 1: .* whole numbers"),
        (lambda: envs.step([[0, 0]]), "an action for each copy, 2 in all; got 1"),
        (lambda: envs.step(None), "an action for each copy"),
        (lambda: free.step([[0, 0, 0], [0, -1, 0]]), "Copy 1: .* out of range"),
        (lambda: free.step([[0, 4, 0], [0, 0, 0]]), "Copy 0: .* out of range"),
        (lambda: free.step([0, 0]), "Copy 0: .* shape"),
        (lambda: free.step(np.ones((2, 3), bool)), "Copy 0: .* whole numbers"),
        (lambda: announce_each(envs, [even]), "a strategy for each copy"),
        (lambda: announce_each(envs, [even, 2 * even]), "Copy 1: .* sum to"),
        (lambda: announce_each(envs, [even, np.nan * even]), "Copy 1: .* no probability"),
        (lambda: announce_each(envs, [even, [2, -1, 0, 0]]), "Copy 1: .* non-negative"),
        (lambda: announce_each(envs, [None, [[0, 1, 0], [0, 1]]]), "Copy 1: .* any allowed"),
        (lambda: announce_each(free, np.full((2, 2, 4), 0.25)), "Copy 0: .* expected lengths"),
        (lambda: envs.reset(seed=[1, 2]), "one whole number.*gym.make_vec"),
        (lambda: envs.reset(options={"reset_mask": np.array([True, False])}), "gym.make_vec"),
        (lambda: make_vec(GAME, 0), "n must be a whole number"),
        (lambda: make_vec(GAME, 10**9), "n is limited to 100,000"),
        (lambda: make_vec(GAME, 2, autoreset_mode="next"), "Choose from .*NextStep"),
        (lambda: make_vec("ACBO/Stackelberg-v0", 10**5, levels=500), "at most 80,000 copies"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
    with pytest.raises(TypeError, match="Did you mean 'horizon'"):
        make_vec(GAME, 2, horizn=3)
    with pytest.raises(AttributeError, match=r"no 'city'.*regret"):
        envs.call("city")
    assert data_equivalence(envs.step([[0.0, 1.0], [2, 0]]), untouched.step([[0, 1], [2, 0]]))


class Generous(NetworkEnv):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward + 1, *rest


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        (GAME, {"adversary": lambda situation: [situation.round]}),
        (GAME, {"render_mode": "ansi"}),
        (GAME, {"max_episode_steps": 2}),
        (gym.envs.registration.EnvSpec("Generous-v0", Generous), {"game": "Alpine-Penny"}),
        ("ACBO/Routing-v0", {"learners": 2}),
        ("ACBO/Dropwave-v0", {}),
    ],
)
def test_what_cannot_be_batched_falls_back_to_copies(env_id, options):
    options = options | {"horizon": 3, "autoreset_mode": "SameStep"}
    results = []
    for envs in (make_vec(env_id, 2, **options), separate(env_id, 2, **options)):
        assert isinstance(envs, SyncVectorEnv)
        envs.reset(seed=0)
        results.append([step[:4] for step in run(envs, 4)])
    assert data_equivalence(*results, exact=True)


def test_a_script_that_is_an_iterator_reaches_every_copy():
    envs = make_vec(GAME, 2, adversary=iter([[3]]), render_mode="ansi")
    envs.reset()
    assert run(envs, 1)[0][-1]["adversary_action"].tolist() == [[3], [3]]


def test_gymnasiums_make_vec_still_makes_separate_copies():
    assert len(gym.make_vec(GAME, 2, wrappers=[acbo_envs.FlattenAction]).envs) == 2


def test_memory_grows_with_neither_the_actions_nor_the_rounds():
    n = 2000
    envs = batched("ACBO/Ackley-Penny-v0", n, levels=8, horizon=150)
    strategies = np.full((n, 4, 8), 1 / 8)
    actions = envs.action_space.sample()
    tracemalloc.start()
    envs.reset(seed=0)
    announce_each(envs, strategies)
    for _ in range(150):
        info = envs.step(actions)[-1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "regret" in info and peak < 0.1 * n * 8**4 * 8  # a number per copy and action


@pytest.mark.quality
def test_the_ppo_example_runs(capsys):
    run_example("ppo_at_scale", 5000, 2)
    lines = capsys.readouterr().out.splitlines()
    untrained, _, ours = (float(line.split()[-3]) for line in lines)
    assert "5,000 steps" in lines[1] and ours < untrained
