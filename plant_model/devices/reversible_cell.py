"""A stack that works as an electrolyzer or as a fuel cell."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

from plant_model.devices.base import Pipe
from plant_model.devices.hydrogen_unit import HydrogenUnit
from plant_model.devices.stack import faraday_kg_h
from plant_model.devices.unit import OFF_MODE
from plant_model.network import HYDROGEN, Flow, Maths, Mode, Number, State
from plant_model.schema import SettingError, setting
from plant_model.units import FARADAY_C_PER_MOL, GAS_CONSTANT_J_PER_MOL_K


@dataclass(frozen=True, kw_only=True)
class ReversibleCell(HydrogenUnit):
    """After Barbosa's dissertation (UFSC, 2024), chapter 4. Its load is a share of the current."""

    KIND = "reversible_cell"
    PIPES: ClassVar[Mapping[str, Pipe]] = {
        **HydrogenUnit.PIPES,
        "to_tank": Pipe("tank", is_implied=True, is_needed=True),
    }

    cells: int = setting("cells in series", minimum=1)
    cell_area_cm2: float = setting("active area of a cell", above=0)
    min_current_a: float = setting("least current, either way", above=0)
    max_current_a: float = setting("greatest current, either way", above=0)
    temperature_k: float = setting("cell temperature", 353.15, minimum=273, maximum=400)
    hydrogen_pressure_atm: float = setting("partial pressure", 1.0, above=0)
    oxygen_pressure_atm: float = setting("partial pressure", 0.21, above=0)
    water_pressure_atm: float = setting("partial pressure", 1.0, above=0)
    transfer_coefficient: float = setting("of both electrodes", 0.5, above=0, maximum=1)
    anode_exchange_a_cm2: float = setting("exchange current density", 0.15, above=0)
    cathode_exchange_a_cm2: float = setting("exchange current density", 1.5e-4, above=0)
    leakage_a_cm2: float = setting("internal current density", 0.008, above=0)
    resistance_ohm_cm2: float = setting("area-specific resistance", 0.04, minimum=0)
    anode_limit_a_cm2: float = setting("limiting current density", 15.0, above=0)
    cathode_limit_a_cm2: float = setting("limiting current density", 2.5, above=0)

    def _thermal_v(self) -> Number:
        return GAS_CONSTANT_J_PER_MOL_K * self.temperature_k / (2 * FARADAY_C_PER_MOL)

    def open_circuit_v(self, maths: Maths = math) -> Number:
        gases = self.hydrogen_pressure_atm * maths.sqrt(self.oxygen_pressure_atm)
        return 1.23 + self._thermal_v() * maths.log(gases / self.water_pressure_atm)

    def loss_v(self, current_a: Number, maths: Maths = math) -> Number:
        density_a_cm2 = current_a / self.cell_area_cm2
        with_leakage = density_a_cm2 + self.leakage_a_cm2
        activation = maths.log(with_leakage / self.anode_exchange_a_cm2) + maths.log(
            with_leakage / self.cathode_exchange_a_cm2
        )
        concentration = maths.log(1 - density_a_cm2 / self.anode_limit_a_cm2) + maths.log(
            1 - density_a_cm2 / self.cathode_limit_a_cm2
        )
        kinetic_v = self._thermal_v() * (activation / self.transfer_coefficient - concentration)
        return kinetic_v + self.resistance_ohm_cm2 * density_a_cm2

    def flow(self, current_a: Number, direction: int, maths: Maths = math) -> Flow:
        """`direction` is +1 in electrolysis and −1 as a fuel cell."""
        cell_v = self.open_circuit_v(maths) + direction * self.loss_v(current_a, maths)
        power_kw = direction * self.cells * cell_v * current_a / 1000
        return Flow(power_kw, {}, {HYDROGEN: direction * faraday_kg_h(self.cells, current_a)})

    def modes(self, maths: Maths = math) -> tuple[Mode, ...]:
        least, full_a = self.min_current_a / self.max_current_a, self.max_current_a
        return (
            OFF_MODE,
            Mode(State.PRODUCING, least, 1.0, lambda load: self.flow(load * full_a, +1, maths)),
            Mode(State.GENERATING, least, 1.0, lambda load: self.flow(load * full_a, -1, maths)),
        )

    def completed(self) -> Self:
        self.require_order("min_current_a", "max_current_a")
        full_a = self.max_current_a
        limit_a = self.cell_area_cm2 * min(self.anode_limit_a_cm2, self.cathode_limit_a_cm2)
        if full_a >= limit_a or self.flow(full_a, -1)[0] > self.flow(0.99 * full_a, -1)[0]:
            cause = f"is {full_a:g}, past the fuel cell's peak of power"
            raise SettingError("max_current_a", cause, f"Keep it well below {limit_a:g} A.")
        return super().completed()

    def describe(self) -> str:
        return (
            f"{super().describe()}; gives up to {-self.power_range_kw[State.GENERATING][1]:.4g} kW"
        )
