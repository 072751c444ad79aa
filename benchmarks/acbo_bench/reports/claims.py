"""Tests each of the paper's claims against a study's runs, and gives a verdict."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from acbo_bench.formats.text import plus_minus
from acbo_bench.studies.paper import CITY, CITY_ID, part_of
from acbo_bench.studies.store import Entry
from acbo_envs import NETWORK_IDS
from acbo_envs.graph import Floats, counted

FEWEST_ROUNDS = 20
LINEAR_FROM = math.sqrt(2) / 2  # halfway between the growth of √T and that of T
NOT_JUDGED = "not judged"
NOTE = (
    "Figures are means ± a standard error over seeds, and leads are paired by seed. A verdict is "
    "yes or no if the 95% interval lies on one side, and otherwise unclear. Growth is the regret "
    "per round in the second half over that in the first, summed over the games: 1 if linear, and "
    f"0.41 for √T. No finite run shows a limit, so we call it linear above {LINEAR_FROM:.2f}. "
    "Joint best is at most a standard error behind every rival. In the city, figures are percent "
    "of the trips that the best allocation in hindsight serves."
)
_RIVALS = ("gp-mw", "mcbo", "gp-ucb")
Finding = tuple[str, str]  # what is measured, and the verdict


class _CannotMeasure(Exception):
    """The runs lack something that a claim is about."""


@dataclass(frozen=True)
class _Mean:
    value: float
    error: float
    seeds: int

    @classmethod
    def of(cls, by_seed: Floats) -> "_Mean":
        return cls(float(by_seed.mean()), pd.Series(by_seed).sem(), len(by_seed))

    def exceeds(self, level: float) -> str:
        margin = stdtrit(self.seeds - 1, 0.975) * self.error
        if abs(self.value - level) > margin:
            return "yes" if self.value > level else "no"
        return "unclear"

    def text(self, digits: int = 1) -> str:
        return plus_minus(self.value, self.error, digits)


class _Runs:
    """The runs of one part of the paper, with one setting for each agent."""

    def __init__(self, runs: Sequence[Entry]) -> None:
        self._settings = [run["settings"] for run in runs]
        self._by_key = {
            (own["agent"]["name"], own["game"]["id"], own["seed"]): run["rounds"]
            for own, run in zip(self._settings, runs, strict=True)
        }
        self.seeds = sorted({own["seed"] for own in self._settings})
        self.rounds = min((len(run["rounds"]["rewards"]) for run in runs), default=0)

    def curves(self, agent: str, games: Sequence[str], column: str = "regrets") -> Floats:
        """Sum curves over games, a row per seed. A missing run raises, as it would bias them."""
        if not self.seeds:
            raise _CannotMeasure("no runs")
        for game in games:
            if any((agent, game, seed) not in self._by_key for seed in self.seeds):
                raise _CannotMeasure(f"runs of {agent} on {game} are missing")
        own = [[self._by_key[agent, game, seed][column] for seed in self.seeds] for game in games]
        return np.sum(own, axis=0)

    def regret(self, agent: str, games: Sequence[str]) -> Floats:
        return self.curves(agent, games)[:, -1]

    def lead(self, agent: str, rival: str, games: Sequence[str]) -> Floats:
        return self.regret(rival, games) - self.regret(agent, games)

    def trips(self, agent: str) -> Floats:
        """Return daily trips, in percent of the total that the best allocation serves."""
        rewards = self.curves(agent, [CITY_ID], "rewards")
        best = rewards.sum(axis=1) + self.regret(agent, [CITY_ID])
        if not best.all():
            raise _CannotMeasure("no allocation serves a trip")
        return 100 * rewards / best[:, None]

    def objection(self) -> str | None:
        """Return the reason why these runs cannot support a verdict, if there is one."""
        if len(self.seeds) < 2:
            return "one seed gives no error"
        if self.rounds < FEWEST_ROUNDS:
            return f"under {FEWEST_ROUNDS} rounds"
        for own in self._settings:
            adversary = own["game"]["options"].get("adversary", "best-response")
            as_printed = adversary == "best-response" and own["announce"]
            if own["game"]["id"] != CITY_ID and not as_printed:
                return "not the paper's opponent"
        return None


def _growth(agent: str, runs: _Runs, *, linear: bool) -> Finding:
    curves = runs.curves(agent, NETWORK_IDS)
    half = runs.rounds // 2
    if not half or curves[:, half - 1].mean() <= 0:
        raise _CannotMeasure("no regret in the first half")
    early = curves[:, half - 1] / half
    late = (curves[:, -1] - curves[:, half - 1]) / (runs.rounds - half)
    ratio = late.mean() / early.mean()
    growth = _Mean.of(ratio + (late - ratio * early) / early.mean())  # the delta method
    verdict = growth.exceeds(LINEAR_FROM)
    opposite = {"yes": "no", "no": "yes"}.get(verdict, verdict)
    return f"growth {growth.text(2)}", verdict if linear else opposite


def _best_on_seven(runs: _Runs) -> Finding:
    behind = []
    clearly_behind = 0
    for game in NETWORK_IDS:
        gaps = [_Mean.of(runs.lead(rival, "cbo-mw", [game])) for rival in _RIVALS]
        if any(gap.value > np.nan_to_num(gap.error) for gap in gaps):
            behind.append(game.removeprefix("ACBO/").removesuffix("-v0"))
        clearly_behind += any(gap.exceeds(0) == "yes" for gap in gaps)
    measured = f"on {len(NETWORK_IDS) - len(behind)}"
    measured += f"; behind on {', '.join(behind)}" if behind else ""
    measured += f"; clearly so on {clearly_behind}" if behind else ""
    sums = [f"{a} {_Mean.of(runs.regret(a, NETWORK_IDS)).text()}" for a in ("cbo-mw", *_RIVALS)]
    verdict = "yes" if len(behind) <= 1 else "no" if clearly_behind > 1 else "unclear"
    return f"{measured}; summed regret: {', '.join(sums)}", verdict


def _ahead(ours: Floats, theirs: Floats, lead: Floats, unit: str) -> Finding:
    figures = f"{_Mean.of(ours).text()} against {_Mean.of(theirs).text()}"
    return f"{unit} {figures}, a lead of {_Mean.of(lead).text()}", _Mean.of(lead).exceeds(0)


def _less_regret(agent: str, rival: str, games: Sequence[str], runs: _Runs) -> Finding:
    ours = runs.regret(agent, games)
    theirs = runs.regret(rival, games)
    return _ahead(ours, theirs, theirs - ours, "regret")


def _gains_most_on_alpine(runs: _Runs) -> Finding:
    sparse = [game for game in NETWORK_IDS if "Alpine" in game]
    rest = [game for game in NETWORK_IDS if game not in sparse]
    there = runs.lead("cbo-mw", "gp-mw", sparse) / len(sparse)
    elsewhere = runs.lead("cbo-mw", "gp-mw", rest) / len(rest)
    return _greater_lead(there, elsewhere, "a game there", "elsewhere")


def _more_trips(rival: str, runs: _Runs) -> Finding:
    ours = runs.trips("d-cbo-mw").sum(axis=1)
    theirs = runs.trips(rival).sum(axis=1)
    return _ahead(ours, theirs, ours - theirs, "trips")


def _gains_early(runs: _Runs) -> Finding:
    lead = runs.trips("d-cbo-mw") - runs.trips("d-gp-mw")
    early, late = (half.sum(axis=1) for half in np.array_split(lead, 2, axis=1))
    return _greater_lead(early, late, "in the first half", "in the second")


def _greater_lead(first: Floats, second: Floats, here: str, there: str) -> Finding:
    """Test that ``first`` exceeds both 0 and ``second``: a smaller deficit is not a lead."""
    lead = _Mean.of(first)
    verdicts = {lead.exceeds(0), _Mean.of(first - second).exceeds(0)}
    verdict = next(word for word in ("no", "unclear", "yes") if word in verdicts)
    return f"a lead of {lead.text()} {here}, and {_Mean.of(second).text()} {there}", verdict


Claims = dict[str, Callable[[_Runs], Finding]]
_ON_NETWORKS: Claims = {
    "CBO-MW has sublinear regret": partial(_growth, "cbo-mw", linear=False),
    "GP-MW has sublinear regret": partial(_growth, "gp-mw", linear=False),
    "MCBO has linear regret": partial(_growth, "mcbo", linear=True),
    "GP-UCB has linear regret": partial(_growth, "gp-ucb", linear=True),
    "CBO-MW has less regret than GP-MW": partial(_less_regret, "cbo-mw", "gp-mw", NETWORK_IDS),
    "CBO-MW is best or joint best on 7 of 8 games": _best_on_seven,
    "GP-MW beats CBO-MW on Ackley-Penny": partial(
        _less_regret, "gp-mw", "cbo-mw", ["ACBO/Ackley-Penny-v0"]
    ),
    "CBO-MW gains most on Alpine's sparse graphs": _gains_most_on_alpine,
}
_IN_THE_CITY: Claims = {
    "D-CBO-MW serves more trips than D-GP-MW": partial(_more_trips, "d-gp-mw"),
    "D-CBO-MW serves more trips than random": partial(_more_trips, "random"),
    "D-CBO-MW gains on D-GP-MW mostly early": _gains_early,
}


def claims_table(runs: Sequence[Entry], parts: Sequence[str]) -> pd.DataFrame:
    """Return a row for each claim about each of these parts of the paper, from one study's runs."""
    rows = []
    for part in parts:
        own = [run for run in runs if _part_of(run) == part]
        played = _Runs(own)
        size = f"{counted(len(played.seeds), 'seed')} of {counted(played.rounds, 'round')}"
        if part == CITY and own:
            size += f" on {own[0]['labels']['game']}"
        for claim, judge in (_IN_THE_CITY if part == CITY else _ON_NETWORKS).items():
            rows.append((part, size if own else "none", claim, *_finding(judge, played)))
    return pd.DataFrame(rows, columns=["games", "runs", "claim", "measured", "verdict"])


def _part_of(run: Entry) -> str | None:
    game = run["settings"]["game"]
    return part_of(game["id"], game["options"])


def _finding(judge: Callable[[_Runs], Finding], runs: _Runs) -> Finding:
    try:
        measured, verdict = judge(runs)
    except _CannotMeasure as lack:
        return "", f"{NOT_JUDGED}: {lack}"
    objection = runs.objection()
    return measured, f"{NOT_JUDGED}: {objection}" if objection else verdict
