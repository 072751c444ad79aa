"""Curves over the rounds: the mean over seeds, with a band of one standard error."""

import io
import math
import textwrap
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from acbo_bench.formats.text import short_name
from acbo_envs.graph import AcboValueError

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
_OUR_COLOURS = {
    name: colour
    for colour, names in zip(
        COLOURS,
        [
            "cbo-mw d-cbo-mw ei-fn",
            "gp-mw d-gp-mw",
            "mcbo replay",
            "gp-ucb proportional",
            "ots-rm c-cbo-mw coverage-mw stackel-ucb",
            "exp3",
            "random",
        ],
        strict=True,
    )
    for name in names.split()
}
# From Paul Tol's schemes, for other names.
_OTHER_COLOURS = ["#332288", "#882255", "#999933", "#aa4499", "#117733", "#997700", "#004488"]
LABELS = {
    "regret": "regret",
    "mean_reward": "mean reward so far",
    "exploitability": "exploitability",
    "dynamic_regret": "dynamic regret",
    "contextual_regret": "contextual regret",
    "breaches": "breaches",
}
PANELS_ACROSS = 4  # that many fill a page's width
_DASHES = ["-", "-.", (0, (6, 1)), (0, (3, 1, 1, 1, 1, 1)), (0, (2, 2))]
_REFERENCE_STYLES: dict[str, dict[str, Any]] = {
    "random": {"color": "#777777", "linestyle": ":", "label": "random play"},
    "true-rewards": {"color": "#222222", "linestyle": "--", "label": "weights on true rewards"},
    "rule-of-thumb": {"color": "#222222", "linestyle": "-.", "label": "rule of thumb"},
}


def png(figure: Figure, dpi: int = 110) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def pdf(figure: Figure) -> bytes:
    """Return a PDF with TrueType fonts, as publishers ask, and no date, so it is reproducible."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(buffer, format="pdf", metadata={"CreationDate": None})
    return buffer.getvalue()


def files(stem: str, figure: Figure, dpi: int = 110) -> dict[str, str | bytes]:
    picture = png(figure, dpi)
    figure.set_layout_engine("none")  # reuse the PNG's layout, which is half of the drawing time
    return {f"{stem}.png": picture, f"{stem}.pdf": pdf(figure)}


def single(draw: Callable[[Axes], object], inches: tuple[float, float] = (5.2, 3.6)) -> Figure:
    figure = Figure(figsize=inches, layout="constrained")
    draw(figure.add_subplot())
    return figure


def _colour_of(agent: str) -> str:
    other = _OTHER_COLOURS[zlib.crc32(agent.encode()) % len(_OTHER_COLOURS)]
    return _OUR_COLOURS.get(agent, other)


def look_of(agent: str, agents: list[str]) -> dict[str, Any]:
    """The colour follows from the name alone. Dashes tell apart the ``agents`` that share one."""
    colour = _colour_of(agent)
    alike = [other for other in agents if _colour_of(other) == colour]
    return {"color": colour, "linestyle": _DASHES[alike.index(agent) % len(_DASHES)]}


def draw_curves(
    axes: Axes, rounds: pd.DataFrame, references: pd.DataFrame, column: str, agents: list[str]
) -> None:
    """Draw one game's curves. ``agents`` fixes the dashes, so that they agree between games."""
    for name, runs in rounds.groupby("agent", sort=False):
        look = look_of(name, agents)
        curve = runs.groupby("round")[column].agg(["mean", "sem"]).fillna(0)
        axes.plot(curve["mean"], label=name, linewidth=1.8, **look)
        band = curve["mean"] - curve["sem"], curve["mean"] + curve["sem"]
        axes.fill_between(curve.index, *band, color=look["color"], alpha=0.18, linewidth=0)
    low, high = axes.get_ylim()
    for name, runs in references.groupby("agent"):
        axes.plot(runs.groupby("round")[column].mean(), linewidth=1.1, **_REFERENCE_STYLES[name])
    if len(references):  # a far reference line leaves the frame, so as not to squash the agents
        room = (high - low) / 4
        axes.set_ylim(np.clip(axes.get_ylim(), low - room, high + room).tolist())
    axes.set_xlabel("round")
    axes.locator_params("x", integer=True, steps=[1, 2, 5, 10])
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)


