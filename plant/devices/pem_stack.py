"""A PEM electrolysis stack, described by its cells."""

import math
from dataclasses import dataclass
from typing import Self

from plant.devices.base import HYDROGEN, Flow, Maths, Mode, Number, State
from plant.devices.unit import OFF_MODE, HydrogenUnit
from plant.schema import setting
from plant.units import FARADAY_C_PER_MOL, GAS_CONSTANT_J_PER_MOL_K, HOUR_S, HYDROGEN_KG_PER_MOL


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
            return Flow(self.power_kw(current_a, maths), {HYDROGEN: self.hydrogen_kg_h(current_a)})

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


@dataclass(frozen=True, kw_only=True)
class PemStack(Stack):
    """After Barbosa's dissertation (UFSC, 2024), chapter 3."""

    KIND = "pem_stack"

    temperature_k: float = setting("cell temperature", 298.0, minimum=273, maximum=400)
    hydrogen_pressure_atm: float = setting("partial pressure at the cathode", 6.9, above=0)
    oxygen_pressure_atm: float = setting("partial pressure at the anode", 1.3, above=0)
    anode_exchange_a_cm2: float = setting("exchange current density", 1.0631e-6, above=0)
    cathode_exchange_a_cm2: float = setting("exchange current density", 1e-3, above=0)
    membrane_thickness_cm: float = setting("thickness of the membrane", 0.0178, above=0)
    membrane_water_content: float = setting("water molecules per acid site", 21.0, minimum=1)
    nernst_factor: float = setting("scales the pressure term; 1 is physical", 1.0, minimum=0)

    def cell_voltage_v(self, current_a: Number, maths: Maths = math) -> Number:
        kelvin, density_a_cm2 = self.temperature_k, current_a / self.cell_area_cm2
        thermal_v = GAS_CONSTANT_J_PER_MOL_K * kelvin / FARADAY_C_PER_MOL
        pressures = self.hydrogen_pressure_atm**2 * self.oxygen_pressure_atm
        reversible_v = 1.23 - 0.0009 * (kelvin - 298)
        pressure_v = self.nernst_factor * thermal_v / 4 * maths.log(pressures)
        activation_v = thermal_v * (
            maths.asinh(density_a_cm2 / (2 * self.anode_exchange_a_cm2))
            + maths.asinh(density_a_cm2 / (2 * self.cathode_exchange_a_cm2))
        )
        conductivity_s_cm = (0.005139 * self.membrane_water_content - 0.00326) * maths.exp(
            1268 * (1 / 303 - 1 / kelvin)
        )
        ohmic_v = self.membrane_thickness_cm * density_a_cm2 / conductivity_s_cm
        return reversible_v + pressure_v + activation_v + ohmic_v
