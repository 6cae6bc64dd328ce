"""The first guess of every unknown, as an expression of what is known before the solve."""

import math
from collections.abc import Sequence

import casadi as ca

from ocp.toolbox.expressions import column, substitute
from ocp.toolbox.model import Model, PhaseModel
from ocp.toolbox.quantity import Quantity


def first_guess(model: Model) -> tuple[ca.SX, list[ca.SX]]:
    """The free variables, and for each phase its time and unknowns at a segment's three points."""
    guessed = {x.symbol: _within_bounds(x, x.guess, ca.SX(0)) for x in model.variables}
    variables, segments = column(guessed.values()), []
    for phase in model.phases:
        stated, segment, fraction = phase.stated, phase.segment, ca.SX.sym("fraction")
        along = {x.symbol: _within_bounds(x, _knots(phase, x), fraction) for x in phase.unknowns}
        whole = ca.fmax(stated.duration, 1e-300) if stated.has_run_time_lengths else 1
        values = []
        for part, point in zip((0, 0.5, 1), segment.points, strict=True):
            here = point | {fraction: (segment.offset + part * segment.length) / whole}
            values.append(substitute(column([stated.time, *along.values()]), here))
        segments.append(substitute(column(values), guessed))
        for end, point in enumerate((stated.at_start, stated.at_end)):
            for x in phase.continuous:
                value = substitute(along[x.symbol], point | {fraction: end})
                guessed[point[x.symbol]] = substitute(value, guessed)
    return variables, segments


def _knots(phase: PhaseModel, quantity: Quantity) -> Sequence[ca.SX]:
    ends = (phase.stated.initial, phase.stated.final)
    return quantity.guess or [end[quantity.symbol] for end in ends if quantity.symbol in end]


def _within_bounds(quantity: Quantity, knots: Sequence[ca.SX], fraction: ca.SX) -> ca.SX:
    """Straight lines through the knots, or without any, the middle of the bounds or else zero."""
    lower, upper = quantity.lower, quantity.upper
    guess = knots[0] if knots else ca.if_else(upper - lower < math.inf, (lower + upper) / 2, 0)
    for index in range(1, len(knots)):
        progress = ca.fmin(ca.fmax(fraction * (len(knots) - 1) - (index - 1), 0), 1)
        guess = guess + progress * (knots[index] - knots[index - 1])
    return ca.fmin(ca.fmax(guess, lower), upper)
