"""Searches for where bikes should stand, in hindsight or for days to come; it may import the
simulator and what that imports, but no match or environment."""

from typing import TYPE_CHECKING

from acbo_envs.mobility.planning.fleet import FleetPlan, plan_fleet
from acbo_envs.moved import old_modules_of

__all__ = ["FleetPlan", "plan_fleet"]

if not TYPE_CHECKING:  # a type checker would take any misspelt name for an old module
    __getattr__ = old_modules_of(__name__)
