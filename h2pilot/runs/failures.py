"""How often each solver failed in a run, and a warning if it kept failing."""

from collections import Counter
from itertools import groupby
from typing import Any

from firmware_runner.control.report import SHORT_TERM_PREFIX
from h2pilot.report.spells import without_numbers
from hil.trace import Event, Trace
from plant_model.short_term import SOLVER_NAME
from plant_model.units import format_time

# It keeps failing if so many fail and they are this share of all, or if so many fail in a row.
_FEW, _SHARE, _IN_A_ROW = 3, 0.05, 10

_WORDS = {
    "plans": ("plans", "the last good plan or the rules controlled the plant"),
    SOLVER_NAME: ("short-term solves", "the plan's own powers were used"),
}
_REMEDIES = {
    "infeasible": "If you have added a constraint in ocp/, see that every state can meet it.",
    "deadline": "Raise controller.solve_deadline_s, or shorten the horizon.",
    "numerical failure": "Check the plant's ratings and prices, and the scale of any edit in ocp/.",
    "bad input": "Check the input and the forecast for values that are not finite.",
}


def failures(trace: Trace) -> dict[str, Any]:
    """The summary's `failures` and `warnings`."""
    counted, warnings = {}, []
    for layer in _WORDS:
        events = [e for e in trace.events if e.kind == "fallback" and _layer_of(e) == layer]
        if not events:
            continue
        # A solver that crashed has left no solve.
        failed_s = {event.time_s for event in events}
        own = (x for name, x in trace.solves.items() if (name == SOLVER_NAME) == (layer != "plans"))
        tried_s = sorted(failed_s.union(time_s for solves in own for time_s, _ in solves))
        spells = groupby(tried_s, key=failed_s.__contains__)
        counted[layer] = count = {
            "failed": len(failed_s),
            "tried": len(tried_s),
            "most_in_a_row": max(len(list(spell)) for has_failed, spell in spells if has_failed),
            "first": format_time(min(failed_s)),
            "causes": _causes(events),
        }
        if warning := _warning(layer, count):
            warnings.append(warning)
    return {"failures": counted, "warnings": warnings}


def _layer_of(event: Event) -> str:
    return SOLVER_NAME if event.text.startswith(SHORT_TERM_PREFIX) else "plans"


def _causes(events: list[Event]) -> dict[str, int]:
    """The commonest first. Those that differ only in their numbers count as the first of them."""
    first: dict[str, str] = {}
    texts = (event.text.removeprefix(SHORT_TERM_PREFIX) for event in events)
    return dict(Counter(first.setdefault(without_numbers(x), x) for x in texts).most_common())


def _warning(layer: str, count: dict[str, Any]) -> str:
    failed, tried = count["failed"], count["tried"]
    if failed < max(min(_FEW, tried), _SHARE * tried) and count["most_in_a_row"] < _IN_A_ROW:
        return ""
    (what, instead), (cause, *others) = _WORDS[layer], count["causes"]
    remedy = _REMEDIES.get(cause.rpartition(": ")[2], "")
    return (
        f"{failed:,} of {tried:,} {what} failed, {'mostly ' * bool(others)}because {cause}. "
        f"Meanwhile {instead}, so the figures are not the strategy's own. {remedy}"
    ).rstrip()
