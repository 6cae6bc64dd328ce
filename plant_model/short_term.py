"""What the short-term controller is told about a plant, and which plants it suits.

The laptop states the problem with symbols in these places, and the board fills them with numbers.
Powers are shares of the units' total rating, times are in steps, and energies are their product.
"""

from typing import NamedTuple

from plant_model.network import Number
from plant_model.plant import Plant
from plant_model.strategies import strategy_of

SOLVER_NAME = "short_term"


class BusTerms(NamedTuple):
    budget: Number
    """What the units, the storage and curtailment must draw together. C reads it from here."""
    available: Number
    curtailment_weight: Number
    terminal_steps: Number


class UnitTerms(NamedTuple):
    on: Number
    """The last command: 1 or 0."""
    drawing: Number
    """1 if it drew `power` in the last step, and 0 if it was off or starting up."""
    power: Number
    wait_steps: Number
    """What is left of its start-up."""
    hold_steps: Number
    """For how much longer it must stay on, or off."""
    starts_left: Number
    planned_on: Number
    planned_power: Number
    least: Number
    most: Number
    ramp: Number
    startup_steps: Number
    min_on_steps: Number
    min_off_steps: Number
    power_weight: Number
    ripple_weight: Number
    start_cost: Number
    stop_cost: Number
    early_stop_cost: Number
    """A least run time gives way to a lack of power, so it has a price and is not a limit."""
    off_plan_cost: Number
    """For each step in which the command is not the plan's."""


class StorageTerms(NamedTuple):
    power: Number
    excess: Number
    """The energy that it holds beyond its reference."""
    planned_power: Number
    planned_gain: Number
    """What the reference rises by in a step."""
    least: Number
    """The powers that it could hold to the end of the horizon: at most zero, and at least zero."""
    most: Number
    efficiency: Number
    power_weight: Number
    ripple_weight: Number
    charge_weight: Number
    loss_weight: Number


def suits_short_term(plant: Plant, cycle_s: float) -> bool:
    """A grid takes up gusts by itself, and fuel cells and relays follow the loads."""
    settings = plant.controller.short_term
    return (
        settings.enabled
        and cycle_s <= settings.max_cycle_s
        and SOLVER_NAME in strategy_of(plant).solvers
        and (plant.is_island and not plant.contracts)
        and bool(plant.exchanges)
        and not any(unit.backs_up for unit in plant.units)
        and not any(load.sheddable for load in plant.loads)
    )
