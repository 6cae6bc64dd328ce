"""Plausible runs of any size for the report's tests, made without the controller."""

from dataclasses import replace

import numpy as np

from h2pilot.report import Run
from hil.trace import Trace
from plant_model.plantfile import read_plant

START_S = 1_451_606_400.0  # 2016-01-01T00:00Z
STORES_AND_GRID = {
    "battery": {"battery": {"capacity_kwh": 200, "rated_power_kw": 50}},
    "tank": {"tank": {"min_level_kg": 10, "max_level_kg": 90, "hydrogen_demand_g_min": 40}},
    "load": {"house": {"load_kw": 20}},
    "grid": {"grid": {"max_import_kw": 60, "max_export_kw": 40, "import_price_per_kwh": 0.2}},
}


def made_up_run(rows=48, step_s=3600.0, units=3, *, everything=False, events=(), label="economic"):
    unit = {
        "count": units,
        "rated_power_kw": 100,
        "min_load": 0.2,
        "specific_energy_base_kwh_nm3": 3.5,
        "specific_energy_slope_kwh_nm3": 0.9,
    }
    tables = {"source": {"wind": {"rated_power_kw": 130 * units}}, "electrolyzer": {"stack": unit}}
    plant = read_plant(
        {"format": 1, "name": "Test", **tables, **(STORES_AND_GRID if everything else {})}
    )
    noise = np.random.default_rng(len(label)).normal(size=rows)
    phase = np.arange(rows) / max(rows / 200, 7)
    weather = (0.5 + 0.3 * np.sin(phase) + 0.3 * np.sin(phase / 3.7) + 0.01 * noise).clip(0, 1)
    left_kw = 130 * units * weather
    columns = {"available_kw": left_kw}
    for each in plant.units:
        power_kw = np.where(left_kw > 20, left_kw.clip(max=100), 0)
        columns |= {f"{each.name}.power_kw": power_kw, f"{each.name}.state": 1.0 * (power_kw > 0)}
        left_kw = left_kw - power_kw
    columns |= {"curtailed_kw": left_kw, "hydrogen_kg_h": (columns["available_kw"] - left_kw) / 50}
    planned = {"available_kw": np.roll(columns["available_kw"], 1)}
    if everything:
        columns |= {
            "battery.power_kw": 30 * np.cos(phase),
            "battery.soc": 0.5 + 0.3 * np.sin(phase),
            "house.power_kw": 20.0 - (shed_kw := 5.0 * (weather < weather.mean())),
            "load_unserved_kw": shed_kw,
            "grid.power_kw": 20 + 30 * np.cos(phase),
            "tank.level_kg": 50 + 30 * np.sin(phase / 2),
            "hydrogen_demand_kg_h": np.full(rows, 2.4),
            "hydrogen_unmet_kg_h": 1.0 * (weather < 0.1),
            "import_price_per_kwh": 0.1 + 0.15 * np.sin(phase).round(),
            "export_price_per_kwh": np.full(rows, 0.05),
        }
        planned["tank.level_kg"] = columns["tank.level_kg"] + 4 * np.sin(phase)
    solves = [(START_S + row * step_s, 0.2 * np.exp(noise[row] / 3)) for row in range(0, rows, 2)]
    summary = {
        "strategy": label,
        "forecast": "persistence",
        "backend": "casadi",
        "mode": "simulate",
        "input": "weather.csv",
        "synthetic": False,
        "notes": [],
        "hydrogen_kg": float(columns["hydrogen_kg_h"].sum() * step_s / 3600),
        "energy_available_kwh": float(columns["available_kw"].sum() * step_s / 3600),
        "starts": 1234,
        "violations": sum(event.kind == "violation" for event in events),
        "fallbacks": sum(event.kind == "fallback" for event in events),
        "solve_ms": {"planner": {"median": 0.2012, "max": 12.3}},
    }
    trace = Trace(START_S, step_s, columns, planned, {"planner": solves}, events)
    return Run(plant, trace, summary, label)


def renamed(run, name):
    """The run with one text as its label, input, note, plant's name and first unit's name."""
    old = run.plant.units[0].name
    devices = tuple(replace(d, name=name) if d.name == old else d for d in run.plant.devices)
    plant = replace(
        run.plant, name=name, devices=devices, table_of={**run.plant.table_of, name: name}
    )
    columns = {key.replace(old, name): values for key, values in run.trace.columns.items()}
    summary = {**run.summary, "input": name, "notes": [name]}
    return Run(plant, replace(run.trace, columns=columns), summary, name)
