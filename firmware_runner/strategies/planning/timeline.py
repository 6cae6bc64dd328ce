"""Where a plan's steps begin and end. They follow the prices, and lengthen with their distance."""

import math
from bisect import bisect
from typing import NamedTuple

from firmware_runner.forecasting.forecast import Forecast
from plant_model.planning import (
    longest_startup_h,
    outlook_steps,
    plan_steps,
    price_steps,
    whole_steps,
)
from plant_model.plant import Plant
from plant_model.timetable import PRICE_GRAIN_S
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
        self._outlook_steps, self._price_steps = outlook_steps(plant), price_steps(plant)
        self._contracts = plant.contracts
        self._priced = [
            (each, plant.series_of[each.name])
            for each in plant.exchanges
            if each.has_changing_prices
        ]
        flat_h = self._settings.persistence_horizon_h + longest_startup_h(plant)
        self._flat_steps = min(self._plan_steps, self._settings.steps_in(flat_h))

    def steps_from(self, time_s: float) -> Steps:
        even_s = self._even_edges_s(time_s)
        whole = min(self._whole_steps, len(even_s) - 1)
        whole_s = self._split_by_prices(even_s[: whole + 1])
        edges_s = whole_s + self._hourly(even_s[whole + 1 :])
        outlook_s = self._outlook_edges_s(edges_s[-1])
        return Steps(edges_s + outlook_s, len(whole_s) - 1, len(edges_s) - 1)

    def _split_by_prices(self, even_s: list[float]) -> list[float]:
        """The earliest changes get an edge, unless that leaves a step too short to be followed."""
        span_s, changes_s = (even_s[0], even_s[-1]), set[float]()
        for exchange, series in self._priced:
            changes_s |= exchange.price_changes_s(*span_s)
            for name in series:
                changes_s.update(self._forecast.changes_s(name, *span_s))
        for contract in self._contracts:
            changes_s |= contract.changes_s(*span_s)
        edges_s, least_s = list(even_s), max(self._cycle_s, PRICE_GRAIN_S) - 1
        for change_s in sorted(changes_s.difference(even_s)):
            if len(edges_s) - len(even_s) == self._price_steps:
                break
            place = bisect(edges_s, change_s)
            lead_s = least_s if place > 1 else self._cycle_s / 2  # the present step is a remnant
            if 0 < place < len(edges_s) and (
                edges_s[place - 1] + lead_s <= change_s <= edges_s[place] - least_s
            ):
                edges_s.insert(place, change_s)
        return edges_s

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
