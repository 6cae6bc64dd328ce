"""What each planning strategy charges a unit for running and for switching."""

from collections.abc import Callable
from typing import NamedTuple

from plant_model.devices.hydrogen_unit import HydrogenUnit
from plant_model.devices.unit import Unit, hydrogen_kg_h
from plant_model.network import Flow, Number, State
from plant_model.planning import Terms
from plant_model.units import HOUR_S, HYDROGEN_KG_PER_NM3

# Resuming from standby costs this share of a start, or a plan could flit in and out of it.
_RESUMING = 0.02


class Objective(NamedTuple):
    running_per_h: Callable[[Unit, State, Flow, Terms], Number]
    switching: Callable[[Unit, State, State, Terms], Number]


def _hydrogen_earned(unit: Unit, state: State, flow: Flow, terms: Terms) -> Number:
    return -terms.hydrogen_value_per_kg * hydrogen_kg_h(flow)


def _cost_of_starting(unit: Unit, before: State, after: State, terms: Terms) -> Number:
    """A reversible cell that changes direction pays as if it had stopped and started."""
    starts = before is State.OFF or {before, after} == {State.PRODUCING, State.GENERATING}
    share = 1.0 if starts else _RESUMING if before is State.STANDBY and after else 0.0
    waiting_kwh = unit.startup_power_kw * unit.startup_s / HOUR_S if before is State.OFF else 0.0
    price = unit.start_price(terms.hydrogen_value_per_kg)
    return share * price + terms.energy_value_per_kwh * waiting_kwh


def _squared_shortfall(unit: Unit, state: State, flow: Flow, terms: Terms) -> Number:
    """Equation 30 of Serna's thesis, without its linearisation."""
    assert isinstance(unit, HydrogenUnit)
    shortfall_nm3_h = unit.tracking_target_nm3_h - hydrogen_kg_h(flow) / HYDROGEN_KG_PER_NM3
    idle = 0.0 if state is State.PRODUCING else unit.tracking_off_weight
    return unit.tracking_weight * shortfall_nm3_h**2 + idle


def _switch_weight(unit: Unit, before: State, after: State, terms: Terms) -> Number:
    assert isinstance(unit, HydrogenUnit)
    return unit.tracking_switch_weight if State.OFF in (before, after) else 0.0


ECONOMIC = Objective(_hydrogen_earned, _cost_of_starting)
TRACKING = Objective(_squared_shortfall, _switch_weight)
