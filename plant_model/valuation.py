"""What hydrogen, energy and the stores' contents are worth, to the planner and the ledger alike.

Each price is scaled from the plant, so that any size works untuned.
"""

import copy
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from itertools import accumulate
from statistics import fmean
from typing import NamedTuple, Self

from plant_model.devices.hydrogen_unit import HydrogenUnit
from plant_model.devices.unit import Unit
from plant_model.network import ELECTRICITY, HYDROGEN, Medium, State, Store
from plant_model.planning import StoreTerms, Terms
from plant_model.plant import Plant

# Penalties, as multiples of the dearest energy. Their order is the order of priority: the loads,
# then the stores' limits, then the demands.
_SHED, _BREACH, _SHORTFALL = 100.0, 20.0, 10.0

# Drawing on a reserve costs this share of the least harm that it could prevent.
_RESERVE = 0.25

# Hours of the whole fleet's work that are given up to keep a least run time.
_EARLY_STOP_H = 1000.0

# A battery's charge is worth more the less there is of it, which draws plans towards half full.
# Off grid it is also the only reserve against a lull, and the draw is stronger.
_END_PRICES, _END_PRICES_OFF_GRID = (1.15, 0.75), (1.7, 0.3)

# Unless the plant file says what hydrogen is worth, the same goes for a tank: its price moves up
# and down by this share of the spread between making hydrogen from import and from surplus.
_TANK_TILT = 0.3

# What an on/off unit has put into a store is worth more than it took, so that the unit runs on.
_PUMPED_END_PRICES = (3.0, 1.5)

# Hydrogen that is kept for sale is worth this share less than it fetches, or it would stay.
_KEPT_BELOW = 0.1

# Export that earns nothing still comes before curtailing.
EXPORT_PREFERENCE = 1e-4

# A price is a spike if it is this many times what three quarters of the time stay within.
_SPIKE = 2.5
_MOST_RANKED = 50_000  # of a longer run, a sample tells

_USUAL_KWH_KG = 55.0


class Rates(NamedTuple):
    """All that a ledger takes from a plant's defaults. Runs that are ranked together share them."""

    product: Medium
    product_value: float
    kwh_each: float
    """To make a unit of the product."""
    replacement_per_kg: float
    stored_per_kwh: float
    typical_per_kwh: float
    dearest_per_kwh: float
    energies_kwh: dict[str, tuple[Medium, tuple[float, float]]]


