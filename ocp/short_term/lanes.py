"""The short-term problem device by device, as `h2p_short.h` takes it.

Only the power balance joins the devices, so at given prices each is a small problem of its own.
`separable.py` checks that this is still the problem that `problem.py` states.
"""

from collections.abc import Sequence

import casadi as ca

from ocp.mixed import column
from ocp.short_term import model as terms
from ocp.short_term.model import ShortTermModel
from plant_model.network import Number
from plant_model.short_term import UnitTerms


def lanes_of(model: ShortTermModel) -> list[ca.Function]:
    """Of each unit, each storage and curtailment. Devices of a kind share theirs."""
    return [
        *[_unit_lane(model, "short_term_unit")] * len(model.units),
        *[_storage_lane(model, "short_term_storage")] * len(model.storages),
        _curtailment_lane(model, "short_term_curtailment"),
    ]


def _unit_lane(model: ShortTermModel, name: str) -> ca.Function:
    unit, powers = model.units[0], ca.SX.sym("power", model.steps + 1)
    cost = ca.dot(column(model.spans), terms.power_cost(unit, powers))
    before = ca.if_else(unit.drawing, unit.power, unit.least)
    limits = [unit.least, unit.most, before, unit.drawing, unit.ramp, terms.ripple_cost(unit, 1)]
    timings = [x for step in range(model.steps + 1) for x in timing(model, unit, step)]
    return _lane(model, name, unit, powers, limits, cost, timings=timings)


def _storage_lane(model: ShortTermModel, name: str) -> ca.Function:
    """The cost of its charge joins the steps, so it is replaced by a bound that touches it at the
    given powers. Solving again from each answer can then only lower the true cost."""
    storage = model.storages[0]
    powers, near, charge, discharge = (ca.SX.sym(x, model.steps + 1) for x in "pncd")
    excess, held = storage.excess, ca.SX(0)
    for step, span in enumerate(model.spans):
        excess, cost = terms.storage_step(storage, excess, charge[step], discharge[step])
        held += span * cost
    curvature = ca.jtimes(ca.gradient(held, discharge), discharge, ca.SX.ones(discharge.shape))
    held, charge_slope, discharge_slope, curvature = ca.substitute(
        [held, ca.gradient(held, charge), ca.gradient(held, discharge), curvature],
        [charge, discharge],
        [ca.fmax(near, 0), ca.fmax(-near, 0)],
    )
    # Where losing energy pays, the kink at zero power is concave, and gives way to its tangent.
    kink = (charge_slope + discharge_slope) / 2
    slope = (charge_slope - discharge_slope) / 2 + ca.fmin(kink, 0) * ca.sign(near)
    kink = ca.fmax(kink, 0)
    cost = ca.dot(column(model.spans), terms.power_cost(storage, powers)) + held
    cost += ca.dot(slope, powers - near) + ca.dot(curvature, (powers - near) ** 2) / 2
    cost -= ca.dot(kink, ca.fabs(near))
    any_change = storage.most - storage.least + ca.fabs(storage.power)
    ripple = terms.ripple_cost(storage, 1)
    limits = [storage.least, storage.most, storage.power, 1, any_change, ripple]
    return _lane(model, name, storage, powers, limits, cost, near=near, kink=kink)


def _curtailment_lane(model: ShortTermModel, name: str) -> ca.Function:
    bus, powers = model.bus, ca.SX.sym("power", model.steps + 1)
    cost = ca.dot(column(model.spans), terms.curtailment_cost(bus, powers))
    return _lane(model, name, (), powers, [0, bus.available, 0, 0, bus.available, 0], cost)


def timing(model: ShortTermModel, unit: UnitTerms, switch_step: Number) -> list[Number]:
    """The `h2p_timing` of a unit whose command changes once, or at the last step never."""
    switches = switch_step < model.steps
    ends_on = ca.if_else(switches, 1 - unit.on, unit.on)
    cost = switch_step * terms.off_plan_cost(unit, unit.on)
    cost += (model.steps - switch_step + model.spans[-1]) * terms.off_plan_cost(unit, ends_on)
    price = ca.if_else(
        terms.may_run(unit, switch_step), terms.switch_cost(unit, switch_step), ca.inf
    )
    end = ca.if_else(unit.on, switch_step, model.steps)
    begin = (1 - unit.on) * switch_step + terms.lag_steps(unit)
    return [cost + ca.if_else(switches, price, 0), ca.fmin(begin, end), end, ends_on]


def _lane(
    model: ShortTermModel,
    name: str,
    device: Sequence[Number],
    powers: ca.SX,
    limits: Sequence[Number],
    cost: ca.SX,
    *,
    near: ca.SX | None = None,
    kink: Number = 0,
    timings: Sequence[Number] = (),
) -> ca.Function:
    """`cost` is quadratic in each of the powers, and joins none of them."""
    hessian, gradient = ca.hessian(cost, powers)
    zeros = ca.SX.zeros(powers.shape)
    constant, linear = ca.substitute([cost, gradient], [powers], [zeros])
    curves = ca.horzcat(ca.diag(hessian) / 2, linear, kink + zeros)
    return ca.Function(
        name,
        [column(model.bus), column(device), powers if near is None else near],
        [
            column([*limits, constant]),
            column([ca.vec(curves.T)]),
            column(timings or [0, 0, model.steps, 1]),
        ],
        {"cse": True},
    )
