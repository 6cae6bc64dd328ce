"""What all stacks share, whatever the voltage of their cells."""

import math
from dataclasses import dataclass
from typing import Self

from plant_model.devices.hydrogen_unit import HydrogenUnit
from plant_model.devices.unit import OFF_MODE
from plant_model.network import HYDROGEN, Flow, Maths, Mode, Number, State
from plant_model.schema import setting
from plant_model.units import FARADAY_C_PER_MOL, HOUR_S, HYDROGEN_KG_PER_MOL


def faraday_kg_h(cells: Number, current_a: Number) -> Number:
    """The hydrogen that a current makes or uses: two electrons a molecule, in each cell."""
    return cells * current_a / (2 * FARADAY_C_PER_MOL) * HYDROGEN_KG_PER_MOL * HOUR_S


@dataclass(frozen=True, kw_only=True)
class Stack(HydrogenUnit):
    """Cells in series, whatever their voltage. Its load is a share of the current."""

    cells: int = setting("cells in series", minimum=1)
    cell_area_cm2: float = setting("active area of a cell", above=0)
    min_current_a: float = setting("least current while it produces", above=0)
    max_current_a: float = setting("greatest current", above=0)
    standby_current_a: float | None = setting(
        "current in standby; the gas is vented", None, above=0
    )
    faraday_efficiency: float = setting(
        "share of the current that makes gas", 1.0, above=0, maximum=1
    )

    def cell_voltage_v(self, current_a: Number, maths: Maths = math) -> Number:
        raise NotImplementedError

    def power_kw(self, current_a: Number, maths: Maths = math) -> Number:
        return self.cells * self.cell_voltage_v(current_a, maths) * current_a / 1000

    def hydrogen_kg_h(self, current_a: Number) -> Number:
        return self.faraday_efficiency * faraday_kg_h(self.cells, current_a)

    def modes(self, maths: Maths = math) -> tuple[Mode, ...]:
        def producing(load: Number) -> Flow:
            current_a = load * self.max_current_a
            return Flow(
                self.power_kw(current_a, maths), {}, {HYDROGEN: self.hydrogen_kg_h(current_a)}
            )

        least = self.min_current_a / self.max_current_a
        modes = (OFF_MODE, Mode(State.PRODUCING, least, 1.0, producing))
        if self.standby_current_a is None:
            return modes
        load = self.standby_current_a / self.max_current_a
        standby = Flow(self.power_kw(self.standby_current_a, maths))
        return (*modes, Mode(State.STANDBY, load, load, lambda load: standby))

    def completed(self) -> Self:
        self.require_order("min_current_a", "max_current_a")
        if self.standby_current_a is not None:
            self.require_order("standby_current_a", "min_current_a")
        return super().completed()
