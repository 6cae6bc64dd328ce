"""The grid connection and its prices."""

from collections.abc import Container
from dataclasses import dataclass, replace
from datetime import date, datetime, tzinfo
from functools import cached_property
from typing import Self

from plant_model.contracts.base import Contract
from plant_model.contracts.demand_charge import DemandCharge
from plant_model.devices.exchange import Exchange
from plant_model.network import Conditions, Flow, Number, Signal
from plant_model.schema import SettingError, setting
from plant_model.time_zones import zone_setting
from plant_model.timetable import MONTHS, PRICE_GRAIN_S, Period


@dataclass(frozen=True, kw_only=True)
class TariffPeriod(Period):
    import_price_per_kwh: float = setting("in place of the grid's own")
    export_price_per_kwh: float | None = setting("in place of the grid's own", None)
    months: tuple[str, ...] = setting("months in which it begins", MONTHS, choices=MONTHS)

    def begins_on(self, day: date, holidays: Container[date] = ()) -> bool:
        return MONTHS[day.month - 1] in self.months and super().begins_on(day, holidays)


@dataclass(frozen=True, kw_only=True)
class Grid(Exchange):
    """Its setpoint is for an inverter that holds the grid's power there with its battery."""

    KIND = "grid"
    MEASUREMENTS = ("power_kw", "price_per_kwh", "export_price_per_kwh")
    CONDITIONS = ("import_price_per_kwh", "export_price_per_kwh")
    WAYS = ("export", "import")
    METER_SIGN = -1
    LAPSES_TO_ZERO = False

    max_import_kw: float = setting("greatest import", minimum=0)
    max_export_kw: float = setting("greatest export", minimum=0)
    import_price_per_kwh: float = setting("paid for import")
    export_price_per_kwh: float = setting("earned by export", 0.0)
    market_price: bool = setting("add the series `price_per_kwh` to both prices", False)
    import_market_factor: float = setting(
        "on the market's price in import's, as for VAT; 0 for a fixed price", 1.0, minimum=0
    )
    export_market_factor: float = setting(
        "on the market's price in export's; 0 for a fixed feed-in", 1.0, minimum=0
    )
    separate_export_price: bool = setting(
        "export has a market's price of its own, in the series `NAME.export_price_per_kwh`", False
    )
    demand_charge: DemandCharge | None = setting("a price on the highest import", None)
    tariff: tuple[TariffPeriod, ...] = setting("time-of-use periods; the first that fits wins", ())
    holidays: tuple[date, ...] = setting("dates that the tariff counts as Sundays", ())
    time_zone: str = setting("of the tariff's times; by default the site's", "")

    @cached_property
    def zone(self) -> tzinfo:
        return zone_setting(self.time_zone or "UTC")

    def in_zone(self, time_zone: str) -> Self:
        zone, charge = self.time_zone or time_zone, self.demand_charge
        charge = charge and replace(charge, name=self.name, time_zone=zone)
        return replace(self, time_zone=zone, demand_charge=charge)

    def contracts(self) -> tuple[Contract, ...]:
        return (self.demand_charge,) if self.demand_charge else ()

    @property
    def limits_kw(self) -> tuple[Number, Number]:
        return -self.max_import_kw, self.max_export_kw

    @property
    def backs_up(self) -> bool:
        return True

    def signals(self) -> tuple[Signal, ...]:
        keys = ["price_per_kwh"] * self.market_price
        keys += ["export_price_per_kwh"] * self.separate_export_price
        return tuple(Signal(self.name, key, None, is_signed=True) for key in keys)

    @property
    def has_changing_prices(self) -> bool:
        return bool(self.signals() or self.tariff)

    def price_changes_s(self, from_s: float, to_s: float) -> set[float]:
        turns = (each.spans_s(from_s, to_s, self.zone, self.holidays) for each in self.tariff)
        spans_s = (span for each in turns for span in each)
        ends_s = (round(end_s / PRICE_GRAIN_S) * PRICE_GRAIN_S for s in spans_s for end_s in s)
        return {end_s for end_s in ends_s if from_s < end_s < to_s}

    def conditions(self, time_s: float, /, *signals: float) -> tuple[float, ...]:
        buy, sell = self.import_price_per_kwh, self.export_price_per_kwh
        for period in self.tariff:
            if period.covers(datetime.fromtimestamp(time_s, self.zone), self.holidays):
                buy = period.import_price_per_kwh
                sell = sell if period.export_price_per_kwh is None else period.export_price_per_kwh
                break
        market = signals[0] if self.market_price else 0.0
        sold = signals[-1] if self.separate_export_price else market
        return buy + self.import_market_factor * market, sell + self.export_market_factor * sold

    def absorbing(self, power_kw: Number, conditions: Conditions) -> Flow:
        earned_per_h = conditions.get("export_price_per_kwh", 0.0) * power_kw
        return Flow(power_kw, costs_per_h={"export": -earned_per_h})

    def supplying(self, power_kw: Number, conditions: Conditions) -> Flow:
        paid_per_h = conditions.get("import_price_per_kwh", 0.0) * power_kw
        return Flow(-power_kw, costs_per_h={"import": paid_per_h})

    def completed(self) -> Self:
        zone_setting(self.time_zone or "UTC")
        follows = {"import": self.market_price, "export": bool(self.signals())}
        for way, key in ((way, f"{way}_market_factor") for way in follows):
            if getattr(self, key) not in (0, 1) and not follows[way]:
                raise SettingError(key, "has no market price to act on", "Set market_price = true.")
        if self.holidays and not self.tariff:
            raise SettingError("holidays", "change nothing without a tariff", "Add its periods.")
        return self

    def describe(self) -> str:
        prices = "market" if self.signals() else "time-of-use" if self.tariff else "fixed"
        size = f"{self.max_import_kw:,.6g} kW in, {self.max_export_kw:,.6g} kW out, {prices} prices"
        return f"{size}\n{self.demand_charge.describe()}" if self.demand_charge else size
