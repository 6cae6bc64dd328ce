"""A problem on a mesh, in the stage-wise form that the desktop and the exported solvers share."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import accumulate

import casadi as ca
import numpy as np

from ocp.stagewise import StagewiseProblem
from ocp.toolbox.collocation import segment_stage
from ocp.toolbox.expressions import Array, column, substitute, symbols_in
from ocp.toolbox.guesses import first_guess
from ocp.toolbox.junctions import Junctions
from ocp.toolbox.layout import (
    Indices,
    Inputs,
    Layout,
    Mesh,
    from_points,
    join,
    outputs_of,
    point_indices,
    split,
)
from ocp.toolbox.model import Model, PhaseModel
from ocp.toolbox.problem import Problem
from ocp.toolbox.quantity import Quantity
from ocp.toolbox.solution import Solution, as_guess

Places = dict[ca.SX, Indices]
"""Where each symbol's value stands in a vector: one index, or one for each segment."""


def transcribe(problem: Problem, mesh: Mesh) -> "Transcription":
    return Transcription(Layout(Model(problem), mesh))


class Transcription:
    """The stages, and three functions that stand between them and the user's named values.

    `inputs` and `outputs` are the vectors that `layout` describes, and a guess has the form of the
    outputs. The functions loop over the segments, so they compile quickly on any mesh.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, self.model = layout, layout.model
        junctions = Junctions(self.model)
        self._runs = [(junctions.stage(0), 1)]
        for index, phase in enumerate(self.model.phases):
            self._runs.append(
                (segment_stage(phase, junctions.carried(index)), layout.segments(phase))
            )
            self._runs.append((junctions.stage(index + 1), 1))
        self.stagewise = StagewiseProblem([kind.stage for kind, n in self._runs for _ in range(n)])
        self._inputs = ca.MX.sym("inputs", sum(layout.inputs.values()))
        self._known, self._places = self._lay_out_knowns()
        for kind, _ in self._runs:  # an unknown that was not carried would be held at its guess
            fixed = [values for name, values in kind.numbers.items() if name != "guess"]
            assert all(symbol in self._places for symbol in symbols_in(*fixed))

    @cached_property
    def guess(self) -> ca.Function:
        """inputs -> the problem's own guess."""
        variables, segments = first_guess(self.model)
        free = _map([variables], self._known, self._places, 1)[0]
        phases = [
            _map([values], self._known, self._places, self.layout.segments(phase))[0]
            for phase, values in zip(self.model.phases, segments, strict=True)
        ]
        return ca.Function("guess", [self._inputs], [self._collect(free, phases)])

    @cached_property
    def pack(self) -> ca.Function:
        """(inputs, guess) -> the stage-wise inputs, and two reasons not to try.

        These are the number of constraints that plainly cannot be met, and of negative lengths.
        """
        layout, model = self.layout, self.model
        guess = ca.MX.sym("guess", sum(layout.outputs.values()))
        firsts = _firsts(layout.outputs, self._known.numel())
        places = self._places | {x.symbol: np.array([firsts[x.name]]) for x in model.variables}
        for phase in model.phases:
            for unknown in phase.unknowns:
                places |= self._places_of(phase, unknown, firsts[unknown.name])
        source, names = ca.vertcat(self._known, guess), list(self._runs[0][0].numbers)
        runs = [_map(list(kind.numbers.values()), source, places, n) for kind, n in self._runs]
        numbers = {name: ca.vertcat(*(run[i] for run in runs)) for i, name in enumerate(names)}
        packed = ca.vertcat(*(numbers[name] for name in self.stagewise.inputs if name != "shared"))
        negative = ca.MX(0)
        for phase in model.phases:
            if phase.stated.has_run_time_lengths:
                negative += ca.sum1(self._known[places[phase.segment.length].tolist()] < 0)
        return ca.Function(
            "pack", [self._inputs, guess], [packed, ca.sum1(numbers["conflicts"]), negative]
        )

    @cached_property
    def unpack(self) -> ca.Function:
        """(inputs, the stage-wise variables) -> outputs."""
        variables = ca.MX.sym("variables", self.stagewise.outputs["variables"])
        source, scaled = (
            ca.vertcat(self._known, variables),
            self._variable_places(self._known.numel()),
        )
        # A free variable is read where it is chosen, since not every stage carries it.
        chosen: Places = {}
        for (kind, _), places in zip(self._runs[::2], scaled[::2], strict=True):
            chosen |= {x: places[x] for x in kind.scales if x not in chosen}
        unscaled = {x.symbol: x.symbol * x.scale for x in self.model.variables}
        free = _map([column(unscaled.values())], source, chosen, 1)[0]
        phases = []
        for (kind, n), places in zip(self._runs[1::2], scaled[1::2], strict=True):
            readings = substitute(
                kind.readings, unscaled | {x: x * s for x, s in kind.scales.items()}
            )
            phases += _map([readings], source, self._places | chosen | places, n)
        return ca.Function("unpack", [self._inputs, variables], [self._collect(free, phases)])

    def integers(self) -> dict[str, Indices]:
        """The indices of each integer control among the stage-wise variables."""
        return {
            x.name: places[phase.segment.points[0][x.symbol]]
            for phase, places in zip(self.model.phases, self._variable_places()[1::2], strict=True)
            for x in phase.stated.controls
            if x.is_integer
        }

    def start(self, inputs: Mapping[str, Array], earlier: Solution | None) -> Array:
        """The guess: an earlier solution as far as it goes, and else the problem's own."""
        own = self.guess(join(inputs)).full().ravel()
        given = own if earlier is None else as_guess(earlier, self.layout, inputs)
        return np.where(np.isfinite(given), given, own)

    def stagewise_inputs(
        self, inputs: Inputs | None = None, guess: Solution | None = None
    ) -> dict[str, Array]:
        """For those who call a stage-wise solver themselves."""
        values = self.layout.read(inputs)
        packed = self.pack(join(values), self.start(values, guess))[0]
        return split(packed.full().ravel(), self.stagewise.inputs)

    def _variable_places(self, first: int = 0) -> list[Places]:
        """For each kind of stage, where its variables stand among the stage-wise variables."""
        places = []
        for kind, n in self._runs:
            size = len(kind.scales)
            places.append({x: first + i + size * np.arange(n) for i, x in enumerate(kind.scales)})
            first += size * n
        return places

    def _lay_out_knowns(self) -> tuple[ca.MX, Places]:
        """The inputs followed by each phase's mesh, and the place of every known symbol."""
        firsts, parts, size = _firsts(self.layout.inputs), [self._inputs], self._inputs.numel()
        places: Places = {}
        for parameter in self.model.parameters:
            for row, symbol in enumerate(symbols_in(parameter.symbols)):
                places[symbol] = np.array([firsts[parameter.name] + row])
        for phase in self.model.phases:
            n, segment, stated = self.layout.segments(phase), phase.segment, phase.stated
            nodes = self.layout.nodes[phase.name]
            ends, lengths = nodes[1:], np.diff(nodes)
            if stated.has_run_time_lengths:
                first = firsts[f"{phase.name}.lengths"]
                lengths = self._inputs[first : first + n]
                ends = ca.cumsum(lengths)
                places[stated.duration] = np.array([size + n + 1])
            parts += [1, 0, ends, lengths]
            places[segment.is_first] = size + (np.arange(n) > 0)
            places[segment.offset] = size + 1 + np.arange(n)
            places[segment.length] = size + 2 + n + np.arange(n)
            size += 2 + 2 * n
            for series in stated.series:
                places |= self._places_of(phase, series, firsts[series.name])
        return ca.vertcat(*parts), places

    def _places_of(self, phase: PhaseModel, quantity: Quantity, first: int) -> Places:
        indices = first + point_indices(quantity.kind, self.layout.segments(phase))
        stated, symbol = phase.stated, quantity.symbol
        places = {point[symbol]: indices[row] for row, point in enumerate(phase.segment.points)}
        if symbol in stated.at_start:
            places[stated.at_start[symbol]] = indices[0, :1]
            places[stated.at_end[symbol]] = indices[2, -1:]
        return places

    def _collect(self, free: ca.MX, phases: list[ca.MX]) -> ca.MX:
        """The outputs, from the free variables and every segment's three points."""
        first = free.numel()
        picks = list(range(first))
        for phase, values in zip(self.model.phases, phases, strict=True):
            outputs = outputs_of(phase)
            indices = first + np.arange(values.numel()).reshape(-1, 3, len(outputs))
            for row, quantity in enumerate(outputs):
                picks += from_points(quantity.kind, indices[:, :, row].T).tolist()
            first += values.numel()
        return ca.vertcat(free, *phases)[picks]


def _firsts(sizes: Mapping[str, int], first: int = 0) -> dict[str, int]:
    return dict(zip(sizes, accumulate(sizes.values(), initial=first), strict=False))


def _map(expressions: Sequence[ca.SX], source: ca.MX, places: Places, count: int) -> list[ca.MX]:
    """Each expression for each of `count` segments in turn, as one column."""
    symbols = symbols_in(*expressions)
    indices = [np.broadcast_to(places[symbol], count) for symbol in symbols]
    arguments = ca.reshape(source[np.ravel(indices, order="F").tolist(), 0], len(symbols), count)
    function = ca.Function("each", [column(symbols)], [column([x]) for x in expressions])
    return [ca.vec(result) for result in function.map(count).call([arguments])]
