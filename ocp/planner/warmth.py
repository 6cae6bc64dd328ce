"""A unit's warmth as a state of the plan, and the limit that it puts on the unit's load.

More warmth never harms, so each law is an upper limit, which is exact for whole modes.
"""

import casadi as ca

from ocp.planner.model import Group, PlantModel
from ocp.planner.step import Step
from plant_model.network import Number

# The limits on a cold unit that is off would leave no interior.
_SLIVER = 0.01
_AT_THE_LIMIT = 1e-3


def add_warmth(step: Step, group: Group, working: Number, on: Number, load: Number) -> None:
    """`working` and `on` are 0 or 1: a unit that warms up is a group of its own."""
    warm_up, name, step_h = group.device.warm_up, group.name, step.told.step_h
    at_present = step.model.warmth[group.members[0]]
    before = step.remember(f"{name}.warmth", at_present)
    after = step.control(f"{name}.warmth_after", -_SLIVER, 1, unused=at_present)
    step.hand_on(before, after)
    rise, kept = 60 * step_h / warm_up.warms_in_min, ca.exp(-step_h / warm_up.cools_in_h)
    step.require(f"{name}.warming", 0, before + rise * working - after)
    step.require(f"{name}.cooling", 0, kept * before + (1 - kept) * on + rise * working - after)

    # In a step longer than the warm-up, the unit spends most of its time at the final warmth.
    weight = 1 / (2 * ca.fmax(rise, 1))
    mean = weight * before + (1 - weight) * after
    cold = warm_up.cold_max_load
    most = cold * working + (1 - cold) * mean + _SLIVER * (1 - working)
    step.require(f"{name}.cold", 0, most - load)
    step.is_cold[name] = most - load < _AT_THE_LIMIT


def worth_of_warmth(model: PlantModel, group: Group) -> Number:
    """As a plan ends. A warm unit can use the energy that a cold one must let pass."""
    warm_up, work = group.device.warm_up, group.curves[1]
    full_kw = ca.fabs(work.rates_at(work.mode.max_load)[1])
    passed_kwh = full_kw * (1 - warm_up.cold_max_load) / 2 * warm_up.warms_in_min / 60
    return model.terms.readiness_share * model.terms.energy_value_per_kwh * passed_kwh
