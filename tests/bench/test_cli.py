import os
import shutil
import subprocess
import textwrap

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import acbo_agents
from acbo_bench import cli
from acbo_bench.commands import catalogue
from helpers import ALL_IDS, run

GAME = "ACBO/Dropwave-Penny-v0"


def test_list_shows_every_game_and_agent(acbo):
    listing = acbo("list").split()
    assert {*ALL_IDS, *acbo_agents.AGENTS} <= set(listing)


def test_bench_reports_what_the_library_plays(acbo, tmp_path):
    printed = acbo("bench", "--env", GAME, "--seeds", 3, "--horizon", 8, "--jobs", 1)
    summary = pd.read_csv(tmp_path / "results" / "summary.csv").set_index("agent")
    assert list(summary.index) == ["cbo-mw", "gp-mw", "mcbo", "gp-ucb"]
    episodes = [run(gym.make(GAME, horizon=8), "gp-mw", seed) for seed in range(3)]
    regrets, row = [episode.regrets[-1] for episode in episodes], summary.loc["gp-mw"]
    assert (row.env, row.seeds) == (GAME, 3)
    assert row.regret_mean == pytest.approx(np.mean(regrets))
    assert row.regret_sem == pytest.approx(np.std(regrets, ddof=1) / np.sqrt(3))
    assert row.reward_mean == pytest.approx(np.mean([episode.rewards for episode in episodes]))
    assert f"{row.reward_mean:.3f} ± {row.reward_sem:.3f}" in printed
    assert len(pd.read_csv(tmp_path / "results" / "rounds.csv")) == 4 * 3 * 8
    assert imread(tmp_path / "results" / "regret.png").std() > 0
    assert f"{row.exploitability_mean:.3f} ± {row.exploitability_sem:.3f}" in printed
    assert f"{row.dynamic_regret_mean:.1f} ± {row.dynamic_regret_sem:.1f}" in printed
    assert (tmp_path / "results" / "regret.pdf").read_bytes().startswith(b"%PDF")
    assert f"{row.regret_mean:.2f} $" in (tmp_path / "results" / "regret.tex").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--agent", "cbo"], "Unknown agent 'cbo'"),
        (["--env", "ACBO/Alpine-v0"], "Unknown game"),
        (["--env", "CartPole-v1"], "not an ACBO game"),
        (["--agent", "nowhere:make"], "Cannot import 'nowhere'"),
    ],
)
def test_mistakes_stop_the_command_before_it_writes(acbo, tmp_path, arguments, cause):
    printed = acbo("bench", *arguments, status=2)
    assert cause in printed and "Traceback" not in printed
    assert not (tmp_path / "results").exists()


@pytest.fixture
def town(tmp_path):
    rng = np.random.default_rng(0)
    depots = pd.DataFrame({"name": ["=1+1", "mill", "dock"], "lat": [50, 50.02, 50.04], "lon": 8})
    depots.to_csv(tmp_path / "depots.csv", index=False)
    days = pd.bdate_range("2024-01-01 08:00", periods=24, normalize=False).repeat(20)
    latitudes = rng.choice(depots.lat, len(days), p=[0.8, 0.15, 0.05])
    trips = pd.DataFrame({"Abfahrt": days, "start_lat": latitudes, "end_lat": latitudes})
    trips.assign(start_lon=[np.nan] + [8] * 479, end_lon=8).to_csv(
        tmp_path / "trips.csv", index=False
    )
    return "trips.csv", "--depots", "depots.csv", "--column", "start_time=Abfahrt"


def test_city_says_what_it_read_and_draws_it(acbo, tmp_path, town):
    printed = " ".join(acbo("city", *town, "--regions", 2).split())
    assert "Trips 479 Days 24, 2024-01-01 to 2024-02-01 Depots 3 Regions 2" in printed
    assert "1 row with no readable start coordinates" in printed
    assert imread(tmp_path / "city.png").std() > 0
    assert "--column start_time=Abfahrt" in acbo("city", "trips.csv", status=2)


