"""One cycle as a person wants to know it: where the power goes, what is planned, and why."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from firmware_runner.control.plan import Plan, Prospect
from firmware_runner.control.report import CycleReport
from firmware_runner.forecasting.scorecard import LEADS_H, Scorecard
from firmware_runner.records.holds import Holds
from firmware_runner.sensing.member import Member
from firmware_runner.sensing.observation import Image, Observation
from plant_model.devices.base import Device
from plant_model.devices.exchange import Exchange
from plant_model.devices.load import Load
from plant_model.network import WORKING, State
from plant_model.plant import Plant
from plant_model.quantities import quantity
from plant_model.strategies import strategy_of
from plant_model.time_zones import utc_offset_s
from plant_model.units import HOUR_S, format_duration, format_time

_WHY_UNAVAILABLE = {"lost": "it does not answer", "fault": "it reports a fault"}


class Cycle(NamedTuple):
    seen: Observation
    image: Image
    commands: Mapping[str, float]
    report: CycleReport
    members: list[Member]
    plan: Plan | None
    holds: Holds
    forecast_ends_s: Mapping[str, float]
    accounts: Mapping[str, Any] | None = None


def describe(plant: Plant, cycle: Cycle) -> dict[str, Any]:
    seen, plan = cycle.seen, cycle.plan if cycle.report.follows_plan else None
    devices = {device.name: _device(plant, device, cycle) for device in plant.devices}
    for index, member in enumerate(cycle.members):
        devices[member.unit.name] |= _unit(member, plan, index, cycle)
    for load, wanted_kw in zip(plant.loads, seen.loads_kw, strict=True):
        devices[load.name] |= _load(load, wanted_kw, cycle)
    for outlet in plant.outlets:
        devices[outlet.name] |= _outlet(outlet.name, cycle)
    _estimate_sources(plant, seen, devices)
    return {
        "time": format_time(int(seen.now.time_s)),
        "basis": cycle.report.basis,
        "why": _why(plant, cycle),
        "paused": cycle.holds.paused,
        "out_of_service": sorted(cycle.holds.out_of_service),
        "available_kw": seen.available_kw if seen.offer_is_known else None,
        "devices": list(devices.values()),
        "forecast_h": {
            name: max(ends_s - seen.now.time_s, 0.0) / HOUR_S
            for name, ends_s in cycle.forecast_ends_s.items()
        },
        "accounts": cycle.accounts,
        "utc_offset_s": utc_offset_s(plant.zone, seen.now.time_s),
        "plan": plan and _plan(plant, plan),
    }


def describe_forecasts(scorecard: Scorecard | None) -> list[dict[str, Any]]:
    """Those that have varied in the last day. A score's hours are replaced, and never changed."""
    return [
        {
            "name": name,
            "unit": quantity(name).unit,
            "leads_h": list(LEADS_H),
            "errors": score.errors,
            "hours": [[each.begins_s, each.outcome, *each.foreseen] for each in score.hours],
        }
        for name, score in (scorecard.scores.items() if scorecard else ())
        if len({each.outcome for each in score.hours}) > 1
    ]


def _why(plant: Plant, cycle: Cycle) -> str:
    report, strategy = cycle.report, plant.controller.strategy
    if cycle.plan and report.follows_plan:
        age = _roughly(cycle.seen.now.steady_s - cycle.plan.made.steady_s)
        failed = ", because the last attempt at a new one failed" * (report.basis != "plan")
        return f"Following the {strategy} plan made {age} ago{failed}."
    if report.basis == "paused":
        return "An operator has paused control, so every unit is off."
    if report.basis == "safe state":
        return f"In the safe state: {report.reason}. Control resumes by itself."
    if report.basis == "holding":
        return f"Changing nothing yet: {report.reason or 'a plan is on its way'}."
    if not strategy_of(plant).solvers:
        return f"Following the {strategy} strategy, which needs no plan."
    return f"Following simple rules, because {report.reason or 'there is no good plan'}."


def _device(plant: Plant, device: Device, cycle: Cycle) -> dict[str, Any]:
    """`drawn_kw` is negative for what supplies the bus. Without a meter, it is as commanded."""
    name, seen = device.name, cycle.seen
    measured_kw = cycle.image.get(f"{name}.power_kw")
    setpoint_kw = cycle.commands.get(f"{name}.setpoint_kw")
    shown_kw = setpoint_kw if measured_kw is None else measured_kw
    described: dict[str, Any] = {
        "name": name,
        "kind": device.KIND,
        "drawn_kw": None if shown_kw is None else device.METER_SIGN * shown_kw + 0.0,
        "is_measured": measured_kw is not None,
        "setpoint_kw": setpoint_kw,
    }
    if store := device.store():
        level = seen.levels[store.name]
        described |= {
            "fill": level / store.capacity,
            store.reading: level / store.level_per_reading,
        }
        described |= {"level": level, "level_unit": store.medium.unit}
        if (pressure_bar := cycle.image.get(f"{name}.pressure_bar")) is not None:
            described["pressure_bar"] = pressure_bar
        if store.demand:
            demand = plant.drain_per_h(store, seen.series)
            described |= {"demand": demand, "demand_unit": store.medium.rate_unit}
    if isinstance(device, Exchange):
        described["ways"] = device.WAYS
    return described


