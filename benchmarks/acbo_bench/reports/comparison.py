"""Compares agents: paired differences, who cannot be told from the best, and the report's table."""

import warnings

import numpy as np
import pandas as pd

from acbo_bench.formats import measures
from acbo_bench.formats.text import enough_digits, with_interval
from acbo_bench.reports import intervals
from acbo_bench.reports.tables import per_run
from acbo_envs.graph import AcboTypeError, AcboValueError

_COMPARABLE = ("regret", "reward", *measures.COLUMNS)


def compare(results: pd.DataFrame, agent: str, rival: str, measure: str = "regret") -> pd.DataFrame:
    """Compare two agents game by game, by Student's t on runs that are paired by seed.

    Args:
        results: What ``load_results`` gives, or some of its runs.
        agent: A name in its column ``agent``.
        rival: The name to compare it with.
        measure: ``"regret"`` or another measure at the last round, or the mean ``"reward"``.

    Returns:
        A row for each game that both played, indexed by ``env``. ``difference`` is the agent's
        mean less the rival's, ``low`` and ``high`` are its 95% interval, and ``p`` is two-sided
        and not corrected for the number of games. With one seed those three are NaN. ``seeds``
        counts the pairs, and ``flagged`` says that some run contradicted its announcements.
    """
    if not isinstance(results, pd.DataFrame):
        raise AcboTypeError(
            f"results must be what load_results gives, got {type(results).__name__}."
        )
    if measure not in _COMPARABLE:
        raise AcboValueError(f"measure must be one of {list(_COMPARABLE)}, got {measure!r}.")
    if missing := [
        name for name in ("env", "agent", "opponent", "seed", measure) if name not in results
    ]:
        raise AcboValueError(f"results lacks {missing}. Pass rows of what load_results gives.")
    if unknown := {agent, rival} - set(results["agent"]):
        raise AcboValueError(
            f"results has no run of {sorted(unknown)}. Choose from {sorted(set(results['agent']))}."
        )
    runs = per_run(results).dropna(subset=measure)
    pairs = runs[runs["agent"] == agent].merge(runs[runs["agent"] == rival], on=["env", "seed"])
    if pairs.empty:
        raise AcboValueError(
            f"{agent} and {rival} have no {measure} on the same game with the same seed. Run them "
            "in one study."
        )
    if len(mixed := pairs.loc[pairs["opponent_x"] != pairs["opponent_y"], "env"].unique()):
        warnings.warn(
            f"{agent} and {rival} met different opponents in {list(mixed)}, so the difference does "
            "not rank them. Use --no-announce to give both the same.",
            stacklevel=2,
        )
    rows = {
        game: intervals.paired((own[f"{measure}_x"] - own[f"{measure}_y"]).to_numpy())._asdict()
        | {"seeds": len(own), "flagged": own[["flagged_x", "flagged_y"]].any(axis=None)}
        for game, own in pairs.groupby("env", sort=False)
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("env")


def level_with_best(losses: pd.DataFrame) -> list[str]:
    """Return the agent with the least mean loss, then all that a paired t-test at 5% cannot tell
    from it. ``losses`` has a row per seed and a column per agent."""
    best, *others = losses.mean().dropna().sort_values(kind="stable").index

    def is_worse(agent: str) -> bool:
        gaps = (losses[agent] - losses[best]).dropna().to_numpy()
        return len(gaps) > 1 and intervals.student(gaps)[0] > 0

    return [best, *(agent for agent in others if not is_worse(agent))]


def confidence_interval(values: pd.Series, digits: int) -> str:
    """Format the mean with Student's 95% interval."""
    return with_interval(values.mean(skipna=False), *intervals.student(values.to_numpy()), digits)


def chance_to_beat(regrets: pd.Series, rivals: pd.Series) -> float:
    """Return the chance that a run has less regret than a run of the rival. Ties count half."""
    signs = np.sign(np.subtract.outer(rivals.to_numpy(), regrets.to_numpy()).round(9))
    return float((signs.mean() + 1) / 2)


def comparison_table(rounds: pd.DataFrame) -> pd.DataFrame:
    """Return a row of text per game and agent. Only agents with the same opponent are compared."""
    rows = []
    shown = [("regret", "regret", 1), ("mean reward", "reward", 3)]
    shown += [(m.heading, m.column, m.digits) for m in measures.known(rounds)]
    for game, runs in per_run(rounds).groupby("env", sort=False):
        grouped = runs.groupby("agent", sort=False)
        by_agent = dict(list(grouped))
        for agent, own in by_agent.items():
            opponent = own["opponent"].iloc[0]
            row = {"game": game, "agent": agent, "opponent": opponent, "seeds": str(len(own))}
            for heading, column, least in shown:
                digits = enough_digits(grouped[column].mean(), grouped[column].sem(), least)
                row[heading] = confidence_interval(own[column], digits)
            for rival, theirs in by_agent.items():
                comparable = rival != agent and theirs["opponent"].iloc[0] == opponent
                chance = chance_to_beat(own["regret"], theirs["regret"])
                row[f"beats {rival}"] = f"{chance:.0%}" if comparable else "–"
            rows.append(row)
    return pd.DataFrame(rows).fillna("")
