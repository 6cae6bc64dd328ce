"""The plans that a simulated run of `contract` asks for, and each of them as a MILP."""

import numpy as np

from benchmarks.peers.contract_plan import Buyer, Posed, Stock, Tally, plan_milp
from benchmarks.peers.network_units import read_units
from firmware_runner.board.solving import InlineSolver
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up
from ocp.planner.ending import _LAYERS
from ocp.planner.problem import FRICTION
from ocp.planner.step import _TIE_PER_H
from plant_model.planning import StoreTerms, Terms, most_steps, planned_devices


def posed_in_a_run(plant, input_paths=(), duration_s=None):
    """The planner's inputs for every plan, with a perfect forecast."""
    posed = []

    class Recording(InlineSolver):
        def submit(self, inputs, deadline_s):
            posed.append(inputs)
            super().submit(inputs, deadline_s)

    options = RunOptions(input_paths, "perfect", duration_s=duration_s)
    simulate(set_up(plant, options), solver=Recording)
    return posed


def _conditions(plant, inputs, steps):
    """By owner and key."""
    names = [(each.name, key) for each in planned_devices(plant) for key in each.CONDITIONS]
    names += [(each.name, key) for each in plant.contracts for key in each.told]
    columns = np.reshape(inputs["conditions"], (most_steps(plant), len(names)))[:steps].T
    return dict(zip(names, columns, strict=True))


def as_milp(document, plant, inputs):
    whole, steps = inputs["steps"][0], sum(inputs["steps"])
    step_h, told = np.array(inputs["step_h"][:steps]), _conditions(plant, inputs, steps)
    terms, store = Terms(*inputs["terms"]), StoreTerms(*inputs["stores"])
    value_per_kg, [(grid_name, grid)] = terms.hydrogen_value_per_kg, document["grid"].items()
    [unit] = read_units(document, list(document["tank"]), value_per_kg, has_offtake=True)

    def tally(owner, period):
        return Tally(*(told[owner, f"{period}.{key}"] for key in Tally._fields))

    hurry_per_h = store.holding_worth_per_h + _TIE_PER_H * value_per_kg
    worth_per_kg = value_per_kg + hurry_per_h * (np.cumsum(step_h) - step_h / 2)
    buyers = [
        Buyer(
            told[name, "open_share"] * keys["max_flow_kg_h"],
            worth_per_kg - keys["price_per_kg"],
            [tally(name, quota["period"]) for quota in keys["quota"]],
        )
        for name, keys in document["offtake"].items()
    ]
    fills = (np.arange(_LAYERS) + 0.5) / _LAYERS
    stock = Stock(
        store.level - store.floor,
        store.ceiling - store.floor,
        store.breach_price,
        store.holding_worth_per_h,
        store.end_price_empty + fills * (store.end_price_full - store.end_price_empty),
    )
    friction_per_kwh = FRICTION * terms.energy_value_per_kwh
    return plan_milp(
        Posed(
            step_h=step_h,
            whole_steps=whole,
            available_kw=np.array(inputs["supply_kw"][:steps]),
            unit=unit,
            running=sum(inputs["mode"]),
            value_per_kg=value_per_kg,
            max_import_kw=grid["max_import_kw"],
            max_export_kw=grid["max_export_kw"],
            import_price_per_kwh=told[grid_name, "import_price_per_kwh"] + friction_per_kwh,
            export_price_per_kwh=told[grid_name, "export_price_per_kwh"],
            stock=stock,
            buyers=buyers,
            must_match=told["matching", "counts"],
            matching=tally("matching", "balance"),
        )
    )