def _load(load: Load, wanted_kw: float, cycle: Cycle) -> dict[str, Any]:
    [signal], is_shed = load.signals(), cycle.commands.get(f"{load.name}.relay") == 0
    measured_kw = cycle.image.get(signal.channel)
    expected_kw = None if signal.channel in cycle.seen.missing else wanted_kw * (not is_shed)
    return {
        "drawn_kw": expected_kw if measured_kw is None else measured_kw,
        "is_measured": measured_kw is not None,
        **({"why": "shed" if is_shed else "served", "is_shed": is_shed} if load.sheddable else {}),
    }


def _outlet(name: str, cycle: Cycle) -> dict[str, Any]:
    commanded_kg_h = cycle.commands.get(f"{name}.setpoint_kg_h")
    is_closed = not cycle.seen.limits.outflows[name].most_per_h
    return {
        "flow_kg_h": cycle.image.get(f"{name}.flow_kg_h", commanded_kg_h),
        "why": "it takes nothing at present" * is_closed,
    }


def _estimate_sources(plant: Plant, seen: Observation, devices: dict[str, dict[str, Any]]) -> None:
    """Sources without a meter share what the rest of the plant leaves unexplained."""
    left_kw = max(sum(device["drawn_kw"] or 0.0 for device in devices.values()), 0.0)
    offers_kw = {
        source.name: offer_kw if f"{source.name}.available_kw" not in seen.missing else math.nan
        for source, offer_kw in zip(plant.sources, seen.offers_kw, strict=True)
    }
    unmetered_kw = sum(kw for name, kw in offers_kw.items() if not devices[name]["is_measured"])
    for name, offer_kw in offers_kw.items():
        devices[name]["available_kw"] = offer_kw
        if not devices[name]["is_measured"]:
            devices[name]["drawn_kw"] = 0.0 - offer_kw * min(left_kw / (unmetered_kw or 1.0), 1.0)


def _unit(member: Member, plan: Plan | None, index: int, cycle: Cycle) -> dict[str, Any]:
    is_lost = member.lost_s is not None
    state = "lost" if is_lost else State(int(cycle.image[f"{member.unit.name}.state"])).name.lower()
    return {
        **({"drawn_kw": member.reserved_kw} if is_lost else {}),
        "state": state,
        "mode": member.mode.name.lower(),
        "why": _why_unit(member, state, plan, index, cycle),
        "run_h": member.run_s / HOUR_S,
        **({"warmth": member.warmth} if member.unit.warm_up else {}),
    }


def _why_unit(member: Member, state: str, plan: Plan | None, index: int, cycle: Cycle) -> str:
    now, name = cycle.seen.now, member.unit.name
    if name in cycle.holds.out_of_service:
        return "an operator took it out of service"
    if not member.available:
        return _WHY_UNAVAILABLE.get(state, "maintenance")
    if cycle.report.basis in ("paused", "safe state"):
        return cycle.report.basis
    if member.mode and member.ready_s > now.steady_s:
        return f"ready in about {_roughly(member.ready_s - now.steady_s)}"
    if member.mode and state == "off":
        return f"told to be {member.mode.name.lower()}"
    if member.mode in WORKING and (warm_up := member.unit.warm_up) and member.warmth < 1:
        return f"warming up, so at most {warm_up.max_load(member.warmth):.0%} load"
    if member.must_run(now):
        return f"must run for {_roughly(member.hold_s(now))} more"
    if not member.mode and member.hold_s(now):
        return f"must rest for {_roughly(member.hold_s(now))} more"
    if not member.may_run(now):
        return "it has used up its starts for 24 h"
    if not plan or (step := plan.step_at(now.time_s)) is None:
        return ""
    for begins_s, mode in zip(plan.edges_s[step:], plan.modes[index][step:], strict=False):
        if mode is not member.mode:
            wait_s = begins_s - now.time_s
            if wait_s <= 0:
                return "the measurements differ from the plan"
            return f"planned to be {mode.name.lower()} in {_roughly(wait_s)}"
    return "planned to stay so"


def _plan(plant: Plant, plan: Plan) -> dict[str, Any]:
    units, stores = plant.units, plant.planned_stores
    later = plan.prospect or Prospect([], [], [[]] * len(units), [[]] * len(stores))
    return {
        "edges_s": plan.edges_s + later.ends_s,
        "available_kw": plan.available_kw + later.available_kw,
        "units": [
            {"name": unit.name, "power_kw": plan.power_kw[index] + later.power_kw[index]}
            for index, unit in enumerate(units)
        ],
        "stores": [
            {"name": store.name, "fill": [level / store.capacity for level in levels + after]}
            for store, levels, after in zip(stores, plan.levels, later.levels, strict=False)
        ],
    }


def _roughly(span_s: float) -> str:
    size_s = 1 if span_s < 120 else 60 if span_s < 2 * HOUR_S else HOUR_S / 2
    return format_duration(round(span_s / size_s) * size_s)
