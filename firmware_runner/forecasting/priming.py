"""Teaches a new forecaster a plant's habits, from a history or a typical year."""

import math

from firmware_runner.forecasting.habits import BIN_S
from firmware_runner.forecasting.learnt import Learnt
from plant_model.plant import Plant
from plant_model.series import Series
from plant_model.units import DAY_S

_WEEK_S, _YEAR_S = 7 * DAY_S, 365.25 * DAY_S
_TAUGHT_S = 4 * _WEEK_S


def prime(learnt: Learnt, plant: Plant, record: Series, now_s: float) -> None:
    """It learns four weeks: those before now, or before this time of another year, or else the
    last. Nothing from now on is read of a record that holds the present."""
    years = math.ceil((now_s - record.end_s) / _YEAR_S)
    until_s = now_s - years * _YEAR_S
    if record.start_s <= now_s <= record.end_s:
        until_s = now_s
    elif until_s < record.start_s + _WEEK_S:
        until_s = record.end_s
    learnt.set_clock(until_s)
    first = math.ceil(max(until_s - _TAUGHT_S, record.start_s) / BIN_S)
    for number in range(first, int(until_s // BIN_S)):
        begin_s = number * BIN_S
        row = {name: record.mean(name, begin_s, begin_s + BIN_S) for name in record.columns}
        offers_kw = plant.offers_kw(row, begin_s + BIN_S / 2)
        values = [*offers_kw, *(row.get(name, math.nan) for name in learnt.tracks)]
        for track, value in zip((*learnt.offers, *learnt.tracks.values()), values, strict=True):
            if not math.isnan(value):
                track.learn(number, value)
