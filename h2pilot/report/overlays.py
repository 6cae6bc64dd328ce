"""The panels of a comparison: one line for each run. For another, add a row to `OVERLAYS`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from h2pilot.report.chart import DISTINCT, Columns, Plot, Style, Values
from h2pilot.report.panels import power_columns
from h2pilot.report.run import Run
from plant_model.network import ELECTRICITY, HYDROGEN, Medium, State
from plant_model.plant import Plant


class Overlay(NamedTuple):
    title: str
    unit: str
    style: Style
    values: Callable[[Plant, Columns], Values]
    against_first: bool = False
    """Whether to plot the differences as well, which are lost in a large total."""


def _units_kw(plant: Plant, columns: Columns) -> Values:
    return columns.total(power_columns(plant.units))


def _starts(plant: Plant, columns: Columns) -> Values:
    starts = np.zeros(len(columns.trace))
    for unit in plant.units:
        is_off = np.isin(columns[f"{unit.name}.state"], (State.OFF, State.FAULT))
        starts += np.append(True, is_off[:-1]) & ~is_off
    return starts.cumsum()


def _held(medium: Medium) -> Callable[[Plant, Columns], Values]:
    def held(plant: Plant, columns: Columns) -> Values:
        stores = [store for store in plant.stores.values() if store.medium == medium]
        each = [store.level_per_reading * columns[store.channel] for store in stores]
        return sum(each[1:], each[0]) if each else columns.gaps()

    return held


def _imported_kwh(plant: Plant, columns: Columns) -> Values:
    firm = plant.exchanges[len(plant.bus_stores) :]
    return columns.accumulated(columns.total(power_columns(firm)).clip(min=0))


def _so_far(column: str) -> Callable[[Plant, Columns], Values]:
    return lambda plant, columns: columns.accumulated(columns[column])


OVERLAYS = (
    Overlay("Hydrogen made so far", "kg", "level", _so_far("hydrogen_kg_h"), against_first=True),
    Overlay("Water made so far", "m³", "level", _so_far("water_m3_h")),
    Overlay("Starts so far", "count", "level", _starts),
    Overlay("Power drawn by the units", "kW", "line", _units_kw),
    Overlay("Tank level", "kg", "level", _held(HYDROGEN)),
    Overlay("Energy in storage", "kWh", "level", _held(ELECTRICITY)),
    Overlay("Grid import so far", "kWh", "level", _imported_kwh),
    Overlay("Fuel burnt so far", "L", "level", _so_far("fuel_used_l_h")),
    Overlay("Hydrogen used so far", "kg", "level", _so_far("hydrogen_used_kg_h")),
    Overlay("Load not served so far", "kWh", "level", _so_far("load_unserved_kw")),
    Overlay("Hydrogen demand not met so far", "kg", "level", _so_far("hydrogen_unmet_kg_h")),
    Overlay("Water not served so far", "m³", "level", _so_far("water_unmet_m3_h")),
    Overlay("Heat not served so far", "kWh", "level", _so_far("heat_unmet_kw")),
)


def run_colour(index: int) -> str:
    return DISTINCT[index % len(DISTINCT)]


def overlays(runs: Mapping[str, Run]) -> Iterator[Plot]:
    columns = {label: Columns(run.trace) for label, run in runs.items()}
    same_cycles = len({(r.trace.start_s, r.trace.step_s, r.end_s) for r in runs.values()}) == 1
    for overlay in OVERLAYS:
        series = [
            columns[label].series(
                label,
                run_colour(index),
                overlay.style,
                overlay.values(run.plant, columns[label]),
                dashed=index >= len(DISTINCT),
            )
            for index, (label, run) in enumerate(runs.items())
        ]
        if not any((abs(each.values) > 1e-9).any() for each in series):
            continue  # it never happened in any run
        yield Plot(overlay.title, overlay.unit, series, height_px=180)
        if overlay.against_first and same_cycles:
            first, *others = series
            leads = [replace(each, values=each.values - first.values) for each in others]
            yield Plot(f"{overlay.title}, relative to {first.label}", overlay.unit, leads)
