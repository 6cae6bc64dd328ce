"""The stages before, between and after the phases.

Junction j takes the end of phase j − 1 and hands on the start of phase j. A boundary term belongs
to the first junction at which all its symbols exist, and a free variable is chosen at the first
that needs it. A value that is needed later on is carried through the phases between, as a state.
"""

import casadi as ca

from ocp.toolbox.collocation import holds_at_nodes, left_for_last_node
from ocp.toolbox.draft import Draft, StageKind
from ocp.toolbox.expressions import (
    Relation,
    additive_terms,
    substitute,
    substitute_relations,
    symbols_in,
)
from ocp.toolbox.model import Model


class Junctions:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._scales = {variable.symbol: variable.scale for variable in model.variables}
        self._first: dict[ca.SX, int] = {}
        self._last: dict[ca.SX, int] = {}
        self._costs = [ca.SX(0) for _ in range(len(model.phases) + 1)]
        self._constraints: list[list[Relation]] = [[] for _ in self._costs]

        for index, phase in enumerate(model.phases):
            for x in phase.continuous:
                start, end = phase.stated.at_start[x.symbol], phase.stated.at_end[x.symbol]
                self._scales |= {start: x.scale, end: x.scale}
                self._first |= {start: index, end: index + 1}
        for index, phase in enumerate(model.phases):
            self._need(symbols_in(*phase.stated.initial.values()), index)
            self._need(phase.symbols(), index)
            self._need(phase.symbols(), index + 1)
        for relation in model.constraints:
            self._constraints[self._place(relation.sides)].append(relation)
        for term in additive_terms(model.boundary_cost):
            self._costs[self._place(term)] += term

    def carried(self, phase: int) -> dict[ca.SX, float]:
        """The symbols that pass through a phase unchanged, with their scales."""
        return {
            symbol: scale
            for symbol, scale in self._scales.items()
            if self._first[symbol] <= phase < self._last.get(symbol, 0)
        }

    def stage(self, junction: int) -> StageKind:
        phases = self._model.phases
        chosen = [x for x in self._model.variables if self._first[x.symbol] == junction]
        states: dict[ca.SX, float] = {}
        controls = {x.symbol: x.scale for x in chosen}
        relations = [bound for x in chosen for bound in x.bounds()]
        relations += self._constraints[junction]
        starts: dict[ca.SX, ca.SX] = {}
        next_state: list[tuple[ca.SX, float]] = []
        if junction > 0:
            before = phases[junction - 1]
            states = {before.stated.at_end[x.symbol]: x.scale for x in before.continuous}
            states |= self.carried(junction - 1)
            relations += substitute_relations(left_for_last_node(before), before.stated.at_end)
        if junction < len(phases):
            after = phases[junction]
            for x in after.continuous:
                start = after.stated.at_start[x.symbol]
                if x.symbol in after.stated.initial:
                    starts[start] = after.stated.initial[x.symbol]
                else:
                    controls[start] = x.scale
                next_state.append((start, x.scale))
            next_state += self.carried(junction).items()
            at_nodes = [x for x in after.constraints if holds_at_nodes(after, x)]
            relations += substitute_relations(at_nodes, after.stated.at_start)
        draft = Draft(states, controls)
        draft.require(substitute_relations(relations, starts))
        return draft.finish(
            substitute(self._costs[junction], starts),
            [(starts.get(x, x), scale) for x, scale in next_state],
        )

    def _place(self, term: ca.SX) -> int:
        symbols = symbols_in(term)
        junction = max((self._first.get(symbol, 0) for symbol in symbols), default=0)
        self._need(symbols, junction)
        return junction

    def _need(self, symbols: list[ca.SX], junction: int) -> None:
        for symbol in symbols:
            if symbol in self._scales:
                self._first.setdefault(symbol, junction)
                self._last[symbol] = max(junction, self._last.get(symbol, 0))
