"""Holds an input against the plant: what is lacking, and what does not fit."""

from collections.abc import Collection

import numpy as np

from h2pilot.inputs.reading import Reading
from plant.devices.wind import Wind
from plant.errors import InputError
from plant.plant import Plant

_STEADY_VALUE = {
    "load_kw": "set load_kw in the load's table",
    "hydrogen_demand_g_min": "set hydrogen_demand_g_min in the tank's table",
    "price_per_kwh": "set market_price = false in the grid's table",
}


def needed_series(plant: Plant) -> list[str]:
    """Those without a default, with the sources' weather in place of their offer if it can be."""
    needed = [name for name, default in plant.series_defaults.items() if default is None]
    if plant.sources and all(source.WEATHER for source in plant.sources):
        weather = dict.fromkeys(name for source in plant.sources for name in source.WEATHER)
        return [*weather, *(name for name in needed if name != "available_kw")]
    return needed


def check_complete(plant: Plant, given: Collection[str]) -> None:
    lacking = [
        name
        for name in needed_series(plant)
        if name not in given and (name in _STEADY_VALUE or "available_kw" not in given)
    ]
    if lacking:
        others = [
            _STEADY_VALUE.get(name, "give available_kw")
            for name in lacking
            if name != "available_kw"
        ]
        remedy = ", or ".join(
            [
                "Add an --input that has it",
                "map a column in [input.columns]",
                *dict.fromkeys(others),
            ]
        )
        cause = f"the plant needs {' and '.join(lacking)}, and the input gives {', '.join(given)}"
        raise InputError(cause, remedy=f"{remedy}.")


def fit_to_plant(reading: Reading, plant: Plant) -> None:
    """Brings the wind to the plant's height of measurement, and notes what looks wrong."""
    wind, turbines = reading.columns.get("wind_speed_m_s"), plant.all(Wind)
    if (
        wind
        and turbines
        and reading.wind_height_m not in (None, 0, turbines[0].measurement_height_m)
    ):
        assert reading.wind_height_m
        height_m = turbines[0].measurement_height_m
        wind.values = wind.values * (height_m / reading.wind_height_m) ** turbines[0].shear_exponent
        reading.notes.append(
            f"wind at {reading.wind_height_m:g} m is scaled to the plant's "
            f"measurement_height_m of {height_m:g}"
        )
    if (offer := reading.columns.get("available_kw")) and plant.sources:
        peak_kw = np.fmax.reduce(offer.values, initial=0.0)
        if peak_kw and not 0.002 < peak_kw / plant.source_rating_kw < 1.5:
            reading.notes.append(
                f"available_kw peaks at {peak_kw:,.6g}, and the sources are rated at "
                f"{plant.source_rating_kw:,.6g} kW; check the unit"
            )
