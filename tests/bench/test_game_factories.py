"""Games that a function of the user's makes."""

import sys

import pytest

from acbo_bench import AgentSpec, GameSpec, Study, load_results, run_study

MODULE = """
import gymnasium as gym
import pandas as pd
from acbo_envs import CausalGraph, Game, Input, NetworkEnv, Node

def game(path="rows.csv"):
    parts = {"actions": [Input("a", [0, 1])], "adversary": [Input("b", [0])]}
    return Game.from_table(CausalGraph(nodes=[Node("y", ["a", "b"])], **parts), pd.read_csv(path))

def env():
    return NetworkEnv(game(), horizon=3, adversary="drift")

def made(horizon):
    return gym.make("ACBO/Dropwave-Penny-v0", horizon=horizon)

def ranged():
    graph = CausalGraph(actions=[Input("a", bounds=(0, 1))], nodes=[Node("y", ["a"])])
    return Game(graph, {"y": lambda a: a})

def nothing():
    pass
"""


def write_rows(folder, low, high):
    (folder / "rows.csv").write_text(f"a,b,y\n0,0,0\n0,0,8\n1,0,{low}\n1,0,{high}\n")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    (tmp_path / "plots.py").write_text(MODULE)
    write_rows(tmp_path, 4, 6)
    yield
    sys.modules.pop("plots", None)


def study(name, **options):
    chosen = Study([GameSpec(f"plots:{name}", options)], [AgentSpec("random")], [0])
    outcome = run_study(chosen, "out", jobs=1)
    assert not outcome.failures and len(outcome.runs) == 1
    return outcome


@pytest.mark.parametrize(("name", "options"), [("game", {"horizon": 3}), ("env", {})])
def test_an_edit_to_the_table_makes_new_runs_even_with_the_same_means(tmp_path, name, options):
    assert [study(name, **options).reused for _ in range(2)] == [0, 1]
    write_rows(tmp_path, 6, 4)
    assert study(name, **options).reused == 1
    write_rows(tmp_path, 3, 7)
    assert study(name, **options).reused == 0


@pytest.mark.parametrize("name", ["made", "ranged"])
def test_other_games_and_environments(name):
    assert len(study(name, horizon=2).runs[0]["rounds"]["rewards"]) == 2


def test_mistakes_are_named():
    with pytest.raises(ValueError, match=r"must take \['horizon'\] itself"):
        study("env", horizon=5)
    with pytest.raises(ValueError, match="must return a Game or"):
        study("nothing")
    with pytest.raises(TypeError, match="Did you mean 'horizon'"):
        study("game", horizn=5)


@pytest.mark.slow
def test_the_command_and_a_study_file(acbo, tmp_path):
    (tmp_path / "study.toml").write_text(
        'horizon = 4\n[[games]]\nid = "plots:game"\noptions = {path = "rows.csv"}\n'
    )
    flags = ["--agent", "cbo-mw", "--seeds", 2, "--jobs", 1]
    acbo("bench", "study.toml", *flags, "--out", "filed")
    acbo("bench", "--env", "plots:env", *flags, "--out", "flagged")
    assert load_results(tmp_path / "filed")["round"].max() == 4
    assert set(load_results(tmp_path / "flagged")["env"]) == {"plots:env"}
