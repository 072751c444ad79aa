"""The command-line options that describe a city, shared by ``acbo city`` and ``acbo bench``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option


def _option(*names: str, help: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Your city", show_default=False)


Trips = Annotated[list[Path] | None, _option(help="A trip file or folder; repeatable.")]
Weather = Annotated[Path | None, _option(help="Daily weather.")]
Stations = Annotated[Path | None, _option(help="The station table.")]
Depots = Annotated[str | None, _option(help="A depot file, or a count for k-means.")]
Regions = Annotated[int | None, _option(help="How many regions to cluster.")]
Weekends = Annotated[bool | None, _option("--weekends", help="Play weekends too.")]
Columns = Annotated[list[str] | None, _option("--column", help="FIELD=NAME; repeatable.")]
DayFirst = Annotated[bool | None, _option("--day-first/--month-first", help="How to read 01/02.")]
Timezone = Annotated[str | None, _option(help="The city's, for files in UTC.")]
TemperatureUnit = Annotated[str | None, _option(help="C or F.")]
RainUnit = Annotated[str | None, _option(help="mm or in.")]
Trucks = Annotated[int | None, _option(help="How many trucks there are (5).")]
BikesPerTruck = Annotated[int | None, _option(help="Each truck's load (8).")]
WalkKm = Annotated[float | None, _option(help="How far a rider walks to a bike (0.8).")]
TripMinutes = Annotated[float | None, _option(help="How long a ridden bike is away (0).")]

_NAMES = (
    "trips weather stations depots regions weekends columns day_first timezone temperature_unit "
    "rain_unit trucks bikes_per_truck walk_km trip_minutes"
)


def given(arguments: dict[str, Any]) -> dict[str, Any]:
    """Of a command's arguments, the city's, as options for the environment."""
    options = {n: arguments[n] for n in _NAMES.split() if arguments.get(n) not in (None, [])}
    if str(options.get("depots")).removeprefix("-").isdecimal():
        options["depots"] = int(options["depots"])
    if "columns" in options:
        options["columns"] = dict(pair(entry, "--column") for entry in options["columns"])
    return options


def pair(entry: str, flag: str) -> tuple[str, str]:
    name, equals, value = entry.partition("=")
    if not equals:
        raise ValueError(f"{flag} takes NAME=VALUE, got {entry!r}.")
    return name, value
