"""A model on a mesh: its named inputs and outputs, and where each number stands in them."""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ocp.toolbox.expressions import Array, evaluate, symbols_in
from ocp.toolbox.model import Model, PhaseModel
from ocp.toolbox.quantity import Kind, Quantity
from ocp.toolbox.scope import count
from plant_model.errors import InputError, suggest

PhaseMesh = int | Sequence[float] | Array
Mesh = PhaseMesh | Mapping[str, PhaseMesh]
"""A number of equal segments or the nodes' positions: for every phase, or by the phase's name."""
Inputs = Mapping[str, ArrayLike | Callable[[Array], ArrayLike]]
"""The values of parameters, series and run-time lengths, by name."""
Indices = NDArray[np.intp]


def point_indices(kind: Kind, segments: int) -> Indices:
    """Which of a quantity's values stands at the start, middle and end (rows) of each segment."""
    stride, steps = {"continuous": (2, 1), "discontinuous": (3, 1), "constant": (1, 0)}[kind]
    return np.add.outer(steps * np.arange(3), stride * np.arange(segments))


def from_points(kind: Kind, points: NDArray[Any]) -> NDArray[Any]:
    """A quantity's values, from those at the start, middle and end (rows) of each segment."""
    if kind == "continuous":
        return np.append(points[:2].T, points[2, -1])
    return np.ravel(points.T if kind == "discontinuous" else points[1])


def outputs_of(phase: PhaseModel) -> list[Quantity]:
    return [Quantity(f"{phase.name}.time", phase.stated.time), *phase.unknowns]


class Layout:
    def __init__(self, model: Model, mesh: Mesh) -> None:
        self.model = model
        self.nodes = _nodes(mesh, model)
        """Each phase's nodes, from 0 to 1."""
        self.inputs = {x.name: int(x.symbols.numel()) for x in model.parameters}
        self.outputs = {variable.name: 1 for variable in model.variables}
        self.defaults = {x.name: x.default for x in model.parameters if x.default is not None}
        for phase in model.phases:
            if phase.stated.has_run_time_lengths:
                self.inputs[f"{phase.name}.lengths"] = self.segments(phase)
            for series in phase.stated.series:
                self.inputs[series.name] = size = self._size(phase, series)
                if series.symbol in phase.stated.series_defaults:
                    default = phase.stated.series_defaults[series.symbol]
                    self.defaults[series.name] = np.full(size, default)
            self.outputs |= {x.name: self._size(phase, x) for x in outputs_of(phase)}
        self._series = {x.name: (phase, x) for phase in model.phases for x in phase.stated.series}
        self._keys = {key for name in self.inputs for key in (name, self._short(name))}

    def segments(self, phase: PhaseModel) -> int:
        return len(self.nodes[phase.name]) - 1

    def read(self, given: Inputs | None) -> dict[str, Array]:
        """Every input in full. A name without its phase serves each phase that has it."""
        given = given or {}
        for key in given:
            if key not in self._keys:
                remedy = suggest(str(key), sorted(self._keys))
                raise InputError(f"the problem has no input '{key}'", remedy=remedy)
        values: dict[str, Array] = {}
        for name, size in self.inputs.items():
            value = self.lookup(given, name)
            if value is None:
                raise InputError("has no default", remedy="Give it with the inputs.", key=name)
            if callable(value) and name in self._series:
                value = value(self._times(*self._series[name], values))
            values[name] = self._numbers(value, name, size)
        return values

    def lookup(self, given: Inputs, name: str) -> Any:
        return given.get(name, given.get(self._short(name), self.defaults.get(name)))

    def given_symbols(self, inputs: Mapping[str, Array]) -> dict[Any, float]:
        """The value of each symbol that is constant and known, as far as these inputs go."""
        known: dict[Any, float] = {}
        for parameter in self.model.parameters:
            known |= dict(zip(symbols_in(parameter.symbols), inputs[parameter.name], strict=True))
        for phase in self.model.phases:
            stated = phase.stated
            if (lengths := inputs.get(f"{phase.name}.lengths")) is not None:
                known[stated.duration] = lengths.sum()
            for series in stated.series:
                if series.name in inputs:
                    known[stated.at_start[series.symbol]] = inputs[series.name][0]
                    known[stated.at_end[series.symbol]] = inputs[series.name][-1]
        return known

    def _short(self, name: str) -> str:
        short = name.rpartition(".")[2]
        return name if short in self.inputs else short

    def _size(self, phase: PhaseModel, quantity: Quantity) -> int:
        return int(point_indices(quantity.kind, self.segments(phase))[-1, -1]) + 1

    def _numbers(self, value: Any, name: str, size: int) -> Array:
        try:
            numbers = np.array(value, dtype=float).ravel()
        except (TypeError, ValueError):
            raise InputError(f"takes numbers, not {value!r:.60}", key=name) from None
        if numbers.size == size:
            return numbers
        if numbers.size != 1:
            remedy = "Or give a function of time." if name in self._series else ""
            wanted = "one value" if size == 1 else f"1 or {size} values"
            raise InputError(f"takes {wanted}, not {numbers.size}", remedy=remedy, key=name)
        return np.full(size, numbers[0])

    def _times(self, phase: PhaseModel, series: Quantity, inputs: Mapping[str, Array]) -> Array:
        stated, known = phase.stated, self.given_symbols(inputs)
        if any(x not in known for x in symbols_in(stated.start_time, stated.duration)):
            raise InputError(
                "cannot be a function of time, because the times of its phase are free",
                remedy="Give its values on the mesh, or write it as an expression of Phase.time.",
                key=series.name,
            )
        if stated.has_run_time_lengths:
            nodes = np.append(0, np.cumsum(inputs[f"{phase.name}.lengths"]))
        else:
            nodes = evaluate(stated.duration, known).item() * self.nodes[phase.name]
        points = nodes[:-1] + np.outer([0, 0.5, 1], np.diff(nodes))
        if series.kind == "discontinuous":  # from within the segment, to see each side of a jump
            points += np.outer([1e-9, 0, -1e-9], np.diff(nodes))
        return from_points(series.kind, points + evaluate(stated.start_time, known).item())


def split(vector: Array, sizes: Mapping[str, int]) -> dict[str, Array]:
    ends = accumulate(sizes.values())
    return {name: vector[end - sizes[name] : end] for name, end in zip(sizes, ends, strict=True)}


def join(values: Mapping[str, Array]) -> Array:
    return np.concatenate([np.empty(0), *values.values()])


def _nodes(mesh: Mesh, model: Model) -> dict[str, Array]:
    names = [phase.name for phase in model.phases]
    by_phase = mesh if isinstance(mesh, Mapping) else dict.fromkeys(names, mesh)
    for name in by_phase:
        if name not in names:
            remedy = suggest(str(name), names)
            raise InputError(f"there is no phase '{name}'", remedy=remedy, key="mesh")
    nodes = {}
    for phase in model.phases:
        key, wanted = f"mesh of {phase.name}", by_phase.get(phase.name)
        if wanted is None:
            raise InputError("is missing", remedy="Give each phase a mesh.", key=key)
        if np.ndim(wanted) == 0:
            nodes[phase.name] = np.linspace(0, 1, count(wanted, key) + 1)  # type: ignore[arg-type]
            continue
        given = np.array(wanted, dtype=float)
        steps = np.diff(given)
        if given.ndim != 1 or not steps.size or not np.all(np.isfinite(steps) & (steps > 0)):
            raise InputError("takes two or more nodes, in rising order", key=key)
        nodes[phase.name] = (given - given[0]) / (given[-1] - given[0])
    return nodes
