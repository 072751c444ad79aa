"""What ``acbo plan`` prints and writes."""

from collections.abc import Iterable, Iterator

import pandas as pd
from matplotlib.figure import Figure

from acbo_bench.formats import plots
from acbo_bench.formats.text import as_csv
from acbo_envs.graph import Ints, counted
from acbo_envs.mobility.city import City
from acbo_envs.mobility.maps import map_data
from acbo_envs.mobility.planning.fleet import EVEN, PLAN, FleetPlan
from acbo_envs.mobility.stations import LONELY_KM, towns
from acbo_envs.mobility.stock_map import draw_stock

MISSING_DEMAND = (
    "An export lacks the trips that never happened because no bike was there. Real demand is "
    "higher, most of all where your stations ran empty. Neither the plan nor these figures see it."
)
MOVE_FILES = ("moves.csv", "moves.png", "budget.csv", "budget.png")
_MOST_NAMED = 10


def own_results(plan: FleetPlan) -> pd.DataFrame:
    """Return the results for the fleet size that was asked for."""
    return plan.results[plan.results["fleet"] == plan.stations["bikes"].sum()]


def as_text(plan: FleetPlan) -> pd.DataFrame:
    rows = own_results(plan)
    return _counts(plan, rows, rows["method"])


def nights_as_text(plan: FleetPlan, budget: int | None) -> pd.DataFrame:
    """Compare no moves, budgeted moves toward the plan or an even spread, and full resets."""
    assert plan.nights is not None
    nights = plan.nights.set_index(["budget", "method"])
    most = plan.nights["budget"].max()
    runs = {"no moves": (0, PLAN)}
    if budget and budget < most:
        runs |= {"toward the plan": (budget, PLAN), "toward even": (budget, EVEN)}
    runs |= {"reset to the plan": (most, PLAN), "reset to even": (most, EVEN)}
    return _counts(plan, nights.loc[list(runs.values())], runs)


def _counts(plan: FleetPlan, rows: pd.DataFrame, methods: Iterable[str]) -> pd.DataFrame:
    lost = rows["lost"] - rows["out_of_reach"]
    text = {
        "method": methods,
        "moves a night": rows["moves_a_night"].map("{:,.0f}".format),
        "lost in reach" if rows["out_of_reach"].any() else "lost": lost.map("{:,}".format),
        "share lost": (lost / rows["demand"]).map("{:.2%}".format),
        "found it empty": rows["found_station_empty"].map("{:,}".format),
    }
    if plan.stations["docks"].notna().any():
        text["found it full"] = rows["diverted"].map("{:,}".format)
    return pd.DataFrame({heading: list(cells) for heading, cells in text.items()})


def remarks(plan: FleetPlan, city: City, trip_minutes: float) -> list[str]:
    dates = city.days["date"].dt.date
    first = plan.planning_days
    docks = "Docks are limited" if city.depots["docks"].notna().any() else "No docks are known"
    length = "its own time" if city.durations is not None else f"{trip_minutes:g} min"
    rows = own_results(plan).set_index("method")
    lines = [
        f"Planned on {counted(first, 'day')} up to {dates[first - 1]}, and tried on the "
        f"{counted(rows['demand'][PLAN], 'trip')} from {dates[first]}. {docks}; each trip takes "
        f"{length}. plan.csv is then planned on all {len(dates)} days."
    ]
    if beyond := rows["out_of_reach"][PLAN]:
        lines.append(
            f"Out of reach, and not counted above: {counted(beyond, 'trip')} from beyond a walk "
            "of any station, which no plan can serve."
        )
    if unknown := rows["empty_at_new"][PLAN]:
        lines.append(
            f"Of the plan's riders who found their station empty, {unknown:,} came to stations "
            "that opened later, which no method gave bikes."
        )
    if rows["lost"][PLAN] > rows["lost"].min():
        lines.append(
            f"On the later days, {rows['lost'].idxmin()!r} lost fewer trips than the plan. Demand "
            "may have shifted, the days may be too few, or the plan spares more riders an empty or "
            "a full station."
        )
    return [*lines, *_changed_stations(plan, city), *_tonight(plan, city), MISSING_DEMAND]


