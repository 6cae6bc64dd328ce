"""The check that a plan passes before anything follows it."""

import math
from itertools import chain

from firmware_runner.control.plan import Plan
from plant_model.planning import actuator_names, actuators_of
from plant_model.plant import Plant

_TOLERANCE = 1e-4
"""How far a plan may be past a limit, as a share of the units' rating."""


class RejectedPlanError(Exception):
    pass


class PlanChecker:
    """The solver is not trusted: its plan must be finite, within limits, and in balance."""

    def __init__(self, plant: Plant) -> None:
        self._slack_kw = slack_kw = _TOLERANCE * plant.unit_rating_kw
        names = actuator_names(plant)

        def widened(ends_kw: tuple[float, float]) -> tuple[float, float]:
            return min(ends_kw) - slack_kw, max(ends_kw) + slack_kw

        self._units = [
            (unit.name, {mode: widened(ends) for mode, ends in unit.widest_range_kw.items()})
            for unit in plant.units
        ]
        self._flows = [
            (each.name, names.index(each.name), *widened((0.0, each.modes[0].flow(1.0).power_kw)))
            for exchange in plant.exchanges
            for each in actuators_of(exchange)
        ]

    def check(self, plan: Plan) -> None:
        """Raises `RejectedPlanError`."""
        rows = chain(plan.power_kw, plan.value_per_kwh, plan.levels, plan.aims.values())
        if not math.isfinite(sum(map(sum, rows))):
            raise RejectedPlanError("it holds a value that is not finite")
        for (name, limits), modes, row in zip(self._units, plan.modes, plan.power_kw, strict=False):
            for mode, power_kw in zip(modes, row, strict=True):
                low_kw, high_kw = limits[mode]
                if not low_kw <= power_kw <= high_kw:
                    raise RejectedPlanError(f"it runs {name} at {power_kw:.6g} kW, past a limit")
        for name, index, low_kw, high_kw in self._flows:
            if min(plan.power_kw[index]) < low_kw or max(plan.power_kw[index]) > high_kw:
                raise RejectedPlanError(f"it takes {name} past a limit")
        drawn_kw = map(sum, zip(plan.load_kw, *plan.power_kw, strict=True))
        for offer_kw, used_kw in zip(plan.available_kw, drawn_kw, strict=True):
            if not -self._slack_kw <= used_kw <= offer_kw + self._slack_kw:
                raise RejectedPlanError(f"it draws {used_kw:.6g} kW of {offer_kw:.6g} kW available")
