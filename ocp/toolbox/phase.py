"""One phase of a problem, as the user states it."""

import math
from collections.abc import Mapping
from typing import get_args

import casadi as ca
import numpy as np

from ocp.toolbox.expressions import Expression, Relation, column, substitute, symbols_in
from ocp.toolbox.quantity import Kind, Quantity
from ocp.toolbox.scope import Place, Role, Scope, as_column, check_order, count, positive
from plant_model.errors import InputError, suggest


class PhaseStatement:
    """All that has been said of a phase."""

    def __init__(self, name: str, index: int, time: ca.SX, start: ca.SX, duration: ca.SX) -> None:
        self.name, self.index, self.time = name, index, time
        self.start_time, self.duration = start, duration
        self.has_run_time_lengths = False
        self.states: list[Quantity] = []
        self.controls: list[Quantity] = []
        self.series: list[Quantity] = []
        self.constraints: list[Relation] = []
        # Each of these is keyed by a symbol.
        self.rates: dict[ca.SX, ca.SX] = {}
        self.initial: dict[ca.SX, ca.SX] = {}
        self.final: dict[ca.SX, ca.SX] = {}
        self.integrands: dict[ca.SX, ca.SX] = {}
        self.series_defaults: dict[ca.SX, float] = {}
        self.at_start: dict[ca.SX, ca.SX] = {time: start}
        self.at_end: dict[ca.SX, ca.SX] = {time: start + duration}


