"""The panels of one run. For a new kind of device, write a function and add it to `PANELS`."""

from collections.abc import Callable, Iterator, Sequence
from itertools import cycle

import numpy as np

from h2pilot.report.chart import (
    BLUE,
    DISTINCT,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Columns,
    Limit,
    Panel,
    Plot,
    Shade,
)
from h2pilot.report.figures import solver_name
from plant_model.devices.base import Device, State
from plant_model.devices.compressor import Compressor
from plant_model.devices.water import WaterTank
from plant_model.plant import Plant

_IMPORT, _EXPORT, _LOAD, _CURTAILED = "#6f63a5", ORANGE, "#a39a8b", "#f5dfa6"
_UNIT_BLUES = ("#0b5a8f", "#4a9fd4", "#a5d3ef", "#27406b", "#7f9fd1", "#c6d3ee")
_STATES: dict[int, Shade] = {
    State.PRODUCING: Shade("producing", BLUE),
    State.GENERATING: Shade("generating", GREEN),
    State.STANDBY: Shade("standby", "#a5d3ef"),
    State.STARTING: Shade("starting", ORANGE),
    State.FAULT: Shade("fault", RED, urgent=True),
    State.OFF: Shade("off", "#eceff2"),
}
_EVENTS = {
    "violation": Shade("violation", RED, urgent=True),
    "fallback": Shade("fallback", ORANGE, urgent=True),
}


def power_columns(devices: Sequence[Device | None]) -> list[str]:
    return [f"{device.name}.power_kw" for device in devices if device]


def _compressors(plant: Plant) -> list[str]:
    return power_columns(plant.all(Compressor))


def _unit_groups(plant: Plant) -> dict[str, list[Device]]:
    """Each unit alone if there are colours enough, else by table, else all together."""
    if len(plant.units) <= len(_UNIT_BLUES):
        return {unit.name: [unit] for unit in plant.units}
    tables: dict[str, list[Device]] = {}
    for unit in plant.units:
        tables.setdefault(plant.table_of[unit.name], []).append(unit)
    if len(tables) > len(_UNIT_BLUES):
        return {f"{len(plant.units)} units": list(plant.units)}
    return {f"{name} × {len(of)}" if of[1:] else name: of for name, of in tables.items()}


def events(plant: Plant, columns: Columns) -> Iterator[Panel]:
    codes = {
        kind: columns.highest([(e.time_s, code) for e in columns.trace.events if e.kind == kind])
        for code, kind in enumerate(_EVENTS)
    }
    happened = {name: each for name, each in codes.items() if not np.isnan(each).all()}
    yield columns.lanes("Violations and fallbacks", happened, dict(enumerate(_EVENTS.values())))


def power(plant: Plant, columns: Columns) -> Iterator[Panel]:
    areas = columns.area("load", _LOAD, columns.total(power_columns([plant.load])))
    for (name, units), blue in zip(_unit_groups(plant).items(), _UNIT_BLUES, strict=False):
        drawn_kw = columns.total(power_columns(units))
        areas += columns.area(name, blue, drawn_kw.clip(min=0))
        areas += columns.area(f"{name} generating", GREEN, drawn_kw.clip(max=0))
    areas += columns.area("compression", "#7cc9b2", columns.total(_compressors(plant)))
    charge_kw = columns.total(power_columns(plant.storages))
    areas += columns.area("charging", PURPLE, charge_kw.clip(min=0))
    areas += columns.area("discharging", "#e3b5d0", charge_kw.clip(max=0))
    export_kw = -columns.total(power_columns([plant.grid]))
    areas += columns.area("export", _EXPORT, export_kw.clip(min=0))
    areas += columns.area("import", _IMPORT, export_kw.clip(max=0))
    areas += columns.area("curtailed", _CURTAILED, columns["curtailed_kw"])
    supplied = any((area.values < 0).any() for area in areas)
    yield Plot(
        "Power",
        "kW",
        [columns.series("available", INK, "line", columns["available_kw"]), *areas],
        caption="Below zero: what is supplied on top of the available power." if supplied else "",
        height_px=250,
    )


def states(plant: Plant, columns: Columns) -> Iterator[Panel]:
    codes = {unit.name: columns[f"{unit.name}.state"] for unit in plant.units}
    yield columns.lanes("State of each unit", codes, _STATES)


def hydrogen(plant: Plant, columns: Columns) -> Iterator[Panel]:
    series = [
        columns.series("made", "#7cc9b2", "area", columns["hydrogen_kg_h"]),
        *columns.area("demand not met", RED, -columns["hydrogen_unmet_kg_h"].clip(min=0)),
        columns.series("demand", INK, "line", columns["hydrogen_demand_kg_h"]),
    ]
    yield Plot("Hydrogen", "kg/h", series)


