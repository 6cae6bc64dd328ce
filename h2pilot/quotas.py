"""Quotas that cannot be met, even with every source at its rating."""

from collections.abc import Iterator
from itertools import permutations

from plant_model.contracts.quota import Quota
from plant_model.devices.offtake import Offtake
from plant_model.timetable import MONDAY_S
from plant_model.units import DAY_S, HOUR_S

_SLACK = 1.001
_LOOKED_AT_S = {"window": 7 * DAY_S, "day": 7 * DAY_S, "week": 7 * DAY_S}


def open_hours(outlet: Offtake, quota: Quota) -> Iterator[tuple[tuple[float, float], float]]:
    """Each period of a usual week or year in which it is open, and for how long."""
    calendar = outlet.calendars[quota.period]
    first_s = calendar(MONDAY_S)[1]
    time_s, until_s = first_s, first_s + _LOOKED_AT_S.get(quota.period, 365 * DAY_S)
    while time_s < until_s:
        span_s = calendar(time_s)
        if open_s := outlet.hours.open_s(*span_s):
            yield span_s, open_s / HOUR_S
        time_s = span_s[1]


def least_per_h(outlet: Offtake) -> float:
    """What its most demanding quota takes, in the mean."""

    def of(quota: Quota) -> float:
        spans_s = [span_s for span_s, _ in open_hours(outlet, quota)]
        whole_s = _LOOKED_AT_S.get(quota.period, spans_s[-1][1] - spans_s[0][0])
        return quota.min_kg * len(spans_s) * HOUR_S / whole_s

    return max(map(of, outlet.quota), default=0.0)


def out_of_reach(outlet: Offtake, inflow_kg_h: float, held_kg: float) -> Iterator[str]:
    """`inflow_kg_h` is the most that can reach its tank, which holds `held_kg`."""
    for quota in outlet.quota:
        wanted = f"{outlet.name} is due {quota.min_kg:,.6g} kg a {quota.period}"
        open_h = min(open_h for _, open_h in open_hours(outlet, quota))
        is_sudden = quota.period == "window" or not held_kg  # else the tank's own check tells
        if quota.min_kg > _SLACK * (most_kg := outlet.max_flow_kg_h * open_h):
            yield (
                f"{wanted}, and at most {most_kg:,.6g} can flow in its {open_h:g} h at "
                f"{outlet.max_flow_kg_h:,.5g} kg/h."
            )
        elif is_sudden and quota.min_kg > _SLACK * (most_kg := held_kg + inflow_kg_h * open_h):
            yield f"{wanted}, and at most {most_kg:,.6g} can be held and made in {open_h:g} h."
    for due, capped in permutations(outlet.quota, 2):
        if conflict := _conflict(outlet, due, capped):
            yield conflict


def _conflict(outlet: Offtake, due: Quota, capped: Quota) -> str:
    """Whether the periods of one fill those of the other with more than that allows, or less."""
    dues, caps = ([span for span, _ in open_hours(outlet, each)] for each in (due, capped))
    hours, calendars = outlet.hours, outlet.calendars

    def touched(span: tuple[float, float], quota: Quota) -> Iterator[tuple[float, float]]:
        """Of each of the quota's periods within a span: its open time there, and in all."""
        time_s = span[0]
        while time_s < span[1]:
            begin_s, end_s = calendars[quota.period](time_s)
            if within_s := hours.open_s(time_s, min(end_s, span[1])):
                yield within_s, hours.open_s(begin_s, end_s)
            time_s = end_s

    least = f"{outlet.name} is due {due.min_kg:,.6g} kg a {due.period}"
    most = f"{capped.max_kg:,.6g} kg a {capped.period}"
    allowed_kg = min(capped.max_kg * len([*touched(span, capped)]) for span in dues)
    if due.min_kg > _SLACK * allowed_kg:
        return f"{least}, but at most {most} allows only {allowed_kg:,.6g}."
    needed_kg = max(due.min_kg * sum(a == b for a, b in touched(span, due)) for span in caps)
    if needed_kg > _SLACK * capped.max_kg:
        return f"{least}, which makes {needed_kg:,.6g}, but it takes at most {most}."
    return ""
