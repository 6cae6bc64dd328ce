"""The result of a solve, on the desktop or in an exported solver."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ocp.toolbox.expressions import Array, Expression, evaluate, symbols_in
from ocp.toolbox.layout import Layout, join, outputs_of
from ocp.toolbox.problem import BOUNDARY
from ocp.toolbox.quantity import Quantity
from ocp.toolbox.scope import Role, as_column
from ocp.toolbox.trajectory import Trajectory
from plant_model.errors import InputError, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Solution:
    """An optimum. A solve that finds none raises `SolveError` instead."""

    def __init__(
        self,
        layout: Layout,
        inputs: Mapping[str, Array],
        outputs: Mapping[str, Array],
        *,
        objective: float,
        iterations: int,
        elapsed_s: float,
    ) -> None:
        self._layout, self._model = layout, layout.model
        self.inputs = inputs
        """Every parameter and series by name, as the solver had it."""
        self.outputs = outputs
        """Every free variable, and each phase's time, states and controls on its mesh, by name."""
        self.objective = objective
        self.iterations = iterations
        self.elapsed_s = elapsed_s
        """The time spent in the solver."""

    @property
    def mesh(self) -> dict[str, Array]:
        """Each phase's nodes from 0 to 1, as `solve` and `export` take them."""
        return {name: nodes.copy() for name, nodes in self._layout.nodes.items()}

    @cached_property
    def errors(self) -> dict[str, Array]:
        """For each phase, an estimate of each segment's relative error."""
        return {path.phase.name: path.errors() for path in self._paths}

    def value(self, expression: Expression) -> float:
        """A free variable, or any scalar expression of boundary values and integrals."""
        if isinstance(expression, str):
            variables = {x.name: x.symbol for x in self._model.variables}
            if expression not in variables:
                remedy = suggest(expression, variables)
                raise InputError(f"there is no free variable '{expression}'", remedy=remedy)
            expression = variables[expression]
        checked = self._model.scope.check(expression, BOUNDARY, "value")
        values = dict(self._constants)
        for symbol in symbols_in(checked):
            for path in self._paths:
                if symbol in path.phase.live_integrands:
                    values[symbol] = path.integral(path.phase.live_integrands[symbol])
        self._check_solved(checked, values)
        return float(evaluate(checked, values).item())

    def sample(self, what: Expression, times: ArrayLike) -> Array:
        """An expression of one phase's symbols at any times in that phase.

        A name such as "x" follows that state, control or series through all the phases that have
        it. The result has the shape of `times`, with one more axis for a column of expressions.
        """
        pieces, wanted = self._pieces(what), np.asarray(times, dtype=float)
        flat = wanted.ravel()
        size = pieces[0][1].numel()
        result, missed = np.empty((flat.size, size)), np.ones(flat.size, dtype=bool)
        for path, expression in pieces:
            start, end = path.nodes[[0, -1]]
            margin = 1e-6 * (end - start) + 1e-12 * abs(end)  # a free time is not exact
            inside = (flat >= start - margin * missed) & (flat <= end + margin)
            result[inside] = path.at(expression, flat[inside].clip(start, end)).T
            missed &= ~inside
        if missed.any():
            spans = ", ".join(f"{x.nodes[0]:.9g} to {x.nodes[-1]:.9g}" for x, _ in pieces)
            raise InputError(f"{what} exists from {spans}, not at time {flat[missed][0]:.9g}")
        return result.reshape(wanted.shape + ((size,) if size > 1 else ()))

    def plot(self, *what: Expression, **labelled: Expression) -> Figure:
        """A panel for each name or expression, or by default for every state and control.

        A keyword labels its panel. Call `savefig` on the result, or `matplotlib.pyplot.show`.
        """
        from ocp.toolbox.plotting import plot

        if not what and not labelled:
            names = (x.short_name for phase in self._model.phases for x in phase.unknowns)
            what = tuple(name for name in dict.fromkeys(names) if not name.startswith("_"))
        panels = {str(x): x for x in what} | labelled
        return plot(self._paths, {label: self._pieces(x) for label, x in panels.items()})

    def __repr__(self) -> str:
        segments = sum(len(nodes) - 1 for nodes in self._layout.nodes.values())
        return (
            f"<Solution: objective {self.objective:.9g}, {segments} segments,"
            f" {self.iterations} iterations>"
        )

    @cached_property
    def _constants(self) -> dict[ca.SX, float]:
        values = self._layout.given_symbols(self.inputs)
        values |= {x.symbol: self.outputs[x.name][0] for x in self._model.variables}
        for phase in self._model.phases:
            for x in phase.continuous:
                values[phase.stated.at_start[x.symbol]] = self.outputs[x.name][0]
                values[phase.stated.at_end[x.symbol]] = self.outputs[x.name][-1]
        return values

    @cached_property
    def _paths(self) -> list[Trajectory]:
        values = {**self.inputs, **self.outputs}
        return [Trajectory(phase, values, self._constants) for phase in self._model.phases]

    def _pieces(self, what: Expression) -> list[tuple[Trajectory, ca.SX]]:
        """The phases in which a name or an expression has a meaning, and that meaning."""
        named = [(path, x) for path in self._paths for x in _quantities(path)]
        if isinstance(what, str):
            pieces = [(path, x.symbol) for path, x in named if what in (x.name, x.short_name)]
            if not pieces:
                remedy = suggest(what, dict.fromkeys(x.short_name for _, x in named))
                raise InputError(f"no phase has '{what}'", remedy=remedy)
            return pieces
        expression = as_column(what, "sample")
        self._check_solved(expression, {**self._constants, **{x.symbol: 0 for _, x in named}})
        roles = [self._model.scope.roles[symbol] for symbol in symbols_in(expression)]
        phases = sorted({phase for role, phase in roles if role in (Role.PATH, Role.SIGNAL)})
        if len(phases) > 1:
            names = " and ".join(f"'{self._paths[phase].phase.name}'" for phase in phases)
            raise InputError(f"the expression mixes the phases {names}", key="sample")
        return [(self._paths[phase], expression) for phase in phases or range(len(self._paths))]

    def _check_solved(self, expression: ca.SX, values: Mapping[ca.SX, float]) -> None:
        for symbol in symbols_in(expression):
            if symbol not in values:
                raise InputError(f"'{symbol}' is not part of the problem that was solved")


