import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import acbo_agents
import acbo_envs
from acbo_bench import AgentSpec, GameSpec, Study, load_results, run_study
from acbo_bench.kinds import meters
from acbo_bench.kinds.reference import TrueRewards
from acbo_bench.kinds.table import kind_of_game
from acbo_bench.reports import overview, tables
from acbo_bench.reports.report import write_report

STORED = Path(__file__).parents[1] / "stored"
GAME = "ACBO/Dropwave-Penny-v0"
BOTH = ["exploitability", "dynamic_regret"]


def random_agent(env, seed):
    return acbo_agents.make("random", env, seed=seed)


def played(env, factory=random_agent):
    return kind_of_game(env.unwrapped).play(env, factory, 0, True)["rounds"]


def value_of(table):
    rows, columns = table.shape
    constraints = np.column_stack([-table.T, np.ones(columns)])
    total = [[1] * rows + [0]]
    return -linprog([0] * rows + [-1], constraints, np.zeros(columns), total, [1]).fun


@pytest.mark.parametrize(
    ("game", "options"),
    [(GAME, {}), ("ACBO/Alpine-Perturb-v0", {"levels": 3, "noise": 0.1, "adversary": "drift"})],
)
def test_both_measures_equal_brute_force(tmp_path, game, options):
    spec = GameSpec(game, options | {"horizon": 12})
    run_study(Study([spec], [AgentSpec("exp3")], seeds=[0]), tmp_path, jobs=1)
    results = load_results(tmp_path)
    env = gym.make(game, **options).unwrapped
    table = env.reward_table()
    levels = [len(part.values) for part in env.graph.adversary]
    rows = [np.ravel_multi_index(a, env.action_space.nvec) for a in results.action]
    columns = [np.ravel_multi_index(b, levels) for b in results.adversary_action]
    losses = [max(table[:, b]) - table[a, b] for a, b in zip(rows, columns, strict=True)]
    guaranteed = np.array([min(table[rows[:t]].mean(axis=0)) for t in range(1, 13)])
    np.testing.assert_allclose(results.dynamic_regret, np.cumsum(losses), atol=1e-9)
    np.testing.assert_allclose(results.exploitability, value_of(table) - guaranteed, atol=1e-7)
    summary = tables.summary_table(results).iloc[0]
    assert summary.dynamic_regret_mean == pytest.approx(sum(losses))
    assert summary.exploitability_mean == results.exploitability.iloc[-1]


def hedge(situation):
    """Without announcements, the expected rewards are the means against the agent's past."""
    rate = np.sqrt(8 * np.log(len(situation.actions)) * situation.round)
    weights = np.exp(-rate * (situation.expected_rewards - situation.expected_rewards.min()))
    return situation.actions[situation.rng.choice(len(weights), p=weights / weights.sum())]


@pytest.mark.slow
def test_exploitability_goes_to_zero_between_no_regret_learners(tmp_path):
    game = GameSpec("ACBO/Ackley-Perturb-v0", {"adversary": hedge, "horizon": 1000})
    agents = [AgentSpec("true-rewards"), AgentSpec("random")]
    run_study(Study([game], agents, seeds=[0], announce=False), tmp_path, jobs=1)
    curves = load_results(tmp_path).pivot(index="round", columns="agent", values="exploitability")
    early = curves.iloc[10:50].mean()
    late = curves.iloc[-100:].mean()
    assert late["true-rewards"] < min(0.01, early["true-rewards"] / 4)
    assert late["random"] > 0.2


def test_a_game_is_solved_once(monkeypatch):
    solved = []
    monkeypatch.setattr(meters, "_MAXIMIN_CACHE", {})
    monkeypatch.setattr(meters, "maximin", lambda table: solved.append(table) or 0.5)
    for _ in range(2):
        played(gym.make(GAME, horizon=2))
    assert len(solved) == 1


def test_an_agent_that_sees_the_move_first_has_no_exploitability():
    rounds = played(gym.make(GAME, horizon=2, context=True, adversary="random"))
    assert "exploitabilities" not in rounds and len(rounds["dynamic_regrets"]) == 2


