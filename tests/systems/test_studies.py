"""Games on simulators in a study, and factories that take each run's seed."""

import re
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import pytest

import acbo_agents
from acbo_bench import AgentSpec, GameSpec, Study, compare, load_results, run_study
from acbo_bench.reports.report import write_report

MODULE = """
from pathlib import Path

import gymnasium as gym
import numpy as np
from acbo_envs import CausalGraph, Input, Node, SimulatorEnv

GRAPH = CausalGraph(
    actions=[Input("a", [0, 1, 2])],
    adversary=[Input("w", bounds=(0, 9))],
    nodes=[Node("load", ["a"], at_most=1.5), Node("y", ["a", "w"])],
    context=["w"],
    target="y",
)

def simulate(x):
    with open("calls.txt", "a") as calls:
        calls.write(".")
    if x["w"] == 7 and x["a"] == 2:
        raise RuntimeError("diverged")
    return {"load": x["a"], "y": -0.001 * (x["a"] - x["w"]) ** 2}

def plant(seed):
    offset = Path(f"offset-{seed}.txt")
    first = seed + (int(offset.read_text()) if offset.exists() else 0)
    rows = {"w": [first, 0, 2, 1]}
    return SimulatorEnv(GRAPH, simulate, rows, horizon=4, rule_of_thumb={"a": 2})

def city(seed=0):
    return gym.make("ACBO/SMS-v0", horizon=2)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "works.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("works", None)


def run(seeds, agents=("random",), game="works:plant", **options):
    study = Study([GameSpec(game, options)], list(map(AgentSpec, agents)), seeds)
    return run_study(study, "out", jobs=1)


def first_moves():
    rounds = load_results("out")
    return [move for (move,) in rounds[rounds["round"] == 1]["adversary_action"]]


def test_a_factory_gets_each_runs_seed_and_the_runs_are_one_game():
    run([1, 3])
    assert first_moves() == [1, 3] and load_results("out")["env"].nunique() == 1
    assert run([1, 2, 3]).reused == 2


def test_a_seed_among_the_options_stays():
    run([1, 3], seed=5)
    assert first_moves() == [5, 5]


def test_a_seed_whose_game_has_changed_is_run_again_and_shown_once():
    run([1, 3])
    Path("offset-3.txt").write_text("1")
    assert run([1, 3]).reused == 1
    assert first_moves() == [1, 4]


def test_a_city_says_that_all_its_runs_share_one_build():
    with pytest.warns(UserWarning, match="not given each run's seed"):
        assert not run([0], game="works:city").failures


def test_a_study_searches_once_a_seed_whatever_the_number_of_agents():
    def calls_for(*agents):
        Path("calls.txt").write_text("")
        run([3], agents)
        return len(Path("calls.txt").read_text())

    assert calls_for("mcbo") >= 3 * 4 + 4  # the search alone tries three actions
    assert calls_for("mcbo", "exp3", "cbo-mw") == 2 * 4


@pytest.mark.parametrize("name", ["c-cbo-mw", "random"])
def test_stored_regrets_are_those_of_playing_directly(name):
    options = {"horizon": 6, "min_voltage": 0.95, "forecast": True}
    run([4], [name], "ACBO/Feeder-v0", **options)
    env = gym.make("ACBO/Feeder-v0", **options)
    infos = []
    agent = acbo_agents.make(name, env, seed=4)
    episode = acbo_agents.play(env, agent, seed=4, after_round=infos.append)
    rounds = load_results("out")
    assert rounds["regret"].tolist() == pytest.approx(episode.regrets)
    assert rounds["contextual_regret"].tolist() == pytest.approx(env.unwrapped.regrets(True))
    assert rounds["breaches"].tolist() == [info["breaches"] for info in infos]


def test_a_simulator_that_fails_on_one_seed_loses_no_other():
    outcome = run([1, 7])
    assert [entry["settings"]["seed"] for entry in outcome.runs] == [1] == first_moves()
    assert "In round 1, with the inputs {'a': 2, 'w': 7.0}" in outcome.failures[0][1]


def test_the_command_shows_the_baseline_the_breaches_and_how_hindsight_was_found(acbo):
    printed = acbo("bench", "--env", "works:plant", "--agent", "exp3", "--seeds", 2, "--jobs", 1)
    words = " ".join(printed.split())
    assert "rule-of-thumb 2 0.005000 ± 0.001000" in words and "4.000 ± 0.000" in words
    assert "units of y" in words and "keeps the limits" in words and "It is exact" in words
    assert "not converged" not in words and "sum &" not in Path("results/regret.tex").read_text()
    assert "uses the context can beat" in words
    assert "since random" not in words and "random chooses" not in words


def test_the_verdict_gives_the_breaches_beside_the_winner(acbo):
    players = ["--agent", "exp3", "--agent", "acbo_bench.kinds.reference:RuleOfThumb"]
    printed = acbo("bench", "--env", "works:plant", *players, "--seeds", 2, "--jobs", 1)
    assert re.search(r"broke one: exp3 0.0, \S*RuleOfThumb 4.0", " ".join(printed.split()))


@pytest.mark.parametrize("agent", ["exp3", "random"])
def test_an_agent_can_be_compared_with_the_rule_of_thumb(acbo, agent):
    acbo("bench", "--env", "works:plant", "--agent", agent, "--seeds", 2, "--jobs", 1)
    results = load_results("results", references=True)
    sizes = results.groupby("agent").size().to_dict()
    assert sizes == dict.fromkeys([agent, "random", "rule-of-thumb"], 2 * 4)
    own = load_results("results").groupby("seed")["regret"].last().mean()
    (difference,) = compare(results, agent, "rule-of-thumb")["difference"]
    assert difference == pytest.approx(own - 0.005)


def test_a_study_of_format_version_4_opens(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "stored" / "store-4", "study")
    last = load_results("study").iloc[-1]
    assert last[["regret", "contextual_regret", "breaches"]].tolist() == pytest.approx(
        [75.316, 77.631, 0.0], abs=1e-3
    )
    assert "found by search" in write_report(tmp_path / "study")[0].read_text()