def as_guess(earlier: Solution, layout: Layout, inputs: Mapping[str, Array]) -> Array:
    """An earlier solution on this mesh, matched by name, with NaN for what it does not have."""
    if not isinstance(earlier, Solution):
        raise InputError(f"takes an earlier Solution, not {earlier!r:.60}", key="guess")
    lengths = {name: values for name, values in inputs.items() if name.endswith(".lengths")}
    if earlier._layout is layout and not lengths:
        return join(earlier.outputs)
    guess = {name: np.full(size, np.nan) for name, size in layout.outputs.items()}
    guess |= {x.name: earlier.outputs.get(x.name, guess[x.name]) for x in layout.model.variables}
    found = {x.name: (path, x.symbol) for path in earlier._paths for x in outputs_of(path.phase)}
    for phase in layout.model.phases:
        nodes = layout.nodes[phase.name]
        if phase.stated.has_run_time_lengths:
            times = np.append(0, np.cumsum(lengths[f"{phase.name}.lengths"]))
            nodes = times / (times[-1] or 1)
        for unknown in phase.unknowns:
            if unknown.name in found:
                path, symbol = found[unknown.name]
                guess[unknown.name] = path.on_nodes(unknown, symbol, nodes)
    return join(guess)


def series_on(earlier: Solution, layout: Layout) -> dict[str, Array]:
    """The series that a solution was given, on another mesh of the same model."""
    return {
        x.name: path.on_nodes(x, x.symbol, layout.nodes[path.phase.name])
        for path in earlier._paths
        for x in path.phase.stated.series
    }


def _quantities(path: Trajectory) -> list[Quantity]:
    return outputs_of(path.phase) + path.phase.stated.series
