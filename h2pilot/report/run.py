"""A finished run, and the words that introduce it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any

from hil.trace import Trace
from plant_model.plant import Plant
from plant_model.time_zones import utc_offset_s
from plant_model.units import format_duration, format_time

_MODES = {"simulate": "simulated in memory", "hil": "simulated over Modbus"}


@dataclass(frozen=True)
class Run:
    plant: Plant
    trace: Trace
    summary: dict[str, Any]
    """What `--json` prints."""
    label: str
    """What tells it from the other runs of a comparison."""

    @property
    def end_s(self) -> float:
        return self.trace.start_s + len(self.trace) * self.trace.step_s

    @property
    def cycle_s(self) -> float:
        """The controller's cycle, which may span several steps of the trace."""
        return float(self.summary.get("cycle_s", self.trace.step_s))

    def settings(self) -> dict[str, str]:
        """How it was run, by heading."""
        summary, trace = self.summary, self.trace
        source = summary.get("input", "")
        if summary.get("synthetic") and "synthetic" not in source.lower():
            source = f"{source} (synthetic weather)" if source else "synthetic weather"
        settings = {
            "Plant": self.plant.name,
            "Strategy": summary.get("strategy"),
            "Forecast": summary.get("forecast"),
            "Back end": summary.get("backend"),
            "Run": _MODES.get(summary.get("mode", "")),
            "Input": source,
            "From": clock(trace.start_s, self.plant.zone),
            "Duration": format_duration(self.end_s - trace.start_s),
            "Cycle": format_duration(self.cycle_s),
        }
        return {heading: str(text) for heading, text in settings.items() if text}


def clock(time_s: float, zone: tzinfo) -> str:
    """A time for people to read, with seconds only if it has any."""
    local = format_time(time_s + utc_offset_s(zone, time_s)).replace("T", " ").removesuffix("Z")
    return re.sub(r"(:\d\d):00$", r"\1", local) + f" {datetime.fromtimestamp(time_s, zone):%Z}"


def shared_settings(runs: Sequence[Run]) -> dict[str, str]:
    first, *others = (run.settings() for run in runs)
    return {key: text for key, text in first.items() if all(o.get(key) == text for o in others)}


def input_notes(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(note for run in runs for note in run.summary.get("notes", ())))


def warnings_of(summaries: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """From summaries by label. Of several runs, each warning names its own."""
    return [
        f"{label}: {warning}" if len(summaries) > 1 else warning
        for label, summary in summaries.items()
        for warning in summary.get("warnings", ())
    ]


def by_label(runs: Sequence[Run]) -> dict[str, dict[str, Any]]:
    labels = distinct(run.label for run in runs)
    return {label: run.summary for label, run in zip(labels, runs, strict=True)}


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with a number after each that repeats another in any letter case."""
    taken: dict[str, str] = {}
    for name in names:
        candidate, number = name, 1
        while candidate.casefold() in taken:
            number += 1
            candidate = f"{name}-{number}"
        taken[candidate.casefold()] = candidate
    return list(taken.values())
