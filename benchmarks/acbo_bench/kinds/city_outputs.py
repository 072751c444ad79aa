"""Tables and figures for the mobility game."""

import textwrap
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from acbo_bench.formats import plots
from acbo_bench.formats.text import plus_minus
from acbo_envs.graph import Floats, counted
from acbo_envs.mobility.city import OPENING_DAYS, City
from acbo_envs.mobility.maps import draw_map

HINDSIGHT = (
    "In a city, regret and shares are against the best fixed allocation that greedy search with "
    "swaps finds in hindsight."
)
NOTHING_LEARNED = (
    f"No agent's depots are recommended: that takes a learner, and more days than the "
    f"{OPENING_DAYS} that it opens at random."
)


def what_was_read(city: City) -> str:
    dates = city.days["date"].dt.date
    weather = city.days[["temperature", "rain"]]
    lines = [
        ("City", "synthetic" if city.synthetic else "from your files"),
        ("Trips", f"{len(city.times):,}"),
        ("Days", f"{len(dates)}, {dates.iloc[0]} to {dates.iloc[-1]}"),
        ("Depots", len(city.depots)),
        ("Regions", city.depots["region"].nunique()),
        ("Weather", "none" if weather.isna().all(axis=None) else _mean_weather(weather)),
        ("Left out", _counts(city.left_out, "trip") or "none"),
        ("Skipped", _counts(city.skipped, "row", "with ") or "no rows"),
        (
            "Stations",
            "; ".join(f"{n:,} {what}" for what, n in city.changed_stations.items())
            or "none merged or left out",
        ),
    ]
    return "\n".join(f"{name:<9} {value}" for name, value in lines)


def _mean_weather(weather: pd.DataFrame) -> str:
    temperature, rain = weather.mean()
    if np.isnan(rain):
        return f"{temperature:.1f} °C on average; no rain given"
    return f"{temperature:.1f} °C and {rain:.1f} mm a day on average"


def _counts(by_cause: Any, thing: str, link: str = "") -> str:
    return "; ".join(f"{counted(count, thing)} {link}{cause}" for cause, count in by_cause.items())


def with_trips(rounds: pd.DataFrame, city: dict[str, Any]) -> pd.DataFrame:
    """Return one city's rounds with a column ``trips``, the cumulative trips served."""
    daily = (rounds["reward"] * city["largest_demand"]).round()
    return rounds.assign(trips=daily.groupby([rounds["agent"], rounds["seed"]]).cumsum())


def trips_table(rounds: pd.DataFrame, city: dict[str, Any]) -> pd.DataFrame:
    """Return each agent's trips served, also as a share of the greedy hindsight allocation's."""
    totals = with_trips(rounds, city).groupby(["env", "agent", "seed"], sort=False)["trips"].last()
    table = totals.groupby(["env", "agent"], sort=False).agg(trips_mean="mean", trips_sem="sem")
    best = sum(city["hindsight_trips"]) or np.nan
    shares = {"share_mean": table["trips_mean"] / best, "share_sem": table["trips_sem"] / best}
    return table.assign(**shares).reset_index()


def trips_as_text(
    rounds: pd.DataFrame, references: pd.DataFrame, city: dict[str, Any]
) -> pd.DataFrame:
    table = trips_table(rounds, city)
    random_play = references[references["agent"] == "random"]
    text = {
        "agent": table["agent"],
        "trips served": map(partial(plus_minus, digits=0), table["trips_mean"], table["trips_sem"]),
        "share of hindsight": map(
            partial(plus_minus, digits=3), table["share_mean"], table["share_sem"]
        ),
    }
    if len(random_play):
        gains = table["trips_mean"] - trips_table(random_play, city)["trips_mean"].item()
        text["more than random"] = gains.map("{:+.0f}".format)
    return pd.DataFrame({heading: list(cells) for heading, cells in text.items()})


def _late_rounds(rounds: pd.DataFrame) -> pd.DataFrame:
    """Return the last quarter of the days, when an agent has settled, less its random opening."""
    days = rounds["round"].max()
    return rounds[rounds["round"] > max(0.75 * days, OPENING_DAYS if days > OPENING_DAYS else 0)]


def best_agent(rounds: pd.DataFrame) -> str | None:
    """Return the learner that served the most trips after the random opening, if any."""
    learned = rounds[(rounds["round"] > OPENING_DAYS) & (rounds["name"] != "random")]
    if learned.empty:
        return None
    return str(learned.groupby("agent", sort=False)["reward"].mean().idxmax())


def bike_shares(rounds: pd.DataFrame, city: dict[str, Any]) -> Floats:
    depots = np.concatenate(_late_rounds(rounds)["action"].tolist())
    return np.bincount(depots, minlength=len(city["depots_km"])) / len(depots)


def recommended_depots(rounds: pd.DataFrame, city: dict[str, Any]) -> pd.DataFrame:
    """Return a row per truck for the best agent's allocation, and for the hindsight allocation.

    The agent's is the set of depots that it chose most often (or last) in the last quarter of the
    days, in its best run. Runs are not pooled, because depots can substitute for each other, so a
    mix of good sets may be a poor one.
    """
    plans = [("greedy hindsight", sorted(city["hindsight_depots"]))]
    if (agent := best_agent(rounds)) is not None:
        own = rounds[rounds["agent"] == agent]
        late = _late_rounds(own[own["seed"] == own.groupby("seed")["reward"].sum().idxmax()])
        sets = late["action"].iloc[::-1].map(lambda action: tuple(sorted(action)))
        plans.insert(0, (agent, sets.value_counts(sort=False).idxmax()))
    depots = pd.DataFrame(city["depots"]).rename_axis("depot").reset_index()
    parts = [
        depots.loc[list(plan)].assign(source=name, truck=range(len(plan))) for name, plan in plans
    ]
    return pd.concat(parts)[["source", "truck", *depots.columns]]


def map_figure(data: dict[str, Any], shares: Floats | None = None, title: str = "") -> Figure:
    figure = Figure(figsize=(10, 5.4), layout="constrained")
    for axes, close_up in zip(figure.subplots(1, 2), (False, True), strict=True):
        draw_map(axes, data, shares, close_up)
    figure.suptitle(textwrap.fill(title, 100), parse_math=False)
    return figure


def allocation_figure(rounds: pd.DataFrame, city: dict[str, Any], agent: str | None) -> Figure:
    """Map where ``agent`` leaves bikes, or the hindsight allocation if it is None."""
    if agent is None:
        trucks = np.bincount(city["hindsight_depots"], minlength=len(city["depots_km"]))
        return map_figure(city, trucks / trucks.sum(), "The greedy hindsight allocation")
    shares = bike_shares(rounds[rounds["agent"] == agent], city)
    return map_figure(city, shares, f"Where {agent} leaves bikes in the last quarter of the days")


def trips_figure(rounds: pd.DataFrame, city: dict[str, Any], agents: list[str]) -> Figure:
    def draw(axes: Any) -> None:
        plots.draw_curves(axes, with_trips(rounds, city), rounds.iloc[:0], "trips", agents)
        best = np.cumsum(city["hindsight_trips"])
        days = np.arange(len(best)) + 1
        axes.plot(days, best, "k--", lw=1.1, label="greedy hindsight allocation")
        axes.set(xlabel="day", ylabel="trips served so far")
        axes.set_title("Synthetic city" if city["synthetic"] else "")

    figure = plots.single(draw, (6.2, 4.2))
    plots.add_legend(figure, columns=3)
    return figure
