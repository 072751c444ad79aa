"""Scores and ranks agents on the standard suite, from the final figures of their runs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from acbo_bench.formats.text import with_interval
from acbo_bench.reports import intervals
from acbo_bench.studies import standard
from acbo_bench.studies.standard import SuiteGame

NOTE = (
    "Each run's regret is taken as a share of random play's in that game, so lower is better. The "
    "score is the interquartile mean of those shares, with its 95% interval. Untuned is the same "
    "on the games that none of our defaults was chosen on. The profile gives mean shares."
)
# What makes an agent's runs unlike the others', so that it is listed but not ranked.
_MARKS = ["flagged", "unannounced"]


def shipped_runs() -> pd.DataFrame:
    """Return the columns game, agent, seed, regret, flagged and version, with a row per run."""
    return pd.read_csv(standard.SHIPPED_RUNS, dtype={"version": str})


def shares_table(
    runs: pd.DataFrame, games: Sequence[SuiteGame], seeds: Sequence[int], agents: Sequence[str]
) -> pd.DataFrame:
    """Return a row per agent, game and seed. A run that is missing counts as random play."""
    scale = runs[runs["agent"] == "random"].groupby("game")["regret"].mean()
    keys = {"agent": agents, "game": [game.name for game in games], "seed": seeds}
    grid = pd.MultiIndex.from_product(keys.values(), names=list(keys)).to_frame(index=False)
    table = grid.merge(runs, how="left")
    about = pd.DataFrame(
        {"game": game.name, "kind": game.kind, "tuned": game.tuned} for game in games
    )
    share = table["regret"] / table["game"].map(scale)
    marks = table.reindex(columns=_MARKS).eq(True)
    table = table.assign(share=share.fillna(1), missing=share.isna(), **marks)
    return table.merge(about, how="left")


def ranking_table(shares: pd.DataFrame) -> pd.DataFrame:
    """Return a row per agent with its score, the best first. Marked agents come last."""
    whole = len(standard.GAMES) * len(standard.SEEDS)
    rows = []
    for agent, own in shares.groupby("agent", sort=False):
        by_game = own.pivot(index="game", columns="seed", values="share")
        low, high = intervals.of_interquartile_mean(by_game.to_numpy())
        row = {"agent": agent, "score": _score(own), "low": low, "high": high}
        row["untuned"] = _score(own[~own["tuned"]])
        row["worst_game"] = by_game.mean(axis=1).idxmax()
        row["worst_share"] = by_game.mean(axis=1).max()
        row |= own.groupby("kind", sort=False)["share"].mean().to_dict()
        row |= {"missing_runs": own["missing"].sum(), **own[_MARKS].any()}
        rows.append(row | {"partial": len(own) < whole, "suite": standard.VERSION})
    return pd.DataFrame(rows).sort_values([*_MARKS, "score"], kind="stable", ignore_index=True)


def _score(shares: pd.DataFrame) -> float:
    values = shares["share"].to_numpy()
    return float(intervals.interquartile_mean(values)) if len(values) else np.nan


def as_text(ranking: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the scores and the profile by kind of game, as text."""
    names = ranking["agent"]
    for mark in _MARKS:
        names = names.mask(ranking[mark], names + f" ({mark})")
    rows = list(ranking.itertuples())
    scores = {
        "agent": names,
        _score_heading(ranking): [with_interval(r.score, r.low, r.high, 3) for r in rows],
        "untuned": [with_interval(r.untuned, *intervals.NONE, 3) for r in rows],
        "worst game": [f"{r.worst_game}: {r.worst_share:.2f}" for r in rows],
    }
    kinds = [
        kind for kind in dict.fromkeys(game.kind for game in standard.GAMES) if kind in ranking
    ]
    profile = ranking[kinds].map("{:.2f}".format)
    return pd.DataFrame(scores), pd.concat([names, profile], axis=1)


def _score_heading(ranking: pd.DataFrame) -> str:
    return "partial score" if ranking["partial"].any() else "score"


def verdict(ranking: pd.DataFrame) -> str:
    """Say who has the best score, and whose intervals overlap that agent's."""
    ranked = ranking[~ranking[_MARKS].any(axis=1)]
    best = ranked.iloc[0]
    lead = f"{best['agent']} has the best {_score_heading(ranking)}, {best['score']:.3f}"
    if np.isnan(best["high"]):
        return f"{lead}. These are too few runs for an interval."
    level = ranked["agent"][ranked["low"] <= best["high"]].iloc[1:]
    if len(level):
        return f"{lead}, but its interval overlaps that of {', '.join(level)}."
    return f"{lead}, and no other interval overlaps its own."


def caveats(shares: pd.DataFrame) -> list[str]:
    """Name each agent's missing runs, and the agents that met another opponent."""
    missing = shares[shares["missing"]].groupby("agent", sort=False)["game"].unique()
    lacking = [
        f"{agent} lacks runs in {', '.join(games)}, which count as random play."
        for agent, games in missing.items()
    ]
    silent = [
        f"{agent} is not ranked. It announced no strategy, so its opponent knew less than ours "
        "did. Give it a `strategy`, which may put all the probability on its next action."
        for agent in shares.loc[shares["unannounced"], "agent"].unique()
    ]
    return lacking + silent
