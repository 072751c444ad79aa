"""The flags that describe a city, shared by ``acbo city``, ``acbo plan`` and ``acbo bench``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from acbo_bench.studies.study import StudyError


def _files(*names: str, help: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Your city's files", show_default=False)


def _fleet(*names: str, help: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Your city's fleet", show_default=False)


TripFiles = Annotated[
    list[Path] | None, Argument(help="Trip files or folders.", show_default="a synthetic city")
]
Trips = Annotated[list[Path] | None, _files(help="A trip file or folder; repeatable.")]
Weather = Annotated[Path | None, _files(help="Daily weather.")]
Stations = Annotated[Path | None, _files(help="The station table.")]
Depots = Annotated[str | None, _files(help="A depot file, or a count for k-means.")]
Regions = Annotated[int | None, _files(help="How many regions to cluster.")]
Weekends = Annotated[bool | None, _files("--weekends", help="Play weekends too.")]
Columns = Annotated[list[str] | None, _files("--column", help="FIELD=NAME; repeatable.")]
DayFirst = Annotated[bool | None, _files("--day-first/--month-first", help="How to read 01/02.")]
Timezone = Annotated[str | None, _files(help="The city's, for files in UTC.")]
TemperatureUnit = Annotated[str | None, _files(help="C or F.")]
RainUnit = Annotated[str | None, _files(help="mm or in.")]
Town = Annotated[int | None, _files(help="Of several towns, the one to keep; 1 is the busiest.")]
Trucks = Annotated[int | None, _fleet(help="How many trucks there are (5).")]
BikesPerTruck = Annotated[int | None, _fleet(help="Each truck's load (8).")]
WalkKm = Annotated[float | None, _fleet(help="How far a rider walks to a bike (0.8).")]
TripMinutes = Annotated[float | None, _fleet(help="How long a ridden bike is away (0).")]
Durations = Annotated[bool | None, _fleet("--durations", help="Each trip takes its own time.")]
Docks = Annotated[bool | None, _fleet("--docks", help="Stations hold only their capacity.")]

_CITY = ["trips", "weather", "stations", "depots", "regions", "weekends", "columns", "day_first"]
_CITY += ["timezone", "temperature_unit", "rain_unit", "town"]
_FLEET = ["trucks", "bikes_per_truck", "walk_km", "trip_minutes", "durations", "docks"]


def as_options(arguments: dict[str, Any], with_fleet: bool = False) -> dict[str, Any]:
    """Return the city flags that the user gave, as options for the environment."""
    names = _CITY + _FLEET if with_fleet else _CITY
    options = {name: arguments[name] for name in names if arguments[name] not in (None, [])}
    if str(options.get("depots")).removeprefix("-").isdecimal():
        options["depots"] = int(options["depots"])
    if "columns" in options:
        options["columns"] = dict(map(_field_and_name, options["columns"]))
    return options


def _field_and_name(entry: str) -> tuple[str, str]:
    field, equals, name = entry.partition("=")
    if not equals:
        raise StudyError(f"--column takes NAME=VALUE, got {entry!r}.")
    return field, name