def tank(plant: Plant, columns: Columns) -> Iterator[Panel]:
    if tank := plant.tank:
        name = f"{tank.name}.level_kg"
        yield Plot(
            f"Level of {tank.name}",
            "kg",
            [
                columns.series("level", GREEN, "level", columns[name]),
                columns.plan("planned", INK, "level", name),
            ],
            [Limit("min", tank.min_level_kg), Limit("max", tank.max_level_kg)],
        )


def water(plant: Plant, columns: Columns) -> Iterator[Panel]:
    tanks = [tank.name for tank in plant.all(WaterTank) if plant.stores[tank.name].demand_series]
    demand, unmet = (
        columns.total([f"{t}.{flow}_m3_h" for t in tanks]) for flow in ("demand", "unmet")
    )
    series = [
        columns.series("made", SKY, "area", columns["water_m3_h"].clip(min=0)),
        *columns.area("lost as brine of a later stage", GREY, columns["water_m3_h"].clip(max=0)),
        *columns.area("demand not met", RED, -unmet.clip(min=0)),
        columns.series("demand", INK, "line", demand),
    ]
    yield Plot("Water", "m³/h", series)
    for tank in plant.all(WaterTank):
        name, range_m3 = f"{tank.name}.level_m3", tank.max_level_m3 - tank.min_level_m3
        yield Plot(
            f"Level of {tank.name}",
            "m³",
            [
                columns.series("level", BLUE, "level", columns[name]),
                columns.plan("planned", INK, "level", name),
            ],
            [
                Limit("min", tank.min_level_m3),
                Limit("low", tank.min_level_m3 + tank.low_fill * range_m3),
                Limit("max", tank.max_level_m3),
            ],
            height_px=120,
        )


def storage(plant: Plant, columns: Columns) -> Iterator[Panel]:
    for store in plant.storages:
        name = f"{store.name}.soc"
        yield Plot(
            f"Charge of {store.name}",
            "%",
            [
                columns.series("charge", PURPLE, "level", 100 * columns[name]),
                columns.plan("planned", INK, "level", name, scale=100),
            ],
            [Limit("min", 100 * store.min_soc), Limit("max", 100 * store.max_soc)],
        )


def grid(plant: Plant, columns: Columns) -> Iterator[Panel]:
    if grid := plant.grid:
        name = f"{grid.name}.power_kw"
        flows = [
            columns.series("import", _IMPORT, "area", columns[name].clip(min=0)),
            columns.series("export", _EXPORT, "area", columns[name].clip(max=0)),
            columns.plan("planned", INK, "line", name),
        ]
        prices = [
            columns.series("import", _IMPORT, "line", columns["import_price_per_kwh"]),
            columns.series("export", _EXPORT, "line", columns["export_price_per_kwh"]),
        ]
        connection = f"Connection: {grid.describe()}"
        if all(len(np.unique(price.values)) == 1 for price in prices):
            fixed = " and ".join(f"{price.values[0]:.4g} for {price.label}" for price in prices)
            yield Plot("Grid", "kW", flows, caption=f"{connection} (per kWh, {fixed}).")
        else:
            yield Plot("Grid", "kW", flows, caption=f"{connection}.")
            yield Plot("Prices", "per kWh", prices, height_px=100)


def load(plant: Plant, columns: Columns) -> Iterator[Panel]:
    served_kw = columns.total(power_columns([plant.load]))
    shed = columns.area("not served", RED, -columns["load_unserved_kw"].clip(min=0))
    if shed or len(np.unique(served_kw)) > 1:
        yield Plot("Load", "kW", [*columns.area("served", _LOAD, served_kw), *shed], height_px=100)


def plan(plant: Plant, columns: Columns) -> Iterator[Panel]:
    series = []
    for label, planned_label, colours, names in (
        ("available", "forecast", (GREY, INK), ["available_kw"]),
        ("drawn by the units", "planned", (SKY, BLUE), power_columns(plant.units)),
    ):
        foreseen = columns.plan(planned_label, colours[1], "line", *names)
        # A plan counts the compressor's power as the units'.
        drawn = [*names, *(_compressors(plant) if label != "available" else ())]
        actual = columns.series(label, colours[0], "line", columns.total(drawn))
        # A plan that is made anew in every cycle comes true, and its line would tell nothing.
        if (abs(foreseen.values - actual.values) > 1e-4 * plant.unit_rating_kw).any():
            series += [actual, foreseen]
    yield Plot("The plan against what happened", "kW", series, height_px=180)


def solve_times(plant: Plant, columns: Columns) -> Iterator[Panel]:
    series = [
        columns.series(solver_name(solver).lower(), colour, "dots", columns.highest(solves))
        for (solver, solves), colour in zip(columns.trace.solves.items(), cycle(DISTINCT))
    ]
    yield Plot("Solve time", "ms", series, logarithmic=True)


PANELS: tuple[Callable[[Plant, Columns], Iterator[Panel]], ...] = (
    events,
    power,
    states,
    hydrogen,
    tank,
    water,
    storage,
    grid,
    load,
    plan,
    solve_times,
)
