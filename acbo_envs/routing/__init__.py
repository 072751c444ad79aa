"""Drivers who choose routes on roads; it may import ``graph``, ``tables`` and the modules that
all games share."""

from typing import TYPE_CHECKING

from acbo_envs.moved import old_modules_of

if not TYPE_CHECKING:  # a type checker would take any misspelt name for an old module
    __getattr__ = old_modules_of(__name__)
