"""The one account of a run's cost. Each device posts to it under its own name."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from plant_model.network import Flow, Medium
from plant_model.plant import Plant
from plant_model.valuation import Valuation


class Ledger:
    """What happened, by device. Payments are in money, and the rest is priced at the end."""

    def __init__(self) -> None:
        self.payments: dict[tuple[str, str], float] = defaultdict(float)
        self.made: dict[tuple[str, Medium], float] = defaultdict(float)
        self.starts: dict[str, int] = defaultdict(int)
        self.missed: dict[str, float] = defaultdict(float)
        """What a load, a store's demand or a quota went without."""

    def post(self, device: str, flow: Flow, span_h: float) -> None:
        for part, per_h in flow.costs_per_h.items():
            self.payments[device, part] += per_h * span_h
        for medium, per_h in flow.made_per_h.items():
            self.made[device, medium] += per_h * span_h

    def sales(self, plant: Plant, value: float) -> dict[str, float]:
        """Negative, by unit. A product that is stored for a demand is not sold as it is made,
        nor is one that has a buyer."""
        stores = plant.stores.values()
        if plant.outlets or any(store.demand and store.medium == plant.product for store in stores):
            return {}
        return {name: -value * x for (name, what), x in self.made.items() if what == plant.product}

    def cost_parts(
        self, plant: Plant, valuation: Valuation, levels: Mapping[str, float]
    ) -> dict[str, float]:
        """By `table.part`, in the plant file's order. Earnings are negative, and zeros left out."""
        parts: dict[str, float] = defaultdict(float)
        tables = {each.name: each.name for each in plant.contracts} | {**plant.table_of}
        order = [*plant.table_of, *tables]
        entries = sorted(self._entries(plant, valuation, levels), key=lambda x: order.index(x[0]))
        for device, part, money in entries:
            if money:
                parts[f"{tables[device]}.{part}"] += money
        return dict(parts)

    def _entries(
        self, plant: Plant, valuation: Valuation, levels: Mapping[str, float]
    ) -> Iterator[tuple[str, str, float]]:
        yield from ((device, part, money) for (device, part), money in self.payments.items())
        for name, money in self.sales(plant, valuation.product_value).items():
            yield name, "sales", money
        for unit in plant.units:
            price = unit.start_price(valuation.hydrogen_value_per_kg)
            yield unit.name, "starts", price * self.starts[unit.name]
        for load in plant.loads:
            own = load.unserved_cost_per_kwh
            price = load.shed_price_per_kwh(valuation.shed_per_kwh) if own is None else own
            yield load.name, "unserved", price * self.missed[load.name]
        for outlet in (each for each in plant.outlets if each.shortfall_cost_per_kg is None):
            yield outlet.name, "unmet", valuation.unmet_per_kg * self.missed[outlet.name]
        for name, store in plant.stores.items():
            yield name, "unmet", valuation.unmet_price(store) * self.missed[name]
            yield name, "stored", valuation.worth(store) * (store.initial - levels[name])
