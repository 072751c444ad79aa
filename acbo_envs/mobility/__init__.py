"""Shared mobility: trucks leave bikes at depots each night, and a day of trips is replayed."""
