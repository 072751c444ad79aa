"""What ``acbo city`` and ``acbo plan`` do, once their flags are read."""

import warnings
from pathlib import Path
from typing import Any

from rich.progress import BarColumn, Progress, TimeElapsedColumn

from acbo_agents.data.files import write_atomically
from acbo_bench.commands.terminal import console, print_table
from acbo_bench.formats import plots
from acbo_bench.formats.writing import write_together
from acbo_bench.kinds import city_outputs
from acbo_bench.studies import store
from acbo_envs.graph import AcboValueError, counted
from acbo_envs.mobility.city import NoDayLeft, load_city
from acbo_envs.mobility.maps import map_data
from acbo_envs.tables.sources import files_of


def show_city(options: dict[str, Any], out: Path) -> None:
    if out.suffix.lower() != ".png":
        raise AcboValueError(f"--out names the map's file, which must end in .png; got {out}.")
    try:
        city = load_city(**options)
    except NoDayLeft:
        options["weekends"] = True
        city = load_city(**options)
        warnings.warn("Only weekends have trips, so `acbo bench` needs --weekends.", stacklevel=1)
    console().print(city_outputs.what_was_read(city))
    write_atomically(out, plots.png(city_outputs.map_figure(map_data(city))))
    console().print(f"Drew the map in {out}")


def plan(
    options: dict[str, Any],
    fleet: int | None,
    walk_km: float,
    trip_minutes: float | None,
    out: Path,
    stock: Path | None = None,
    moves: int | None = None,
) -> None:
    # Imported here because they load Numba, which is slow.
    from acbo_bench.reports import plan_outputs
    from acbo_envs.mobility.planning.fleet import USUAL_TRIP_MINUTES, checked_fleet, plan_fleet

    if stock is None:
        checked_fleet(fleet)
    else:
        files_of(stock)  # fail on a bad path before the slow reading of trips
    minutes = USUAL_TRIP_MINUTES if trip_minutes is None else trip_minutes
    columns = "{task.description}", BarColumn(), "{task.percentage:>3.0f}%", TimeElapsedColumn()
    with Progress(*columns, console=console(stderr=True)) as bar:
        reading = bar.add_task("reading", total=1)
        city = load_city(**options, durations=None if trip_minutes is None else False)
        bar.advance(reading)
        store.require_writable(out)
        task = bar.add_task("planning", total=1)
        result = plan_fleet(
            city,
            fleet,
            stock=stock,
            moves=moves,
            columns=options.get("columns"),
            walk_km=walk_km,
            trip_minutes=minutes,
            progress=lambda share: bar.update(task, completed=share),
        )
    console().print(city_outputs.what_was_read(city))
    bikes = counted(result.stations["bikes"].sum(), "bike")
    print_table(
        plan_outputs.as_text(result), f"{bikes} on the later days, reset each night", console()
    )
    if result.nights is not None:
        title = "The same days, with bikes staying where riders left them"
        print_table(plan_outputs.nights_as_text(result, moves), title, console())
    console().print(*plan_outputs.remarks(result, city, minutes), sep="\n")
    files = plan_outputs.files(result, city)
    write_together(out, files)
    console().print(f"Wrote {', '.join(files)} to {out}")
    if stale := [n for n in plan_outputs.MOVE_FILES if n not in files and (out / n).exists()]:
        warnings.warn(f"Left in {out} from an earlier plan: {', '.join(stale)}.", stacklevel=1)
