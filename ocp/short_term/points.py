"""The problem's variables, given when each unit switches and what each device draws."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from ocp.mixed import column
from ocp.short_term.lanes import timing
from ocp.short_term.model import ShortTermModel, may_run
from ocp.short_term.problem import ShortTermProblem
from plant_model.network import Number


class Point(NamedTuple):
    """One stage's variables, what follows from them, and its limits."""

    variables: ca.SX
    cost: ca.SX
    rows: ca.SX
    lower: ca.SX
    upper: ca.SX
    row_lower: ca.SX
    row_upper: ca.SX


def modes(model: ShortTermModel, switch_steps: Sequence[Number]) -> tuple[ca.SX, ca.SX]:
    """Whether each unit is commanded on, and whether it draws, with a row for each step."""
    on, draws, steps = [], [], range(model.steps)
    for unit, switch_step in zip(model.units, switch_steps, strict=True):
        _, begin, end, ends_on = timing(model, unit, switch_step)
        on.append(column(ca.if_else(step < switch_step, unit.on, 1 - unit.on) for step in steps))
        draws.append(column([*((begin <= step) * (step < end) for step in steps), ends_on]))
    return ca.horzcat(*on), ca.horzcat(*draws)


def _counts(on: ca.SX, draws: ca.SX, step: int) -> dict[str, Number]:
    return {
        f"unit{index}.{name}": count
        for name, table in (("on", on), ("draws", draws))
        if step < table.size1()
        for index, count in enumerate(table[step, :].elements())
    }


def points(problem: ShortTermProblem, on: ca.SX, draws: ca.SX, powers: ca.SX) -> list[Point]:
    """Each table has a row for each step. Raises `KeyError` for a control that it does not know."""
    model, found, state = problem.model, [], None
    functions = {
        kind: (problem.stages.function(kind), kind.limits("limits", model.parameters))
        for kind in dict.fromkeys(problem.steps)
    }
    drew = [(unit.drawing, unit.power) for unit in model.units]
    for step, stage in enumerate(problem.steps):
        named, own = _counts(on, draws, step), powers[step, :].elements()
        for index, (unit, power) in enumerate(zip(model.units, own, strict=False)):
            works, span = draws[step, index], unit.most - unit.least
            named[f"unit{index}.share0"] = ca.if_else(works * span, (power - unit.least) / span, 0)
            named[f"unit{index}.change"] = works * drew[index][0] * (power - drew[index][1])
            drew[index] = works, power
        for index, power in enumerate(own[len(model.units) : -1]):
            named[f"storage{index}.charge"] = ca.fmax(power, 0)
            named[f"storage{index}.discharge"] = ca.fmax(-power, 0)
        named["curtailment.power"] = own[-1]

        values, limits = functions[stage][0], functions[stage][1](step, model.parameters)
        states = stage.state.numel()
        state = limits[0][:states] if state is None else state
        control = column(named[each.name] for each in stage.bounds[states:])
        cost, next_state, rows = values(state, control, step, model.parameters)
        found.append(Point(ca.vertcat(state, control), cost, rows, *limits))
        state = next_state
    return found


def hint(problem: ShortTermProblem) -> ca.SX:
    """For the generic search: each unit takes the plan's command as soon as it is free to."""
    model, soonest = problem.model, []
    for unit in model.units:
        step = ca.fmin(unit.hold_steps, model.steps)
        switches = (unit.planned_on != unit.on) * may_run(unit, step)
        soonest.append(ca.if_else(switches, step, model.steps))
    on, draws = modes(model, soonest)
    named = [_counts(on, draws, step) for step in range(len(problem.steps))]
    stages = zip(named, problem.steps, strict=True)
    return column(own.get(each.name, -1) for own, stage in stages for each in stage.bounds)


def with_fixed_counts(problem: ShortTermProblem, switch_steps: ca.SX, powers: ca.SX) -> ca.SX:
    """A back end's inputs, with each unit's modes and each storage's direction as given."""
    found = points(problem, *modes(problem.model, switch_steps.elements()), powers)
    for stage, point in zip(problem.steps, found, strict=True):
        for count in stage.counts:
            point.lower[count] = point.upper[count] = point.variables[count]
        for shares in stage.shares:
            point.upper[shares.first_variable] = point.variables[shares.count_variable]
        for charge, discharge in stage.opposites:
            point.upper[charge] *= point.variables[discharge] == 0
            point.upper[discharge] *= point.variables[discharge] > 0
    parts = ("variables", "lower", "upper", "row_lower", "row_upper")
    numbers = [getattr(point, part) for part in parts for point in found]
    return column([*numbers, *range(len(found)), problem.model.parameters])