def add_legend(figure: Figure, columns: int, size: int = 9) -> None:
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    lines = {name: line for name, line in lines.items() if not name.startswith("_child")}
    names = [textwrap.fill(name, 40) for name in lines]
    legend = figure.legend(
        lines.values(),
        names,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=size,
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


def with_mean_reward(rounds: pd.DataFrame) -> pd.DataFrame:
    if rounds.empty:
        return rounds
    rewards = rounds.groupby("run")["reward"]
    if (rewards.cumcount().to_numpy() + 1 != rounds["round"].to_numpy()).any():
        raise AcboValueError(
            "The mean reward so far needs each run's rounds from the first, in order."
        )
    return rounds.assign(mean_reward=rewards.cumsum() / rounds["round"])


def regret_grid(
    rounds: pd.DataFrame, references: pd.DataFrame, measures: Sequence[str] = ("regret",)
) -> Figure:
    """Plot a panel for each game and measure, at the size at which it would be printed."""
    games = rounds["env"].unique()
    agents = list(rounds["agent"].unique())
    columns = min(len(games), PANELS_ACROSS)
    rows = math.ceil(len(games) / columns) * len(measures)
    width = min(3.4 * columns, 7)
    entries = [
        *agents,
        *(_REFERENCE_STYLES[name]["label"] for name in references["agent"].unique()),
    ]
    per_line = _legend_columns(entries, width)
    legend_height = 0.2 * math.ceil(len(entries) / per_line)
    figure = Figure(figsize=(width, 1.75 * rows + 0.2 + legend_height), layout="constrained")
    for index, game in enumerate(games):
        row, column = divmod(index, columns)
        own = rounds[rounds["env"] == game]
        for below, measure in enumerate(measures):
            place = (row * len(measures) + below) * columns + column
            axes = figure.add_subplot(rows, columns, place + 1)
            draw_curves(axes, own, references[references["env"] == game], measure, agents)
            axes.set_ylabel("" if column else LABELS[measure])
            _style_for_print(axes)
            if not below:
                title = textwrap.fill(short_name(game), int(13 * width / columns))
                mixed = "\n(opponents differ)" if own["opponent"].nunique() > 1 else ""
                axes.set_title(title + mixed, fontsize=8, parse_math=False)
    add_legend(figure, columns=per_line, size=8)
    return figure


def _legend_columns(names: Sequence[str], inches: float) -> int:
    """Return how many legend columns fit in 8-point text. Legends fill column by column."""
    widths = np.array([0.55 + 0.065 * min(len(name), 40) for name in names])
    for count in range(len(names), 1, -1):
        if sum(column.max() for column in np.array_split(widths, count)) <= inches:
            return count
    return 1


def _style_for_print(axes: Axes) -> None:
    axes.tick_params(labelsize=7)
    axes.locator_params("x", nbins=4)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(8)
    for line in axes.lines:
        line.set_linewidth(0.7 * line.get_linewidth())


def across_games(rounds: pd.DataFrame, references: pd.DataFrame) -> Figure:
    """Plot the mean regret and the ECDF of final regret, for studies with too many games."""
    agents = list(rounds["agent"].unique())
    figure = Figure(figsize=(9.6, 4), layout="constrained")
    curves, spread = figure.subplots(1, 2)
    draw_curves(curves, rounds, references, "regret", agents)
    curves.set(ylabel="mean regret over all games")
    for line in curves.lines[: len(agents)]:
        finals = rounds[rounds["agent"] == line.get_label()].groupby("run")["regret"].last()
        spread.ecdf(finals, color=line.get_color(), linestyle=line.get_linestyle(), linewidth=1.8)
    spread.set_xscale("symlog", linthresh=10)
    spread.set(xlabel="final regret", ylabel="share of runs with at most this regret")
    spread.spines[["top", "right"]].set_visible(False)
    spread.grid(alpha=0.2)
    add_legend(figure, columns=4)
    return figure
