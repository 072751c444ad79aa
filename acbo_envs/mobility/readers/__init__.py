"""Reads a city's trips, stations, depots and daily weather; it may import ``tables``, ``checks``
and ``graph``."""

from typing import TYPE_CHECKING

from acbo_envs.mobility.readers.places import read_depots, read_stations
from acbo_envs.mobility.readers.trips import read_trips
from acbo_envs.mobility.readers.weather import read_weather
from acbo_envs.moved import old_modules_of

__all__ = ["read_depots", "read_stations", "read_trips", "read_weather"]


if not TYPE_CHECKING:  # a type checker would take any misspelt name for an old module
    __getattr__ = old_modules_of(__name__)