def _changed_stations(plan: FleetPlan, city: City) -> Iterator[str]:
    stations = plan.stations
    names = stations["id"] + (" " + stations["name"]).str.rstrip()
    far = "In a distant town" if plan.moves is None else "In a distant town, and given no moves"
    groups = {
        "New, and planned from their few days": names[stations["status"] == "new"].tolist(),
        "Closed, and given no bikes": names[stations["status"] == "closed"].tolist(),
        "Taking no returns": names[stations["status"] == "no returns"].tolist(),
        far: names[stations["status"] == "distant"].tolist(),
        "Merged": [f"{old} into {new}" for old, new in city.merged.items()],
    }
    for title, members in groups.items():
        named = members[:_MOST_NAMED]
        others = len(members) - _MOST_NAMED
        if named:
            yield f"{title}: {'; '.join(named)}{f', and {others} more in plan.csv' * (others > 0)}."


def _tonight(plan: FleetPlan, city: City) -> Iterator[str]:
    if plan.moves is not None:
        change = plan.moves["change"]
        gaps = plan.stations["bikes"] - plan.moves["now"]
        yield (
            f"Tonight, pick up {counted(change.clip(0).sum(), 'bike')} at "
            f"{counted((change < 0).sum(), 'station')} and drop off at {(change > 0).sum():,}. "
            f"Reaching the plan takes {counted(gaps.clip(0).sum(), 'move')}."
        )
        if left := (plan.moves["now"] + change)[plan.stations["status"] == "closed"].sum():
            yield f"That leaves {counted(left, 'bike')} at closed stations."
        by_town = change.groupby(towns(city.to_km(city.depot_positions))).sum()
        if carried := by_town.clip(0).sum():
            yield f"That takes {counted(carried, 'bike')} to a town over {LONELY_KM} km away."


def files(plan: FleetPlan, city: City) -> dict[str, str | bytes]:
    stations = plan.stations
    bikes = stations["bikes"].to_numpy()
    former = pd.Series(list(city.merged), list(city.merged.values()), object)
    if len(former):
        merged = stations["id"].map(former.groupby(level=0).agg("; ".join))
        stations = stations.assign(merged=merged)
    made: dict[str, str | bytes] = {
        "plan.csv": as_csv(stations, for_excel=True),
        "plan.png": _map(city, bikes, f"Where {counted(bikes.sum(), 'bike')} should be at dawn"),
        "fleet-size.csv": as_csv(plan.results.round(1)),
        "fleet-size.png": _curves(plan.results, "fleet", "bikes", bikes.sum()),
    }
    if plan.moves is not None:
        change = plan.moves["change"].to_numpy()
        moves = plan.moves.join(stations[["latitude", "longitude"]])[change != 0]
        made["moves.csv"] = as_csv(moves.sort_values("change", kind="stable"), for_excel=True)
        title = f"Tonight's {counted(change.clip(0).sum(), 'move')}"
        made["moves.png"] = _map(city, change, title, signed=True)
    if plan.nights is not None:
        made["budget.csv"] = as_csv(plan.nights.round(1))
        made["budget.png"] = _curves(plan.nights, "moves_a_night", "bikes moved a night")
    return made


def _map(city: City, counts: Ints, title: str, signed: bool = False) -> bytes:
    figure = Figure(figsize=(12, 6.4), layout="constrained")
    draw_stock(figure, map_data(city), counts, signed)
    figure.suptitle(title)
    return plots.png(figure)


def _curves(results: pd.DataFrame, column: str, label: str, mark: int | None = None) -> bytes:
    figure = Figure(figsize=(9.6, 4.2), layout="constrained")
    shares = {
        "lost their trip": (results["lost"] - results["out_of_reach"]) / results["demand"],
        "found their station empty": results["found_station_empty"] / results["demand"],
    }
    for axes, (outcome, share) in zip(figure.subplots(1, 2), shares.items(), strict=True):
        methods = results.assign(percent=100 * share).groupby("method", sort=False)
        for (method, rows), colour in zip(methods, plots.COLOURS, strict=False):
            look = {"lw": 2.4, "zorder": 3} if method == PLAN else {"lw": 1.2}
            axes.plot(rows[column], rows["percent"], ".-", color=colour, label=method, **look)
        if mark:
            axes.axvline(mark, color="#777777", lw=0.8, linestyle=":")
        axes.set(xlabel=label, ylabel=f"% of riders who {outcome}", ylim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.2)
    plots.add_legend(figure, columns=4)
    return plots.png(figure)
