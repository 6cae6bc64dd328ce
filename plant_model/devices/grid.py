"""The grid connection and its prices."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import cached_property
from typing import Self

from plant_model.devices.exchange import Exchange
from plant_model.network import Conditions, Flow, Number, Signal
from plant_model.schema import setting
from plant_model.time_zones import zone_setting
from plant_model.timetable import PRICE_GRAIN_S, Period


@dataclass(frozen=True, kw_only=True)
class TariffPeriod(Period):
    import_price_per_kwh: float = setting("in place of the grid's own")
    export_price_per_kwh: float | None = setting("in place of the grid's own", None)


@dataclass(frozen=True, kw_only=True)
class Grid(Exchange):
    """Its setpoint is for an inverter that holds the grid's power there with its battery."""

    KIND = "grid"
    MEASUREMENTS = ("power_kw", "price_per_kwh")
    CONDITIONS = ("import_price_per_kwh", "export_price_per_kwh")
    WAYS = ("export", "import")
    METER_SIGN = -1
    LAPSES_TO_ZERO = False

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

    @property
    def limits_kw(self) -> tuple[Number, Number]:
        return -self.max_import_kw, self.max_export_kw

    @property
    def backs_up(self) -> bool:
        return True

    def signals(self) -> tuple[Signal, ...]:
        market = Signal(self.name, "price_per_kwh", None, is_signed=True)
        return (market,) if self.market_price else ()

    @property
    def has_changing_prices(self) -> bool:
        return self.market_price or bool(self.tariff)

    def price_changes_s(self, from_s: float, to_s: float) -> set[float]:
        spans_s = (span for each in self.tariff for span in each.spans_s(from_s, to_s, self._zone))
        ends_s = (round(end_s / PRICE_GRAIN_S) * PRICE_GRAIN_S for s in spans_s for end_s in s)
        return {end_s for end_s in ends_s if from_s < end_s < to_s}

    def conditions(self, time_s: float, /, *signals: float) -> tuple[float, ...]:
        buy, sell = self.import_price_per_kwh, self.export_price_per_kwh
        for period in self.tariff:
            if period.covers(datetime.fromtimestamp(time_s, self._zone)):
                buy = period.import_price_per_kwh
                sell = sell if period.export_price_per_kwh is None else period.export_price_per_kwh
                break
        return (buy + signals[0], sell + signals[0]) if self.market_price else (buy, sell)

    def absorbing(self, power_kw: Number, conditions: Conditions) -> Flow:
        earned_per_h = conditions.get("export_price_per_kwh", 0.0) * power_kw
        return Flow(power_kw, costs_per_h={"export": -earned_per_h})

    def supplying(self, power_kw: Number, conditions: Conditions) -> Flow:
        paid_per_h = conditions.get("import_price_per_kwh", 0.0) * power_kw
        return Flow(-power_kw, costs_per_h={"import": paid_per_h})

    def completed(self) -> Self:
        zone_setting(self.time_zone)
        return self

    def describe(self) -> str:
        prices = "market" if self.market_price else "time-of-use" if self.tariff else "fixed"
        return f"{self.max_import_kw:,.6g} kW in, {self.max_export_kw:,.6g} kW out, {prices} prices"
