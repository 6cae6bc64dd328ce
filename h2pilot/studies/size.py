"""Proposes a plant's sizes from a weather record, and confirms them in closed loop."""

import copy
import math
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from h2pilot.inputs import Inputs
from h2pilot.report import Run
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, Setup, set_up
from h2pilot.studies.proportions import producers, with_battery, with_producers_scaled
from hil.loop import Timing
from plant_model.devices.grid import Grid
from plant_model.devices.storage import Battery
from plant_model.devices.tank import Tank
from plant_model.devices.unit import Unit
from plant_model.devices.water import WaterTank
from plant_model.errors import InputError
from plant_model.network import State
from plant_model.plant import Plant
from plant_model.plantfile import read_plant
from plant_model.schema import SettingError
from plant_model.series import Series
from plant_model.units import HOUR_S, format_duration

FULL_LOAD = 0.99
"""Each producer counts as at full load from this share of its rating."""

_MOST_TRIALS = 6
# Producers below this share of the sources' rating would be no plant for those sources.
_SMALLEST = 0.01
_VAST_KG = 1e9


@dataclass(frozen=True)
class Proposal:
    run: Run
    """Of the proposed plant, on the record."""
    full_load_share: float
    autonomy_h: float

    @property
    def plant(self) -> Plant:
        return self.run.plant


def propose(
    plant: Plant,
    options: RunOptions,
    share: float,
    autonomy_h: float,
    run: Callable[[Setup], Run] = simulate,
) -> Proposal:
    """Raises `InputError`, with the reason, if the request cannot be met."""
    if not producers(plant):
        cause = "has neither an electrolyzer nor a line whose water leaves the plant"
        remedy = "Its demands set its output, so try sizes with `h2pilot sweep`."
        raise InputError(cause, remedy=remedy, key=plant.name)
    if not plant.sources:
        cause = "has no wind, wave, pv or other source, and `size` fits a plant to its sources"
        remedy = "Try sizes with `h2pilot sweep`, such as --vary on a rated_power_kw."
        raise InputError(cause, remedy=remedy, key=plant.name)
    setup = set_up(plant, options)
    record_h = setup.timing.steps * setup.timing.step_s / HOUR_S
    if autonomy_h > record_h:
        cause = f"is longer than the {format_duration(record_h * HOUR_S)} of the record"
        raise InputError(cause, remedy="Ask for less, or give a longer record.", key="--autonomy")
    surplus_kw, load_kw = _surplus_and_peak_load_kw(setup)
    least_kw = _SMALLEST * plant.source_rating_kw
    budget_kw = _exceeded_kw(surplus_kw, share)
    if budget_kw <= least_kw:
        most = math.floor(1000 * np.mean(surplus_kw > least_kw)) / 1000
        cause = (
            f"{share:.1%} cannot be met: the sources have more than {_SMALLEST:.0%} of their "
            f"rating to spare for only {most:.1%} of {setup.inputs.label}"
        )
        raise InputError(cause, remedy="Ask for less, or add sources.", key="--full-load-share")

    aimed, best = share, 0.0
    for _ in range(_MOST_TRIALS):
        sized = _sized(plant, budget_kw, load_kw, autonomy_h)
        trial = run(replace(setup, plant=sized))
        if trial.summary["violations"]:
            first = next(event.text for event in trial.trace.events if event.kind == "violation")
            raise InputError(f"the proposal broke a limit in closed loop: {first}", key=plant.name)
        reached = float(_at_full_load(trial).mean())
        if reached >= share:
            return Proposal(trial, reached, _confirmed_autonomy_h(sized, load_kw, autonomy_h))
        # Charging, start-ups and the strategy's caution take their part: aim that much higher.
        best, aimed = max(best, reached), aimed + 1.2 * (share - reached) + 0.005
        budget_kw = float(np.clip(_exceeded_kw(surplus_kw, aimed), budget_kw / 2, 0.97 * budget_kw))
        if budget_kw <= least_kw:
            break
    cause = (
        f"{share:.1%} cannot be met: under `{plant.controller.strategy}` the best of the sizes "
        f"tried, down to {sized.unit_intake_kw:,.4g} kW, reached {best:.1%}"
    )
    remedy = "Ask for less, try another --strategy, or check that no full tank stops the units."
    raise InputError(cause, remedy=remedy, key="--full-load-share")


def _surplus_and_peak_load_kw(setup: Setup) -> tuple[NDArray[np.float64], float]:
    """What the sources offer beyond the load in each row. A gap in the record offers nothing."""
    plant, timing = setup.plant, setup.timing
    end_s = timing.start_s + (timing.steps - 1) * timing.step_s
    columns = plant.with_available_power(setup.inputs.series.between(timing.start_s, end_s)).columns
    offer_kw, load_kw = np.nan_to_num(columns["available_kw"]), np.zeros(1)
    for load in plant.loads:
        own_kw = columns.get(plant.series_of[load.name][0], [load.load_kw or 0.0])
        load_kw = load_kw + np.nan_to_num(own_kw)
    return offer_kw - load_kw, float(load_kw.max())


