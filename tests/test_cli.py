import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import acbo_agents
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
