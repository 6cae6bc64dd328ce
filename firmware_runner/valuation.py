"""The prices that a plan works with, scaled from the plant so that any size works untuned."""

from collections.abc import Sequence
from statistics import fmean

from plant.devices.base import HYDROGEN, Store
from plant.planning import StoreTerms, Terms
from plant.plant import Plant

# Penalties, as multiples of the dearest energy. Their order is the order of priority: the load,
# then the stores' limits, then the demand.
_SHED, _BREACH, _SHORTFALL = 100.0, 20.0, 10.0

# Hours of the whole fleet's work that are given up to keep a least run time.
_EARLY_STOP_H = 1000.0

# A battery's charge is worth more the less there is of it, which draws plans towards half full.
_END_PRICE_EMPTY, _END_PRICE_FULL = 1.15, 0.75

# Unless the plant file says what hydrogen is worth, the same goes for the tank: its price moves up
# and down by this share of the spread between making hydrogen from import and from surplus.
_TANK_TILT = 0.3

# Export that earns nothing still comes before curtailing.
EXPORT_PREFERENCE = 1e-4


class Valuation:
    """In money with a grid; off grid, in kg of hydrogen, unless the plant file gives it a value."""

    def __init__(
        self, plant: Plant, buy_per_kwh: Sequence[float], sell_per_kwh: Sequence[float]
    ) -> None:
        self._plant = plant
        self._kwh_per_kg = plant.unit_rating_kw / sum(unit.full_output_kg_h for unit in plant.units)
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
        kwh_each = 1.0
        empty, full = (
            _END_PRICE_EMPTY * self._stored_per_kwh,
            _END_PRICE_FULL * self._stored_per_kwh,
        )
        if store.name == HYDROGEN:  # it is credited as it is made, so only the tilt is left
            kwh_each = self._kwh_per_kg
            empty, full = self._tank_tilt_per_kg, -self._tank_tilt_per_kg
        floor, ceiling = store.limits(self._plant.controller.store_margin)
        return StoreTerms(
            level=level,
            floor=floor,
            ceiling=ceiling,
            worth=self.typical_per_kwh * kwh_each,
            breach_price=_BREACH * self._dearest_per_kwh * kwh_each,
            shortfall_price=_SHORTFALL * self._dearest_per_kwh * kwh_each,
            end_price_empty=empty,
            end_price_full=full,
        )
