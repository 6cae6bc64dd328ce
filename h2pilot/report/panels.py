"""The panels of one run. They follow from what the plant's devices can do, whatever their kind."""

from collections.abc import Callable, Iterator, Sequence
from itertools import cycle

import numpy as np

from firmware_runner.forecasting.scorecard import LEADS_H, foreseen_key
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
from h2pilot.report.forecast_errors import forecast_errors
from plant_model.books import Books
from plant_model.devices.base import Device
from plant_model.network import ELECTRICITY, HYDROGEN, WATER, Medium, State, Store
from plant_model.plant import Plant
from plant_model.quantities import quantity

_IMPORT, _EXPORT, _LOAD, _CURTAILED = "#6f63a5", ORANGE, "#a39a8b", "#f5dfa6"
_UNIT_BLUES = ("#0b5a8f", "#4a9fd4", "#a5d3ef", "#27406b", "#7f9fd1", "#c6d3ee")
_SUPPLY_GREENS = (GREEN, "#7a5230", "#8fd0b5", "#c49a6c")
_BUYER_COLOURS = (BLUE, PURPLE, ORANGE, SKY)
_LOAD_GREYS = (_LOAD, "#d3ccbf", "#756d60")
_MEDIA = {HYDROGEN: ("#7cc9b2", GREEN), WATER: (SKY, BLUE), ELECTRICITY: ("#e3b5d0", PURPLE)}
"""The colours of a flow and of a level."""
_OTHER_MEDIUM = ("#f0c27b", ORANGE)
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


def power_columns(devices: Sequence[Device]) -> list[str]:
    return [f"{device.name}.power_kw" for device in devices]


def _overheads(plant: Plant) -> list[Device]:
    return [device for device in plant.devices if device.overheads_kwh]


def media_of(plant: Plant) -> list[Medium]:
    """What its units make, use up, or put into stores."""
    made = (medium for unit in plant.units for medium in unit.full_flow.made_per_h)
    return list(dict.fromkeys([*made, *(plant.stores[name].medium for name in plant.unit_flows)]))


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
    areas, blues, greens = [], cycle(_UNIT_BLUES), cycle(_SUPPLY_GREENS)
    for load, grey in zip(plant.loads, cycle(_LOAD_GREYS)):
        name = load.name if plant.loads[1:] else "load"
        areas += columns.area(name, grey, columns[f"{load.name}.power_kw"])
    for name, units in _unit_groups(plant).items():
        drawn_kw = columns.total(power_columns(units))
        areas += columns.area(name, next(blues), drawn_kw.clip(min=0))
        if (drawn_kw < 0).any():
            areas += columns.area(f"{name} generating", next(greens), drawn_kw.clip(max=0))
    for use in dict.fromkeys(device.USE for device in _overheads(plant)):
        users = [device for device in _overheads(plant) if use == device.USE]
        areas += columns.area(use, "#7cc9b2", columns.total(power_columns(users)))
    stores = len(plant.bus_stores)
    for alike, colours in (
        (plant.exchanges[:stores], _MEDIA[ELECTRICITY][::-1]),
        (plant.exchanges[stores:], (_EXPORT, _IMPORT)),
    ):
        if alike:
            drawn_kw = alike[0].METER_SIGN * columns.total(power_columns(alike))
            areas += columns.area(alike[0].WAYS[0], colours[0], drawn_kw.clip(min=0))
            areas += columns.area(alike[0].WAYS[1], colours[1], drawn_kw.clip(max=0))
    areas += columns.area("curtailed", _CURTAILED, columns["curtailed_kw"])
    supplied = any((area.values < 0).any() for area in areas)
    available = columns.series("available", INK, "line", columns["available_kw"])
    beyond = " on top of the available power" if plant.sources else ""
    yield Plot(
        "Power",
        "kW",
        [available, *areas] if plant.sources or not areas else areas,
        caption=f"Below zero: what is supplied{beyond}." if supplied else "",
        height_px=250,
    )


