"""The limits that the lanes keep, under the names that the problem gives them.

No solver is made from this. It is only what `separable.py` holds the problem against.
"""

from math import inf

import casadi as ca

from ocp.short_term.model import ShortTermModel, lag_steps, may_run
from plant_model.network import Number
from plant_model.short_term import UnitTerms

Limits = dict[str, tuple[Number, Number, Number]]
"""A value between its lower and its upper limit."""


def assumed_limits(
    model: ShortTermModel, on: ca.SX, draws: ca.SX, powers: ca.SX, step: int
) -> Limits:
    """Of each variable and row of a step. Each table has a row for each step."""
    state = (-inf, 0, inf) if step else (0, 0, 0)
    bus, (*drawn, curtailed) = model.bus, powers[step, :].elements()
    limits: Limits = {
        "balance": (bus.budget, sum(drawn) + curtailed, bus.budget),
        "curtailment.power": (0, curtailed, bus.available),
    }
    for index, unit in enumerate(model.units):
        own = _of_unit(unit, on[:, index], draws[:, index], powers[:, index], step)
        own |= dict.fromkeys(("was_on", "on_for", "drew", "before"), state)
        limits |= {f"unit{index}.{name}": each for name, each in own.items()}
    for index, (storage, power) in enumerate(
        zip(model.storages, drawn[len(model.units) :], strict=True)
    ):
        limits[f"storage{index}.charge"] = 0, ca.fmax(power, 0), storage.most
        limits[f"storage{index}.discharge"] = 0, ca.fmax(-power, 0), -storage.least
        limits |= {f"storage{index}.{name}": state for name in ("before", "gained")}
    return limits


def _of_unit(unit: UnitTerms, commands: ca.SX, drawing: ca.SX, powers: ca.SX, step: int) -> Limits:
    was_on, drew, before = (
        table[step - 1] if step else at_first
        for table, at_first in ((commands, unit.on), (drawing, unit.drawing), (powers, unit.power))
    )
    draws, power, before = drawing[step], powers[step], drew * before
    share = draws * (power - unit.least) / (unit.most - unit.least)
    limits: Limits = {"share0": (0, share, inf), "share": (0, draws - share, inf)}
    if step == commands.numel():
        return limits | {"draws": (0, draws, 1), "ends_on": (0, draws - was_on, 0)}
    on, on_for, lag = commands[step], ca.sum1(commands[: step + 1]), lag_steps(unit)
    change, first = draws * drew * (power - before), ca.fmin(unit.least + unit.ramp, unit.most)
    late = ca.if_else(unit.on, on - draws, on_for - lag - (step + 1 - lag) * draws)
    not_above_zero = {
        "once": (2 * unit.on - 1) * (on - was_on),
        "commanded": draws - on,
        "not_early": (lag + 1) * draws - on_for,
        "not_late": (step >= lag) * late,
        "rise": power - before - change - unit.most * (1 - drew),
        "fall": before + change - power - unit.most * (1 - draws),
        "first": power - first - (unit.most - first) * drew,
    }
    return limits | {
        "on": (0, on, may_run(unit, step)),
        "draws": (0, draws, may_run(unit, step) * (step >= lag)),
        "change": (-unit.ramp, change, unit.ramp),
        **{name: (-inf, value, 0) for name, value in not_above_zero.items()},
    }
