"""The totals of a run, under the keys that `--json` promises."""

import statistics
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.simulation import SimulatedPlant
from hil.trace import Trace
from plant_model.devices.base import HYDROGEN, Device, State
from plant_model.devices.compressor import Compressor
from plant_model.devices.unit import HydrogenUnit
from plant_model.devices.water import Pump
from plant_model.plant import Plant
from plant_model.units import HOUR_S

_YEAR_H = 8766.0
_ENERGY_USES: dict[str, type[Device]] = {
    "energy_electrolysis_kwh": HydrogenUnit,
    "energy_compression_kwh": Compressor,
    "energy_water_kwh": Pump,
}


def totals(simulated: SimulatedPlant, trace: Trace) -> dict[str, Any]:
    plant, step_h = simulated.plant, trace.step_s / HOUR_S
    column = {name: np.asarray(values) for name, values in trace.columns.items()}

    def total(rate_per_h: NDArray[np.float64]) -> float:
        return float(rate_per_h.sum() * step_h)

    units_kw = np.array([column[f"{unit.name}.power_kw"] for unit in plant.units])
    producing = np.array([column[f"{unit.name}.state"] == State.PRODUCING for unit in plant.units])

    def drawn_kwh(kind: type[Device]) -> float:
        return sum(total(column[f"{each.name}.power_kw"].clip(min=0)) for each in plant.all(kind))

    figures: dict[str, Any] = {}
    hydrogen_kg = total(column["hydrogen_kg_h"]) if plant.hydrogen_units else 0.0
    if plant.hydrogen_units:
        start_costs_kg = sum(each.starts * each.unit.start_cost_kg for each in simulated.units)
        figures = {"hydrogen_kg": hydrogen_kg, "hydrogen_net_kg": hydrogen_kg - start_costs_kg}
    if "water_m3_h" in column:
        figures["water_m3"] = total(column["water_m3_h"])
    if unmet := [total(values) for name, values in column.items() if name.endswith(".unmet_m3_h")]:
        figures["water_unmet_m3"] = sum(unmet)
    figures["energy_available_kwh"] = total(column["available_kw"])
    figures |= {key: drawn_kwh(kind) for key, kind in _ENERGY_USES.items() if plant.all(kind)}
    figures["energy_curtailed_kwh"] = total(column["curtailed_kw"])
    if any(State.GENERATING in unit.mode for unit in plant.units):
        figures["energy_generated_kwh"] = total((-units_kw).clip(min=0))
    if plant.tank:
        figures["hydrogen_unmet_kg"] = total(column["hydrogen_unmet_kg_h"])
        figures["tank_final_kg"] = simulated.levels[HYDROGEN]
    if plant.load:
        figures["load_unserved_kwh"] = total(column["load_unserved_kw"])
    if plant.storages:
        figures["energy_stored_kwh"] = sum(
            simulated.levels[each.name] - each.store().initial for each in simulated.plant.storages
        )

    payments = [
        storage.wear_cost_per_kwh * total((-column[f"{storage.name}.power_kw"]).clip(min=0))
        for storage in plant.storages
        if storage.wear_cost_per_kwh
    ]
    if plant.grid:
        grid_kw = column[f"{plant.grid.name}.power_kw"]
        bought_kw, sold_kw = grid_kw.clip(min=0), (-grid_kw).clip(min=0)
        figures["grid_import_kwh"], figures["grid_export_kwh"] = total(bought_kw), total(sold_kw)
        payments.append(total(bought_kw * column["import_price_per_kwh"]))
        payments.append(-total(sold_kw * column["export_price_per_kwh"]))
    if any(device.cost for device in plant.devices) or plant.finance.other_cost_per_year:
        figures |= _levelised(plant, figures, sum(payments), len(trace) * step_h)
    if plant.controller.hydrogen_value_per_kg is not None and not plant.tank:
        payments.append(-plant.controller.hydrogen_value_per_kg * hydrogen_kg)
    if payments:
        figures["cost"] = sum(payments)

    return figures | {
        "starts": sum(each.starts for each in simulated.units),
        "starts_of": {
            kind: sum(each.starts for each in simulated.units if kind == each.unit.KIND)
            for kind in dict.fromkeys(unit.KIND for unit in plant.units)
        },
        "power_travel_kw": float(
            abs(np.diff(units_kw))[producing[:, 1:] & producing[:, :-1]].sum()
        ),
        "violations": sum(event.kind == "violation" for event in trace.events),
        "fallbacks": sum(event.kind == "fallback" for event in trace.events),
        "solve_ms": {
            solver: {
                "median": statistics.median(ms for _, ms in solves),
                "max": max(ms for _, ms in solves),
            }
            for solver, solves in trace.solves.items()
        },
    }


def _levelised(
    plant: Plant, figures: dict[str, Any], running_cost: float, span_h: float
) -> dict[str, float]:
    """As if every year were like the run. It is of hydrogen, or else of water."""
    finance = plant.finance
    per_year = finance.other_cost_per_year + sum(
        each.cost.per_year(each, finance.discount_rate) for each in plant.devices if each.cost
    )
    product, unit = ("hydrogen_kg", "kg") if "hydrogen_kg" in figures else ("water_m3", "m3")
    spent, made = per_year * span_h / _YEAR_H + running_cost, figures.get(product, 0.0)
    return {f"levelised_cost_per_{unit}": spent / made} if made > 0 else {}
