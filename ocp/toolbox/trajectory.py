"""One solved phase as a function of time, through the method's own interpolants."""

from collections.abc import Mapping

import casadi as ca
import numpy as np
from numpy.polynomial import legendre, polynomial

from ocp.toolbox.expressions import Array, column, evaluate
from ocp.toolbox.layout import Indices, from_points, outputs_of, point_indices
from ocp.toolbox.model import PhaseModel
from ocp.toolbox.quantity import Quantity

# From the values at a segment's start, middle and end, to the parabola's coefficients on [0, 1].
_PARABOLA = np.array([[1.0, 0, 0], [-3, 4, -1], [2, -4, 2]])
_SIMPSON = np.array([1, 4, 1]) / 6
_POINTS = np.array([0, 0.5, 1])


class Trajectory:
    """Controls and series are parabolas in each segment, and so are the states' rates."""

    def __init__(
        self, phase: PhaseModel, values: Mapping[str, Array], constants: Mapping[ca.SX, float]
    ) -> None:
        self.phase, self._constants = phase, constants
        self.nodes = values[f"{phase.name}.time"][::2]
        self.steps = np.diff(self.nodes)
        self._at_points = {
            x.symbol: values[x.name][point_indices(x.kind, self.steps.size)]
            for x in outputs_of(phase) + phase.stated.series
        }
        self._polynomials = {symbol: _PARABOLA @ x for symbol, x in self._at_points.items()}
        self._slopes = {x: _PARABOLA @ self._on_mesh(f) for x, f in phase.stated.rates.items()}
        for state, slope in self._slopes.items():
            cubic = polynomial.polyint(slope) * self.steps
            cubic[0] = self._at_points[state][0]
            self._polynomials[state] = cubic

    def at(self, expression: ca.SX, times: Array) -> Array:
        """A row for each element of the expression. At a node, the later segment counts."""
        segments = self._segments_of(times)
        return self._within(expression, segments, self._fractions(segments, times))

    def across_segments(self, expression: ca.SX, fractions: Array) -> Array:
        """A scalar expression at the same fractions (rows) of every segment (columns)."""
        segments = np.tile(np.arange(self.steps.size), fractions.size)
        values = self._within(expression, segments, np.repeat(fractions, self.steps.size))
        return values.reshape(fractions.size, -1)

    def on_nodes(self, quantity: Quantity, symbol: ca.SX, nodes: Array) -> Array:
        """`symbol` as `quantity` holds it on another mesh, whose nodes go from 0 to 1."""
        times = self.nodes[0] + nodes * (self.nodes[-1] - self.nodes[0])
        points = times[:-1] + np.outer(_POINTS, np.diff(times))
        # Just inside each new segment, so that each side of a jump keeps its own value.
        segments = self._segments_of((points + 1e-6 * (points[1] - points)).ravel())
        values = self._within(symbol, segments, self._fractions(segments, points.ravel()))
        return from_points(quantity.kind, values.reshape(3, -1))

    def integral(self, integrand: ca.SX) -> float:
        return float(_SIMPSON @ self._on_mesh(integrand) @ self.steps)

    def errors(self) -> Array:
        """Each segment's largest relative error, in any state or in the running cost.

        A state's error is the integral of |x' − f| over the segment, relative to its scale plus its
        largest value.
        """
        roots, weights = legendre.leggauss(4)  # on each half, as the residual is zero in the middle
        fractions, weights = np.append(1 + roots, 3 + roots) / 4, np.tile(weights, 2) / 4
        cost = self.phase.running_cost
        exact = weights @ self.across_segments(cost, fractions) * self.steps
        simpson = _SIMPSON @ self._on_mesh(cost) * self.steps
        errors = np.abs(exact - simpson) / (1 + np.abs(simpson).sum())
        for state in self.phase.stated.states:
            rate = self.across_segments(self.phase.stated.rates[state.symbol], fractions)
            residual = polynomial.polyval(fractions, self._slopes[state.symbol]).T - rate
            size = state.scale + np.abs(self._at_points[state.symbol]).max()
            errors = np.maximum(errors, weights @ np.abs(residual) * self.steps / size)
        # An interpolant that leaves the domain of the dynamics is as wrong as can be.
        return np.asarray(np.where(np.isnan(errors), np.inf, errors))

    def _segments_of(self, times: Array) -> Indices:
        """Never a segment without length, unless there is no other."""
        lasting = np.flatnonzero(self.steps > 0) if self.steps.any() else np.array([0])
        found = np.searchsorted(self.nodes[lasting], times, side="right") - 1
        return np.asarray(lasting[np.maximum(found, 0)])

    def _fractions(self, segments: Indices, times: Array) -> Array:
        steps = self.steps[segments]
        return np.asarray((times - self.nodes[segments]) / np.where(steps > 0, steps, 1))

    def _within(self, expression: ca.SX, segments: Indices, fractions: Array) -> Array:
        values = {
            symbol: polynomial.polyval(fractions, coefficients[:, segments], tensor=False)
            for symbol, coefficients in self._polynomials.items()
        }
        return evaluate(column([expression]), {**self._constants, **values}, segments.size)

    def _on_mesh(self, expression: ca.SX) -> Array:
        values = {symbol: points.ravel() for symbol, points in self._at_points.items()}
        result = evaluate(expression, {**self._constants, **values}, 3 * self.steps.size)
        return result.reshape(3, -1)
