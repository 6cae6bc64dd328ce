"""A finished statement: checked as a whole, and safe from later changes to the problem."""

import copy
from dataclasses import dataclass

import casadi as ca

from ocp.toolbox.expressions import Relation, column, substitute, symbols_in
from ocp.toolbox.phase import PhaseStatement
from ocp.toolbox.problem import Problem, statement_of
from ocp.toolbox.quantity import Quantity
from ocp.toolbox.scope import Role
from plant_model.errors import InputError


@dataclass(frozen=True, eq=False)
class Segment:
    """The symbols of one segment, which stand for each of a phase's segments in turn."""

    offset: ca.SX
    length: ca.SX
    """Fractions of the phase, unless the lengths come at run time: then these are times."""
    is_first: ca.SX
    points: tuple[dict[ca.SX, ca.SX], ...]
    """What each of the phase's symbols becomes at the segment's start, middle and end."""
    step: ca.SX
    """The segment's duration."""


class PhaseModel:
    def __init__(self, stated: PhaseStatement, running_cost: ca.SX, integrals: list[ca.SX]) -> None:
        """`integrals` are those that must be states, because they are no plain part of the cost."""
        self.stated = stated = copy.copy(stated)
        self.live_integrands = stated.integrands
        for name, value in vars(stated).items():
            if isinstance(value, list | dict):
                setattr(stated, name, value.copy())
        self.name, self.running_cost = stated.name, running_cost
        for integral in integrals:
            state = Quantity(str(integral), ca.SX.sym(str(integral)))
            stated.states.append(state)
            stated.rates[state.symbol] = stated.integrands[integral]
            stated.initial[state.symbol] = ca.SX(0)
            stated.at_start[state.symbol] = ca.SX.sym(f"at_start({integral})")
            stated.at_end[state.symbol] = integral
        self.unknowns = stated.states + stated.controls
        self.continuous = [x for x in self.unknowns if x.kind == "continuous"]
        self.constraints = [bound for x in self.unknowns for bound in x.bounds()]
        self.constraints += stated.constraints
        self.segment = self._segment()

    def symbols(self) -> list[ca.SX]:
        """All that the phase's segments depend on."""
        stated = self.stated
        sides = [relation.sides for relation in self.constraints]
        used = symbols_in(self.running_cost, stated.duration, *stated.rates.values(), *sides)
        return symbols_in(*used, stated.start_time) if stated.time in set(used) else used

    def _segment(self) -> Segment:
        stated = self.stated
        offset, length, is_first = (ca.SX.sym(name) for name in ("offset", "length", "is_first"))
        stretch = 1 if stated.has_run_time_lengths else stated.duration
        points = tuple(
            {stated.time: stated.start_time + stretch * (offset + part * length)}
            for part in (0, 0.5, 1)
        )
        for quantity in self.unknowns + stated.series:
            symbols = ca.vertsplit(ca.SX.sym(quantity.name, 3))
            for point, symbol in zip(points, symbols, strict=True):
                point[quantity.symbol] = symbols[0] if quantity.kind == "constant" else symbol
        return Segment(offset, length, is_first, points, stretch * length)


class Model:
    def __init__(self, problem: Problem) -> None:
        stated = statement_of(problem)
        if not stated.phases:
            raise InputError("the problem has no phase", remedy="Add one with Problem.phase().")
        self.scope = stated.scope
        self.parameters, self.variables = list(stated.parameters), list(stated.variables)
        self.objective_scale = stated.objective_scale
        self.constraints = list(stated.constraints)
        for phase in stated.phases:
            _check_complete(phase)
            self.constraints += _end_conditions(phase, self.variables)
        self.boundary_cost = ca.SX(0 if stated.objective is None else stated.objective)
        self.boundary_cost /= self.objective_scale
        running_costs = [self._take_running_cost(phase) for phase in stated.phases]

        # Backwards, because an integrand may use the integrals of earlier phases.
        used = set(symbols_in(self.boundary_cost, *(x.sides for x in self.constraints)))
        self.phases: list[PhaseModel] = []
        for phase, cost in reversed(list(zip(stated.phases, running_costs, strict=True))):
            model = PhaseModel(phase, cost, [x for x in phase.integrands if x in used])
            used.update(model.symbols(), symbols_in(*phase.initial.values()))
            self.phases.insert(0, model)
        for variable in self.variables:
            if variable.symbol not in used:
                raise InputError(
                    "nothing depends on this variable",
                    remedy="Use it, or remove it.",
                    key=variable.name,
                )

    def is_given(self, expression: ca.SX) -> bool:
        """Whether a boundary expression's value is known before the solve."""
        return all(self.scope.roles[x][0] is Role.GIVEN for x in symbols_in(expression))

    def _take_running_cost(self, phase: PhaseStatement) -> ca.SX:
        """Move each integral whose weight is known out of the boundary cost. It needs no state."""
        running_cost = ca.SX(0)
        for integral, integrand in phase.integrands.items():
            weight = ca.densify(ca.jacobian(self.boundary_cost, integral))
            if self.is_given(weight) and not weight.is_zero():
                running_cost += weight * integrand
                self.boundary_cost = substitute(self.boundary_cost, {integral: 0})
        return running_cost


def _check_complete(phase: PhaseStatement) -> None:
    if not phase.states + phase.controls:
        raise InputError("the phase has neither a state nor a control", key=phase.name)
    for state in phase.states:
        if state.symbol not in phase.rates:
            raise InputError(
                "this state has no derivative",
                remedy="State it with Phase.derivative().",
                key=state.name,
            )


def _end_conditions(phase: PhaseStatement, variables: list[Quantity]) -> list[Relation]:
    """The final values, and that time does not run backwards."""
    conditions = [
        Relation(phase.at_end[state.symbol], phase.final[state.symbol], True, state.scale)
        for state in phase.states
        if state.symbol in phase.final
    ]
    # The duration is least at a corner of the variables' bounds, if it is linear in them.
    symbols = column(variable.symbol for variable in variables)
    slopes = ca.densify(ca.jacobian(phase.duration, symbols))
    least = phase.duration
    if slopes.is_constant():
        corner = {x.symbol: x.lower if slopes[i] > 0 else x.upper for i, x in enumerate(variables)}
        least = substitute(least, corner)
    if not (least.is_constant() and float(least) >= 0):
        conditions.append(Relation(ca.SX(0), phase.duration))
    return conditions
