import re
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import acbo_agents
from acbo_bench import compare, load_results, read_study, run_study
from acbo_bench.formats.writing import replace_outputs
from acbo_bench.kinds.table import kind_of_game
from helpers import run

GAME = "ACBO/Dropwave-Penny-v0"
PARTS = """
import numpy as np

class Flat:
    def __init__(self, node): pass
    def update(self, inputs, targets): pass
    def predict(self, inputs): return np.full(len(inputs), 0.5), np.full(len(inputs), 0.1)

class Last:
    def __call__(self, plausible, inputs):
        return 1.0 * (np.arange(16) == 15)

class Fixed:
    def __init__(self, move): self.move = move
    def __call__(self, situation): return situation.actions[self.move]

def fixed(situation, move): return situation.actions[move]

class Stale:
    def __init__(self, env, seed): self.strategy = np.eye(16)[0]
    def act(self, observation): return (1, 1)
    def observe(self, *step): pass
"""


def contents(folder):
    return {p.name: p.read_text() for p in folder.rglob("[!.]*") if p.is_file()}


def test_a_folder_holds_one_commands_files_and_the_users_own(tmp_path):
    replace_outputs(tmp_path, {"a.csv": "1", "part/b.csv": "1", "edited.tex": "1", "same": "1"})
    replace_outputs(tmp_path, {"report.html": "1"}, keep_others=True)
    (tmp_path / "edited.tex").write_text("mine")
    (tmp_path / "notes.txt").write_text("mine")
    replace_outputs(tmp_path, {"same": "2"})
    assert contents(tmp_path) == {"same": "2", "edited.tex": "mine", "notes.txt": "mine"}


@pytest.mark.parametrize("failing", range(7))
def test_a_failed_write_leaves_the_earlier_commands_files(tmp_path, monkeypatch, failing):
    old = {"summary.csv": "old", "tuning.csv": "old"}
    replace_outputs(tmp_path, old)
    calls = iter(range(99))
    real = Path.replace

    def flaky(*arguments):
        if next(calls) == failing:
            raise OSError(28, "No space left on device")
        return real(*arguments)

    new = {"summary.csv": "new", "regret.png": "new", "regret.tex": "new"}
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No file"):
        patch.setattr(Path, "replace", flaky)
        replace_outputs(tmp_path, new)
    assert contents(tmp_path) == old
    replace_outputs(tmp_path, new)
    assert contents(tmp_path) == new


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("parts.py").write_text(PARTS)
    return Path(shutil.copy(Path(__file__).parents[1] / "stored" / "study-2" / "study.toml", "."))


@pytest.mark.parametrize("opponent", ["Fixed", "fixed"])
def test_a_study_file_names_a_model_an_oracle_a_preset_and_an_opponent(study, opponent):
    study.write_text(study.read_text().replace("Fixed", opponent))
    assert not run_study(read_study(study), "out", jobs=1).failures
    results = load_results("out")
    assert set(results.adversary_action) == {(2,)} and set(results.opponent) == {
        f"{opponent}(move=2)"
    }
    assert results[results.agent == "own parts"].action.iloc[-1] == (3, 3)
    env = gym.make(GAME, horizon=4, adversary=[[2]])
    printed = run(env, "gp-ucb", **acbo_agents.PAPER | {"beta": 2})
    assert results[results.agent == "gp-ucb"].reward.tolist() == printed.rewards.tolist()
    assert run_study(read_study(study), "out", jobs=1).reused == 2
    Path("parts.py").write_text(PARTS.replace("== 15", "== 14"))
    assert run_study(read_study(study), "out", jobs=1).reused == 0


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("move = 2", "mode = 2", "parts:Fixed failed.*mode"),
        ("parts:Fixed", "drift", "takes no params"),
        ("params = { move", "parameters = { move", "in the adversary"),
        ("parts:Flat", "parts:Flab", "no function or class 'Flab'"),
        ("parts:Flat", "parts:Fixed", "lacks the methods"),
        ("PAPER", "paper", "preset"),
    ],
)
def test_mistakes_in_those_are_named_before_any_run(study, old, new, cause):
    study.write_text(study.read_text().replace(old, new))
    with pytest.raises((ValueError, TypeError), match=cause):
        run_study(read_study(study), "out", jobs=1)
    assert not Path("out").exists()


@pytest.mark.slow
def test_a_flagged_agent_is_marked_in_every_table(study, acbo):
    agents = ["--agent", "parts:Stale", "--agent", "exp3", "--agent", "random"]
    printed = acbo("bench", "--env", GAME, *agents, "--seeds", 2, "--horizon", 4, "--jobs", 1)
    acbo("report")
    names = "overview.csv summary.csv regret.tex reward.tex table.md table.tex report.html"
    for text in (printed, *(Path("results", name).read_text() for name in names.split())):
        assert "parts:Stale (flagged)" in text and "exp3 (flagged)" not in text
    assert "ruled out" in printed and not re.search("Stale.*has the least", printed)
    assert pd.read_csv("results/rounds.csv").groupby("agent").flagged.all().sum() == 1
    assert compare(load_results("results"), "exp3", "parts:Stale").flagged.item()


def test_a_citys_map_shows_the_days_that_were_played():
    game = gym.make("ACBO/SMS-v0", horizon=3).unwrapped
    counts = kind_of_game(game).describe(game)["city"]["start_counts"]
    assert sum(counts) == game.city.days.demand[:3].sum()


@pytest.mark.slow
def test_a_citys_printed_tables_count_trips(acbo, tmp_path):
    acbo(
        "bench",
        "--env",
        "ACBO/SMS-v0",
        "--agent",
        "random",
        "--seeds",
        1,
        "--horizon",
        3,
        "--jobs",
        1,
    )
    trips = pd.read_csv(tmp_path / "results" / "summary.csv").trips_mean.item()
    (daily,) = re.findall(
        r"in trips.* & ([\d.]+)", (tmp_path / "results" / "reward.tex").read_text()
    )
    assert np.isclose(3 * float(daily), trips, atol=0.01)
