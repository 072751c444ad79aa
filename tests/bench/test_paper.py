"""The verdicts on invented runs, and ``acbo bench paper`` at a tiny size."""

import math

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from acbo_bench import cli, load_results
from acbo_bench.commands.bench import chosen_study
from acbo_bench.formats import plots
from acbo_bench.reports.claims import claims_table
from acbo_bench.running.sweep import candidates
from acbo_bench.studies import paper
from helpers import NETWORK_IDS

CITY = "ACBO/SMS-v0"
ACKLEY = "ACBO/Ackley-Penny-v0"
T = np.arange(1, 41)


def invented(agent, game, seed, regrets, **options):
    settings = {"game": {"id": game, "options": options}, "agent": {"name": agent}}
    return {
        "settings": settings | {"seed": seed, "announce": True},
        "labels": {"game": game},
        "rounds": {"regrets": regrets, "rewards": 1 - np.diff(regrets, prepend=0)},
    }


def as_claimed(agent, game, seed):
    factor = 3 if game == ACKLEY else 0.5 if "Alpine" in game else 1.5
    return {"cbo-mw": factor * T**0.5, "gp-mw": 2 * T**0.5}.get(agent, T) * (1 + seed / 100)


def networks(curve=as_claimed, seeds=4, **options):
    return [
        invented(agent, game, seed, curve(agent, game, seed), **options)
        for agent in ("cbo-mw", "gp-mw", "mcbo", "gp-ucb")
        for game in NETWORK_IDS
        for seed in range(seeds)
    ]


def verdicts(runs, part="printed"):
    return claims_table(runs, [part])["verdict"].tolist()


def test_each_variant_is_judged_by_its_own_runs():
    def reversed_roles(agent, game, seed):
        if agent == "cbo-mw":
            return T * (1 if game == ACKLEY else 3) * (1 + seed / 100)
        return (2 * T if agent == "gp-mw" else T**0.5) * (1 + seed / 100)

    runs = networks() + networks(reversed_roles, variant="released")
    assert verdicts(runs) == ["yes"] * 8
    assert verdicts(runs, "released") == ["no"] * 8
    assert verdicts(runs, "city") == ["not judged: no runs"] * 3
    measured = claims_table(runs, ["printed"])["measured"]
    assert (measured[0], measured[2]) == ("growth 0.41 ± 0.00", "growth 1.00 ± 0.00")
    assert measured[5].startswith("on 7; behind on Ackley-Penny;")


def test_a_gap_within_the_noise_is_unclear():
    def noisy(agent, game, seed):
        late = [0.2, 1.2, 0.4, 1.4][seed] if agent == "cbo-mw" else 0.4
        return np.minimum(T, 20) + late * np.maximum(T - 20, 0)

    table = claims_table(networks(noisy), ["printed"])
    error = np.std([0.2, 1.2, 0.4, 1.4], ddof=1) / math.sqrt(4)
    assert table["measured"][0] == f"growth 0.80 ± {error:.2f}"
    assert table["measured"][6].endswith(f"a lead of 8.0 ± {20 * error:.1f}")
    assert set(table["verdict"][[0, 4, 5, 6, 7]]) == {"unclear"}


@pytest.mark.parametrize(
    ("runs", "reason"),
    [
        (networks(seeds=1), "one seed"),
        (networks(lambda *run: as_claimed(*run)[:5]), "under 20 rounds"),
        (networks(adversary="random"), "not the paper's opponent"),
        (networks()[1:], "runs of cbo-mw on ACBO/Dropwave-Penny-v0 are missing"),
        (networks(lambda *run: 0 * T), "no regret"),
    ],
)
def test_runs_that_cannot_judge_say_why(runs, reason):
    assert verdicts(runs)[0].startswith(f"not judged: {reason}")


@pytest.mark.parametrize(
    ("rival", "lead", "expected"),
    [(0.5 * np.minimum(T, 20), "15.0", ["yes"] * 3), (0 * T, "-10.0", ["no", "yes", "no"])],
)
def test_the_citys_claims(rival, lead, expected):
    curves = {"d-cbo-mw": 0.1 * T, "d-gp-mw": rival, "random": 0.6 * T}
    runs = [invented(name, CITY, seed, curves[name]) for name in curves for seed in range(3)]
    table = claims_table(runs, ["city"])
    assert table["verdict"].tolist() == expected
    assert table["measured"][0].endswith(f"a lead of {lead} ± 0.0")


def test_the_protocol():
    parts = paper.parts(paper.whole().with_options(trucks=2, adversary="drift", horizon=5))
    assert parts["city"].games[0].options == {"trucks": 2, "horizon": 5}
    for part, variant in (("printed", "paper"), ("released", "released")):
        options = {"variant": variant, "adversary": "drift", "horizon": 5}
        assert [game.options for game in parts[part].games] == [options] * 8
    for study in parts.values():
        assert len(study.seeds) == 10 and not set(study.seeds) & set(study.tuning_seeds)
        assert {len(candidates(agent)) for agent in study.agents if agent.name != "random"} == {4}


@pytest.mark.parametrize(
    ("games", "agents", "cause"),
    [
        (["ACBO/Random-v0"], [], "not in the paper"),
        ([CITY], ["mcbo"], "none of these agents"),
        ([ACKLEY], [], r"takes \['trucks'\]"),
    ],
)
def test_a_flag_that_would_do_nothing_is_refused(games, agents, cause):
    with pytest.raises(ValueError, match=cause):
        paper.parts(chosen_study("paper", None, games, agents).with_options(trucks=2))


@pytest.fixture
def acbo(tmp_path, monkeypatch):
    """In this process and without rendering, which would take most of the time."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plots, "files", lambda stem, figure, dpi=0: {f"{stem}.png": b""})

    def run(*arguments):
        result = CliRunner().invoke(cli.app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.output

    return run


def test_our_defaults_are_held_to_the_same_claims(acbo, tmp_path):
    flags = ["--env", ACKLEY, "--agent", "random", "--seeds", 1, "--horizon", 2, "--jobs", 1]
    assert "CBO-MW has sublinear regret: not judged" in acbo("bench", "function-networks", *flags)
    assert len(pd.read_csv(tmp_path / "results" / "claims.csv")) == 8


@pytest.mark.slow
def test_the_command_judges_and_resumes(acbo, tmp_path):
    assert "paper" in acbo("list").split("Studies")[1].split()
    command = ["bench", "paper", "--env", ACKLEY, "--agent", "gp-mw", "--agent", "cbo-mw"]
    command += ["--seeds", 2, "--horizon", 2, "--jobs", 1, "--out", "out"]
    printed = acbo(*command)
    out = tmp_path / "out"
    claims = pd.read_csv(out / "claims.csv")
    assert claims["games"].tolist() == ["printed"] * 8 + ["released"] * 8 + ["city"] * 3
    assert claims["verdict"].str.startswith("not judged").all()
    regret = pd.read_csv(out / "released" / "summary.csv").set_index("agent")["regret_mean"]
    assert claims["measured"][14].startswith(f"regret {regret['gp-mw']:.1f} ± ")
    assert claims["measured"][14] in printed
    assert load_results(out)["run"].nunique() == 8
    page = (out / "claims.md").read_bytes()
    lost, *kept = out.glob("tuning/*.json")
    times = [path.stat().st_mtime_ns for path in kept]
    for path in (lost, next(out.glob("runs/*.json")), out / "claims.md"):
        path.unlink()
    assert "3 of 4 runs already" in acbo(*command)
    assert lost.exists() and [path.stat().st_mtime_ns for path in kept] == times
    assert (out / "claims.md").read_bytes() == page
