"""What is shown of a game on a simulator, whose figures are in the user's units."""

from collections.abc import Sequence

import pandas as pd

from acbo_bench.formats import measures
from acbo_bench.formats.text import mean_and_error
from acbo_bench.kinds.reference import with_references
from acbo_bench.studies.store import Entry
from acbo_envs.graph import counted


def as_text(rounds: pd.DataFrame, references: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the final measures of each agent and reference player, averaged over seeds."""
    both = with_references(rounds, references)
    last = both[both["round"] == rounds["round"].max()]
    rows = []
    for agent, own in last.groupby("agent", sort=False):
        row = {"agent": agent, "seeds": str(len(own)), "regret": mean_and_error(own["regret"])}
        row["worst seed"] = mean_and_error(own["regret"].nlargest(1))
        rows.append(row | {m.heading: mean_and_error(own[m.column]) for m in measures.known(last)})
    return pd.DataFrame(rows)


def note(game: Entry, runs: Sequence[Entry]) -> str:
    """Return a note on which action the regret is measured against, and how it was found."""
    nodes = game["graph"]["nodes"]
    by_seed = {r["settings"]["seed"]: r for r in runs if r["settings"]["game"] == game["settings"]}
    found = [run["hindsight"] for run in by_seed.values()]
    limited = any("at_least" in node or "at_most" in node for node in nodes)
    sentences = [
        f"Regret is in the units of {nodes[-1]['name']}, summed over the rounds, against the best "
        f"fixed action in hindsight{' that keeps the limits' if limited else ''}."
    ]
    if all(best["exact"] for best in found):
        sentences.append("It is exact: every action was tried.")
    else:
        sentences.append("That action was found by search, so the true regret may be higher.")
    if limited:
        sentences.append("A player that breaks them can have a regret below 0.")
    if game["graph"].get("context"):
        sentences.append("A player that uses the context can beat every fixed action.")
    if unsafe := sum(best["breaches"] > 0 for best in found):
        sentences.append(
            f"In {counted(unsafe, 'seed')} no action was found that always keeps them, so the one "
            "with the fewest breaches stands in."
        )
    return " ".join(sentences)