class Valuation:
    """In money. In a plant that has no price at all, the currency is a unit of its product.

    `conditions` holds the grid's prices over the time that is to be valued, in even steps unless
    `spans` gives their lengths.
    """

    def __init__(
        self,
        plant: Plant,
        conditions: Mapping[str, Sequence[float]],
        spans: Sequence[float] = (),
        *,
        tracking: bool = False,
    ) -> None:
        self._plant = plant
        buy, sell = (conditions.get(f"{way}_price_per_kwh", ()) for way in ("import", "export"))
        self.prices_per_kwh = buy, sell
        usual_buy, usual_sell = _usual_prices(buy, sell, spans) if buy else (0.0, 0.0)
        makers = plant.makers(plant.product)
        made_per_h = sum(unit.full_flow.made_per_h[plant.product] for unit in makers)
        self._kwh_each = (
            sum(u.full_power_kw for u in makers) / made_per_h if makers else _USUAL_KWH_KG
        )
        fuelled = [fuel_per_kwh(unit) for unit in plant.units if fuel_per_kwh(unit)]
        midway_per_kwh = max(usual_buy + usual_sell if buy else min(fuelled, default=0), 0.0) / 2
        # Without sources there is no surplus, and all that is made is bought.
        bought_per_kwh = max(usual_buy, 0.0) if buy and not plant.sources else midway_per_kwh
        demands = (each.demand for each in plant.stores.values() if each.medium == HYDROGEN)
        is_demanded = any(demand and demand.is_expected for demand in demands)
        self.usual_cost_per_kg = bought_per_kwh * self._kwh_each
        self._replacement = self.usual_cost_per_kg * is_demanded

        value = plant.controller.hydrogen_value_per_kg if plant.product == HYDROGEN else None
        self._tank_tilt = 0.0
        if value is None:
            # Hydrogen that is dearer than the fuel that it saves would never be burnt.
            burners = [u for u in plant.units if u.backs_up and u.full_output_kg_h < 0 and not buy]
            kwh_each = min(
                [self._kwh_each, *(-u.full_power_kw / u.full_output_kg_h for u in burners)]
            )
            spread = value = midway_per_kwh * kwh_each or 1.0
            if buy:
                spread = (usual_buy - usual_sell) * self._kwh_each
            self._tank_tilt = _TANK_TILT * max(spread, 0.0)
            if plant.outlets:
                value = _worth_for_sale(plant, midway_per_kwh * kwh_each, is_demanded) or value
                self._tank_tilt = min(self._tank_tilt, _KEPT_BELOW * value)
        self.product_value = value
        self.hydrogen_value_per_kg = value if plant.product == HYDROGEN else 0.0

        made_per_kwh = value / self._kwh_each
        if tracking:
            at_stake = sum(
                u.tracking_weight * u.tracking_target_nm3_h**2 for u in plant.all(HydrogenUnit)
            )
            made_per_kwh = at_stake / plant.unit_rating_kw
        self._stored_per_kwh = midway_per_kwh if buy else max(made_per_kwh, midway_per_kwh)
        self.typical_per_kwh = max(made_per_kwh, midway_per_kwh) or 1 / self._kwh_each
        chosen = [load.unserved_cost_per_kwh or 0.0 for load in plant.loads if load.sheddable]
        agreed = [contract.dearest_per_kwh(self._kwh_each) for contract in plant.contracts]
        self._traded_per_kwh = max([self.typical_per_kwh, *map(abs, buy), *map(abs, sell)])
        self._dearest_per_kwh = max([self._traded_per_kwh, *fuelled, *chosen, *agreed])
        self.shed_per_kwh = _SHED * self._dearest_per_kwh
        self._energies_kwh = _energies_kwh(plant, self._kwh_each)

        cost_scale_per_h = self.typical_per_kwh * plant.unit_rating_kw
        self.terms = Terms(
            power_scale_kw=plant.unit_rating_kw,
            cost_scale_per_h=cost_scale_per_h,
            early_stop_cost=_EARLY_STOP_H * cost_scale_per_h,
            hydrogen_value_per_kg=self.hydrogen_value_per_kg,
            energy_value_per_kwh=self.typical_per_kwh,
            shed_price_per_kwh=self.shed_per_kwh,
        )

    @property
    def rates(self) -> Rates:
        stores = self._plant.stores
        return Rates(
            self._plant.product,
            self.product_value,
            self._kwh_each,
            self._replacement,
            self._stored_per_kwh,
            self.typical_per_kwh,
            self._dearest_per_kwh,
            {name: (stores[name].medium, kwh) for name, kwh in self._energies_kwh.items()},
        )

    def at(self, rates: Rates | None) -> Self:
        """For a ledger: with other rates in place of its defaults. Stated prices stand."""
        plant, other = self._plant, copy.copy(self)
        if not rates or rates.product != plant.product:
            return self
        if plant.product != HYDROGEN:
            other.product_value = rates.product_value
        elif plant.controller.hydrogen_value_per_kg is None:
            other.product_value = other.hydrogen_value_per_kg = rates.product_value
        other._replacement, other._stored_per_kwh = rates.replacement_per_kg, rates.stored_per_kwh
        other.typical_per_kwh, other._dearest_per_kwh = rates.typical_per_kwh, rates.dearest_per_kwh
        other.shed_per_kwh = _SHED * rates.dearest_per_kwh
        other._energies_kwh = _energies_kwh(plant, rates.kwh_each) | {
            name: kwh
            for name, (medium, kwh) in rates.energies_kwh.items()
            if name in plant.stores and plant.stores[name].medium == medium
        }
        return other

    def worth(self, store: Store) -> float:
        """Of a unit of its contents. What a demand will take is worth what it costs to replace."""
        if store.medium == ELECTRICITY:
            return self._stored_per_kwh
        put_in = self._energies_kwh[store.name][0] * self.typical_per_kwh
        if store.medium != HYDROGEN:
            return put_in
        return put_in + max(self.hydrogen_value_per_kg, self._replacement)

    def unmet_price(self, store: Store) -> float:
        if store.unmet_price is not None:
            return store.unmet_price
        return _SHORTFALL * self._dearest_per_kwh * self._energies_kwh[store.name][1]

    @property
    def unmet_per_kg(self) -> float:
        """For a quota that has no price for falling short."""
        return _SHORTFALL * self._dearest_per_kwh * self._kwh_each

    def store_terms(self, store: Store, level: float) -> StoreTerms:
        plant, (put_in_kwh, kwh_each) = self._plant, self._energies_kwh[store.name]
        put_in = put_in_kwh * self.typical_per_kwh
        if store.medium == HYDROGEN:  # it is credited as it is made
            empty, full = put_in + self._tank_tilt, put_in - self._tank_tilt
        elif store.medium == ELECTRICITY:
            shares = _END_PRICES_OFF_GRID if plant.is_island else _END_PRICES
            empty, full = (share * self._stored_per_kwh for share in shares)
        elif all(plant.units[index].is_on_off for index in plant.fillers(store.name)):
            empty, full = (share * put_in for share in _PUMPED_END_PRICES)
        else:
            empty, full = (share * put_in for share in _END_PRICES)
        floor, ceiling = store.limits(plant.controller.store_margin)
        unmet_price = self.unmet_price(store)
        return StoreTerms(
            level=level,
            floor=floor,
            ceiling=ceiling,
            breach_price=max(_BREACH * self._dearest_per_kwh * kwh_each, 2 * unmet_price),
            shortfall_price=unmet_price,
            end_price_empty=empty,
            end_price_full=full,
            reserve=store.reserve,
            reserve_price=self._reserve_price(store),
        )

    def _reserve_price(self, store: Store) -> float:
        """More than the energy that a reserve could save, but less than any want that it meets."""
        plant = self._plant
        yields_kwh = [1.0] * (store.medium == ELECTRICITY) + [
            unit.power_range_kw[state][1] / per_h
            for unit in plant.units
            for state, name, per_h in unit.full_inflows_per_h
            if state is State.GENERATING and name == store.name
        ]
        sheds = [load.shed_price_per_kwh(self.shed_per_kwh) for load in plant.loads]
        wants = [self.unmet_price(store), *(kwh * price for kwh in yields_kwh for price in sheds)]
        return max([_RESERVE * min(wants), *(kwh * self._traded_per_kwh for kwh in yields_kwh)])


