"""What is shown of a routing game besides its regret."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from acbo_bench.formats import plots
from acbo_bench.formats.text import mean_and_error
from acbo_bench.studies.store import Entry, digest
from acbo_envs.routing.picture import draw


def as_text(rounds: pd.DataFrame, references: pd.DataFrame, roads: Entry) -> pd.DataFrame:
    """Tabulate each agent's last round, as the mean and its standard error over seeds."""
    both = pd.concat([rounds, references[~references["run"].isin(rounds["run"])]])
    last = both[both["round"] == rounds["round"].max()].groupby("agent", sort=False)
    rows = [
        (name, mean_and_error(own["raw_regret"]), mean_and_error(own["congestion"]))
        for name, own in last
    ]
    rows.append(("no one learns", "", f"{roads['congestion']:.4g}"))
    return pd.DataFrame(rows, columns=["agent", "raw regret", "congestion"])


def curves(rounds: pd.DataFrame, references: pd.DataFrame, roads: Entry) -> Figure:
    figure = Figure(figsize=(9.6, 3.9), layout="constrained")
    regret, congestion = figure.subplots(1, 2)
    for axes, column in ((regret, "raw_regret"), (congestion, "congestion")):
        plots.draw_curves(axes, rounds, references, column, list(rounds["agent"].unique()))
    regret.set(ylabel="regret per round, in flow × time", ylim=(0, None))
    congestion.axhline(roads["congestion"], color="#aaaaaa", label="no one learns")
    low, high = congestion.get_ylim()
    congestion.set_ylim(min(low, 0.98 * roads["congestion"]), max(high, 1.02 * roads["congestion"]))
    congestion.set_ylabel("congestion")
    plots.add_legend(figure, columns=5)
    return figure


def network(rounds: pd.DataFrame, runs: Sequence[Entry], roads: Entry) -> Figure:
    """Draw the link loads without learning, and in the last round of the best agent's first run."""
    last = rounds[rounds["round"] == rounds["round"].max()]
    best = last.groupby("agent")["raw_regret"].mean().idxmin()
    first = last[last["agent"] == best].iloc[0]
    links = next(run["links"] for run in runs if digest(run["settings"]) == first["run"])
    figure = Figure(figsize=(10.5, 4.4), layout="constrained")
    before, after = figure.subplots(1, 2)
    slowest = max(roads["slowdowns"] + links["slowdowns"])
    draw(before, roads, "if no one learns", slowest)
    draw(after, roads | links, f"{best}, round {first['round']}", slowest)
    return figure
