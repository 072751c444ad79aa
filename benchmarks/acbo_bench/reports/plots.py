"""Curves over the rounds: the mean over seeds, with a band of one standard error."""

import io
import math
import textwrap
from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
_DASHES = ["-", "-.", (0, (6, 1))]
_REFERENCE_LOOKS: dict[str, dict[str, Any]] = {
    "random": {"color": "#777777", "linestyle": ":", "label": "random play"},
    "true-rewards": {"color": "#222222", "linestyle": "--", "label": "weights on true rewards"},
}


def png(figure: Figure, dpi: int = 110) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def single(draw: Callable[[Axes], object], inches: tuple[float, float] = (5.2, 3.6)) -> Figure:
    figure = Figure(figsize=inches, layout="constrained")
    draw(figure.add_subplot())
    return figure


def look_of(agent: str, agents: list[str]) -> dict[str, Any]:
    cycle, colour = divmod(agents.index(agent), len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[cycle % len(_DASHES)]}


def draw_curves(
    axes: Axes, rounds: pd.DataFrame, references: pd.DataFrame, column: str, agents: list[str]
) -> None:
    """One game's curves. ``agents`` fixes the colours, so that they agree between games."""
    for name, runs in rounds.groupby("agent", sort=False):
        look = look_of(name, agents)
        curve = runs.groupby("round")[column].agg(["mean", "sem"]).fillna(0)
        axes.plot(curve["mean"], label=name, linewidth=1.8, **look)
        band = curve["mean"] - curve["sem"], curve["mean"] + curve["sem"]
        axes.fill_between(curve.index, *band, color=look["color"], alpha=0.18, linewidth=0)
    for name, runs in references.groupby("agent"):
        axes.plot(runs.groupby("round")[column].mean(), linewidth=1.1, **_REFERENCE_LOOKS[name])
    axes.set_xlabel("round")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)


def add_legend(figure: Figure, columns: int) -> None:
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    lines = {name: line for name, line in lines.items() if not name.startswith("_child")}
    names = [textwrap.fill(name, 40) for name in lines]
    legend = figure.legend(
        lines.values(), names, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def curves_figure(
    rounds: pd.DataFrame, references: pd.DataFrame, column: str, label: str, agents: list[str]
) -> Figure:
    figure = single(lambda axes: draw_curves(axes, rounds, references, column, agents))
    figure.axes[0].set_ylabel(label)
    add_legend(figure, columns=3 if rounds["agent"].str.len().max() < 16 else 1)
    return figure


def regret_grid(rounds: pd.DataFrame, references: pd.DataFrame) -> Figure:
    games, agents = rounds["env"].unique(), list(rounds["agent"].unique())
    columns = min(len(games), 4)
    rows = math.ceil(len(games) / columns)
    figure = Figure(figsize=(max(3.2 * columns, 6), 2.7 * rows + 0.9), layout="constrained")
    for index, game in enumerate(games):
        axes = figure.add_subplot(rows, columns, index + 1)
        own = rounds[rounds["env"] == game]
        draw_curves(axes, own, references[references["env"] == game], "regret", agents)
        mixed = "\n(opponents differ: see the table)" if own["opponent"].nunique() > 1 else ""
        axes.set_title(textwrap.fill(game, 34) + mixed, fontsize=10, parse_math=False)
        axes.set_ylabel("regret" if index % columns == 0 else "")
    add_legend(figure, columns=max(3, 2 * columns))
    return figure


def across_games(rounds: pd.DataFrame, references: pd.DataFrame) -> Figure:
    """For studies with too many games for a panel each: mean regret, and how the runs ended."""
    agents = list(rounds["agent"].unique())
    figure = Figure(figsize=(9.6, 4), layout="constrained")
    curves, spread = figure.subplots(1, 2)
    draw_curves(curves, rounds, references, "regret", agents)
    # Random play's line would flatten all others.
    top = rounds.groupby(["agent", "round"])["regret"].mean().max()
    curves.set(ylabel="mean regret over all games", ylim=(None, 1.3 * top if top > 0 else None))
    for line in curves.lines[: len(agents)]:
        finals = rounds[rounds["agent"] == line.get_label()].groupby("run")["regret"].last()
        spread.ecdf(finals, color=line.get_color(), linestyle=line.get_linestyle(), linewidth=1.8)
    spread.set_xscale("symlog", linthresh=10)
    spread.set(xlabel="final regret", ylabel="share of runs with at most this regret")
    spread.spines[["top", "right"]].set_visible(False)
    spread.grid(alpha=0.2)
    add_legend(figure, columns=4)
    return figure
