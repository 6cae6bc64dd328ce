"""The headline figures: one table of names, units and formats for the terminal and the page."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

_SIGNIFICANT_DIGITS = 4
_MAX_DECIMALS = 4


class Figure(NamedTuple):
    key: str
    name: str
    unit: str = ""
    is_count: bool = False
    is_trouble: bool = False
    """Whether anything but zero should catch the eye."""


GROUPS = {
    "Hydrogen": (
        Figure("hydrogen_kg", "Hydrogen made", "kg"),
        Figure("hydrogen_net_kg", "Net of start costs", "kg"),
        Figure("levelised_cost_per_kg", "Levelised cost", "per kg"),
        Figure("hydrogen_unmet_kg", "Demand not met", "kg", is_trouble=True),
        Figure("tank_final_kg", "Final tank level", "kg"),
    ),
    "Water": (
        Figure("water_m3", "Water made", "m³"),
        Figure("levelised_cost_per_m3", "Levelised cost", "per m³"),
        Figure("water_unmet_m3", "Water not served", "m³", is_trouble=True),
    ),
    "Energy": (
        Figure("energy_available_kwh", "Energy available", "kWh"),
        Figure("energy_electrolysis_kwh", "Used for electrolysis", "kWh"),
        Figure("energy_compression_kwh", "Used for compression", "kWh"),
        Figure("energy_water_kwh", "Used for water", "kWh"),
        Figure("energy_curtailed_kwh", "Curtailed", "kWh"),
        Figure("energy_stored_kwh", "Change in storage", "kWh"),
        Figure("load_unserved_kwh", "Load not served", "kWh", is_trouble=True),
    ),
    "Grid and cost": (
        Figure("cost", "Net cost"),
        Figure("grid_import_kwh", "Grid import", "kWh"),
        Figure("grid_export_kwh", "Grid export", "kWh"),
    ),
    "Wear": (
        Figure("starts", "Starts", is_count=True),
        Figure("power_travel_kw", "Power travel", "kW"),
    ),
    "Control": (
        Figure("violations", "Violations", is_count=True, is_trouble=True),
        Figure("fallbacks", "Fallbacks", is_count=True, is_trouble=True),
    ),
}


def figure_for(key: str) -> Figure:
    """Any number of a summary; `starts_of.<kind>` is the starts of one kind of unit."""
    if key.startswith("starts_of."):
        return Figure(key, f"Starts of {key.partition('.')[2].replace('_', ' ')}", is_count=True)
    listed = (figure for figures in GROUPS.values() for figure in figures if figure.key == key)
    return next(listed, Figure(key, key))


class Cell(NamedTuple):
    text: str
    alarming: bool = False


class Row(NamedTuple):
    name: str
    unit: str
    cells: list[Cell]
    """One for each run."""


def figure_rows(summaries: Sequence[Mapping[str, Any]]) -> dict[str, list[Row]]:
    """By group, the figures that any of the summaries has."""
    groups = {
        group: [
            figure_row(figure, [summary.get(figure.key) for summary in summaries])
            for figure in figures
            if any(summary.get(figure.key) is not None for summary in summaries)
        ]
        for group, figures in GROUPS.items()
    }
    groups["Control"].extend(_solve_rows([each.get("solve_ms") or {} for each in summaries]))
    return {group: rows for group, rows in groups.items() if rows}


def _solve_rows(timings: Sequence[Mapping[str, Mapping[str, float]]]) -> Iterator[Row]:
    for solver in dict.fromkeys(solver for timing in timings for solver in timing):
        for key, word in (("median", "median"), ("max", "longest")):
            figure = Figure(key, f"{solver_name(solver)} solve, {word}", "ms")
            yield figure_row(
                figure, [timing.get(solver, {}).get(key) for timing in timings], digits=2
            )


def solver_name(solver: str) -> str:
    return solver.replace("_", "-").capitalize()


def figure_row(
    figure: Figure, values: Sequence[float | None], digits: int = _SIGNIFICANT_DIGITS
) -> Row:
    """All of a row's values get the same decimals, so that they compare at a glance."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    largest = max(sizes, default=0.0)
    decimals = 0
    if not figure.is_count and round(largest, _MAX_DECIMALS):
        decimals = min(max(digits - 1 - math.floor(math.log10(largest)), 0), _MAX_DECIMALS)
    cells = [
        Cell("–")
        if value is None or not math.isfinite(value)
        else Cell(f"{value:z,.{decimals}f}", figure.is_trouble and round(value, decimals) > 0)
        for value in values
    ]
    return Row(figure.name, figure.unit, cells)
