"""The grid connection and its prices."""

import math
from dataclasses import dataclass
from datetime import datetime, time, tzinfo
from functools import cached_property
from typing import Self

from plant_model.devices.base import (
    Actuator,
    Conditions,
    Device,
    Flow,
    Maths,
    Number,
    flow_actuator,
)
from plant_model.schema import Table, setting
from plant_model.time_zones import zone_setting

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


@dataclass(frozen=True, kw_only=True)
class TariffPeriod(Table):
    start: time = setting("time of day at which it begins")
    end: time = setting("time of day at which it ends; it may pass midnight")
    days: tuple[str, ...] = setting("days on which it begins", _DAYS, choices=_DAYS)
    import_price_per_kwh: float = setting("in place of the grid's own")
    export_price_per_kwh: float | None = setting("in place of the grid's own", None)

    def covers(self, local: datetime) -> bool:
        clock, today, yesterday = local.time(), _DAYS[local.weekday()], _DAYS[local.weekday() - 1]
        if self.start < self.end:
            return today in self.days and self.start <= clock < self.end
        return (
            today in self.days
            if clock >= self.start
            else clock < self.end and yesterday in self.days
        )


@dataclass(frozen=True, kw_only=True)
class Grid(Device):
    """It takes up any difference in power. Its power is positive when the plant imports."""

    KIND = "grid"
    MEASUREMENTS = ("power_kw", "price_per_kwh")
    # For an inverter that holds the grid's power at a setpoint with its battery.
    COMMANDS = ("setpoint_kw",)

    max_import_kw: float = setting("greatest import", minimum=0)
    max_export_kw: float = setting("greatest export", minimum=0)
    import_price_per_kwh: float = setting("paid for import")
    export_price_per_kwh: float = setting("earned by export", 0.0)
    market_price: bool = setting("add the series `price_per_kwh` to both prices", False)
    tariff: tuple[TariffPeriod, ...] = setting("time-of-use periods; the first that fits wins", ())
    time_zone: str = setting("of the tariff's times, such as Europe/Madrid", "UTC")

    @cached_property
    def _zone(self) -> tzinfo:
        return zone_setting(self.time_zone)

    def prices_per_kwh(self, time_s: float, market_per_kwh: float) -> tuple[float, float]:
        """What import costs and what export earns."""
        buy, sell = self.import_price_per_kwh, self.export_price_per_kwh
        for period in self.tariff:
            if period.covers(datetime.fromtimestamp(time_s, self._zone)):
                buy = period.import_price_per_kwh
                sell = sell if period.export_price_per_kwh is None else period.export_price_per_kwh
                break
        return (buy + market_per_kwh, sell + market_per_kwh) if self.market_price else (buy, sell)

    def actuators(self, conditions: Conditions, maths: Maths = math) -> tuple[Actuator, ...]:
        def importing(load: Number) -> Flow:
            power_kw = load * self.max_import_kw
            return Flow(-power_kw, {}, conditions.import_price_per_kwh * power_kw)

        def exporting(load: Number) -> Flow:
            power_kw = load * self.max_export_kw
            return Flow(power_kw, {}, -conditions.export_price_per_kwh * power_kw)

        buy, sell = f"{self.name}.import", f"{self.name}.export"
        return flow_actuator(buy, importing, sell), flow_actuator(sell, exporting, buy)

    def completed(self) -> Self:
        zone_setting(self.time_zone)
        return self

    def describe(self) -> str:
        prices = "market" if self.market_price else "time-of-use" if self.tariff else "fixed"
        return f"{self.max_import_kw:,.6g} kW in, {self.max_export_kw:,.6g} kW out, {prices} prices"
