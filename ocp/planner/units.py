"""A group of identical units in one step: how many are in each mode, their load, and switching."""

import casadi as ca

from ocp.mixed import column
from ocp.planner.model import Curve, Group
from ocp.planner.step import Step
from ocp.planner.warmth import add_warmth
from plant_model.network import Number

# Keeps a group's mean load defined while none of it runs.
_SOFTENING = 1e-3

# Each kWh of a least run that is cut short costs this share of a blackout: more than any energy,
# but less than a store's limits or its demand.
_EARLY_STOP = 0.05


def add_group(step: Step, group: Group, room_kw: Number) -> None:
    """`room_kw` is the most that the rest of the plant could give it."""
    model, told, name = step.model, step.told, group.name
    (off, *modes), others_kw = group.curves, step.power_kw
    available = sum(told.available[unit] for unit in group.members)
    before, counts, load = [], [], 0.0
    for index, curve in enumerate(modes, 1):
        own = group.mode_name(index)
        at_present = sum(model.mode[unit] == index for unit in group.members)
        least_kw = curve.rates_at(curve.mode.min_load)[1]
        fitting = ca.if_else(least_kw > 0, ca.floor(room_kw / least_kw + 1e-9), available)
        before.append(step.remember(f"{own}.before", at_present))
        most = ca.fmax(ca.fmin(available, fitting), 0)
        counts.append(step.whole(step.control(f"{own}.count", 0, most, unused=at_present)))
        step.hand_on(before[-1], counts[-1])
        load += _add_mode(step, own, curve, counts[-1], len(group.members))
    on = sum(counts)
    step.add_rates((len(group.members) - on) * off.rates_at(0.0))
    step.group_kw[group.name] = step.power_kw - others_kw
    step.loads[id(off)] = 0.0, off.rates_at(0.0)[1]
    if len(modes) > 1:
        step.require(f"{name}.available", -ca.inf, on, ca.if_else(available, available, ca.inf))
    starts = _add_switching(step, group, before, counts)
    _add_least_run(step, group, on)
    if group.device.warm_up:
        working = sum(n for n, curve in zip(counts, modes, strict=True) if curve.is_working)
        add_warmth(step, group, working, on, load)
    if group.device.max_starts_per_day is not None:
        started = step.remember(f"{name}.started", 0.0)
        step.hand_on(started, started + starts)
        allowed = sum(told.max_starts[unit] for unit in group.members)
        step.require(f"{name}.starts", -ca.inf, started + starts, allowed + 1e-6)


def _add_mode(step: Step, name: str, curve: Curve, count: ca.SX, size: int) -> Number:
    """Its units share their load evenly, so together they give count × curve(load / count).

    That is as convex as the curve. With the count relaxed, it is a unit that runs for a part of the
    step, and so promises no efficiency that the unit does not have. Returns the sum of the loads.
    """
    least, span = curve.mode.min_load, curve.mode.max_load - curve.mode.min_load
    at_least, knots = curve.rates_at(least), curve.knots
    more_load, beyond = 0.0, 0 * at_least
    if knots:
        # Each share moves a part of the count from the least load to a knot.
        shares = step.shares(f"{name}.share", count, len(knots), ca.if_else(span > 0, ca.inf, 0))
        for share, knot in zip(shares, knots, strict=True):
            more_load += share * (knot - least)
            beyond += share * (curve.rates_at(knot) - at_least)
    if knots and not curve.mode.corners:
        softened = count + _SOFTENING * (1 - count / size)
        curved = softened * (curve.rates_at(least + more_load / softened) - at_least)
        beyond = column((curved if bent else beyond)[i] for i, bent in enumerate(curve.bends))
    step.add_rates(count * at_least + beyond)
    running = ca.fmax(count, 0.5)
    step.loads[id(curve)] = least + more_load / running, at_least[1] + beyond[1] / running
    return count * least + more_load


def _add_switching(step: Step, group: Group, before: list[ca.SX], counts: list[ca.SX]) -> Number:
    """Counts the units that move into each mode. The stops follow. Returns the starts."""
    modes, size = range(len(group.curves)), len(group.members)
    moves = {
        (old, new): step.control(f"{group.name}.move{old}{new}", 0, size)
        for old in modes
        for new in modes[1:]
        if old != new
    }
    for mode, was, count in zip(modes[1:], before, counts, strict=True):
        net = sum(((new == mode) - (old == mode)) * move for (old, new), move in moves.items())
        moves[mode, 0] = was + net - count
        step.require(f"{group.name}.move{mode}0", 0, moves[mode, 0])
    step.cost += sum(group.switching[old][new] * move for (old, new), move in moves.items())
    return sum(move for (old, _), move in moves.items() if old == 0)


def _add_least_run(step: Step, group: Group, on: Number) -> None:
    """One that began before the plan. It is soft, since it gives way when the power fails."""
    model, told = step.model, step.told
    held = sum(told.available[u] * (model.hold_h[u] > told.begins_h + 1e-9) for u in group.members)
    released = step.control(f"{group.name}.released", 0, ca.if_else(held, ca.inf, 0))
    step.require(f"{group.name}.held", ca.if_else(held, held, -ca.inf), on + released)
    work = group.curves[1]
    full_kw = ca.fabs(work.rates_at(work.mode.max_load)[1])
    step.cost += _EARLY_STOP * model.terms.shed_price_per_kwh * full_kw * told.step_h * released
