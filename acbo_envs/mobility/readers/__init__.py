"""Readers for trips, stations, depots and daily weather, however they were saved."""

from acbo_envs.mobility.readers.places import read_depots, read_stations
from acbo_envs.mobility.readers.trips import read_trips
from acbo_envs.mobility.readers.weather import read_weather

__all__ = ["read_depots", "read_stations", "read_trips", "read_weather"]
