"""A data sheet's curve: a flow that is linear in the load between the given points."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar, Self

from plant_model.devices.unit import Unit
from plant_model.network import Flow, Maths, Mode, Number, State
from plant_model.schema import SettingError, Table, require_rising, setting

_PLANNED_CORNER = 0.005  # of the load; a solver needs a curve without kinks


@dataclass(frozen=True, kw_only=True)
class CurveTable(Table):
    """Lists of one value for each point. A subclass has a key for each unit that it takes."""

    load: tuple[float, ...] = setting("at each point, as a share of the rating", (), above=0)
    power_kw: tuple[float, ...] = setting("or the power at the unit's meter", (), above=0)

    def loads(self, rated_power_kw: float) -> tuple[float, ...]:
        return self.load or tuple(power_kw / rated_power_kw for power_kw in self.power_kw)

    def flows_kg_h(self, powers_kw: Sequence[float]) -> Mapping[str, Sequence[float]]:
        """The flow at each point, by each key that may give it; empty for those not written."""
        raise NotImplementedError

    def completed(self) -> Self:
        across = self._only_one(["load", "power_kw"])
        points = getattr(self, across)
        require_rising(across, points)
        if self.load and self.load[-1] > 2:
            raise SettingError("load", f"reaches {self.load[-1]:g}", "For 100%, write 1.")
        key = self._only_one(list(self.flows_kg_h(points)))
        if (count := len(getattr(self, key))) != len(points):
            remedy = f"Give one for each of the {len(points)} values of {across}."
            raise SettingError(key, f"has {count} values", remedy)
        rows = zip(points, self.flows_kg_h(points)[key], strict=True)
        for (before, before_kg_h), (after, after_kg_h) in pairwise(rows):
            if after_kg_h <= before_kg_h:
                cause = f"makes the hydrogen flow fall from {across} {before:g} to {after:g}"
                raise SettingError(key, cause, "More power must go with more hydrogen.")
        return self

    def _only_one(self, keys: list[str]) -> str:
        given = [key for key in keys if getattr(self, key)]
        if len(given) > 1:
            raise SettingError(given[1], f"repeats {given[0]}", "Remove one.")
        if not given:
            raise SettingError(keys[0], "is missing", f"Give one of: {', '.join(keys)}.")
        return given[0]


@dataclass(frozen=True, kw_only=True)
class CurveUnit(Unit):
    """A unit with a rating and a least load, whose hydrogen flow may follow a curve."""

    DERIVED: ClassVar[tuple[str, ...]] = ("curve_loads", "curve_kg_h", "corner")

    rated_power_kw: float = setting("power at full load", above=0)
    min_load: float = setting("least load, as a share of the rating", 0.2, above=0, maximum=1)

    curve_loads: tuple[float, ...] = ()
    curve_kg_h: tuple[float, ...] = ()
    corner: float = 0.0
    """Over how much load each corner is rounded."""

    def work_mode(self, state: State, flow: Callable[[Number], Flow]) -> Mode:
        return Mode(state, self.min_load, 1.0, flow, self.curve_loads[1:-1], self.corner)

    def curve_flow_kg_h(self, load: Number, maths: Maths = math) -> Number:
        loads, flows = self.curve_loads, self.curve_kg_h
        flow, last_slope = flows[0], 0.0
        for index in range(len(loads) - 1):
            slope = (flows[index + 1] - flows[index]) / (loads[index + 1] - loads[index])
            beyond = load - loads[index]
            if index:
                beyond = (beyond + maths.sqrt(beyond**2 + self.corner**2)) / 2
            flow, last_slope = flow + (slope - last_slope) * beyond, slope
        return flow

    @classmethod
    def implied_keys(cls, table: Mapping[str, Any]) -> Mapping[str, Any]:
        """A curve's ends stand in for a rating and a least load that are left out."""
        try:
            curve = table["efficiency_curve"]
            rated_kw = float(table.get("rated_power_kw") or curve["power_kw"][-1])
            least = curve["load"][0] if "load" in curve else curve["power_kw"][0] / rated_kw
            # A wrong point is the curve's mistake, and not that of a key which nobody wrote.
            return {
                "rated_power_kw": rated_kw if 0 < rated_kw < 1e15 else 1.0,
                "min_load": least if 0 < least < 1 else 1.0,
            }
        except (LookupError, TypeError, ValueError, ZeroDivisionError):
            return {}  # reading the table says what is wrong

    def with_curve(self, table: CurveTable) -> Self:
        loads = table.loads(self.rated_power_kw)
        flows_kg_h = table.flows_kg_h([load * self.rated_power_kw for load in loads])
        if remedy := self._remedy_for_reach(table, loads[0], loads[-1]):
            points, unit = (table.load, "") if table.load else (table.power_kw, " kW")
            cause = f"covers loads from {points[0]:,.6g} to {points[-1]:,.6g}{unit}"
            raise SettingError("efficiency_curve", cause, remedy)
        [written_kg_h] = filter(None, flows_kg_h.values())
        return replace(self, curve_loads=loads, curve_kg_h=tuple(written_kg_h))

    def _remedy_for_reach(self, table: CurveTable, first: float, last: float) -> str:
        """Empty if a curve between those loads covers the unit's range."""
        rating = (
            "1, the rated power" if table.load else f"rated_power_kw ({self.rated_power_kw:,.6g})"
        )
        if first > 1.005:
            return f"It must begin below {rating}." + " Is it in W?" * (first > 10)
        if last < 0.995:
            return f"It must reach up to {rating}."
        if first > self.min_load + 0.005:
            least_kw = self.min_load * self.rated_power_kw
            return (
                f"It must reach from min_load ({self.min_load:g}, or {least_kw:,.6g} kW) upwards."
            )
        return ""

    def for_planning(self) -> Self:
        """Its curve's best chords, which several units reach by being loaded in turn."""
        if not self.curve_loads:
            return self
        return replace(self, curve_kg_h=self._chords_kg_h(), corner=_PLANNED_CORNER)

    def _chords_kg_h(self) -> tuple[float, ...]:
        points = list(zip(self.curve_loads, self.curve_kg_h, strict=True))
        best = min if self.backs_up else max
        return tuple(
            best(
                y0 + (y1 - y0) * (load - x0) / (x1 - x0) if x1 > x0 else y0
                for x0, y0 in points[: index + 1]
                for x1, y1 in points[index:]
            )
            for index, load in enumerate(self.curve_loads)
        )

    @property
    def favours_full_load(self) -> bool:
        return not all(map(math.isclose, self._chords_kg_h(), self.curve_kg_h))

    def curve_rows(self) -> list[tuple[str, float, float]]:
        """For `check`: the start of a line on each point, with its power and its flow."""
        return [
            (f"\nat {load:4.0%}: {power_kw:,.5g} kW, {kg_h:.4g} kg/h", power_kw, kg_h)
            for load, kg_h in zip(self.curve_loads, self.curve_kg_h, strict=True)
            for power_kw in [load * self.rated_power_kw]
        ]
