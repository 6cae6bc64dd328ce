"""Raheli's case in hindsight: schedules made on a curve of a few segments, and their true worth.

The year is cut wherever the wind cannot keep the stack in standby. It is then off whatever came
before, so the pieces are solved apart at no loss.
"""

import tomllib
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from benchmarks.peers.network_milp import least_cost
from benchmarks.peers.network_units import alkaline_stack

SHORTEST_PIECE_H = 168


class Curve(NamedTuple):
    power_kw: np.ndarray
    flow_kg_h: np.ndarray

    def through(self, power_kw):
        return Curve(np.array(power_kw), np.interp(power_kw, *self))

    def in_segments(self, count):
        """From two on, one joint is at the best efficiency, and a sixth of them lie below it."""
        least_kw, most_kw = self.power_kw[[0, -1]]
        if count == 1:
            return self.through([least_kw, most_kw])
        best_kw, below = (
            self.power_kw[np.argmax(self.flow_kg_h / self.power_kw)],
            max(count // 6, 1),
        )
        low_kw = np.linspace(least_kw, best_kw, below, endpoint=False)
        return self.through(np.r_[low_kw, np.linspace(best_kw, most_kw, count - below + 1)])


class Schedule(NamedTuple):
    """For each step. A stack in standby is ready, and draws power, but does not work."""

    drawn_kw: np.ndarray
    works: np.ndarray
    is_ready: np.ndarray
    sold_kw: np.ndarray


class Score(NamedTuple):
    profit: float
    hydrogen_kg: float
    sold_mwh: float
    starts: int
    above_cap_kg: float  # made, but not sold


def true_curve(plant_path):
    [keys] = tomllib.loads(plant_path.read_text(encoding="utf-8"))["alkaline_stack"].values()
    currents_a = np.linspace(keys["min_current_a"], keys["max_current_a"], 2001)
    return Curve(*alkaline_stack(keys, currents_a))


def wind_alone(case, curtails):
    [grid] = case.grids.values()
    price = np.maximum(grid.export_price_per_kwh, 0 if curtails else -np.inf)
    return case.step_h * price @ case.available_kw


def best_schedule(case, curve, curtails):
    [unit], [grid] = case.units, case.grids
    case = replace(case, units=[replace(unit, power_kw=curve.power_kw, flow_per_h=curve.flow_kg_h)])
    cuts = [0]
    for calm in np.flatnonzero(case.available_kw < unit.standby_power_kw):
        if (calm - cuts[-1]) * case.step_h >= SHORTEST_PIECE_H:
            cuts.append(calm)
    plans = [
        least_cost(_piece(case, slice(*ends)), relative_gap=1e-6, curtails=curtails).plan
        for ends in pairwise([*cuts, len(case.times)])
    ]
    power_kw, on, standby, bought_kw = (
        np.concatenate([plan[name] for plan in plans])
        for name in (
            *(f"{unit.name}.{x}" for x in ("power_kw", "on", "standby")),
            f"{grid}.power_kw",
        )
    )
    drawn_kw = power_kw + unit.standby_power_kw * standby
    return Schedule(drawn_kw, on > 0.5, on + standby > 0.5, -bought_kw)


def _piece(case, steps):
    """Both parts of a day that is cut have its whole cap. `score` holds their sum to it."""
    return replace(
        case,
        times=case.times[steps],
        available_kw=case.available_kw[steps],
        grids={
            name: replace(
                grid,
                import_price_per_kwh=grid.import_price_per_kwh[steps],
                export_price_per_kwh=grid.export_price_per_kwh[steps],
            )
            for name, grid in case.grids.items()
        },
        offtakes={name: replace(x, is_open=x.is_open[steps]) for name, x in case.offtakes.items()},
    )


def score(case, curve, schedule):
    """A schedule of whole days, whose power makes the hydrogen that `curve` says."""
    [unit], [grid], [offtake] = case.units, case.grids.values(), case.offtakes.values()
    [cap] = offtake.quotas
    made_kg = case.step_h * schedule.works * np.interp(schedule.drawn_kw, *curve)
    days_kg = made_kg.reshape(len(cap.max_kg), -1).sum(axis=1)
    sold_kg, sold_kwh = np.minimum(days_kg, cap.max_kg).sum(), case.step_h * schedule.sold_kw
    starts = int(np.sum(np.diff(schedule.is_ready.astype(int), prepend=0) > 0))
    earned = offtake.price_per_kg * sold_kg + grid.export_price_per_kwh @ sold_kwh
    profit = earned - unit.start_cost * starts
    return Score(profit, sold_kg, sold_kwh.sum() / 1000, starts, days_kg.sum() - sold_kg)
