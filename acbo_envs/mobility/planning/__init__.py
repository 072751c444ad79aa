"""Searches for where bikes should stand, in hindsight or for days to come; it may import the
simulator and what that imports, but no match or front."""

from acbo_envs.mobility.planning.fleet import FleetPlan, plan_fleet

__all__ = ["FleetPlan", "plan_fleet"]
