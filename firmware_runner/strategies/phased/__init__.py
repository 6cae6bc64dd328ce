"""The strategies that plan one day in phases. `docs/solar.md` describes them."""

from firmware_runner.strategies.phased.following import PhasedPlanning, PhasedReader
from firmware_runner.strategies.phased.planner import PhasedPlanner

__all__ = ["PhasedPlanner", "PhasedPlanning", "PhasedReader"]