class Phase:
    """A stretch of time with its own states, controls and dynamics. See `Problem.phase`."""

    def __init__(self, scope: Scope, statement: PhaseStatement) -> None:
        self._scope, self._statement = scope, statement
        index = statement.index
        self._along = Place(
            f"Use the symbols of phase '{self.name}', or boundary values of earlier phases.",
            (Role.VARIABLE, Role.SIGNAL, Role.PATH, Role.START),
            index,
            finished_phases=index,
        )
        self._outline = Place(
            "Use parameters, free variables, and this phase's time and series.",
            (Role.VARIABLE, Role.SIGNAL),
            index,
        )
        self._boundary = Place(
            "Use parameters, free variables and at_end() of earlier phases,"
            " or else Problem.subject_to().",
            (Role.VARIABLE,),
            finished_phases=index,
        )

    @property
    def name(self) -> str:
        return self._statement.name

    @property
    def time(self) -> ca.SX:
        """The time, on the clock that all phases share."""
        return ca.SX(self._statement.time)

    @property
    def duration(self) -> ca.SX:
        return ca.SX(self._statement.duration)

    @property
    def start_time(self) -> ca.SX:
        return self.at_start(self.time)

    @property
    def end_time(self) -> ca.SX:
        return self.at_end(self.time)

    def state(
        self,
        name: str,
        *,
        initial: Expression = None,
        final: Expression = None,
        lower: Expression = -math.inf,
        upper: Expression = math.inf,
        guess: Expression = None,
        scale: float = 1.0,
        size: int = 1,
    ) -> ca.SX:
        """A state, or a column of `size` states. An end without a value is free.

        `guess` is one value, or a list of values spread evenly over the phase. By default it is
        the line from `initial` to `final`. `scale` is the typical size of the state.
        """
        key, size = f"{self.name}.{name}", count(size, f"{self.name}.{name}, size")
        ends = []
        for word, value, stated in (
            ("initial", initial, self._statement.initial),
            ("final", final, self._statement.final),
        ):
            if value is not None:
                values = self._scope.check(value, self._boundary, f"{key}, {word}", size)
                ends.append((f"{word} value", values, stated))
        passes = [(word, values) for word, values, _ in ends]
        states = self._declare(name, size, "continuous", lower, upper, guess, scale, passes=passes)
        for _, values, stated in ends:
            stated.update((state.symbol, values[row]) for row, state in enumerate(states))
        self._statement.states += states
        return column(state.symbol for state in states)

    def control(
        self,
        name: str,
        *,
        lower: Expression = -math.inf,
        upper: Expression = math.inf,
        guess: Expression = None,
        scale: float = 1.0,
        size: int = 1,
        kind: Kind | None = None,
        integer: bool = False,
    ) -> ca.SX:
        """A control, or a column of `size` controls.

        It is a parabola in each segment, "continuous" (the default) or "discontinuous" at the
        nodes, or else "constant" in each segment, as an integer control always is.
        """
        key = f"{self.name}.{name}"
        kind = _kind(kind or ("constant" if integer else "continuous"), key)
        if integer and (kind != "constant" or scale != 1):
            raise InputError(
                "an integer control is constant in each segment, and is not scaled",
                remedy="Leave out `kind` and `scale`.",
                key=key,
            )
        size = count(size, f"{key}, size")
        controls = self._declare(name, size, kind, lower, upper, guess, scale, is_integer=integer)
        self._statement.controls += controls
        return column(control.symbol for control in controls)

    def series(
        self, name: str, *, kind: Kind = "continuous", default: float | None = None
    ) -> ca.SX:
        """A function of time whose values are given with each solve. `kind` is as for a control."""
        key, statement = f"{self.name}.{name}", self._statement
        kind = _kind(kind, key)
        if default is not None:
            default = float(self._scope.numbers(default, f"{key}, default", 1)[0])
        symbol = self._scope.symbol(
            self._scope.claim(name, self.name), Role.SIGNAL, statement.index
        )
        statement.series.append(Quantity(key, symbol, kind))
        statement.at_start[symbol] = self._scope.symbol(f"at_start({key})", Role.GIVEN)
        statement.at_end[symbol] = self._scope.symbol(f"at_end({key})", Role.GIVEN)
        if default is not None:
            statement.series_defaults[symbol] = default
        return ca.SX(symbol)

    def derivative(self, state: ca.SX, rate: Expression) -> None:
        """State the dynamics of a state, or of a column of states: d state/dt = rate."""
        key, states = f"{self.name}, derivative", {x.symbol for x in self._statement.states}
        symbols = ca.vertsplit(as_column(state, key))
        for symbol in symbols:
            if symbol not in states:
                raise InputError(f"'{symbol}' is not a state of phase '{self.name}'", key=key)
            if symbol in self._statement.rates:
                raise InputError(f"'{symbol}' has a derivative already", key=key)
        rates = self._scope.check(rate, self._along, f"derivative of {state}", len(symbols))
        self._statement.rates.update(zip(symbols, ca.vertsplit(rates), strict=True))

    def subject_to(self, *constraints: Expression, scale: float = 1.0) -> None:
        """Path constraints, such as `x + u <= 1`. They hold at each node and midpoint."""
        key = f"{self.name}, path constraint"
        self._statement.constraints += self._scope.relations(constraints, self._along, key, scale)

    def integral(self, integrand: Expression) -> ca.SX:
        """The integral over the phase, for the objective or for a constraint."""
        statement = self._statement
        checked = self._scope.check(integrand, self._along, f"{self.name}, integral")
        label = f"{self.name}._integral_{len(statement.integrands)}"
        symbol = self._scope.symbol(label, Role.END, statement.index)
        statement.integrands[symbol] = checked
        return ca.SX(symbol)

    def at_start(self, expression: Expression) -> ca.SX:
        """The value of an expression at the start of the phase."""
        return self._at("at_start", expression, self._statement.at_start)

    def at_end(self, expression: Expression) -> ca.SX:
        """The value of an expression at the end of the phase."""
        return self._at("at_end", expression, self._statement.at_end)

    def __repr__(self) -> str:
        return f"<Phase {self.name}>"

    def _at(self, word: str, expression: Expression, values: Mapping[ca.SX, ca.SX]) -> ca.SX:
        key = f"{self.name}, {word}"
        checked = self._scope.check(expression, self._along, key, size=None)
        for symbol in symbols_in(checked):
            if self._scope.roles[symbol][0] is Role.PATH and symbol not in values:
                raise InputError(
                    f"'{symbol}' may jump at a node, so it has no value there",
                    remedy="Make it continuous, or bound it with a series.",
                    key=key,
                )
        return substitute(checked, values)

    def _declare(
        self,
        name: str,
        size: int,
        kind: Kind,
        lower: Expression,
        upper: Expression,
        guess: Expression,
        scale: float,
        *,
        is_integer: bool = False,
        passes: list[tuple[str, ca.SX]] | None = None,
    ) -> list[Quantity]:
        """Everything is checked before the name is taken, so that a mistake can be mended."""
        scope, statement, key = self._scope, self._statement, f"{self.name}.{name}"
        lower = scope.check(lower, self._outline, f"{key}, lower", size)
        upper = scope.check(upper, self._outline, f"{key}, upper", size)
        scale = positive(scale, f"{key}, scale")
        if not isinstance(guess, list | tuple | np.ndarray):
            guess = [] if guess is None else [guess]
        guesses = [scope.check(value, self._outline, f"{key}, guess", size) for value in guess]
        for row in range(size):
            low, high = ("lower bound", lower[row]), ("upper bound", upper[row])
            check_order(key, low, high)
            for word, values in passes or ():
                check_order(key, low, (word, values[row]), high)
        scope.claim(name, self.name)
        names = [key] if size == 1 else [scope.claim(f"{name}_{i}", self.name) for i in range(size)]
        quantities = []
        for row, full in enumerate(names):
            symbol = scope.symbol(full, Role.PATH, statement.index)
            own = tuple(values[row] for values in guesses)
            quantities.append(
                Quantity(full, symbol, kind, lower[row], upper[row], own, scale, is_integer)
            )
            if kind == "continuous":
                index = statement.index
                statement.at_start[symbol] = scope.symbol(f"at_start({full})", Role.START, index)
                statement.at_end[symbol] = scope.symbol(f"at_end({full})", Role.END, index)
        return quantities


def _kind(kind: Kind, key: str) -> Kind:
    if kind not in get_args(Kind):
        raise InputError(
            f"there is no kind '{kind}'", remedy=suggest(str(kind), get_args(Kind)), key=key
        )
    return kind
