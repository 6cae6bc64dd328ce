"""Holds an input against the plant: what is lacking, and what does not fit."""

from collections.abc import Collection, Iterator

import numpy as np

from h2pilot.inputs.reading import Floats, Reading, usual_step_s
from plant_model.devices.pv import Pv
from plant_model.devices.wave import Wave
from plant_model.devices.wind import Wind
from plant_model.errors import InputError, suggest
from plant_model.plant import Plant
from plant_model.quantities import key_of
from plant_model.site import Site

_STEADY_VALUE = {
    "load_kw": "set load_kw in the load's table",
    "hydrogen_demand_g_min": "set hydrogen_demand_g_min in the tank's table",
    "price_per_kwh": "set market_price = false in the grid's table",
    "export_price_per_kwh": "set separate_export_price = false in the grid's table",
    "generation_kw": "remove the ppa's table",
}
_TO_USE = {
    "load_kw": "load",
    "hydrogen_demand_g_min": "tank",
    "price_per_kwh": "grid with market_price = true",
}
_MOST_STRAYS = 3


def needed_series(plant: Plant) -> list[str]:
    """Those without a default, with the sources' weather in place of their offer if it can be."""
    needed = [name for name, default in plant.series_defaults.items() if default is None]
    if plant.sources and all(source.WEATHER for source in plant.sources):
        weather = dict.fromkeys(name for source in plant.sources for name in source.WEATHER)
        return [*weather, *(name for name in needed if name != "available_kw")]
    return needed


def check_complete(plant: Plant, given: Collection[str]) -> None:
    unknown = [
        source
        for source in plant.sources
        if not {"available_kw", f"{source.name}.available_kw"} & {*given}
        and not (source.WEATHER and {*source.WEATHER} <= {*given})
    ]
    needed = [name for name in needed_series(plant) if name not in given]
    lacking = [name for name in needed if name in plant.signals or unknown]
    if lacking:
        others = [
            _STEADY_VALUE.get(key_of(name), "give available_kw")
            for name in lacking
            if name != "available_kw"
        ]
        ways = ["Add an --input that has it", "map a column in [input.columns]", *others]
        cause = f"gives {', '.join(given)}, but the plant needs {' and '.join(lacking)}"
        raise InputError(cause, remedy=f"{', or '.join(dict.fromkeys(ways))}.")


def notes_on_unused(plant: Plant, given: Collection[str], by: str = "input") -> Iterator[str]:
    for name in (name for name in _TO_USE if name in given and name not in plant.signals):
        if own := [series for series, each in plant.signals.items() if each.key == name]:
            yield f"The {by}'s {name} is not used. Say whose it is: {' or '.join(own)}."
        else:
            yield f"The {by}'s {name} is not used, as the plant has no {_TO_USE[name]}."


def fit_to_plant(reading: Reading, plant: Plant) -> None:
    """Brings the wind to the plant's height of measurement, and notes what looks wrong."""
    _name_as_the_plant_does(reading, plant)
    wind, turbines = reading.columns.get("wind_speed_m_s"), plant.all(Wind)
    if wind and turbines and (from_m := reading.wind_height_m):
        to_m = turbines[0].measurement_height_m
        wind.values = wind.values * turbines[0].shear(from_m, to_m)
        if from_m != to_m:
            note = f"wind at {from_m:g} m is scaled to the plant's measurement_height_m of {to_m:g}"
            reading.notes.append(note)
    if reading.has_energy_period and (converters := plant.all(Wave)):
        period = reading.columns["wave_period_s"]
        period.values = period.values / converters[0].energy_period_ratio
    reading.notes += [*_unlikely_offers(reading, plant), *_stray_columns(reading, plant)]
    if (irradiance := reading.columns.get("irradiance_w_m2")) and plant.position:
        if reading.in_plane and any(pv.tilt_deg is not None for pv in plant.all(Pv)):
            cause = "has irradiance on a tilted plane, and the PV's tilt_deg needs horizontal"
            raise InputError(cause, remedy="Download horizontal irradiance, or remove tilt_deg.")
        if (share := _share_by_night(reading.times_s, irradiance.values, plant.position)) > 0.01:
            reading.notes.append(
                f"{share:.0%} of its sunshine falls in the night at [site]; "
                "check the location and input.time_zone"
            )


def _unlikely_offers(reading: Reading, plant: Plant) -> Iterator[str]:
    ratings = [("available_kw", "the sources are", plant.source_rating_kw)]
    ratings += [(f"{s.name}.available_kw", f"{s.name} is", s.rated_power_kw) for s in plant.sources]
    for name, whose, rating_kw in ratings:
        if (offer := reading.columns.get(name)) and rating_kw:
            peak_kw = np.fmax.reduce(offer.values, initial=0.0)
            if peak_kw and not 0.002 < peak_kw / rating_kw < 1.5:
                yield (
                    f"{name} peaks at {peak_kw:,.6g}, and {whose} rated at "
                    f"{rating_kw:,.6g} kW; check the unit"
                )


def _stray_columns(reading: Reading, plant: Plant) -> list[str]:
    """Notes on the columns that bear a device's name, and yet are no series of it."""
    # Only a trace or a history has the units' states, and most of its columns are results.
    if any(key_of(header) == "state" for header in reading.ignored):
        return []
    own = [heading for heading in plant.series_by_heading if "." in heading]
    lacking = [name for name in own if plant.series_by_heading[name] not in reading.columns]
    notes = []
    for header in reading.ignored:
        spelled = header.lower().removeprefix("'")
        devices = [
            name
            for name, table in plant.table_of.items()
            if spelled.startswith((f"{name.lower()}.", f"{table.lower()}."))
        ]
        if devices and not any(f"'{header}'" in note for note in reading.notes):
            meant = [name for name in lacking if name.rpartition(".")[0] in devices]
            meant += [name for name in lacking if key_of(name) == key_of(spelled)]
            hint = f"; it may be meant as {' or '.join([*dict.fromkeys(meant)][:3])}"
            notes.append(f"the column '{header}' is not used{hint if meant else ''}")
    if notes[_MOST_STRAYS + 1 :]:
        notes[_MOST_STRAYS:] = [f"nor are {len(notes) - _MOST_STRAYS} more columns of devices"]
    return notes


def _name_as_the_plant_does(reading: Reading, plant: Plant) -> None:
    """Where a file has one series under two names, as a history does, the plant's own wins."""
    known, columns = plant.series_by_heading, reading.columns
    for name in columns.keys() - known.keys():
        cause = "is the series of no device in the plant"
        raise InputError(cause, remedy=suggest(name, known), key=f"input.columns.{name}")
    reading.columns = {
        known[name]: column
        for name, column in columns.items()
        if known[name] == name or known[name] not in columns
    }


def _share_by_night(times_s: Floats, irradiance_w_m2: Floats, site: Site) -> float:
    lit = np.flatnonzero((irradiance_w_m2 > 20) & (irradiance_w_m2 < 1500))
    sample = lit[:: len(lit) // 2000 + 1]
    middles_s = times_s[sample] + (usual_step_s(times_s) / 2 if len(times_s) > 1 else 0)
    dark = np.array([site.sun(time_s).up < -0.05 for time_s in middles_s.tolist()], bool)
    return float(irradiance_w_m2[sample][dark].sum() / max(1.0, irradiance_w_m2[sample].sum()))
