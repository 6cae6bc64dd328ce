"""An electrolyzer described by its specific energy, as a data sheet gives it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from plant_model.devices.curve import CurveTable, CurveUnit
from plant_model.devices.hydrogen_unit import HydrogenUnit
from plant_model.devices.unit import OFF_MODE
from plant_model.network import HYDROGEN, Flow, Maths, Mode, Number, State
from plant_model.schema import AUTO, SettingError, setting
from plant_model.units import HYDROGEN_KG_PER_NM3

_LINE_KEYS = ("specific_energy_base_kwh_nm3", "specific_energy_slope_kwh_nm3")


@dataclass(frozen=True, kw_only=True)
class EfficiencyCurve(CurveTable):
    """Of the whole system at its meter, with its auxiliaries and its losses of gas."""

    specific_energy_kwh_kg: tuple[float, ...] = setting("at each point", (), above=0)
    specific_energy_kwh_nm3: tuple[float, ...] = setting("or this", (), above=0)
    hydrogen_kg_h: tuple[float, ...] = setting("or the output", (), above=0)
    hydrogen_nm3_h: tuple[float, ...] = setting("or this", (), above=0)

    def flows_kg_h(self, powers_kw: Sequence[float]) -> Mapping[str, Sequence[float]]:
        def made(energies_kwh: Sequence[float], kg: float) -> list[float]:
            return [kg * kw / kwh for kw, kwh in zip(powers_kw, energies_kwh, strict=False)]

        return {
            "specific_energy_kwh_kg": made(self.specific_energy_kwh_kg, 1.0),
            "specific_energy_kwh_nm3": made(self.specific_energy_kwh_nm3, HYDROGEN_KG_PER_NM3),
            "hydrogen_kg_h": self.hydrogen_kg_h,
            "hydrogen_nm3_h": [HYDROGEN_KG_PER_NM3 * each for each in self.hydrogen_nm3_h],
        }


@dataclass(frozen=True, kw_only=True)
class Electrolyzer(HydrogenUnit, CurveUnit):
    """Without a curve, each Nm³ takes base + slope × load kWh.

    That model and its defaults, for a 2 MW alkaline unit, are from Serna's thesis (University of
    Valladolid), chapter 4.
    """

    KIND = "electrolyzer"
    DERIVED = (*HydrogenUnit.DERIVED, *CurveUnit.DERIVED)

    efficiency_curve: EfficiencyCurve | None = setting("in place of the next three", None)
    specific_energy_kwh_kg: float | None = setting(
        "at full load, as on a data sheet; in place of the base", None, minimum=30, maximum=200
    )
    specific_energy_base_kwh_nm3: float = setting(
        "energy for each Nm³, extended to no load; by default 3.525", AUTO, minimum=2, maximum=20
    )
    specific_energy_slope_kwh_nm3: float = setting(
        "what that rises by at full load; by default 0.875, or 0 with a data sheet's figure",
        AUTO,
        minimum=0,
        maximum=10,
    )
    standby_power_kw: float | None = setting(
        "draw in standby, from which it resumes without a start", None, minimum=0
    )

    def producing(self, load: Number, maths: Maths = math) -> Flow:
        power_kw = self.rated_power_kw * load
        if self.curve_loads:
            return Flow(power_kw, {}, {HYDROGEN: self.curve_flow_kg_h(load, maths)})
        kwh_nm3 = self.specific_energy_base_kwh_nm3 + self.specific_energy_slope_kwh_nm3 * load
        return Flow(power_kw, {}, {HYDROGEN: HYDROGEN_KG_PER_NM3 * power_kw / kwh_nm3})

    def modes(self, maths: Maths = math) -> tuple[Mode, ...]:
        work = self.work_mode(State.PRODUCING, lambda load: self.producing(load, maths))
        if self.standby_power_kw is None:
            return OFF_MODE, work
        standby = Flow(self.standby_power_kw)
        return OFF_MODE, work, Mode(State.STANDBY, 0.0, 0.0, lambda load: standby)

    def completed(self) -> Self:
        least_kw = self.min_load * self.rated_power_kw
        if (self.standby_power_kw or 0.0) > least_kw:
            remedy = f"It must be at most the power at min_load ({least_kw:g} kW)."
            raise SettingError("standby_power_kw", f"is {self.standby_power_kw:g}", remedy)
        curve = self.efficiency_curve
        return HydrogenUnit.completed(self._from_curve(curve) if curve else self._from_line())

    def _from_curve(self, curve: EfficiencyCurve) -> Self:
        for key in ("specific_energy_kwh_kg", *_LINE_KEYS):
            if (value := getattr(self, key)) is not None and not math.isnan(value):
                raise SettingError(key, "is given beside efficiency_curve", "Remove one.")
        unit = self.with_curve(curve).with_defaults(**dict.fromkeys(_LINE_KEYS, 0.0))
        best_kwh_kg = min(power_kw / kg_h for _, power_kw, kg_h in unit.curve_rows())
        if not 30 <= best_kwh_kg <= 200:
            cause = f"takes {best_kwh_kg:.3g} kWh/kg at its best, which no electrolyzer does"
            remedy = "Check the unit: a usual figure is 55 kWh/kg, or 4.9 kWh/Nm³."
            raise SettingError("efficiency_curve", cause, remedy)
        return unit

    def _from_line(self) -> Self:
        if self.specific_energy_kwh_kg is None:
            return self.with_defaults(
                specific_energy_base_kwh_nm3=3.525, specific_energy_slope_kwh_nm3=0.875
            )
        if not math.isnan(self.specific_energy_base_kwh_nm3):
            cause = "repeats specific_energy_base_kwh_nm3"
            raise SettingError("specific_energy_kwh_kg", cause, "Remove one.")
        sloped = self.with_defaults(specific_energy_slope_kwh_nm3=0.0)
        full_kwh_nm3 = self.specific_energy_kwh_kg * HYDROGEN_KG_PER_NM3
        if (base := full_kwh_nm3 - sloped.specific_energy_slope_kwh_nm3) < 2:
            cause = f"leaves only {base:.3g} kWh/Nm³ at no load"
            raise SettingError("specific_energy_slope_kwh_nm3", cause, "Lower it.")
        return sloped.with_defaults(specific_energy_base_kwh_nm3=base)

    def describe(self) -> str:
        return super().describe() + "".join(
            f"{point} ({kg_h / HYDROGEN_KG_PER_NM3:.4g} Nm³/h), {kw / kg_h:.1f} kWh/kg "
            f"({kw / kg_h * HYDROGEN_KG_PER_NM3:.2f} kWh/Nm³)"
            for point, kw, kg_h in self.curve_rows()
        )
