"""An engine-driven generator, whose fuel is bought and never lacks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from plant_model.devices.unit import OFF_MODE, Unit
from plant_model.network import FUEL, Flow, Maths, Mode, Number, State
from plant_model.schema import SettingError, setting

# At full load. A litre of diesel holds 10 kWh, and real engines get 2 to 4.5 kWh out of it.
_POSSIBLE_L_KWH, _LIKELY_L_KWH = (0.1, 5.0), (0.18, 1.0)
_DIESEL_G_PER_L = 840.0


@dataclass(frozen=True, kw_only=True)
class Generator(Unit):
    """Its fuel is a straight line in its power, which two points of a data sheet give."""

    KIND = "generator"

    rated_power_kw: float = setting("power at full load", above=0)
    min_load: float = setting("least load, as a share of the rating", 0.3, above=0, maximum=1)
    idle_fuel_l_h: float = setting("burnt while it runs, whatever its load", 0.0, minimum=0)
    fuel_l_kwh: float = setting("burnt on top, for each kWh", above=0)
    fuel_price_per_l: float = setting("as delivered", above=0)

    def generating(self, load: Number) -> Flow:
        power_kw = self.rated_power_kw * load
        fuel_l_h = self.idle_fuel_l_h + self.fuel_l_kwh * power_kw
        return Flow(-power_kw, {}, {FUEL: -fuel_l_h}, {"fuel": self.fuel_price_per_l * fuel_l_h})

    def modes(self, maths: Maths = math) -> tuple[Mode, ...]:
        return OFF_MODE, Mode(State.GENERATING, self.min_load, 1.0, self.generating)

    def completed(self) -> Self:
        if found := self._fuel_outside(*_POSSIBLE_L_KWH):
            raise SettingError("fuel_l_kwh", f"{found[0]}, as no engine does", found[1])
        return super().completed()

    def cautions(self) -> Iterator[str]:
        if found := self._fuel_outside(*_LIKELY_L_KWH):
            yield f"fuel_l_kwh {found[0]}, as few engines do. {found[1]}"

    def _fuel_outside(self, least_l_kwh: float, most_l_kwh: float) -> tuple[str, str] | None:
        """What it burns, and the likely slip."""
        idle_l_kwh = self.idle_fuel_l_h / self.rated_power_kw
        if least_l_kwh <= (full_l_kwh := idle_l_kwh + self.fuel_l_kwh) <= most_l_kwh:
            return None
        slips = {
            "L/h at full load": self.fuel_l_kwh / self.rated_power_kw - idle_l_kwh,
            "g/kWh": self.fuel_l_kwh / _DIESEL_G_PER_L,
            "kWh/L": 1 / self.fuel_l_kwh,
            "US gallons": self.fuel_l_kwh * 3.785,
            "a slip of the decimal point": self.fuel_l_kwh * 10,
        }
        # Of those that give a real engine, the one that is nearest to a usual one.
        slip = min(slips, key=lambda each: abs(idle_l_kwh + slips[each] - 0.28))
        remedy = "A diesel burns about 0.3 L/kWh, with idle_fuel_l_h counted."
        if slips[slip] > 0 and 0.15 <= idle_l_kwh + slips[slip] <= 0.7:
            remedy += f" If {self.fuel_l_kwh:g} is {slip}, write {slips[slip]:.3g}."
        return f"makes it burn {full_l_kwh:.3g} L/kWh at full load", remedy

    def describe(self) -> str:
        low_kw, high_kw = map(abs, self.power_range_kw[State.GENERATING])
        fuel_l_h, price = -self.full_flow.made_per_h[FUEL], self.full_flow.cost_per_h / high_kw
        at_full_load = f"at full load {fuel_l_h:.4g} L/h, and {price:.3g} for each kWh"
        return f"gives {low_kw:,.5g} to {high_kw:,.5g} kW; {at_full_load}"
