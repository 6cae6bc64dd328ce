"""What each planning strategy charges a unit for running and for switching."""

from collections.abc import Callable
from typing import NamedTuple

from plant_model.devices.base import Flow, Number, State
from plant_model.devices.unit import Unit, hydrogen_kg_h
from plant_model.planning import Terms
from plant_model.units import HYDROGEN_KG_PER_NM3

# Resuming from standby costs this share of a start, or a plan could flit in and out of it.
_RESUMING = 0.02


class Objective(NamedTuple):
    running_per_h: Callable[[Unit, State, Flow, Terms], Number]
    switching: Callable[[Unit, State, State, Terms], Number]


def _hydrogen_earned(unit: Unit, state: State, flow: Flow, terms: Terms) -> Number:
    return -terms.hydrogen_value_per_kg * hydrogen_kg_h(flow)


def _hydrogen_lost_to_start(unit: Unit, before: State, after: State, terms: Terms) -> Number:
    """A reversible cell that changes direction pays as if it had stopped and started."""
    starts = before is State.OFF or {before, after} == {State.PRODUCING, State.GENERATING}
    share = 1.0 if starts else _RESUMING if before is State.STANDBY and after else 0.0
    return share * terms.hydrogen_value_per_kg * unit.start_cost_kg


def _squared_shortfall(unit: Unit, state: State, flow: Flow, terms: Terms) -> Number:
    """Equation 30 of Serna's thesis, without its linearisation."""
    shortfall_nm3_h = unit.tracking_target_nm3_h - hydrogen_kg_h(flow) / HYDROGEN_KG_PER_NM3
    idle = 0.0 if state is State.PRODUCING else unit.tracking_off_weight
    return unit.tracking_weight * shortfall_nm3_h**2 + idle


def _switch_weight(unit: Unit, before: State, after: State, terms: Terms) -> Number:
    return unit.tracking_switch_weight if State.OFF in (before, after) else 0.0


OBJECTIVES = {
    "economic": Objective(_hydrogen_earned, _hydrogen_lost_to_start),
    "tracking": Objective(_squared_shortfall, _switch_weight),
}
