"""Scenarios: timed faults, and what the plant is expected to do about them."""

from hil.scenarios.playing import play
from hil.scenarios.reading import SHIPPED, Scenario, read_scenario
from hil.scenarios.results import Result, as_junit, as_summary, as_text

__all__ = [
    "SHIPPED",
    "Result",
    "Scenario",
    "as_junit",
    "as_summary",
    "as_text",
    "play",
    "read_scenario",
]
