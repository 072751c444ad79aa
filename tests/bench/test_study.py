"""Study files, sweeps and the result store."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import acbo_agents
from acbo_bench import AgentSpec, GameSpec, Study, load_results, read_study, run_study
from acbo_bench.reports.report import write_report
from acbo_bench.studies import store
from acbo_bench.studies.study import SHIPPED
from helpers import run

GAME = "ACBO/Dropwave-Penny-v0"
STUDY = f"""seeds = 2
horizon = 6
games = [{{ id = "{GAME}", options = {{ levels = 3 }} }}]

[[agents]]
name = "cbo-mw"
label = "café"
params = {{ beta = 2 }}
"""
VERSION_1 = Path(__file__).parents[1] / "stored" / "version-1"


@pytest.fixture
def study_from(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return read_study(tmp_path / "study.toml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_study_file_however_it_was_saved(study_from, encoding, line_end):
    games = [GameSpec(GAME, {"horizon": 6, "levels": 3})]
    expected = Study(games, [AgentSpec("cbo-mw", {"beta": 2}, "café")], range(2))
    assert study_from(STUDY.replace("\n", line_end), encoding) == expected


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("seeds", "sedes", "'sedes'. Did you mean 'seeds'"),
        ("params", "param", "entry 1 of agents: Unknown key 'param'"),
        ("seeds = 2", 'seeds = "2"', "seeds must be a whole number or a list"),
        ("seeds = 2", "seeds = [0, -1]", "each of seeds"),
        ("seeds = 2", "seeds = 99999999", "limited"),
        ("seeds = 2", "announce = 1", "announce must be true or false"),
        ("seeds = 2", "seeds = ", "line 1"),
        ("seeds = 2", "format_version = 3", "Upgrade acbo"),
        ("horizon = 6", "horizon = 6.5", "horizon must be"),
        ('name = "cbo-mw"', "", "lacks the key 'name'"),
        ("params", "sweep", "sweep.beta must be a list"),
        ("levels = 3", "level = 3", "Unknown option 'level'"),
        ("levels = 3", 'levels = "3"', "levels must be"),
        ("levels = 3", "trips = 3", "trips must be a path"),
        ("beta = 2", "betta = 2", "betta"),
        ("beta = 2", "beta = true", "beta must be"),
    ],
)
def test_mistakes_name_their_key(study_from, tmp_path, old, new, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        run_study(study_from(STUDY.replace(old, new)), tmp_path / "out", jobs=1)
    assert not (tmp_path / "out").exists()


def test_paths_start_from_the_study_files_folder(study_from, tmp_path):
    study = study_from('[[games]]\nid = "ACBO/SMS-v0"\noptions = { trips = ["a.csv"], depots = 9 }')
    assert study.games[0].options == {"trips": [tmp_path / "a.csv"], "depots": 9}


def test_the_studies_ship():
    sizes = {name: (len(read_study(name).games), len(read_study(name).agents)) for name in SHIPPED}
    assert sizes == {
        "causal-problems": (7, 2),
        "function-networks": (8, 4),
        "mobility": (1, 6),
        "random-networks": (200, 2),
        "routing": (1, 4),
        "systems": (2, 2),
    }


@pytest.mark.slow
def test_a_sweep_picks_on_tuning_seeds_and_reports_on_fresh_ones(tmp_path):
    taus, env = [0, "adaptive", 0.01], gym.make(GAME, horizon=30)
    games, agents = [GameSpec(GAME, {"horizon": 30})], [AgentSpec("cbo-mw", sweep={"tau": taus})]
    outcome = run_study(Study(games, agents, [0], [7, 8]), tmp_path, jobs=1)
    scores = [np.mean([run(env, "cbo-mw", s, tau=tau).regrets[-1] for s in (7, 8)]) for tau in taus]
    assert [row["summed_regret"] for row in outcome.tuning] == pytest.approx(scores)
    assert [r["settings"]["agent"]["params"]["tau"] for r in outcome.runs] == ["adaptive"]
    assert set(load_results(tmp_path).seed) == {0}
    with pytest.raises(ValueError, match="fresh seeds"):
        Study(games, agents, [0, 7], [7, 8])


def test_a_changed_setting_never_reuses_or_overwrites(tmp_path):
    def reused(options=None, params=None, **study):
        games = [GameSpec(GAME, {"horizon": 4} | (options or {}))]
        study = Study(games, [AgentSpec("cbo-mw", params or {})], [0], **study)
        return run_study(study, tmp_path, jobs=1).reused

    assert reused() == 0
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.json")}
    assert reused() == reused({"levels": 4}) == reused(params={"tau": "steady"}) == 1
    assert reused({"horizon": 5}) == reused(params={"tau": 2}) == reused(announce=False) == 0
    assert all(path.read_bytes() == content for path, content in before.items())
    results = load_results(tmp_path)
    assert results.groupby(["env", "agent"]).run.nunique().tolist() == [1] * 4


def test_edited_and_newer_files_are_not_trusted(tmp_path):
    shutil.copytree(VERSION_1 / "study", tmp_path, dirs_exist_ok=True)
    path = min((tmp_path / "runs").iterdir())
    envelope = json.loads(path.read_text())
    envelope["record"]["rounds"]["rewards"][0] += 1
    path.write_text(json.dumps(envelope))
    with pytest.warns(UserWarning, match="damaged"):
        assert path.stem not in set(load_results(tmp_path).run)
    path.write_text(json.dumps(envelope | {"format_version": store.FORMAT_VERSION + 1}))
    with pytest.raises(ValueError, match="Upgrade acbo"):
        store.find(path.parent, envelope["record"]["settings"])


def test_a_study_of_format_version_1_opens(tmp_path):
    results = load_results(VERSION_1 / "study")
    assert len(results) == 2 * 2 * 2 * 12
    totals = results.groupby("env", sort=False).reward.sum().round(6).to_dict()
    assert totals == {"ACBO/Dropwave-Penny-v0": 21.551139, "ACBO/SMS-v0": 16.8}
    shutil.copytree(VERSION_1 / "study", tmp_path, dirs_exist_ok=True)
    assert write_report(tmp_path)[0].read_text().count("<img") == 3 + 6


def test_an_agent_of_format_version_1_opens():
    agent = acbo_agents.load(VERSION_1 / "agent.json")
    assert (agent.name, agent.played, agent.options["beta"]) == ("cbo-mw", 8, 2)
    assert [len(batch) for batch in agent.history] == [5] + [1] * 8
    assert agent.strategy[:4] == pytest.approx(
        [0.1156833, 0.02025528, 0.02907801, 0.0003890787], rel=1e-5
    )
    assert [agent.act().tolist() for _ in range(3)] == [[1, 1], [0, 0], [3, 3]]
    agent.observe([0, 0], [0, 1], 1.0, {"adversary_action": [3]})
    assert agent.ucb([3])[0] == pytest.approx(1, abs=0.01)
