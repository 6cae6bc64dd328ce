"""A connection that pays more for export than it asks for import.

It never works both ways at once, but a relaxed plan would, and would then misprice every kWh.
These rows leave it only what it could gain by taking turns within a step.
"""

import casadi as ca

from ocp.mixed import column
from ocp.planner.model import Group
from ocp.planner.step import Step
from plant_model.network import Number

_LEAST_REACH = 1e-4  # of its own limit: a row needs an interior


def add_turns(step: Step, supplying: Group, friction_per_kwh: Number) -> None:
    """For the later of two opposites, once every group is in the step."""
    model, told = step.model, step.told
    [absorbing] = (group for group in model.groups if group.name == supplying.actuator.opposite)
    (out_cost, most_out_kw), (in_cost, most_in_kw) = (
        (rates[0], ca.fabs(rates[1]) + 1e-9)
        for rates in (group.curves[0].rates_at(1.0) for group in (absorbing, supplying))
    )
    pays = out_cost / most_out_kw + in_cost / most_in_kw + friction_per_kwh < 0
    others = [group for group in model.groups if group is not absorbing and group is not supplying]
    spare_kw = ca.fmax(told.supply_kw, 0) - told.demand_kw
    # Only at a price below zero is power bought while the sources' is spilt.
    lacking_kw = ca.if_else(in_cost < 0, told.demand_kw, -spare_kw)
    out_reach_kw, in_reach_kw = (
        ca.fmin(ca.fmax(kw + sum(most_kw(x, sign) for x in others), _LEAST_REACH * limit), limit)
        for kw, sign, limit in ((spare_kw, -1, most_out_kw), (lacking_kw, +1, most_in_kw))
    )
    out_kw, in_kw = step.group_kw[absorbing.name], -step.group_kw[supplying.name]
    turns = out_kw / out_reach_kw + in_kw / in_reach_kw
    step.require(f"{supplying.name}.turns", -ca.inf, turns, ca.if_else(pays, 1, ca.inf))

    # What goes out must come from the plant. A unit may draw or give, so it counts at its most.
    given_kw = sum(most_kw(group, -1) for group in others[: model.unit_groups])
    for group in others[model.unit_groups :]:
        given_kw += most_kw(group, -1) * step.loads[id(group.curves[0])][0]
    own = (ca.fmax(spare_kw, 0) + given_kw - out_kw) / most_out_kw
    step.require(f"{supplying.name}.own", ca.if_else(pays, -_LEAST_REACH, -ca.inf), own)


def most_kw(group: Group, sign: int) -> Number:
    """The most that it can draw (+1) or supply (−1)."""
    full_kw = (sign * curve.rates_at(curve.mode.max_load)[1] for curve in group.curves)
    return len(group.members) * ca.mmax(column([0, *full_kw]))
