"""Draws a storm's faults at random, and does them to a stage."""

import random
from typing import Any, NamedTuple

from hil.modbus import FAULTS
from hil.scenarios.faults import OTHER_FAULTS
from hil.scenarios.stage import Stage
from plant_model.schema import read_table

# Each of these leaves a device's values unknown. Silences are rarer, since they take real time.
_BLINDING = ["sentinel", "exception", "short", "dropped", "wrong-function"] * 8 + ["silent"]
_DEAFENING = ["ignored-writes", "wrong-echo"] * 2
_OF_UNITS = [*_BLINDING, *_DEAFENING, *["unit-fault", "out-of-service"] * 6]
_OF_RUNNER = ["solver-crash", "solver-hang", "solver-nan", "disk-full", *["clock-step"] * 2]
BLINDING = frozenset(_BLINDING)
DEAFENING = frozenset([*_BLINDING, *_DEAFENING, "by-hand"]) - {"sentinel"}
LIES = ("meter-frozen", "meter-scaled")
DISOBEDIENCE = ("unit-draws", "by-hand")

_FAULTS_PER_CYCLE, _GUSTS_PER_CYCLE = 0.025, 0.03
_MOST_CYCLES, _MOST_LYING_CYCLES = 15, 60


class Active(NamedTuple):
    kind: str
    device: str
    details: Any
    until: int


class Faults:
    """A device has one at a time."""

    def __init__(self, stage: Stage, seed: int, of_runner: bool = True) -> None:
        self._stage, self._chance = stage, random.Random(seed)
        plant = stage.simulated.plant
        self.vital = [x.name for x in plant.devices if x in plant.sources or x.store()]
        self.vital += [x.name for x in plant.loads if x.load_kw is None]
        units = [x.name for x in plant.units]
        meters = [x.name for x in plant.devices if any(key.endswith("_kw") for key in x.wired)]
        grids = [x.name for x in plant.exchanges if not x.store() and x.wired]
        self._pools = [
            (_BLINDING, [*self.vital, *grids], 3),
            (_OF_UNITS, units, 3),
            (LIES, meters, 3),
            (DISOBEDIENCE, [x.name for x in plant.units if not x.backs_up], 2),
            (_OF_RUNNER, [""], int(of_runner)),
        ]
        self.active: dict[str, Active] = {}
        self.begun: list[str] = []
        self.changed_at = 0
        """The last cycle in which the power stepped, or a device's fault began or ended."""

    def advance(self, cycle: int) -> None:
        chance = self._chance
        for key, fault in list(self.active.items()):
            if cycle == fault.until:
                self._set(self.active.pop(key), cycle, on=False)
        if cycle > 3 and chance.random() < _FAULTS_PER_CYCLE:
            fault = self._draw(cycle)
            if (key := fault.device or fault.kind) not in self.active:
                self.active[key] = fault
                self.begun.append(fault.kind)
                self._set(fault, cycle, on=True)
        if chance.random() < _GUSTS_PER_CYCLE:
            power = _details("power", factor=chance.uniform(0, 1.3))
            self._stage.set_fault("power", "", power, on=True)
            self.changed_at = cycle

    def _set(self, fault: Active, cycle: int, on: bool) -> None:
        self._stage.set_fault(fault.kind, fault.device, fault.details, on)
        self.changed_at = cycle if fault.device else self.changed_at

    def _draw(self, cycle: int) -> Active:
        chance = self._chance
        [(kinds, devices, _)] = chance.choices(self._pools, [pool[2] for pool in self._pools])
        kind = chance.choice(kinds)
        details = {
            "clock-step": {"by_h": chance.uniform(-100, 100)},
            "meter-scaled": {"factor": chance.choice([-1, -1, 0.001, 1000, 0.5, 2])},
            "unit-draws": {"factor": chance.choice([0, 0.6, 1.3])},
            "by-hand": {"load": chance.choice([0, 0.7, 1])},
        }.get(kind, {})
        most = _MOST_LYING_CYCLES if kind in (*LIES, *DISOBEDIENCE) else _MOST_CYCLES
        until = cycle + chance.randint(1, most)
        return Active(kind, chance.choice(devices), _details(kind, **details), until)


def _details(kind: str, **details: float) -> Any:
    return read_table({**FAULTS, **OTHER_FAULTS}[kind][0], details)
