"""The short-term problem device by device, as `h2p_short.h` takes it.

Only the power balance joins the devices, so at given prices each is a small problem of its own.
"""

from collections.abc import Sequence

import casadi as ca

from ocp.mixed import column
from ocp.short_term import model as terms
from ocp.short_term.model import ShortTermModel
from plant_model.network import Number
from plant_model.short_term import UnitTerms


def unit_lane(model: ShortTermModel, name: str) -> ca.Function:
    unit, powers = model.units[0], ca.SX.sym("power", model.steps + 1)
    cost = ca.dot(column(model.spans), terms.power_cost(unit, powers))
    before = ca.if_else(unit.drawing, unit.power, unit.least)
    limits = [unit.least, unit.most, before, unit.drawing, unit.ramp, terms.ripple_cost(unit, 1)]
    timings = [x for step in range(model.steps + 1) for x in _timing(model, unit, step)]
    return _lane(model, name, unit, powers, limits, cost, timings=timings)


def storage_lane(model: ShortTermModel, name: str) -> ca.Function:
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


def curtailment_lane(model: ShortTermModel, name: str) -> ca.Function:
    bus, powers = model.bus, ca.SX.sym("power", model.steps + 1)
    cost = ca.dot(column(model.spans), terms.curtailment_cost(bus, powers))
    return _lane(model, name, (), powers, [0, bus.available, 0, 0, bus.available, 0], cost)


def _timing(model: ShortTermModel, unit: UnitTerms, switch_step: int) -> list[Number]:
    """The `h2p_timing` of a unit whose command changes once, or at the last step never."""
    steps = range(model.steps)
    commands = [unit.on if step < switch_step else 1 - unit.on for step in steps]
    starts = [(step == switch_step) * (1 - unit.on) for step in steps]
    stops = [(step == switch_step) * unit.on for step in steps]
    cost = terms.command_cost(unit, model.spans, commands, starts, stops)
    if switch_step < model.steps:
        cost = ca.if_else(ca.logic_or(unit.on, terms.may_start(unit, switch_step)), cost, ca.inf)
    end = ca.if_else(unit.on, switch_step, model.steps)
    begin = ca.if_else(unit.on, unit.wait_steps, switch_step + unit.startup_steps)
    return [cost, ca.fmin(begin, end), end, commands[-1]]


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