@pytest.mark.parametrize("adversary", ["learning", "random"])
def test_dynamic_regret_in_routing_equals_brute_force(adversary):
    losses = []

    class Witness:
        def __init__(self, env, seed):
            self.game = env.unwrapped
            self.routes = self.game.graph.joint_actions
            self.rng = np.random.default_rng(seed)

        def act(self, observation):
            return self.rng.choice(self.routes)

        def observe(self, action, *_):
            rewards = self.game.counterfactual_rewards(self.routes)
            losses.append(max(rewards) - rewards[action[0]])

    options = {"learners": 4, "horizon": 6, "capacity_states": 3, "adversary": adversary}
    rounds = played(gym.make("ACBO/Routing-v0", **options), Witness)
    expected = np.reshape(losses, (6, -1)).mean(axis=1).cumsum()
    np.testing.assert_allclose(rounds["dynamic_regrets"], expected, atol=1e-9)
    assert expected[-1] > 0 and "exploitabilities" not in rounds


@pytest.mark.parametrize("version", ["version-1", "version-2"])
def test_older_stores_have_neither_measure(version):
    assert load_results(STORED / version / "study")[BOTH].isna().all(axis=None)


@pytest.mark.parametrize("study", ["version-1/study", "version-2/study", "store-3", "store-4"])
def test_references_only_add_rows(study):
    folder = Path(__file__).parents[1] / "stored" / study
    plain = load_results(folder)
    both = load_results(folder, references=True)
    pd.testing.assert_frame_equal(both[: len(plain)], plain)
    assert not both.duplicated(["env", "agent", "seed", "round"]).any()


def test_a_study_of_format_version_3_opens(tmp_path):
    results = load_results(shutil.copytree(STORED / "store-3", tmp_path / "study"))
    assert results[BOTH].iloc[-1].tolist() == pytest.approx([0.011418, 2.003062], abs=1e-6)
    page = write_report(tmp_path / "study")[0].read_text()
    assert all(f'"col">{name}<' in page for name in ("exploitability", "dynamic regret"))
    assert (tmp_path / "study" / "regret.tex").is_file()


def test_a_measure_that_some_seeds_lack_is_not_averaged():
    whole = load_results(STORED / "store-3")
    rounds = pd.concat([whole, whole.assign(seed=1, exploitability=np.nan)])
    summary = tables.summary_table(rounds).iloc[0]
    assert np.isnan(summary.exploitability_mean) and summary.dynamic_regret_mean > 0
    assert overview.overview_table(rounds, rounds).mean_exploitability.isna().all()


@pytest.mark.quality
def test_not_converged_spares_the_learner_that_is_told_everything():
    factories = {
        "true-rewards": TrueRewards,
        "random": random_agent,
        "gp-ucb": lambda env, seed: acbo_agents.make("gp-ucb", env, seed=seed),
    }
    runs = []
    for game in acbo_envs.NETWORK_IDS:
        env = gym.make(game)
        for name, factory in factories.items():
            for seed in range(3 if name == "true-rewards" else 1):
                episode = acbo_agents.play(env, factory(env, seed), seed=seed)
                run = pd.DataFrame({"round": range(1, 101), "regret": episode.regrets})
                runs.append(run.assign(env=game, agent=name, seed=seed, opponent="", reward=0))
    rounds = pd.concat(runs)
    share = 1 - overview.final_figures(rounds, rounds).groupby("agent").converged.mean()
    assert share["true-rewards"] < 0.1 and share["gp-ucb"] >= 0.375 and share["random"] >= 0.75


@pytest.mark.parametrize("scale", [1, 1e-3, 1e3])
@pytest.mark.parametrize("horizon", [100, 10_000])
def test_regret_that_grows_as_the_root_has_converged_at_any_scale(horizon, scale):
    rounds = np.arange(1, horizon + 1)
    curves = {"root": 1.5 * np.sqrt(rounds), "line": 0.15 * rounds, "random": 0.25 * rounds}
    table = pd.concat(
        pd.DataFrame({"agent": name, "round": rounds, "regret": scale * curve})
        for name, curve in curves.items()
    ).assign(env="game", opponent="", seed=0, reward=0)
    assert overview.final_figures(table, table).converged.tolist() == [True, False, False]
    assert overview.final_figures(table, table.iloc[:0]).converged.isna().all()
