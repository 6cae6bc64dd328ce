"""One step of a plan while it is being stated: what it is told, and its balances so far."""

import math
from typing import NamedTuple

import casadi as ca

from ocp.mixed import StageDraft, column
from ocp.planner.model import PlantModel
from plant_model.network import Number

_TIE_PER_H = 2e-5


class Told(NamedTuple):
    """A step's parameters, as `h2p_plan_inputs` describes them and `h2p_pose.c` orders them."""

    step_h: ca.SX
    begins_h: ca.SX
    supply_kw: ca.SX
    demand_kw: ca.SX
    conditions: ca.SX
    drain_per_h: ca.SX
    available: ca.SX
    max_starts: ca.SX


class Step(StageDraft):
    """A plan shorter than the longest begins with steps of no length. In those, every variable is
    fixed and every row is off, so they cost a solver nothing.
    """

    def __init__(self, model: PlantModel) -> None:
        super().__init__()
        self.model = model
        self.told = Told(
            step_h=ca.SX.sym("step_h"),
            begins_h=ca.SX.sym("begins_h"),
            supply_kw=ca.SX.sym("supply_kw"),
            demand_kw=ca.SX.sym("demand_kw"),
            conditions=model.conditions,
            drain_per_h=ca.SX.sym("drain_per_h", len(model.stores)),
            available=ca.SX.sym("available", model.units),
            max_starts=ca.SX.sym("max_starts", model.units),
        )
        self.step_h, self.scale_kw = self.told.step_h, model.terms.power_scale_kw
        self.is_used = self.step_h > 0
        self.power_kw = ca.SX(0)
        self.inflow_per_h = ca.SX.zeros(len(model.stores))
        self.electrolysis = ca.SX.zeros(2 * bool(model.contracts))
        self.aims: dict[str, Number] = {}
        self.loads: dict[int, tuple[Number, Number]] = {}
        """By each curve's `id`: the load and the power of one actuator in that mode."""
        self.group_kw: dict[str, Number] = {}
        self.is_cold: dict[str, Number] = {}

    def remember(self, name: str, at_present: Number) -> ca.SX:
        """A state, which the plan's first step takes as it is at present."""
        is_given = self.told.begins_h == 0
        lower, upper = (ca.if_else(is_given, at_present, side * math.inf) for side in (-1, 1))
        return self.state(name, lower, upper)

    def control(self, name: str, lower: Number, upper: Number, unused: Number = 0.0) -> ca.SX:
        lower, upper = (ca.if_else(self.is_used, side, unused) for side in (lower, upper))
        return super().control(name, lower, upper)

    def require(self, name: str, lower: Number, value: Number, upper: Number = math.inf) -> None:
        lower = ca.if_else(self.is_used, lower, -math.inf)
        super().require(name, lower, value, ca.if_else(self.is_used, upper, math.inf))

    def add_rates(self, rates: ca.SX) -> None:
        """Counts a column like that of `Curve.rates_at`."""
        cost_per_h, power_kw, *others = rates.elements()
        self.cost += self.told.step_h * cost_per_h
        self.power_kw += power_kw
        self.inflow_per_h += column(others[: len(self.model.stores)])
        self.electrolysis += column(others[len(self.model.stores) :])

    def let_out(self, store: str, per_h: Number) -> None:
        """Hydrogen that leaves the plant, from a store or as it is made. It was credited then."""
        worth = value = self.model.terms.hydrogen_value_per_kg
        if store:
            index = self.model.store_names.index(store)
            self.inflow_per_h[index] -= per_h
            # What is delivered is as safe as what is held, and in a tie it goes early.
            hurry_per_h = self.model.stores[index].holding_worth_per_h + _TIE_PER_H * value
            worth = value + hurry_per_h * (self.told.begins_h + self.step_h / 2)
        self.cost += self.step_h * worth * per_h

    def aim(self, name: str, value: Number) -> None:
        """Something that the plan shows to the dispatch."""
        self.aims[name] = value
