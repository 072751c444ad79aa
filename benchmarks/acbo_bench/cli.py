"""The ``acbo`` command. Subcommands import their modules lazily, so that help appears quickly."""

import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from acbo_bench.commands import catalogue, city_options
from acbo_bench.commands.terminal import console
from acbo_bench.studies.study import StudyError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_WHAT, _OPPONENT, _WHERE = "What to run", "The opponent", "Where to run it"
_ROADS = "Your road network"
_TRACEBACK = "--traceback"


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        console().print(f"acbo {version('acbo')}")
        raise typer.Exit


@app.callback()
def _acbo(
    version: Annotated[
        bool, Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
    traceback: Annotated[
        bool, Option(_TRACEBACK, help="Show where an error arose. It may stand anywhere.")
    ] = False,
) -> None:
    """Adversarial Causal Bayesian Optimization: games, learners and benchmarks."""


@app.command("list")
def list_all() -> None:
    """Show the games, the agents and the shipped studies."""
    sections = {
        "Games": catalogue.GAMES,
        "Agents": [f"{name:<13} {summary}" for name, summary in catalogue.AGENTS.items()],
        "Studies": catalogue.STUDIES,
    }
    for title, lines in sections.items():
        console().print(title, style="bold")
        console().print(*(f"  {line}" for line in lines), sep="\n")


def _flag(panel: str, help: str, default: str | bool = True, **limits: Any) -> Any:
    return Option(help=help, rich_help_panel=panel, show_default=default, **limits)


@app.command()
def bench(
    study_file: Annotated[
        str | None,
        Argument(
            help=f"A TOML file, or one of {', '.join(catalogue.STUDIES)}.", show_default=False
        ),
    ] = None,
    env: Annotated[
        list[str] | None, _flag(_WHAT, "An id or module:factory; repeatable.", "the paper's eight")
    ] = None,
    agent: Annotated[
        list[str] | None, _flag(_WHAT, "A name or module:Name; repeatable.", "the usual")
    ] = None,
    seeds: Annotated[int | None, _flag(_WHAT, "Seeds 0 to N - 1.", "10", min=1)] = None,
    instances: Annotated[
        int | None, _flag(_WHAT, "Instances 0 to N - 1 of the random or the routing game.", min=1)
    ] = None,
    horizon: Annotated[int | None, _flag(_WHAT, "Rounds per run.", min=1)] = None,
    rerun: Annotated[
        bool,
        Option(
            "--rerun", help="In the standard suite, play our agents anew.", rich_help_panel=_WHAT
        ),
    ] = False,
    adversary: Annotated[
        str | None,
        _flag(_OPPONENT, "best-response, random, drift, no-regret, switching or module:Name."),
    ] = None,
    announce: Annotated[
        bool | None, _flag(_OPPONENT, "Show it the strategies.", "announce")
    ] = None,
    out: Annotated[Path, _flag(_WHERE, "The result folder.")] = Path("results"),
    jobs: Annotated[int | None, _flag(_WHERE, "Processes.", "all cores", min=1)] = None,
    scheduler: Annotated[str | None, _flag(_WHERE, "A Dask scheduler's address.")] = None,
    worker_timeout: Annotated[
        float, _flag(_WHERE, "Seconds to wait once no worker is left.", min=1)
    ] = 60,
    trips: city_options.Trips = None,
    weather: city_options.Weather = None,
    stations: city_options.Stations = None,
    depots: city_options.Depots = None,
    regions: city_options.Regions = None,
    weekends: city_options.Weekends = None,
    columns: city_options.Columns = None,
    day_first: city_options.DayFirst = None,
    timezone: city_options.Timezone = None,
    temperature_unit: city_options.TemperatureUnit = None,
    rain_unit: city_options.RainUnit = None,
    town: city_options.Town = None,
    trucks: city_options.Trucks = None,
    bikes_per_truck: city_options.BikesPerTruck = None,
    walk_km: city_options.WalkKm = None,
    trip_minutes: city_options.TripMinutes = None,
    durations: city_options.Durations = None,
    docks: city_options.Docks = None,
    network: Annotated[Path | None, _flag(_ROADS, "Its links, as TNTP.", "a town")] = None,
    demand: Annotated[Path | None, _flag(_ROADS, "Its trips, as TNTP.", False)] = None,
    positions: Annotated[Path | None, _flag(_ROADS, "Its nodes, for pictures.", False)] = None,
    learners: Annotated[int | None, _flag(_ROADS, "How many drivers learn.", "20", min=1)] = None,
) -> None:
    """Run a study, or resume it. With no options: the paper's function-network study."""
    from acbo_bench.commands.bench import chosen_study, run, shipped_name

    options = city_options.as_options(locals(), with_fleet=True)
    roads = {"network": network, "demand": demand, "positions": positions, "learners": learners}
    where = {"jobs": jobs, "scheduler": scheduler, "worker_timeout": worker_timeout}
    if shipped_name(study_file) == "standard":
        from acbo_bench.commands import standard

        changes = {
            "horizon": horizon,
            "adversary": adversary,
            "instances": instances,
            "announce": announce,
        }
        if given := [
            name for name, value in (changes | options | roads).items() if value is not None
        ]:
            raise StudyError(
                f"The standard suite is frozen, so it does not take {given}. Leave those flags out."
            )
        raise typer.Exit(standard.run(agent or [], env or [], seeds, rerun, out, **where))
    if rerun:
        raise StudyError(
            "--rerun is for `acbo bench standard`. To run a study anew, use a new --out."
        )
    usual = "ACBO/SMS-v0" if options else "ACBO/Routing-v0" if any(roads.values()) else None
    study = chosen_study(study_file, usual, env or [], agent or [])
    study = replace(
        study,
        seeds=range(seeds) if seeds else study.seeds,
        announce=study.announce if announce is None else announce,
    ).with_options(horizon=horizon, adversary=adversary, **options, **roads)
    study = study.with_instances(instances) if instances else study
    raise typer.Exit(run(study, out, study_file, **where))


@app.command()
def report(folder: Annotated[Path, Argument(help="A result folder.")] = Path("results")) -> None:
    """Write one HTML page on every run in a folder, and its table as Markdown and LaTeX."""
    from acbo_bench.reports.report import write_report

    console().print("Wrote", ", ".join(map(str, write_report(folder))))


@app.command()
def city(
    trips: city_options.TripFiles = None,
    weather: city_options.Weather = None,
    stations: city_options.Stations = None,
    depots: city_options.Depots = None,
    regions: city_options.Regions = None,
    weekends: city_options.Weekends = None,
    columns: city_options.Columns = None,
    day_first: city_options.DayFirst = None,
    timezone: city_options.Timezone = None,
    temperature_unit: city_options.TemperatureUnit = None,
    rain_unit: city_options.RainUnit = None,
    town: city_options.Town = None,
    out: Annotated[Path, Option(help="Where to draw the map.")] = Path("city.png"),
) -> None:
    """Show what is read from a city's files, and draw its map."""
    from acbo_bench.commands import city as city_commands

    options = city_options.as_options(locals())
    city_commands.show_city(options, out)


@app.command()
def plan(
    fleet: Annotated[
        int | None, Option(min=1, help="How many bikes there are.", show_default="the stock's sum")
    ] = None,
    trips: city_options.TripFiles = None,
    stock: Annotated[
        Path | None, Option(help="The bikes now: a GBFS feed, or station_id and bikes.")
    ] = None,
    moves: Annotated[
        int | None, Option(min=0, help="How many bikes may be moved a night.", show_default="all")
    ] = None,
    walk_km: Annotated[float, Option(min=0, help="How far a rider walks to a bike.")] = 0.8,
    trip_minutes: Annotated[
        float | None,
        Option(min=0, help="How long a trip takes.", show_default="as in the files, or else 15"),
    ] = None,
    out: Annotated[Path, Option(help="The folder for the plan.")] = Path("plan"),
    weather: city_options.Weather = None,
    stations: city_options.Stations = None,
    depots: city_options.Depots = None,
    weekends: city_options.Weekends = None,
    columns: city_options.Columns = None,
    day_first: city_options.DayFirst = None,
    timezone: city_options.Timezone = None,
    temperature_unit: city_options.TemperatureUnit = None,
    rain_unit: city_options.RainUnit = None,
    town: city_options.Town = None,
) -> None:
    """Say how many bikes each station should hold in the morning, and which to move tonight."""
    from acbo_bench.commands import city as city_commands

    options = city_options.as_options(locals() | {"regions": 1})
    city_commands.plan(options, fleet, walk_km, trip_minutes, out, stock, moves)


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    console(stderr=True).print(f"Warning: {message}")


def main() -> None:
    """Status: 0 done, 1 failed runs or a fault, 2 bad input or no place to write, 130 Ctrl-C."""
    warnings.showwarning = _show_warning
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    traceback = _TRACEBACK in sys.argv
    # On Windows, Typer expands ~ and * only in the arguments that it reads itself.
    sys.argv = [word for word in sys.argv if word != _TRACEBACK]
    try:
        app(prog_name="acbo")
    except (ValueError, TypeError, OSError) as error:
        from acbo_envs.graph import AcboError

        if traceback:
            raise
        console(stderr=True).print(f"Error: {error}")
        if not isinstance(error, AcboError | StudyError | OSError):
            console(stderr=True).print(
                f"This may be a fault in acbo. {_TRACEBACK} shows where it arose."
            )
            sys.exit(1)
        sys.exit(2)
