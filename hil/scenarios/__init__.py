"""Scenarios: timed faults, and what the plant is expected to do about them."""

from hil.scenarios.reading import SHIPPED, Scenario, read_scenario
from hil.scenarios.results import Result, as_junit, play

__all__ = ["SHIPPED", "Result", "Scenario", "as_junit", "play", "read_scenario"]
