"""Studies on games with ranges."""

import shutil
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest

import acbo_agents
from acbo_bench import AgentSpec, GameSpec, Study, load_results, run_study
from acbo_bench.reports.report import write_report
from acbo_bench.running.games import prepare_game
from acbo_envs import CausalGraph, Game, Input, Node

VERSION_2 = Path(__file__).parents[1] / "stored" / "version-2" / "study"
MINE = """
from acbo_envs import CausalGraph, Game, Input, Node, register

graph = CausalGraph(
    actions=[Input("a", bounds=(0, 4)), Input("kind", ["x", "y"])],
    nodes=[Node("cost", ["a", "kind"], noise=0)],
    minimize=True,
)
register("Mine-v0", Game(graph, {"cost": lambda a, kind: (a - 1) ** 2 + (kind == "y")}))


class Sweep:
    def __init__(self, env, seed, step=0.5):
        self.point, self.step = 1 + step, step

    def act(self, observation):
        self.point -= self.step
        return [self.point, -1]

    def observe(self, *outcome):
        pass


class Sure(Sweep):
    def recommend(self):
        return {"a": 3, "kind": "y"}
"""


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_a_run_holds_the_true_value_of_what_the_agent_recommends(tmp_path):
    study = Study([GameSpec("ACBO/ToyGraph-v0", {"horizon": 8})], [AgentSpec("mcbo")], [3])
    outcome = run_study(study, tmp_path, jobs=1)
    env = gym.make("ACBO/ToyGraph-v0", horizon=8)
    episode = acbo_agents.play(env, agent := acbo_agents.make("mcbo", env, seed=3), seed=3)
    rounds = load_results(tmp_path)
    assert rounds.reward.tolist() == episode.rewards.tolist()  # checkpoints change no trial
    assert rounds.dropna(subset="true_value")["round"].tolist() == [2, 4, 6, 8]
    assert rounds.true_value.iloc[-1] == env.unwrapped.true_value(agent.recommend().action)
    (search,) = (run["rounds"] for run in outcome.references)
    luckiest = search["actions"][search["rewards"].index(max(search["rewards"]))]
    assert list(search["recommended"][-1].values()) == luckiest
    assert run_study(study, tmp_path, jobs=1).reused == 1


def test_the_command_takes_a_users_game_and_outside_agents(acbo, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    agents = "--agent", "mine:Sweep", "--agent", "mine:Sure"
    printed = acbo(
        "bench", "--env", "mine:Mine-v0", *agents, "--horizon", 4, "--seeds=2", "--jobs=1"
    )
    assert "Mine-v0, minimised" in printed and "random-search" in printed
    folder = tmp_path / "results"
    summary = pd.read_csv(folder / "recommendations.csv").set_index("agent")
    assert summary.loc["mine:Sweep", "mean"].tolist() == [9, 4, 1, 0]
    assert summary.loc["mine:Sure", "worst"].tolist() == [5] * 4
    search = summary.loc["random-search"]
    assert search["worst"].tolist() == pytest.approx((search["mean"] + search["sem"]).tolist())
    assert load_results(folder).action[0] == (4.0, "x")
    assert (folder / "recommendations.png").stat().st_size


def test_a_sweep_picks_the_best_recommendation(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "swept.py").write_text(MINE)
    agent = AgentSpec("swept:Sweep", sweep={"step": [0.25, 0.5]})
    study = Study([GameSpec("swept:Mine-v0", {"horizon": 4})], [agent], [0], [1000])
    try:
        tuning = run_study(study, tmp_path / "out", jobs=1).tuning
    finally:
        del gym.registry["Mine-v0"]
    assert [(row["summed_regret"], row["chosen"]) for row in tuning] == [(2.25, False), (0, True)]


def test_a_study_of_format_version_2_opens_with_both_kinds_of_game(tmp_path):
    folder = shutil.copytree(VERSION_2, tmp_path / "study")
    rounds = load_results(folder).groupby("env")
    assert rounds.true_value.count().to_dict() == {"ACBO/Dropwave-Penny-v0": 0, "ACBO/PSA-v0": 4}
    page, table, *_ = (path.read_text("utf-8") for path in write_report(folder))
    assert "Game by game" in page and "What is recommended" in page
    assert "ACBO/PSA-v0, minimised, optimum 5.155" in table and "random-search" in table


def test_noise_and_constraint_are_part_of_a_games_key():
    def key(noise=None, spread=None, constraint=None):
        nodes, actions = [Node("y", ["a"], noise=noise)], [Input("a", bounds=(0, 1))]
        graph = CausalGraph(actions=actions, nodes=nodes, constraint=constraint)
        game = Game(graph, {"y": abs}, noise=spread)
        return str(prepare_game(GameSpec("ACBO/PSA-v0", {"game": game})).settings)

    keys = [key(), key(1), key(2), key(spread={"y": abs}), key(spread={"y": round})]
    keys += [key(constraint=lambda a: a < 0.5), key(constraint=lambda a: a < 0.6)]
    assert len(set(keys)) == len(keys) and key() == keys[0]
