"""What a plan is told of its states: the stores' limits and worth, and the worth of being ready."""

from dataclasses import replace

from firmware_runner.control.headroom import bridge_share
from firmware_runner.control.measures import measures_of
from firmware_runner.forecasting.forecast import Forecast
from firmware_runner.forecasting.scorecard import Scorecard
from firmware_runner.sensing.observation import Observation
from firmware_runner.strategies.planning.margin import Margins
from firmware_runner.strategies.planning.restocking import Ahead, restocking_per_kg
from plant_model.network import HYDROGEN, Store
from plant_model.planning import StoreTerms
from plant_model.plant import Plant
from plant_model.strategies import strategy_of
from plant_model.units import HOUR_S
from plant_model.valuation import Valuation

_UNPROVEN_FILL = 0.9  # what a store is kept at while its demand may be anything
_READINESS_SHARE = 0.75  # a unit may be wanted soon after a plan ends, or not for days

# As storage comes down to its bridge, the dispatch starts a backup or sheds a load. So plans keep
# this share of its range clear of that, and going below costs this share of a blackout.
_CLEARANCE, _BACKUP_PRICE = 0.003, 0.75
_MOST_KEPT = 0.9

_OF_A_SHORTFALL = 0.4

# A guess may not come true. Without this, a plan that could as well start later would never start.
# Among prices that are fairly guessed it must only break ties, or it would hoard at dear times.
_DISCOUNT_PER_H, _MOST_DISCOUNT = 0.002, 0.01

# On a grid, storage is in no hurry: in a tie, the power that is sure goes to the units first.
_TIE_PER_H = 1e-5


class Appraisal:
    def __init__(self, plant: Plant, forecast: Forecast, scorecard: Scorecard | None) -> None:
        self._margins = Margins(plant, scorecard) if scorecard and forecast.learns else None
        self.reserves: dict[str, float] = {}
        """Those that the last plan had in place of the plant file's."""
        self._plant, self._forecast, self._tracks = plant, forecast, strategy_of(plant).tracks
        self._backup_share = 2 * bridge_share(plant) + _CLEARANCE if measures_of(plant) else 0.0

    def readiness_share(self, end_s: float) -> float:
        """Nothing follows the end of a simulated future, and a flat forecast has its short horizon.
        Stores let work be put off, and a credit would draw each start to the plan's end."""
        is_final = end_s >= self._forecast.ends_s or self._forecast.is_flat
        return 0.0 if is_final or self._tracks or self._plant.planned_stores else _READINESS_SHARE

    def stores(self, valuation: Valuation, seen: Observation, ahead: Ahead) -> list[StoreTerms]:
        stores, end_s = self._plant.planned_stores, ahead.edges_s[-1]
        if self._margins:
            stated = {each.name: each.reserve * (not each.guards_loads) for each in stores}
            margins = self._margins.kept(seen, end_s).items()
            self.reserves = {name: max(margin, stated[name]) for name, margin in margins}
        if self._forecast.known_until_s < end_s - 1:
            return [self._discounted(store, valuation, seen, end_s) for store in stores]
        # A demand goes on after the plan. If what is left were worth less than it costs to make
        # again, each plan would live off the tank, and let cheap hours pass.
        goes_on = end_s < self._forecast.ends_s
        cost_per_kg = restocking_per_kg(self._plant, valuation, ahead) if goes_on else 0.0
        more = max(cost_per_kg - valuation.hydrogen_value_per_kg, 0.0)
        return [
            _raised(self._limited(store, valuation, seen), more * (store.medium == HYDROGEN))
            for store in stores
        ]

    def _discounted(
        self, store: Store, valuation: Valuation, seen: Observation, end_s: float
    ) -> StoreTerms:
        can_wait = store in self._plant.bus_stores and not self._plant.is_island
        # What it gains now keeps its worth.
        discount_per_h, span_h = _DISCOUNT_PER_H, (end_s - seen.now.time_s) / HOUR_S
        if self._forecast.learns and any(x.has_changing_prices for x in self._plant.exchanges):
            discount_per_h = min(discount_per_h, _MOST_DISCOUNT / span_h)
        per_h = (-_TIE_PER_H if can_wait else discount_per_h) * valuation.worth(store)
        in_all = per_h * span_h
        terms = self._limited(store, valuation, seen)._replace(holding_worth_per_h=per_h)
        return _raised(terms, -in_all)

    def _limited(self, store: Store, valuation: Valuation, seen: Observation) -> StoreTerms:
        kept = replace(store, reserve=self.reserves.get(store.name, store.reserve))
        terms, share = valuation.store_terms(kept, seen.levels[store.name]), 0.0
        if kept.reserve > store.reserve == 0 and (price := _quota_margin_price(self._plant, store)):
            terms = terms._replace(reserve_price=min(terms.reserve_price, price))
        if self._backup_share and store in self._plant.bus_stores:
            doubted = seen.doubts.get(store.name, 0.0) / store.span
            share = min(self._backup_share + doubted, _MOST_KEPT)
            price = _BACKUP_PRICE * valuation.shed_per_kwh
            terms = terms._replace(breach_price=max(terms.breach_price, price))
        elif store.name in seen.unproven:
            [series] = self._plant.series_of[store.name]
            share = 0.0 if self._forecast.knows(series) else _UNPROVEN_FILL
        return terms._replace(floor=terms.floor + share * (terms.ceiling - terms.floor))


def _quota_margin_price(plant: Plant, store: Store) -> float:
    """A margin that is kept for quotas must give way to them."""
    costs = [x.shortfall_cost_per_kg for x in plant.outlets if x.from_tank == store.name]
    return _OF_A_SHORTFALL * min(filter(None, costs), default=0.0)


def _raised(terms: StoreTerms, price: float) -> StoreTerms:
    return terms._replace(
        end_price_empty=terms.end_price_empty + price, end_price_full=terms.end_price_full + price
    )
