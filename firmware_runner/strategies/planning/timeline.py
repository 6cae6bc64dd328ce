"""Where a plan's steps begin and end. They lengthen with their distance."""

import math
from typing import NamedTuple

from firmware_runner.forecasting.forecast import Forecast
from plant_model.planning import longest_startup_h, outlook_steps, plan_steps, whole_steps
from plant_model.plant import Plant
from plant_model.units import HOUR_S


class Steps(NamedTuple):
    edges_s: list[float]
    whole: int
    """How many of them have whole modes."""
    to_horizon: int
    """How many lie before the outlook."""


class Timeline:
    def __init__(self, plant: Plant, forecast: Forecast, cycle_s: float) -> None:
        self._settings, self._forecast, self._cycle_s = plant.controller, forecast, cycle_s
        self._plan_steps, self._whole_steps = plan_steps(plant), whole_steps(plant)
        self._outlook_steps = outlook_steps(plant)
        flat_h = self._settings.persistence_horizon_h + longest_startup_h(plant)
        self._flat_steps = min(self._plan_steps, self._settings.steps_in(flat_h))

    def steps_from(self, time_s: float) -> Steps:
        even_s = self._even_edges_s(time_s)
        whole = min(self._whole_steps, len(even_s) - 1)
        edges_s = even_s[: whole + 1] + self._hourly(even_s[whole + 1 :])
        return Steps(edges_s + self._outlook_edges_s(edges_s[-1]), whole, len(edges_s) - 1)

    def _even_edges_s(self, time_s: float) -> list[float]:
        """Steps keep to the clock, as prices do, unless a cycle is as long as a step."""
        steps = self._flat_steps if self._forecast.is_flat else self._plan_steps
        step_s, ends_s = self._settings.plan_step_s, self._forecast.ends_s
        began_s = (
            time_s if self._cycle_s >= step_s else (time_s + self._cycle_s / 2) // step_s * step_s
        )
        if time_s < ends_s < began_s + steps * step_s:
            steps = max(math.ceil((ends_s - began_s) / step_s - 1e-6), 1)
            return [time_s, *(began_s + step * step_s for step in range(1, steps)), ends_s]
        return [time_s, *(began_s + step * step_s for step in range(1, steps + 1))]

    def _hourly(self, edges_s: list[float]) -> list[float]:
        """The first of these edges in each hour, and the last of all."""
        step_s = self._settings.plan_step_s
        return [edge_s for edge_s in edges_s[:-1] if (edge_s + 1) % HOUR_S < step_s] + edges_s[-1:]

    def _outlook_edges_s(self, horizon_s: float) -> list[float]:
        """Longer steps beyond the horizon, as far as there is a real forecast."""
        step_s = self._settings.outlook_step_h * HOUR_S
        until_s, edges_s = self._forecast.known_until_s, [horizon_s]
        while len(edges_s) <= self._outlook_steps and edges_s[-1] < until_s - 1:
            edges_s.append(min(((edges_s[-1] + 1) // step_s + 1) * step_s, until_s))
        return edges_s[1:]
