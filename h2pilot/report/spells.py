"""Events as people want them listed: one line for something that went on for many cycles."""

import re
from dataclasses import dataclass

from h2pilot.report.run import Run

_NUMBER = re.compile(r"(?<![\w-])-?\d[\d,.]*(?:e[-+]?\d+)?")


@dataclass
class Spell:
    kind: str
    text: str
    """That of its first event."""
    first_s: float
    last_s: float
    count: int = 1


def spells(run: Run) -> list[Spell]:
    """Joins the events of consecutive cycles that differ only in their numbers."""
    found: list[Spell] = []
    latest: dict[tuple[str, str], Spell] = {}
    for event in sorted(run.trace.events, key=lambda event: event.time_s):
        subject = (event.kind, without_numbers(event.text))
        spell = latest.get(subject)
        if spell and 0 < event.time_s - spell.last_s < 1.5 * run.cycle_s:
            spell.last_s = event.time_s
            spell.count += 1
        else:
            latest[subject] = Spell(event.kind, event.text, event.time_s, event.time_s)
            found.append(latest[subject])
    return found


def without_numbers(text: str) -> str:
    return _NUMBER.sub("", text)


def most_serious(found: list[Spell], count: int) -> list[Spell]:
    """In order of time. Violations get a place first, then fallbacks."""
    ranked = sorted(found, key=lambda spell: (spell.kind != "violation", spell.kind != "fallback"))
    return sorted(ranked[:count], key=lambda spell: spell.first_s)
