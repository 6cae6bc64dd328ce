"""Hermite-Simpson collocation: one segment as one stage.

With f the dynamics at the segment's start, middle and end, and h its duration,

    x_end    = x_start + h/6 (f_start + 4 f_middle + f_end)       Simpson's rule
    x_middle = (x_start + x_end)/2 + h/8 (f_start − f_end)        Hermite's cubic

The second equation always gives x_middle outright. The first gives x_end outright too, unless the
state feeds back into its own rate: only then is x_end a variable, with the equation as a row.
"""

from collections.abc import Mapping
from functools import cache

import casadi as ca

from ocp.toolbox.draft import Draft, StageKind
from ocp.toolbox.expressions import Relation, column, substitute, substitute_relations, symbols_in
from ocp.toolbox.model import PhaseModel

START, MIDDLE, END = range(3)


def segment_stage(phase: PhaseModel, carried: Mapping[ca.SX, float]) -> StageKind:
    """The stage's state is the phase's states and continuous controls, and then what it carries."""
    stated, segment = phase.stated, phase.segment
    implicit = _states_with_feedback(phase)
    controls = {
        segment.points[END][x.symbol]: x.scale for x in stated.states if x.symbol in implicit
    }
    for control in stated.controls:
        own = segment.points[MIDDLE:] if control.kind == "continuous" else segment.points
        controls |= {point[control.symbol]: control.scale for point in own}
    states = {segment.points[START][x.symbol]: x.scale for x in phase.continuous}
    draft = Draft({**states, **carried}, controls)

    @cache
    def value(symbol: ca.SX, point: int) -> ca.SX:
        if symbol not in stated.rates or point == START or (point == END and symbol in implicit):
            return segment.points[point].get(symbol, symbol)
        rate, start = stated.rates[symbol], value(symbol, START)
        if point == END:
            return start + simpson(rate)
        bulge = segment.step / 8 * (at(rate, START) - at(rate, END))
        return (start + value(symbol, END)) / 2 + bulge

    def values(expression: ca.SX, point: int) -> dict[ca.SX, ca.SX]:
        return {symbol: value(symbol, point) for symbol in symbols_in(expression)}

    def at(expression: ca.SX, point: int) -> ca.SX:
        return substitute(expression, values(expression, point))

    def simpson(rate: ca.SX) -> ca.SX:
        return segment.step / 6 * (at(rate, START) + 4 * at(rate, MIDDLE) + at(rate, END))

    for state in stated.states:
        if state.symbol in implicit:
            change = value(state.symbol, END) - value(state.symbol, START)
            draft.require(
                [Relation(change, simpson(stated.rates[state.symbol]), True, state.scale)]
            )

    for point in (START, MIDDLE, END):
        here = [x for x in phase.constraints if point in _points_of(phase, x)]
        moved = substitute_relations(here, values(column(x.sides for x in here), point))
        for original, relation in zip(here, moved, strict=True):
            # The junction before the phase sees to its very first node.
            is_junctions = point == START and holds_at_nodes(phase, original)
            draft.require([relation], unless=segment.is_first if is_junctions else None)

    next_state = [(value(x.symbol, END), x.scale) for x in phase.continuous]
    outputs = [stated.time, *(x.symbol for x in phase.unknowns)]
    readings = [value(symbol, point) for point in (START, MIDDLE, END) for symbol in outputs]
    return draft.finish(simpson(phase.running_cost), [*next_state, *carried.items()], readings)


def holds_at_nodes(phase: PhaseModel, relation: Relation) -> bool:
    """Whether all the unknowns in a path constraint have a single value at each node."""
    used = set(symbols_in(relation.sides))
    return all(x.kind == "continuous" for x in phase.stated.controls if x.symbol in used)


def left_for_last_node(phase: PhaseModel) -> list[Relation]:
    """The path constraints that no segment imposes at the end of the phase."""
    return [x for x in phase.constraints if _points_of(phase, x) == (START, MIDDLE)]


def _points_of(phase: PhaseModel, relation: Relation) -> tuple[int, ...]:
    """Where a segment imposes a path constraint, so that no point has it twice."""
    stated, used = phase.stated, set(symbols_in(relation.sides))
    kinds = {x.kind for x in phase.unknowns + stated.series if x.symbol in used}
    if stated.time in used:
        kinds.add("continuous")
    if kinds <= {"constant"}:
        return (MIDDLE,)
    if kinds != {"continuous"}:
        return START, MIDDLE, END
    # A plain bound costs less than a row, and these states are plain only at the start.
    explicit = set(stated.rates) - _states_with_feedback(phase)
    return (START, MIDDLE) if {relation.left, relation.right} & explicit else (MIDDLE, END)


def _states_with_feedback(phase: PhaseModel) -> set[ca.SX]:
    rates = phase.stated.rates
    reach = {state: set(symbols_in(rate)) & set(rates) for state, rate in rates.items()}
    for via in rates:  # Warshall's transitive closure
        for reached in reach.values():
            if via in reached:
                reached |= reach[via]
    return {state for state in rates if state in reach[state]}
