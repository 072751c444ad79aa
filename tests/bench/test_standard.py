import hashlib
import json
from itertools import pairwise

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from acbo_bench.commands import standard as command
from acbo_bench.reports import ranking
from acbo_bench.studies import standard
from helpers import run

FIXED = """
class Fixed:
    def __init__(self, env, seed):
        self.action = env.action_space.nvec * 0
        assert len(self.action) < 4, "too many components"
    def act(self, observation): return self.action
    def observe(self, *step): pass
"""


def shipped_ranking():
    runs = ranking.shipped_runs()
    shares = ranking.shares_table(runs, standard.GAMES, standard.SEEDS, standard.AGENTS)
    return shares, ranking.ranking_table(shares)


def test_the_suite_is_frozen_and_mostly_untuned():
    games = [[game.spec.id, game.spec.options] for game in standard.GAMES]
    checksum = hashlib.sha256(json.dumps([games, [*standard.SEEDS]]).encode()).hexdigest()[:12]
    assert (standard.VERSION, checksum) == ("standard-v1", "1981141ad8fc")
    assert sum(game.tuned for game in standard.GAMES) < len(standard.GAMES) / 2


def test_the_shipped_runs_tell_our_agents_apart():
    shares, ranked = shipped_ranking()
    assert (
        set(shares[shares.missing][["agent", "kind"]].itertuples(False, None))
        == standard.UNPLAYABLE
    )
    assert not ranked.flagged.any() and not ranked.partial.any()
    learners = ranked[ranked.agent != "random"]
    assert all(ahead.high < behind.low for ahead, behind in pairwise(learners.itertuples()))
    np.testing.assert_allclose(shares[shares.agent == "random"].groupby("game").share.mean(), 1)
    best = shares[shares.agent == ranked.agent[0]].share
    assert ranked.score[0] == pytest.approx(stats.trim_mean(best.repeat(4), 0.25))


def test_a_shipped_run_is_what_the_library_plays():
    runs = ranking.shipped_runs().set_index(["game", "agent", "seed"]).regret
    for game in standard.GAMES[::8][:3]:
        regret = run(gym.make(game.spec.id, **game.spec.options), "exp3", seed=3).regrets[-1]
        assert runs[game.name, "exp3", 3] == pytest.approx(regret, abs=1e-5)


def test_only_the_users_agent_runs_and_what_it_lacks_is_named(acbo, tmp_path):
    (tmp_path / "mine.py").write_text(FIXED)
    flags = [
        "--env",
        "Dropwave-Penny",
        "--env",
        "ACBO/Alpine-Perturb-v0",
        "--seeds",
        2,
        "--jobs",
        1,
    ]
    printed = acbo("bench", "standard", "--agent", "mine:Fixed", *flags, status=1)
    assert len(list((tmp_path / "results" / "runs").iterdir())) == 2
    assert "partial score" in printed and "mine:Fixed lacks runs in Alpine-Perturb" in printed
    shares = pd.read_csv(tmp_path / "results" / "shares.csv", index_col=["agent", "game", "seed"])
    shares = shares.sort_index()
    table = gym.make("ACBO/Dropwave-Penny-v0").unwrapped
    runs = ranking.shipped_runs().query("agent == 'random' and game == 'Dropwave-Penny'")
    table.reset(seed=1)
    for _ in range(100):
        table.step([0, 0])
    expected = table.regret() / runs.regret.mean()
    assert shares.share["mine:Fixed", "Dropwave-Penny", 1] == pytest.approx(expected)
    assert (shares.share["mine:Fixed", "Alpine-Perturb"] == 1).all()


@pytest.mark.parametrize("announces", [False, True])
def test_an_agent_that_met_a_blinder_opponent_is_marked_and_not_ranked(acbo, tmp_path, announces):
    strategy = "    strategy = [1] + [0] * 15\n" * announces
    (tmp_path / "mine.py").write_text(FIXED + strategy)
    flags = ["--env", "Dropwave-Penny", "--seeds", 1, "--jobs", 1]
    printed = " ".join(acbo("bench", "standard", "--agent", "mine:Fixed", *flags).split())
    ranked = pd.read_csv(tmp_path / "results" / "ranking.csv", index_col="agent")
    assert list(ranked.index[ranked.unannounced]) == ["mine:Fixed"] * (not announces)
    assert ("mine:Fixed is not ranked" in printed) != announces
    assert ("(unannounced)" in (tmp_path / "results" / "ranking.tex").read_text()) != announces


def test_a_marked_agent_does_not_win():
    runs = ranking.shipped_runs()
    runs["unannounced"] = runs.agent == "cbo-mw"
    shares = ranking.shares_table(runs, standard.GAMES, standard.SEEDS, standard.AGENTS)
    ranked = ranking.ranking_table(shares)
    assert ranked.agent.iloc[-1] == "cbo-mw" and ranking.verdict(ranked).startswith("gp-mw has")


def test_games_whose_extra_is_missing_are_skipped_for_everyone(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("acbo_envs.systems.extras.find_spec", lambda name: None)
    assert command.run(["exp3"], ["systems", "Alpine-Penny"], 1, False, tmp_path, jobs=1) == 0
    printed = capsys.readouterr().out
    assert "Skipped WindFarm" in printed and "Skipped Feeder" in printed and "[systems]" in printed
    assert set(pd.read_csv(tmp_path / "shares.csv").game) == {"Alpine-Penny"}
    assert pd.read_csv(tmp_path / "ranking.csv").partial.all()


def test_rerun_writes_the_shipped_files_form(tmp_path):
    assert command.run([], ["Dropwave-Penny"], 1, True, tmp_path, jobs=1) == 0
    remade = pd.read_csv(tmp_path / standard.SHIPPED_RUNS.name)
    assert list(remade) == list(ranking.shipped_runs()) and tuple(remade.agent) == standard.AGENTS


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--horizon", 5], "frozen"), (["--seeds", 6], "has 5 seeds"), (["--env", "x"], "not in")],
)
def test_the_suite_cannot_be_changed(acbo, flags, cause):
    assert cause in acbo("bench", "standard", *flags, status=2)
