"""What a scenario can do to the plant and to the runner. The wire's faults are in `hil.modbus`."""

from dataclasses import dataclass

from hil.modbus.faults import Fault
from plant_model.schema import setting


@dataclass(frozen=True, kw_only=True)
class Level(Fault):
    fill: float = setting("0 is its least level and 1 its greatest", minimum=-1, maximum=2)


@dataclass(frozen=True, kw_only=True)
class Power(Fault):
    factor: float = setting("on the available power, or on the weather", minimum=0, maximum=10)


@dataclass(frozen=True, kw_only=True)
class Input(Fault):
    column: str = setting("a column of input")
    value: float | None = setting("what it is; by default unknown", None)


@dataclass(frozen=True, kw_only=True)
class ClockStep(Fault):
    by_h: float = setting("added to the board's time of day", minimum=-500_000, maximum=500_000)


@dataclass(frozen=True, kw_only=True)
class Cut(Fault):
    kept: float = setting("the share of the file that is left", 0.0, minimum=0, maximum=1)


@dataclass(frozen=True, kw_only=True)
class Scaled(Fault):
    factor: float = setting("on its power readings; -1 reverses them", minimum=-1e6, maximum=1e6)


@dataclass(frozen=True, kw_only=True)
class Draws(Fault):
    factor: float = setting("on the power that it is told to draw", minimum=0, maximum=10)


@dataclass(frozen=True, kw_only=True)
class ByHand(Fault):
    load: float = setting("the share of its rating that it holds; 0 is off", minimum=0, maximum=1)


# Each with its details, and what its `device` must be.
OTHER_FAULTS: dict[str, tuple[type[Fault], str]] = {
    "unit-fault": (Fault, "unit"),
    "out-of-service": (Fault, "unit"),
    "meter-frozen": (Fault, "any"),
    "meter-scaled": (Scaled, "any"),
    "unit-draws": (Draws, "unit"),
    "by-hand": (ByHand, "any"),
    "level": (Level, "store"),
    "power": (Power, ""),
    "input": (Input, ""),
    "pause": (Fault, ""),
    "solver-crash": (Fault, ""),
    "solver-hang": (Fault, ""),
    "solver-nan": (Fault, ""),
    "clock-step": (ClockStep, ""),
    "disk-full": (Fault, ""),
    "state-cut": (Cut, ""),
    "runner-killed": (Fault, ""),
    "runner-stopped": (Fault, ""),
    "runner-updated": (Fault, ""),
}