def _exceeded_kw(surplus_kw: NDArray[np.float64], share: float) -> float:
    return float(np.quantile(surplus_kw, max(1 - share, 0.0), method="lower"))


def _sized(plant: Plant, budget_kw: float, load_kw: float, autonomy_h: float) -> Plant:
    """A plant that draws the budget with every unit at full load."""
    try:
        factor = 0.999 * min(budget_kw / plant.unit_intake_kw, 1.0)
        for _ in range(4):  # the water supply need not grow in proportion
            sized = with_producers_scaled(plant, factor, autonomy_h)
            factor *= 0.999 * budget_kw / sized.unit_intake_kw
        if not autonomy_h:
            return sized
        return with_battery(sized, sized.unit_intake_kw + load_kw, autonomy_h)
    except SettingError as error:
        key = ".".join(map(str, error.path))
        cause = f"at {budget_kw:,.4g} kW the plant makes no sense: {key} {error.cause}"
        raise InputError(cause, remedy=error.remedy, key=plant.name) from None


def _at_full_load(run: Run) -> NDArray[np.bool_]:
    each = [
        np.asarray(run.trace.columns[f"{unit.name}.power_kw"])
        >= FULL_LOAD * unit.alone.full_power_kw
        for unit in producers(run.plant)
    ]
    return np.asarray(np.all(each, axis=0))


def _confirmed_autonomy_h(plant: Plant, load_kw: float, wanted_h: float) -> float:
    if not wanted_h:
        return 0.0
    # Once with every unit running, and then with each tank's supply out of service in turn.
    supplies = [
        [plant.units[index].name for index, _, per_h in plant.unit_flows[tank.name] if per_h > 0]
        for tank in plant.all(WaterTank)
    ]
    lasted_h = min(blackout_h(plant, load_kw, 2 * wanted_h, out) for out in [[], *supplies])
    if lasted_h < wanted_h - 1e-9:
        cause = f"cannot be met: without power, full load lasted only {lasted_h:.3g} h"
        remedy = "Check the tanks' marks and the stores' limits, or give --autonomy 0."
        raise InputError(cause, remedy=remedy, key="--autonomy")
    return lasted_h


def _vast(tank: Tank) -> dict[str, float]:
    """The keys of a half-full tank that never fills or empties, at the same pressures."""
    sizes = {
        "min_level_kg": tank.min_level_kg,
        "max_level_kg": tank.max_level_kg,
        "initial_level_kg": (tank.min_level_kg + tank.max_level_kg) / 2,
        **({"volume_m3": tank.volume_m3} if tank.volume_m3 else {}),
    }
    return {key: size * _VAST_KG / tank.max_level_kg for key, size in sizes.items()}


def blackout_h(
    plant: Plant, load_kw: float, longest_h: float, stopped: Sequence[str] = ()
) -> float:
    """For how long the producers hold full load once the sources fail, and some units stop.

    The battery begins full, and each water tank at its low mark. A ladder of one stage runs the
    test, since the plant's own strategy would shed load to last longer. A blackout finds the
    units warm and at work, so here they take no time to get there.
    """
    document = copy.deepcopy(dict(plant.document))
    ever = {"start": "1970-01-01T00:00Z", "end": "2970-01-01T00:00Z"}
    document["maintenance"] = [{"device": name, **ever} for name in stopped]
    document.setdefault("controller", {})["strategy"] = "ladder"
    names = [unit.name for unit in plant.units if unit.work is State.PRODUCING]
    document["ladder"] = {"stages": [names], "enter_dod": [0.999], "leave_dod": [1.0]}
    for device in plant.devices:
        table = document.get(device.KIND, {}).get(plant.table_of[device.name], {})
        if isinstance(device, Unit):
            for key in ("startup_s", "startup_power_kw", "warm_up", "ramp_kw_s"):
                table.pop(key, None)
        elif isinstance(device, Battery):
            table["initial_soc"] = device.max_soc
        elif isinstance(device, WaterTank):
            range_m3 = device.max_level_m3 - device.min_level_m3
            table["initial_level_m3"] = device.min_level_m3 + device.low_fill * range_m3
        elif isinstance(device, Tank):  # whether the hydrogen finds a buyer is not on trial
            table |= _vast(device)
            for key in ("min_pressure_bar", "max_pressure_bar", "reserve_kg"):
                table.pop(key, None)
        elif isinstance(device, Grid):
            table["max_import_kw"] = 0.0
    step_s = plant.controller.simulation_cycle_s
    steps = math.ceil(longest_h * HOUR_S / step_s) + 1
    columns = {"available_kw": array("d", [0.0])}
    for load in plant.loads:
        columns[plant.series_of[load.name][0]] = array("d", [load_kw / len(plant.loads)])
    calm = Inputs(Series(0.0, steps * step_s, columns), "no power")
    timing = Timing(0.0, steps, step_s, step_s)
    trial = simulate(Setup(read_plant(document), RunOptions(), calm, timing, None, []))
    return float(_at_full_load(trial).sum() * step_s / HOUR_S)
