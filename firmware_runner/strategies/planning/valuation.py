"""The prices that a plan works with, scaled from the plant so that any size works untuned."""

from collections.abc import Sequence
from statistics import fmean

from plant_model.devices.base import HYDROGEN, State, Store
from plant_model.planning import StoreTerms, Terms
from plant_model.plant import Plant

# Penalties, as multiples of the dearest energy. Their order is the order of priority: the load,
# then the stores' limits, then the demand.
_SHED, _BREACH, _SHORTFALL = 100.0, 20.0, 10.0

# Hours of the whole fleet's work that are given up to keep a least run time.
_EARLY_STOP_H = 1000.0

# A battery's charge is worth more the less there is of it, which draws plans towards half full.
# Off grid it is also the only reserve against a lull, and the draw is stronger.
_END_PRICES, _END_PRICES_OFF_GRID = (1.15, 0.75), (1.7, 0.3)

# Unless the plant file says what hydrogen is worth, the same goes for the tank: its price moves up
# and down by this share of the spread between making hydrogen from import and from surplus.
_TANK_TILT = 0.3

# Water in a tank is worth more than it took to put there, so that a pump that has started runs on.
_WATER_PRICE_EMPTY, _WATER_PRICE_FULL = 3.0, 1.5
# The search for modes weighs a water level by this share of what running dry would stop.
_WATER_WORTH = 0.02

# Export that earns nothing still comes before curtailing.
EXPORT_PREFERENCE = 1e-4


class Valuation:
    """In money with a grid; off grid, in kg of hydrogen, unless the plant file gives it a value."""

    def __init__(
        self, plant: Plant, buy_per_kwh: Sequence[float], sell_per_kwh: Sequence[float]
    ) -> None:
        self._plant = plant
        makers = plant.hydrogen_units
        self._kwh_per_kg = sum(u.full_power_kw for u in makers) / sum(
            u.full_output_kg_h for u in makers
        )
        self._water_kwh_m3 = _water_kwh_m3(plant, self._kwh_per_kg)
        midway_per_kwh = max(fmean([*buy_per_kwh, *sell_per_kwh]), 0.0) if plant.grid else 0.0
        value_per_kg = plant.controller.hydrogen_value_per_kg
        self._tank_tilt_per_kg = 0.0
        if value_per_kg is None:
            value_per_kg = midway_per_kwh * self._kwh_per_kg or 1.0
            spread_per_kg = value_per_kg
            if plant.grid:
                spread_per_kg = (fmean(buy_per_kwh) - fmean(sell_per_kwh)) * self._kwh_per_kg
            self._tank_tilt_per_kg = _TANK_TILT * max(spread_per_kg, 0.0)

        made_per_kwh = value_per_kg / self._kwh_per_kg
        if plant.controller.strategy == "tracking":
            at_stake = sum(u.tracking_weight * u.tracking_target_nm3_h**2 for u in plant.units)
            made_per_kwh = at_stake / plant.unit_rating_kw
        self._stored_per_kwh = midway_per_kwh if plant.grid else made_per_kwh
        self.typical_per_kwh = max(made_per_kwh, midway_per_kwh) or 1 / self._kwh_per_kg
        self._dearest_per_kwh = max(
            [self.typical_per_kwh, *map(abs, buy_per_kwh), *map(abs, sell_per_kwh)]
        )
        self.shed_per_kwh = _SHED * self._dearest_per_kwh

        cost_scale_per_h = self.typical_per_kwh * plant.unit_rating_kw
        self.terms = Terms(
            power_scale_kw=plant.unit_rating_kw,
            cost_scale_per_h=cost_scale_per_h,
            early_stop_cost=_EARLY_STOP_H * cost_scale_per_h,
            hydrogen_value_per_kg=value_per_kg,
        )

    def store_terms(self, store: Store, level: float) -> StoreTerms:
        when_empty, when_full = _END_PRICES if self._plant.grid else _END_PRICES_OFF_GRID
        kwh_each = worth_share = 1.0
        empty, full = (
            when_empty * self._stored_per_kwh,
            when_full * self._stored_per_kwh,
        )
        if store.name == HYDROGEN:  # it is credited as it is made, so only the tilt is left
            kwh_each = self._kwh_per_kg
            empty, full = self._tank_tilt_per_kg, -self._tank_tilt_per_kg
        elif store.name in self._water_kwh_m3:
            made_kwh, kwh_each = self._water_kwh_m3[store.name]
            price, worth_share = made_kwh * self.typical_per_kwh, _WATER_WORTH
            empty, full = _WATER_PRICE_EMPTY * price, _WATER_PRICE_FULL * price
        floor, ceiling = store.limits(self._plant.controller.store_margin)
        return StoreTerms(
            level=level,
            floor=floor,
            ceiling=ceiling,
            worth=self.typical_per_kwh * kwh_each * worth_share,
            breach_price=_BREACH * self._dearest_per_kwh * kwh_each,
            shortfall_price=_SHORTFALL * self._dearest_per_kwh * kwh_each,
            end_price_empty=empty,
            end_price_full=full,
        )


def _water_kwh_m3(plant: Plant, kwh_per_kg: float) -> dict[str, tuple[float, float]]:
    """For each water tank: the energy that puts a m³ into it, and the most that a m³ lets work."""
    made = dict.fromkeys((name for name in plant.tank_flows if name != HYDROGEN), 0.0)
    enabled = {**made, HYDROGEN: kwh_per_kg}
    for _ in made:  # each pass carries both one tank further along the pipes
        for unit in plant.units:
            power_kw, inflows, _cost = unit.mode[State.PRODUCING].flow(1.0)
            feeds = {name: -x for name, x in inflows.items() if x < 0 and name in made}
            spent_kw = power_kw + sum(made[name] * x for name, x in feeds.items())
            served_kw = sum(enabled.get(name, 0.0) * x for name, x in inflows.items() if x > 0)
            for name in made.keys() & inflows.keys() - feeds.keys():
                made[name] = max(made[name], spent_kw / inflows[name])
            for name, feed_m3_h in feeds.items():
                enabled[name] = max(enabled[name], served_kw / feed_m3_h)
    return {name: (made[name], max(made[name], enabled[name]) or 1.0) for name in made}