def _worth_for_sale(plant: Plant, usual_cost_per_kg: float, is_demanded: bool) -> float:
    """A little less than it usually costs to make, and than its buyers give."""
    if plant.direct_outlet:
        return plant.direct_outlet.price_per_kg
    if usual_cost_per_kg:
        lower = min(usual_cost_per_kg, plant.outlets[0].worth_per_kg)
        return usual_cost_per_kg if is_demanded else (1 - _KEPT_BELOW) * lower
    prices = (each.price_per_kg for each in plant.outlets if each.price_per_kg)
    return (1 - _KEPT_BELOW) * min(prices, default=0.0)


def _usual_prices(
    buy: Sequence[float], sell: Sequence[float], spans: Sequence[float]
) -> tuple[float, float]:
    """The mean import and export prices, apart from spikes."""
    spans = spans or [1.0] * len(buy)
    sizes = [*map(max, map(abs, buy), map(abs, sell))]
    sample = slice(None, None, 1 + len(buy) // _MOST_RANKED)
    ranked, lengths = zip(*sorted(zip(sizes[sample], spans[sample], strict=True)), strict=True)
    usual = ranked[bisect_left([*accumulate(lengths)], 0.75 * sum(lengths))]
    kept = [
        span * (size <= _SPIKE * usual or not usual)
        for size, span in zip(sizes, spans, strict=True)
    ]
    return fmean(buy, kept), fmean(sell, kept)


def fuel_per_kwh(unit: Unit) -> float:
    """What a unit pays for each kWh that it supplies at full load, if it draws on no store."""
    flow = unit.full_flow
    is_fuelled = unit.work is State.GENERATING and not flow.inflow_per_h
    return float(flow.cost_per_h / unit.full_power_kw) if is_fuelled else 0.0


def _energies_kwh(plant: Plant, kwh_per_kg: float) -> dict[str, tuple[float, float]]:
    """For a unit of each store's contents: the energy that puts it there, and the most that it
    stands for or lets work. Electrolysis is left out of the first, since hydrogen has a value."""
    put_in = dict.fromkeys(plant.stores, 0.0)
    enabled = {name: kwh_per_kg * (each.medium == HYDROGEN) for name, each in plant.stores.items()}
    drawing = [unit for unit in plant.units if unit.work is State.PRODUCING]
    for _ in plant.unit_flows:  # each pass carries both one store further along the pipes
        for unit in drawing:
            inflows = unit.full_flow.inflow_per_h
            feeds = {name: -per_h for name, per_h in inflows.items() if per_h < 0}
            fills = {name: per_h for name, per_h in inflows.items() if per_h > 0}
            spent_kw = unit.full_power_kw + sum(put_in[name] * x for name, x in feeds.items())
            served_kw = sum(enabled[name] * per_h for name, per_h in fills.items())
            if unit.full_output_kg_h:
                spent_kw, served_kw = 0.0, kwh_per_kg * unit.full_output_kg_h
            for name, per_h in fills.items():
                put_in[name] = max(put_in[name], spent_kw / per_h)
            for name, per_h in feeds.items():
                enabled[name] = max(enabled[name], served_kw / per_h)
    return {name: (put_in[name], max(put_in[name], enabled[name]) or 1.0) for name in put_in}
