"""What `compare` sets side by side: the strategies of one plant, or several plant files."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

from h2pilot.plants import open_plant
from h2pilot.runs.setup import RunOptions, Setup, rates_of, set_up
from plant_model.plant import Plant
from plant_model.strategies import strategies_for


def contenders(
    plants: Sequence[str], strategies: str | None, overrides: Sequence[str]
) -> dict[str, Plant]:
    """By label. `strategies` is a list with commas."""
    if len(plants) > 1 and not strategies:
        return {plant: open_plant(plant, overrides) for plant in plants}
    fitting = (
        strategies.split(",") if strategies else strategies_for(open_plant(plants[0], overrides))
    )
    return {
        f"{plant}: {name}" if len(plants) > 1 else name: open_plant(
            plant, [*overrides, f"controller.strategy={json.dumps(name)}"]
        )
        for plant in plants
        for name in map(str.strip, fitting)
    }


def set_up_alike(plants: Mapping[str, Plant], options: RunOptions) -> dict[str, Setup]:
    """Synthetic input and a ledger's defaults follow a plant, so all get those of the first.

    For the ledger, that is the first which says what hydrogen is worth, if any does.
    """
    inputs, setups = None, {}
    for label, plant in plants.items():
        setup = setups[label] = set_up(plant, options, inputs)
        if setup.inputs.synthetic:
            duration_s = setup.timing.steps * setup.timing.step_s
            inputs, options = setup.inputs, replace(options, duration_s=duration_s)
    first = min(setups.values(), key=lambda x: x.plant.controller.hydrogen_value_per_kg is None)
    rates = rates_of(first)
    return {label: replace(setup, rates=rates) for label, setup in setups.items()}