def states(plant: Plant, columns: Columns) -> Iterator[Panel]:
    codes = {unit.name: columns[f"{unit.name}.state"] for unit in plant.units}
    yield columns.lanes("State of each unit", codes, _STATES)


def flows(plant: Plant, columns: Columns) -> Iterator[Panel]:
    for medium in media_of(plant):
        made, used, demand, unmet = (
            columns[medium.rate_key(medium.name, *what)]
            for what in ((), ("used",), ("demand",), ("unmet",))
        )
        colour, _ = _MEDIA.get(medium, _OTHER_MEDIUM)
        outlets = zip(plant.outlets if medium == HYDROGEN else (), cycle(_BUYER_COLOURS))
        flows = (
            (x.name, own, -columns[f"{x.name}.flow_kg_h"]) for x, own in outlets if x.from_tank
        )
        delivered = [
            area for name, own, kg_h in flows for area in columns.area(f"to {name}", own, kg_h)
        ]
        series = [
            columns.series("made", colour, "area", made.clip(min=0)),
            *columns.area("lost in a later stage", GREY, made.clip(max=0)),
            *columns.area("used", GREY, -used if np.isfinite(made).any() else used),
            *columns.area("demand not met", RED, -unmet.clip(min=0)),
            *delivered,
            *[columns.series("demand", INK, "line", demand)] * bool((demand > 0).any()),
        ]
        yield Plot(medium.name.capitalize(), medium.rate_unit, series)


def _gauge(store: Store) -> tuple[str, str, float]:
    """What people read a store by: its name, its unit, and how much a unit of level makes."""
    if store.medium == ELECTRICITY:
        return "Charge", "%", 100 / store.capacity
    if store.reading == "temperature_c":
        return "Temperature", "°C", 1 / store.level_per_reading
    return "Level", store.medium.unit, 1.0


def levels(plant: Plant, columns: Columns) -> Iterator[Panel]:
    """Electrical storage comes last."""
    for store in (*map(plant.stores.__getitem__, plant.unit_flows), *plant.bus_stores):
        title, unit, per_level = _gauge(store)
        scale, (_, colour) = (
            per_level * store.level_per_reading,
            _MEDIA.get(store.medium, _OTHER_MEDIUM),
        )
        marks = {"min": store.minimum, "max": store.maximum}
        if store.reserve:
            marks["reserve"] = store.minimum + store.reserve
        elif any(
            store.name in plant.units[i].full_flow.inflow_per_h
            for i in plant.feeders
            if plant.units[i].is_on_off
        ):
            marks["low"] = store.minimum + store.marks.low * store.span
        yield Plot(
            f"{title} of {store.name}",
            unit,
            [
                columns.series(title.lower(), colour, "level", scale * columns[store.channel]),
                columns.plan("planned", INK, "level", store.channel, scale=scale),
            ],
            [Limit(name, per_level * level) for name, level in marks.items()],
        )


def warmth(plant: Plant, columns: Columns) -> Iterator[Panel]:
    series = [
        columns.series(
            unit.name, colour, "level", 100 * unit.warm_up.max_load(columns[f"{unit.name}.warmth"])
        )
        for unit, colour in zip(plant.units, cycle(DISTINCT))
        if unit.warm_up
    ]
    yield Plot("Greatest load, as warm as each unit is", "%", series, height_px=100)


