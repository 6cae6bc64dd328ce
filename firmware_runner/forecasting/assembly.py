"""Puts a forecast together: the board's own, under any files, under any feeds."""

from collections.abc import Sequence
from functools import partial

from firmware_runner.forecasting.forecast import Forecast, KnownForecast, Persistence
from firmware_runner.forecasting.learnt import Learnt
from firmware_runner.forecasting.live import FeedSource, LiveForecast
from firmware_runner.forecasting.memory import Memory
from firmware_runner.forecasting.priming import prime
from plant_model.plant import Plant
from plant_model.series import Series
from plant_model.strategies import strategy_of


def own_forecast(
    plant: Plant, cycle_s: float, memory: Memory | None, primer: Series | None = None
) -> Learnt | Persistence:
    """With a memory it learns, if the strategy can use that. A new one is primed first."""
    if memory is None or not strategy_of(plant).learns:
        return Persistence(plant, cycle_s)
    is_new, learnt = not memory.lists, Learnt(plant, cycle_s, memory)
    if primer and is_new:
        learnt.prime = partial(prime, learnt, plant, primer)
    return learnt


def layered(
    plant: Plant, own: Forecast, known: Sequence[Series] = (), feeds: FeedSource | None = None
) -> Forecast:
    """Of the known series, the first has the last word."""
    for series in reversed(known):
        own = KnownForecast(plant, series, own)
    return LiveForecast(plant, feeds, own) if feeds else own
