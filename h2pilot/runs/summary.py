"""The totals of a run, under the keys that `--json` promises."""

import statistics
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from h2pilot.report.forecast_errors import forecast_errors
from h2pilot.runs.failures import failures
from hil.simulation import SimulatedPlant
from hil.trace import Trace
from plant_model.network import HYDROGEN
from plant_model.plant import Plant
from plant_model.units import HOUR_S
from plant_model.valuation import Rates, Valuation

_YEAR_H = 8766.0


def totals(simulated: SimulatedPlant, trace: Trace, rates: Rates | None = None) -> dict[str, Any]:
    plant, starts = simulated.plant, simulated.ledger.starts
    figures = _of_flows(simulated, trace) | _of_stores(simulated)
    units_kw = np.array([trace.columns[f"{unit.name}.power_kw"] for unit in plant.units])
    states = np.array([trace.columns[f"{unit.name}.state"] for unit in plant.units])
    gaps = trace.plan_gaps
    works = states == np.array([[unit.work] for unit in plant.units])
    return {
        **figures,
        **_of_money(simulated, trace, figures, rates),
        "starts": sum(starts.values()),
        "starts_of": {
            kind: sum(starts[unit.name] for unit in plant.units if kind == unit.KIND)
            for kind in dict.fromkeys(unit.KIND for unit in plant.units)
        },
        "power_travel_kw": float(abs(np.diff(units_kw))[works[:, 1:] & works[:, :-1]].sum()),
        "violations": sum(event.kind == "violation" for event in trace.events),
        "fallbacks": sum(event.kind == "fallback" for event in trace.events),
        **failures(trace),
        **({"forecast_errors": errors} if (errors := forecast_errors(plant, trace)) else {}),
        "solve_ms": {
            solver: {
                "median": statistics.median(ms for _, ms in solves),
                "max": max(ms for _, ms in solves),
            }
            for solver, solves in trace.solves.items()
        },
        **({"plan_gap": {"median": statistics.median(gaps), "max": max(gaps)}} if gaps else {}),
    }


def _of_stores(simulated: SimulatedPlant) -> dict[str, float]:
    """What the demands went without, and what is left in the hydrogen tanks."""
    plant, figures = simulated.plant, defaultdict[str, float](float)
    for name, store in plant.stores.items():
        if store.demand:
            figures[store.medium.amount_key(store.medium.name, "unmet")] += simulated.ledger.missed[
                name
            ]
        if store.medium == HYDROGEN:
            figures["tank_final_kg"] += simulated.levels[name]
    return dict(figures)


def _of_flows(simulated: SimulatedPlant, trace: Trace) -> dict[str, float]:
    plant, figures = simulated.plant, defaultdict[str, float](float)

    def total(column: str, sign: int = 0) -> float:
        """With a sign, of only the part that has it."""
        per_h = np.asarray(trace.columns[column])
        return float(((sign * per_h).clip(min=0) if sign else per_h).sum() * trace.step_s / HOUR_S)

    for medium in dict.fromkeys(m for unit in plant.units for m in unit.full_flow.made_per_h):
        for words in ((medium.name,), (medium.name, "used")):
            if medium.rate_key(*words) in trace.columns:
                figures[medium.amount_key(*words)] = total(medium.rate_key(*words))
    if "hydrogen_kg" in figures:
        lost_kg = sum(
            simulated.ledger.starts[unit.name] * unit.start_cost_kg for unit in plant.units
        )
        figures["hydrogen_net_kg"] = figures["hydrogen_kg"] - lost_kg
    figures["energy_available_kwh"] = total("available_kw")
    figures["energy_curtailed_kwh"] = total("curtailed_kw")
    for device in plant.devices:
        if device.USE:
            figures[f"energy_{device.USE}_kwh"] += total(f"{device.name}.power_kw", +1)
    for unit in (unit for unit in plant.units if unit.backs_up):
        figures["energy_generated_kwh"] += total(f"{unit.name}.power_kw", -1)
    if plant.loads:
        figures["load_unserved_kwh"] = total("load_unserved_kw")
    for store in plant.bus_stores:
        figures["energy_stored_kwh"] += simulated.levels[store.name] - store.initial
    for firm in plant.exchanges[len(plant.bus_stores) :]:
        for way, sign in zip(firm.WAYS[::-1], (-firm.METER_SIGN, firm.METER_SIGN), strict=True):
            figures[f"{firm.KIND}_{way}_kwh"] += total(f"{firm.name}.power_kw", sign)
    return dict(figures)


def _of_money(
    simulated: SimulatedPlant, trace: Trace, figures: Mapping[str, float], rates: Rates | None
) -> dict[str, Any]:
    """`cost` is only what changes hands. `full_cost` is the whole ledger."""
    plant, ledger, money = simulated.plant, simulated.ledger, dict[str, Any]()
    paid = sum(ledger.payments.values())
    if any(device.cost for device in plant.devices) or plant.finance.other_cost_per_year:
        money |= _levelised(plant, figures, paid, len(trace) * trace.step_s / HOUR_S)
    value_per_kg = plant.controller.hydrogen_value_per_kg
    is_sold = value_per_kg is not None and "tank_final_kg" not in figures and not plant.outlets
    if is_sold or not plant.is_island or plant.has_running_costs or plant.contracts:
        money["cost"] = paid - is_sold * (value_per_kg or 0.0) * figures.get("hydrogen_kg", 0.0)
    parts = ledger.cost_parts(plant, Valuation(plant, trace.columns).at(rates), simulated.levels)
    return money | {"full_cost": sum(parts.values(), 0.0), "cost_parts": parts}


def _levelised(
    plant: Plant, figures: Mapping[str, float], running_cost: float, span_h: float
) -> dict[str, float]:
    """Of the plant's product, as if every year were like the run."""
    finance, product = plant.finance, plant.product
    per_year = finance.other_cost_per_year + sum(
        each.cost.per_year(each, finance.discount_rate) for each in plant.devices if each.cost
    )
    spent = per_year * span_h / _YEAR_H + running_cost
    made = figures.get(product.amount_key(product.name), 0.0)
    return {product.amount_key("levelised_cost_per"): spent / made} if made > 0 else {}