@pytest.mark.slow
def test_bench_on_a_city_recommends_depots(acbo, tmp_path, town):
    command = "bench", "--trips", *town, "--trucks", 1, "--seeds", 2, "--jobs", 1
    assert "greedy search with swaps" in acbo(*command)
    results = tmp_path / "results"
    summary = pd.read_csv(results / "summary.csv")
    assert summary.agent.tolist() == [
        "random",
        "d-gp-mw",
        "d-cbo-mw",
        "coverage-mw",
        "proportional",
        "replay",
    ]
    assert summary.trips_mean.tolist() == pytest.approx(summary.reward_mean * 24 * 20)
    depots = pd.read_csv(results / "recommended-depots.csv")
    assert depots.id.tolist() == depots.name.tolist() == ["'=1+1"] * 2
    assert imread(results / "map.png").std() > 0 and imread(results / "trips.png").std() > 0
    if shutil.which("pdftotext"):
        text = subprocess.check_output(["pdftotext", results / "regret.pdf", "-"], text=True)
        assert "in trips" in " ".join(text.split())
    trips = tmp_path / "trips.csv"
    trips.write_text(trips.read_text().replace("50.04", "50.02"))
    assert "already" not in acbo(*command)


@pytest.mark.slow
def test_no_depots_are_recommended_from_the_random_opening(acbo, tmp_path, town):
    printed = acbo("bench", "--trips", *town, "--seeds", 1, "--jobs", 1, "--horizon", 10)
    assert "No agent's depots are recommended" in printed
    assert set(pd.read_csv(tmp_path / "results" / "recommended-depots.csv").source) == {
        "greedy hindsight"
    }


def test_the_listing_is_that_of_the_registries():
    assert ([*catalogue.GAMES], [*catalogue.AGENTS]) == (
        [i for i in ALL_IDS if gym.spec(i).namespace == "ACBO"],
        [*acbo_agents.AGENTS],
    )


def test_version_help_and_list_import_nothing_heavy(acbo):
    assert acbo("--version").split() == ["acbo", acbo_agents.__version__]
    for words in (["--help"], ["list"], ["bench", "--help"]):
        printed = acbo(*words, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
        assert "typer" in printed and "numpy" not in printed
    assert "Where to run it" in printed


def test_a_fault_is_not_presented_as_the_users_mistake(acbo, monkeypatch, capsys):
    assert "Traceback" in acbo("report", "--traceback", status=1)
    monkeypatch.setattr("acbo_bench.reports.report.write_report", lambda folder: int("slip"))
    monkeypatch.setattr("sys.argv", ["acbo", "report"])
    monkeypatch.setattr("warnings.showwarning", None)
    with pytest.raises(SystemExit, match="1"):
        cli.main()
    assert "fault in acbo. --traceback" in capsys.readouterr().err


@pytest.mark.slow
def test_no_name_or_interval_is_broken_at_80_columns(acbo, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    printed = acbo("bench", "--agent", "gp-ucb", "--seeds", 2, "--horizon", 2, "--jobs", 1)
    assert "Rosenbrock-Perturb" in printed
    assert all(line.count("[") == line.count("]") for line in printed.splitlines())


@pytest.mark.slow
def test_the_last_screen_says_who_won_and_where_the_files_are(acbo, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    agents = ["--agent", "random", "--agent", "true-rewards"]
    acbo("bench", *agents, "--seeds", 3, "--horizon", 20, "--jobs", 1)
    lines = acbo("bench", *agents, "--seeds", 3, "--horizon", 20, "--jobs", 1).splitlines()
    screen = [part for line in lines for part in textwrap.wrap(line, 80) or [""]][-24:]
    best = pd.read_csv(tmp_path / "results" / "overview.csv").mean_regret.min()
    text = " ".join(screen).strip()  # old releases of Rich pad each line
    assert f"true-rewards ({best:.3g}) has the least mean regret, clearly ahead of random" in text
    assert "Dropwave-Penny" in text and text.endswith("to results")