def connections(plant: Plant, columns: Columns) -> Iterator[Panel]:
    for firm in plant.exchanges[len(plant.bus_stores) :]:
        (absorbs, supplies), title = firm.WAYS, firm.KIND.capitalize()
        supplied_kw = -firm.METER_SIGN * columns[f"{firm.name}.power_kw"]
        powers = [
            columns.series(supplies, _IMPORT, "area", supplied_kw.clip(min=0)),
            columns.series(absorbs, _EXPORT, "area", supplied_kw.clip(max=0)),
        ]
        prices = [
            columns.series(way, colour, "line", columns[f"{way}_price_per_kwh"])
            for way, colour in ((supplies, _IMPORT), (absorbs, _EXPORT))
        ]
        if not firm.limits_kw[1]:  # it takes nothing
            powers, prices = powers[:1], prices[:1]
        connection = f"Connection: {firm.describe()}"
        if all(len(np.unique(price.values)) == 1 for price in prices):
            fixed = " and ".join(f"{price.values[0]:.4g} for {price.label}" for price in prices)
            yield Plot(title, "kW", powers, caption=f"{connection} (per kWh, {fixed}).")
        else:
            yield Plot(title, "kW", powers, caption=f"{connection}.")
            yield Plot("Prices", "per kWh", prices, height_px=100)


def accounts(plant: Plant, columns: Columns) -> Iterator[Panel]:
    """Each standing, against the bounds of a whole period."""
    books = Books(plant)
    for time_s in (0.0, columns.trace.start_s):  # books that began long ago count periods whole
        books.turn(time_s)
    for contract, each in books.standings():
        bounds = {"least": each.least, "most": each.most}
        yield Plot(
            f"{contract.name}: {each.title}",
            each.unit,
            [
                columns.series(
                    each.key.rpartition("_")[0],
                    BLUE,
                    "level",
                    columns[f"{contract.name}.{each.key}"],
                )
            ],
            [Limit(name, bound) for name, bound in bounds.items() if bound is not None],
            height_px=100,
        )


def loads(plant: Plant, columns: Columns) -> Iterator[Panel]:
    for load in plant.loads:
        served_kw = columns[f"{load.name}.power_kw"]
        missed = columns.area("not served", RED, -columns[f"{load.name}.unserved_kw"].clip(min=0))
        if missed or len(np.unique(served_kw)) > 1:
            title = f"Load of {load.name}" if plant.loads[1:] else "Load"
            yield Plot(
                title, "kW", [*columns.area("served", _LOAD, served_kw), *missed], height_px=100
            )


def plan(plant: Plant, columns: Columns) -> Iterator[Panel]:
    series = []
    for label, planned_label, colours, names in (
        ("available", "forecast", (GREY, INK), ["available_kw"]),
        ("of the units", "planned", (SKY, BLUE), power_columns(plant.units)),
    ):
        foreseen = columns.plan(planned_label, colours[1], "line", *names)
        # A plan counts their overheads as the units' own power.
        drawn = [*names, *(power_columns(_overheads(plant)) if label != "available" else ())]
        actual = columns.series(label, colours[0], "line", columns.total(drawn))
        # A plan that is made anew in every cycle comes true, and its line would tell nothing.
        if (abs(foreseen.values - actual.values) > 1e-4 * plant.unit_rating_kw).any():
            series += [actual, foreseen]
    yield Plot("The plan against what happened", "kW", series, height_px=180)


def forecasts(plant: Plant, columns: Columns) -> Iterator[Panel]:
    for name, errors in forecast_errors(plant, columns.trace).items():
        unit = quantity(name).unit
        series = [columns.series("happened", GREY, "line", columns.planned[foreseen_key(name, 0)])]
        for lead_h, colour in zip(LEADS_H[1:], (BLUE, ORANGE), strict=True):
            series.append(
                columns.plan(f"{lead_h} h before", colour, "line", foreseen_key(name, lead_h))
            )
        by_lead = ", ".join(
            f"{float(f'{error:.3g}'):,g} at {lead[:-1]} h" for lead, error in errors.items()
        )
        caption = f"Mean error of an hour, in {unit}: {by_lead}."
        yield Plot(f"Forecast of {name}", unit, series, caption=caption, height_px=120)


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
    flows,
    levels,
    warmth,
    connections,
    accounts,
    loads,
    plan,
    forecasts,
    solve_times,
)
