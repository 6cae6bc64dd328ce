"""A fuel cell system, described by the hydrogen that it takes for each kWh that it delivers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from plant_model.devices.base import Pipe
from plant_model.devices.curve import CurveTable, CurveUnit
from plant_model.devices.unit import OFF_MODE
from plant_model.network import HYDROGEN, Flow, Maths, Mode, Number, State
from plant_model.schema import AUTO, SettingError, setting
from plant_model.units import HYDROGEN_KG_PER_NM3, HYDROGEN_LHV_KWH_KG


@dataclass(frozen=True, kw_only=True)
class ConsumptionCurve(CurveTable):
    """Net of the system's own auxiliaries."""

    hydrogen_g_kwh: tuple[float, ...] = setting("used at each point", (), above=0)
    efficiency: tuple[float, ...] = setting("or this, of the lower heating value", (), above=0)
    hydrogen_kg_h: tuple[float, ...] = setting("or the flow", (), above=0)
    hydrogen_nm3_h: tuple[float, ...] = setting("or this", (), above=0)

    def flows_kg_h(self, powers_kw: Sequence[float]) -> Mapping[str, Sequence[float]]:
        by_mass = zip(powers_kw, self.hydrogen_g_kwh, strict=False)
        by_efficiency = zip(powers_kw, self.efficiency, strict=False)
        return {
            "hydrogen_g_kwh": [kw * g_kwh / 1000 for kw, g_kwh in by_mass],
            "efficiency": [kw / share / HYDROGEN_LHV_KWH_KG for kw, share in by_efficiency],
            "hydrogen_kg_h": self.hydrogen_kg_h,
            "hydrogen_nm3_h": [HYDROGEN_KG_PER_NM3 * each for each in self.hydrogen_nm3_h],
        }


@dataclass(frozen=True, kw_only=True)
class FuelCell(CurveUnit):
    KIND = "fuel_cell"
    PIPES: ClassVar[Mapping[str, Pipe]] = {
        "from_tank": Pipe("tank", is_implied=True, is_needed=True)
    }

    hydrogen_g_kwh: float = setting(
        "used at any load; by default 60, an efficiency of 50%", AUTO, minimum=30, maximum=300
    )
    efficiency_curve: ConsumptionCurve | None = setting("in place of that", None)
    from_tank: str = setting("the tank that it draws on, if the plant has several", "")

    def generating(self, load: Number, maths: Maths = math) -> Flow:
        power_kw = self.rated_power_kw * load
        kg_h = power_kw * self.hydrogen_g_kwh / 1000
        if self.curve_loads:
            kg_h = self.curve_flow_kg_h(load, maths)
        return Flow(-power_kw, {self.from_tank: -kg_h}, {HYDROGEN: -kg_h})

    def modes(self, maths: Maths = math) -> tuple[Mode, ...]:
        work = self.work_mode(State.GENERATING, lambda load: self.generating(load, maths))
        return OFF_MODE, work

    def completed(self) -> Self:
        unit = self.with_defaults(hydrogen_g_kwh=60.0)
        if self.efficiency_curve:
            if not math.isnan(self.hydrogen_g_kwh):
                cause = "is given beside efficiency_curve"
                raise SettingError("hydrogen_g_kwh", cause, "Remove one.")
            unit = unit.with_curve(self.efficiency_curve)
            best = max(kw / kg_h for _, kw, kg_h in unit.curve_rows()) / HYDROGEN_LHV_KWH_KG
            if not 0.1 <= best <= 1:
                cause = f"is {best:.0%} efficient at its best, which no fuel cell is"
                remedy = "Check the unit: a usual figure is 60 g/kWh, an efficiency of 0.5."
                raise SettingError("efficiency_curve", cause, remedy)
        return CurveUnit.completed(unit)

    def describe(self) -> str:
        low_kw, high_kw = map(abs, self.power_range_kw[State.GENERATING])
        used = f"{-1000 * self.full_output_kg_h / high_kw:.1f} g/kWh at full load"
        return f"gives {low_kw:,.5g} to {high_kw:,.5g} kW from {self.from_tank}, {used}" + "".join(
            f"{point}, {1000 * kg_h / kw:.1f} g/kWh, "
            f"{kw / kg_h / HYDROGEN_LHV_KWH_KG:.0%} efficient"
            for point, kw, kg_h in self.curve_rows()
        )
