"""An electrolyzer described by its specific energy, as a data sheet gives it."""

import math
from dataclasses import dataclass
from typing import Self

from plant_model.devices.base import HYDROGEN, Flow, Maths, Mode, Number, State
from plant_model.devices.unit import OFF_MODE, HydrogenUnit
from plant_model.schema import AUTO, SettingError, setting
from plant_model.units import HYDROGEN_KG_PER_NM3


@dataclass(frozen=True, kw_only=True)
class Electrolyzer(HydrogenUnit):
    """Each Nm³ takes base + slope × load kWh, so a unit is most efficient at its least load.

    The model and its defaults, for a 2 MW alkaline unit, are from Serna's thesis (University of
    Valladolid), chapter 4.
    """

    KIND = "electrolyzer"

    rated_power_kw: float = setting("power at full load", above=0)
    min_load: float = setting("least load, as a share of the rating", 0.2, above=0, maximum=1)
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

    def producing(self, load: Number) -> Flow:
        power_kw = self.rated_power_kw * load
        kwh_nm3 = self.specific_energy_base_kwh_nm3 + self.specific_energy_slope_kwh_nm3 * load
        return Flow(power_kw, {HYDROGEN: HYDROGEN_KG_PER_NM3 * power_kw / kwh_nm3})

    def modes(self, maths: Maths = math) -> tuple[Mode, ...]:
        modes = (OFF_MODE, Mode(State.PRODUCING, self.min_load, 1.0, self.producing))
        if self.standby_power_kw is None:
            return modes
        return (*modes, Mode(State.STANDBY, 0.0, 0.0, lambda load: Flow(self.standby_power_kw)))

    def completed(self) -> Self:
        least_kw = self.min_load * self.rated_power_kw
        if (self.standby_power_kw or 0.0) > least_kw:
            remedy = f"It must be at most the power at min_load ({least_kw:g} kW)."
            raise SettingError("standby_power_kw", f"is {self.standby_power_kw:g}", remedy)
        return HydrogenUnit.completed(self._with_curve())

    def _with_curve(self) -> Self:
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
