"""A source elsewhere, whose generation the plant has bought under a power purchase agreement."""

from collections.abc import Sequence
from dataclasses import dataclass

from plant_model.contracts.base import Accounts, Contract, Entries, Usage
from plant_model.devices.base import Device
from plant_model.network import Signal
from plant_model.schema import setting


@dataclass(frozen=True, kw_only=True)
class Ppa(Device, Contract):
    """Its power reaches the plant through the grid, at the grid's prices. It counts as matched."""

    KIND = "ppa"
    MEASUREMENTS = ("generation_kw",)

    rated_power_kw: float = setting("of the share that is bought", above=0)
    price_per_kwh: float | None = setting(
        "paid for all that it generates, less the market's price if the grid follows that", None
    )

    @property
    def series(self) -> str:
        return f"{self.name}.generation_kw"

    def signals(self) -> tuple[Signal, ...]:
        return (Signal(self.name, "generation_kw", None),)

    def contracts(self) -> tuple[Contract, ...]:
        return (self,)

    @property
    def columns(self) -> Sequence[str]:
        return ("generation_kwh",)

    def post(self, accounts: Accounts, usage: Usage, span_h: float) -> Entries:
        bought_kwh, price = usage.series.get(self.series, 0.0) * span_h, self.price_per_kwh
        price = 0.0 if price is None else price - usage.series.get("price_per_kwh", 0.0)
        return {"generation_kwh": bought_kwh, "settlement": price * bought_kwh}

    def describe(self) -> str:
        price = "" if self.price_per_kwh is None else f", at {self.price_per_kwh:,.6g} per kWh"
        return f"{self.rated_power_kw:,.6g} kW elsewhere{price}"
