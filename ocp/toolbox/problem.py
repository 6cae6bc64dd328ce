"""A multi-phase optimal-control problem, as the user states it. It knows nothing of meshes."""

import math
from dataclasses import dataclass, field

import casadi as ca

from ocp.toolbox.expressions import Array, Expression, Relation, column
from ocp.toolbox.phase import Phase, PhaseStatement
from ocp.toolbox.quantity import Quantity
from ocp.toolbox.scope import Place, Role, Scope, check_order, count, positive
from plant_model.errors import InputError, suggest

_GIVEN = Place("Use numbers and parameters.")
_TIMELESS = Place("Use numbers, parameters and free variables.", (Role.VARIABLE,))
BOUNDARY = Place(
    "Use its phase's at_start(), at_end() or integral(). A path constraint belongs to the phase.",
    (Role.VARIABLE,),
    finished_phases=math.inf,
)


@dataclass(frozen=True, eq=False)
class Parameter:
    name: str
    symbols: ca.SX
    default: Array | None


@dataclass(eq=False)
class Statement:
    """All that has been said of a problem."""

    scope: Scope = field(default_factory=Scope)
    phases: list[PhaseStatement] = field(default_factory=list)
    parameters: list[Parameter] = field(default_factory=list)
    variables: list[Quantity] = field(default_factory=list)
    constraints: list[Relation] = field(default_factory=list)
    objective: ca.SX | None = None
    objective_scale: float = 1.0
    """The solver minimises the objective divided by this, so it is negative for a maximum."""


class Problem:
    """Phases that follow one another in time, the constraints between them, and an objective."""

    def __init__(self) -> None:
        self._statement = Statement()
        self._scope = self._statement.scope
        self._phases: list[Phase] = []

    def parameter(self, name: str, default: Expression = None, *, size: int = 1) -> ca.SX:
        """A number, or a column of `size` numbers, that each solve may give anew."""
        size = count(size, f"{name}, size")
        values = None if default is None else self._scope.numbers(default, f"{name}, default", size)
        self._scope.claim(name)
        labels = [name] if size == 1 else [f"{name}[{row}]" for row in range(size)]
        symbols = column(self._scope.symbol(label, Role.GIVEN) for label in labels)
        self._statement.parameters.append(Parameter(name, symbols, values))
        return ca.SX(symbols)

    def variable(
        self,
        name: str,
        *,
        lower: Expression = -math.inf,
        upper: Expression = math.inf,
        guess: Expression = None,
        scale: float = 1.0,
    ) -> ca.SX:
        """A free constant that the solver chooses, such as a switching time or a tank's size."""
        lower = self._scope.check(lower, _GIVEN, f"{name}, lower")
        upper = self._scope.check(upper, _GIVEN, f"{name}, upper")
        check_order(name, ("lower bound", lower), ("upper bound", upper))
        guesses = () if guess is None else (self._scope.check(guess, _GIVEN, f"{name}, guess"),)
        scale = positive(scale, f"{name}, scale")
        symbol = self._scope.symbol(self._scope.claim(name), Role.VARIABLE)
        self._statement.variables.append(
            Quantity(name, symbol, lower=lower, upper=upper, guess=guesses, scale=scale)
        )
        return ca.SX(symbol)

    def phase(
        self,
        name: str,
        *,
        duration: Expression = None,
        end: Expression = None,
        start: Expression = None,
        run_time_lengths: bool = False,
    ) -> Phase:
        """Add a phase, which starts where the last one ends. The first starts at `start`, or 0.

        Give its `duration` or its `end`; a free time is a `variable`. With `run_time_lengths`
        instead, each solve gives the length of every segment, as the input `<name>.lengths`.
        """
        scope, phases = self._scope, self._statement.phases
        if (duration is not None) + (end is not None) + bool(run_time_lengths) != 1:
            raise InputError("give one of `duration`, `end` and `run_time_lengths`", key=name)
        if phases and start is not None:
            raise InputError(
                f"it starts where '{phases[-1].name}' ends", remedy="Leave out `start`.", key=name
            )
        if phases:
            start = self._phases[-1].end_time
        start = scope.check(0 if start is None else start, _TIMELESS, f"{name}, start")
        if end is not None:
            duration = scope.check(end, _TIMELESS, f"{name}, end") - start
        elif run_time_lengths:
            duration = scope.symbol(f"{name}.duration", Role.GIVEN)
        duration = scope.check(duration, _TIMELESS, f"{name}, duration")
        if duration.is_constant():
            positive(float(duration), f"{name}, duration")
        scope.claim(name)
        scope.claim("lengths", name)
        time = scope.symbol(scope.claim("time", name), Role.SIGNAL, len(phases))
        statement = PhaseStatement(name, len(phases), time, start, duration)
        statement.has_run_time_lengths = run_time_lengths
        if end is not None:  # so that later phases need not know the times before this one
            statement.at_end[time] = scope.check(end, _TIMELESS, name)
        phases.append(statement)
        self._phases.append(Phase(scope, statement))
        return self._phases[-1]

    def link(self, before: Phase, after: Phase, /, **jumps: Expression) -> None:
        """Start each state of `after` where the state of the same name ends in `before`.

        A keyword gives a state another start, as an expression in the symbols of `before`:
        `link(fall, rise, v=-0.9 * v)`. States that have an initial value keep it.
        """
        if before not in self._phases or after not in self._phases:
            raise InputError("takes two phases of this problem", key="link")
        first, second = (self._statement.phases[self._phases.index(x)] for x in (before, after))
        key = f"link from {first.name} to {second.name}"
        if first.index >= second.index:
            raise InputError("a link goes forward in time", remedy="Swap the phases.", key=key)
        states = {state.short_name: state.symbol for state in second.states}
        for name in jumps:
            if name not in states:
                cause = f"'{second.name}' has no state '{name}'"
                raise InputError(cause, remedy=suggest(name, states), key=key)
            if states[name] in second.initial:
                raise InputError(f"'{states[name]}' has an initial value already", key=key)
        starts = {state.short_name: state.symbol for state in first.states} | jumps
        linked = {
            symbol: self._scope.check(before.at_end(starts[name]), BOUNDARY, f"{key}, {name}")
            for name, symbol in states.items()
            if name in starts and symbol not in second.initial
        }
        if not linked:
            raise InputError(
                "there is nothing to link",
                remedy="Declare the states first, and give those that continue the same name.",
                key=key,
            )
        second.initial.update(linked)

    def subject_to(self, *constraints: Expression, scale: float = 1.0) -> None:
        """Constraints on boundary values, integrals and free variables, of any phases."""
        self._statement.constraints += self._scope.relations(
            constraints, BOUNDARY, "boundary constraint", scale
        )

    def minimize(self, objective: Expression, *, scale: float = 1.0) -> None:
        """State the objective, in boundary values, integrals and free variables.

        `scale` is its typical size.
        """
        self._aim(objective, positive(scale, "objective, scale"))

    def maximize(self, objective: Expression, *, scale: float = 1.0) -> None:
        """As `minimize`, in the other direction."""
        self._aim(objective, -positive(scale, "objective, scale"))

    def _aim(self, objective: Expression, scale: float) -> None:
        if self._statement.objective is not None:
            raise InputError(
                "the problem has one already", remedy="State the sum, once.", key="objective"
            )
        self._statement.objective = self._scope.check(objective, BOUNDARY, "objective")
        self._statement.objective_scale = scale


def statement_of(problem: Problem) -> Statement:
    return problem._statement
