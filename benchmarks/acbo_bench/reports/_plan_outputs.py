"""What ``acbo plan`` prints and writes."""

import pandas as pd
from matplotlib.figure import Figure

from acbo_bench.reports import _city_outputs, _plots
from acbo_bench.reports._text import as_csv
from acbo_envs.mobility.city import City
from acbo_envs.mobility.maps import map_data
from acbo_envs.mobility.planning._fleet import PLAN, FleetPlan

MISSING_DEMAND = (
    "An export lacks the trips that never happened because no bike was there. Real demand is "
    "higher, most of all where your stations ran empty. Neither the plan nor these figures see it."
)


def own_results(plan: FleetPlan) -> pd.DataFrame:
    """Those at the fleet size that was asked for."""
    return plan.results[plan.results["fleet"] == plan.stations["bikes"].sum()]


def as_text(plan: FleetPlan) -> pd.DataFrame:
    rows = own_results(plan)
    text = {"method": rows["method"]} | {c: rows[c].map("{:,}".format) for c in ("served", "lost")}
    text["share lost"] = (rows["lost"] / rows["demand"]).map("{:.2%}".format)
    if plan.stations["docks"].notna().any():
        text["met a full station"] = rows["diverted"].map("{:,}".format)
    return pd.DataFrame(text)


def remarks(plan: FleetPlan, city: City, trip_minutes: float) -> list[str]:
    dates, first = city.days["date"].dt.date, plan.planning_days
    docks = "Docks are limited" if city.depots["docks"].notna().any() else "No docks are known"
    length = "its own time" if city.durations is not None else f"{trip_minutes:g} minutes"
    lines = [
        f"Planned on {first} days up to {dates[first - 1]}, and tried on the {len(dates) - first} "
        f"from {dates[first]}. Every day starts from the plan. {docks}; each trip takes {length}."
    ]
    lost = own_results(plan).set_index("method")["lost"]
    if lost[PLAN] > lost.min():
        lines.append(
            f"On the later days, {lost.idxmin()!r} lost fewer trips than the plan. Demand may have "
            "shifted, the days may be too few, or the plan spares more riders a full station."
        )
    return [*lines, MISSING_DEMAND]


def files(plan: FleetPlan, city: City) -> dict[str, str | bytes]:
    bikes = plan.stations["bikes"].to_numpy(float)
    title = f"Where {bikes.sum():,.0f} bikes should be in the morning"
    return {
        "plan.csv": as_csv(plan.stations, for_excel=True),
        "plan.png": _plots.png(_city_outputs.map_figure(map_data(city), bikes, title)),
        "fleet-size.csv": as_csv(plan.results),
        "fleet-size.png": _plots.png(_fleet_figure(plan)),
    }


def _fleet_figure(plan: FleetPlan) -> Figure:
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes, methods = figure.add_subplot(), plan.results.groupby("method", sort=False)
    for (method, rows), colour in zip(methods, _plots.COLOURS, strict=False):
        look = {"lw": 2.4, "zorder": 3} if method == PLAN else {"lw": 1.2}
        served = 100 * rows["served"] / rows["demand"]
        axes.plot(rows["fleet"], served, marker=".", color=colour, label=method, **look)  # type: ignore[arg-type]
    axes.axvline(plan.stations["bikes"].sum(), color="#777777", lw=0.8, linestyle=":")
    demand = plan.results["demand"].iloc[0]
    axes.set(xlabel="bikes", ylabel=f"% served of the later days' {demand:,} trips")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
    _plots.add_legend(figure, columns=4)
    return figure
