"""The ``acbo`` command."""

import inspect
import sys
import warnings
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

import gymnasium as gym
import typer
from rich.console import Console
from typer import Argument, Option

import acbo_agents
import acbo_envs
from acbo_agents.files import write_atomically
from acbo_bench import city_options, city_outputs, outputs, plots
from acbo_bench.report import write_report
from acbo_bench.runner import run_study
from acbo_bench.study import AgentSpec, GameSpec, Study
from acbo_bench.study_file import SHIPPED, read_study
from acbo_envs.mobility.city import NoDayLeft, load_city
from acbo_envs.mobility.maps import map_data

app = typer.Typer(
    help="Adversarial Causal Bayesian Optimization: games, learners and benchmarks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


@app.command("list")
def list_all() -> None:
    """Show the games, the agents and the shipped studies."""
    console = _console()
    console.print("Games", style="bold")
    for env_id, spec in gym.registry.items():
        if spec.namespace == "ACBO":
            console.print(f"  {env_id}")
    console.print("Agents", style="bold")
    for name, agent in acbo_agents.AGENTS.items():
        console.print(f"  {name:<12} {(inspect.getdoc(agent) or '').splitlines()[0]}")
    console.print("Studies", style="bold")
    for name in SHIPPED:
        console.print(f"  {name}")


@app.command()
def bench(
    study_file: Annotated[
        str | None,
        Argument(help=f"A TOML file, or one of {', '.join(SHIPPED)}.", show_default=False),
    ] = None,
    env: Annotated[
        list[str] | None, Option(help="A game's id; repeatable.", show_default="the paper's eight")
    ] = None,
    agent: Annotated[
        list[str] | None,
        Option(help="A name or module:factory; repeatable.", show_default="the paper's"),
    ] = None,
    seeds: Annotated[int | None, Option(min=1, help="Seeds 0 to N - 1.", show_default="10")] = None,
    instances: Annotated[
        int | None, Option(min=1, help="Instances 0 to N - 1 of ACBO/Random-v0.")
    ] = None,
    horizon: Annotated[int | None, Option(min=1, help="Rounds per run.")] = None,
    jobs: Annotated[int | None, Option(min=1, help="Processes.", show_default="all cores")] = None,
    out: Annotated[Path, Option(help="The result folder.")] = Path("results"),
    adversary: Annotated[str | None, Option(help="best-response, random or drift.")] = None,
    announce: Annotated[
        bool | None, Option(help="Show strategies to the adversary.", show_default="announce")
    ] = None,
    scheduler: Annotated[str | None, Option(help="Run on this Dask scheduler.")] = None,
    worker_timeout: Annotated[
        float, Option(min=1, help="Seconds to wait for a worker after the last has gone.")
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
    trucks: city_options.Trucks = None,
    bikes_per_truck: city_options.BikesPerTruck = None,
    walk_km: city_options.WalkKm = None,
    trip_minutes: city_options.TripMinutes = None,
) -> None:
    """Run a study, or resume it. With no options: the paper's function-network study."""
    options = city_options.given(locals())
    if study_file:
        study = read_study(study_file)
    else:
        study = Study(list(map(GameSpec, ["ACBO/SMS-v0"] if options else acbo_envs.NETWORK_IDS)))
    # Flags narrow a study file: what they name keeps its settings from there.
    games = [[g for g in study.games if g.id == i] or [GameSpec(i)] for i in env or ()]
    agents = [[a for a in study.agents if a.name == n] or [AgentSpec(n)] for n in agent or ()]
    study = replace(
        study,
        games=list(chain(*games)) or study.games,
        agents=list(chain(*agents)) or study.agents,
        seeds=range(seeds) if seeds else study.seeds,
        announce=study.announce if announce is None else announce,
    ).with_options(horizon=horizon, adversary=adversary, **options)
    study = study.with_instances(instances) if instances else study
    try:
        outcome = run_study(
            study, out, jobs=jobs, scheduler=scheduler, worker_timeout=worker_timeout, progress=True
        )
    except KeyboardInterrupt:
        _console(stderr=True).print("Stopped. Finished runs are saved; the same command resumes.")
        raise typer.Exit(130) from None
    console = _console()
    if outcome.reused:
        console.print(f"{outcome.reused} of {len(outcome.runs)} runs were already in {out}.")
    if outcome.failures:
        outputs.print_failures(outcome, _console(stderr=True))
    if outcome.runs:
        outputs.write_outputs(outcome, out, console)
    raise typer.Exit(1 if outcome.failures else 0)


@app.command()
def report(folder: Annotated[Path, Argument(help="A result folder.")] = Path("results")) -> None:
    """Write one HTML page on every run in a folder, and its table as Markdown and LaTeX."""
    _console().print("Wrote", ", ".join(map(str, write_report(folder))))


@app.command()
def city(
    trips: Annotated[
        list[Path] | None, Argument(help="Trip files or folders.", show_default="a synthetic city")
    ] = None,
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
    out: Annotated[Path, Option(help="Where to draw the map.")] = Path("city.png"),
) -> None:
    """Show what is read from a city's files, and draw its map."""
    options = city_options.given(locals())
    if out.suffix.lower() != ".png":
        raise ValueError(f"--out names the map's file, which must end in .png; got {out}.")
    try:
        loaded = load_city(**options)
    except NoDayLeft:
        options["weekends"] = True
        loaded = load_city(**options)
        warnings.warn("Only weekends have trips, so `acbo bench` needs --weekends.", stacklevel=1)
    _console().print(city_outputs.what_was_read(loaded))
    write_atomically(out, plots.png(city_outputs.map_figure(map_data(loaded))))
    _console().print(f"Drew the map in {out}")


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    _console(stderr=True).print(f"Warning: {message}")


def main() -> None:
    """Exit status: 0 done, 1 some runs failed, 2 bad input or no place to write, 130 Ctrl-C."""
    warnings.showwarning = _show_warning
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app()
    except (ValueError, TypeError, OSError) as error:
        _console(stderr=True).print(f"Error: {error}")
        sys.exit(2)
