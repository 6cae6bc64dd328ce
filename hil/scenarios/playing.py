"""Plays a scenario, and judges each expectation at each cycle."""

import time
from pathlib import Path

from hil.modbus.faults import FAULTS
from hil.over_modbus import RunnerFailedError
from hil.scenarios.reading import BUSIEST_UNIT, Expectation, Scenario, roles_in
from hil.scenarios.results import Result
from hil.scenarios.stage import Moment, Stage, steady_input, steady_levels
from plant_model.errors import InputError, suggest
from plant_model.modbus.point import STATE_NAMES
from plant_model.plant import Plant
from plant_model.schema import SettingError, inside
from plant_model.series import Series

_IN_CONTROL = ("plan", "last good plan", "rules", "holding")
# Each silence takes a timeout of real time. Without any, a busy computer must not fake one.
_TIMEOUT_WITH_SILENCES_S, _TIMEOUT_S = 0.5, 10.0


def play(
    scenario: Scenario, plant: Plant, bundle: Path, transport: str, series: Series | None = None
) -> Result:
    """Without a series, the weather is fair and steady."""
    result = Result(scenario.name, scenario.title, scenario.unfit)
    if scenario.unfit:
        return result
    levels = steady_levels(plant) if series is None else {}
    series = steady_input(plant) if series is None else series
    if series.start_s + scenario.cycles * plant.controller.cycle_s > series.end_s:
        raise InputError("lasts longer than the input", file=scenario.file.path, key="duration")
    on_wire = any(fault.kind in FAULTS for fault in scenario.faults)
    timeout_s = _TIMEOUT_WITH_SILENCES_S if on_wire else _TIMEOUT_S
    began_s, stage = time.monotonic(), Stage(plant, bundle, series, transport, timeout_s)
    stage.simulated.levels.update(levels)
    try:
        with stage.pilot, scenario.file.locating_errors():
            result.verdicts = _play(scenario, stage, result.cycles)
            result.log = stage.pilot.log.read_text(errors="replace")
    except RunnerFailedError as error:
        result.verdicts = [("the runner keeps running", str(error))]
    result.elapsed_s = time.monotonic() - began_s
    return result


def _play(scenario: Scenario, stage: Stage, rows: list[dict[str, object]]) -> list[tuple[str, str]]:
    simulated = stage.simulated
    if scenario.running:
        stage.set_running()
    roles = roles_in(simulated.plant)
    cast_at = min((fault.cycles.start for fault in scenario.faults), default=0)
    failures: dict[int, str] = {}
    met: set[int] = set()
    for cycle in range(scenario.cycles):
        if cycle <= cast_at:
            roles[BUSIEST_UNIT] = max(simulated.units, key=lambda each: each.power_kw).unit.name
        for on in (False, True):
            for index, (cycles, kind, device, details) in enumerate(scenario.faults):
                if cycle == (cycles.start if on else cycles.stop):
                    with inside("fault", index):
                        stage.set_fault(kind, roles.get(device, device), details, on)
        moment = stage.step()
        said = {"basis": moment.report.basis, "alarm": "; ".join(moment.report.alarms)}
        rows.append({"cycle": cycle, **said, **moment.values})
        for index, (cycles, expected) in enumerate(scenario.expectations):
            with inside("expect", index):
                failure = _failure(expected, roles.get(expected.device, expected.device), moment)
            if cycle in cycles and failure:
                when = f"at cycle {cycle} ({cycle * simulated.step_s:g} s)"
                failures.setdefault(index, f"{'never; ' * expected.once}{when}, {failure}")
            elif cycle in cycles and expected.once:
                met.add(index)
    return [
        (expected.that, "" if index in met else failures.get(index, ""))
        for index, (_, expected) in enumerate(scenario.expectations)
    ]


def _failure(expected: Expectation, device: str, moment: Moment) -> str:
    report, values = moment.report, moment.values
    alarms = "; ".join(report.alarms) or "none"
    if expected.value:
        name = f"{device}.{expected.value}" if device else expected.value
        if name not in values:
            raise SettingError("value", f"there is no '{name}'", suggest(name, values))
        if not expected.minimum <= values[name] <= expected.maximum:
            detail = {"violations": "; ".join(moment.broken), "alarms": alarms}.get(name)
            return f"{name} is {values[name]:.6g}" + (f": {detail}" if detail else "")
    bases = _listed(expected.basis)
    if bases and report.basis not in (*bases, *_IN_CONTROL * ("control" in bases)):
        return f"commands rest on: {report.basis} (alarms: {alarms})"
    if states := _listed(expected.state):
        state = STATE_NAMES[int(values[f"{device}.state"])]
        if state not in states:
            return f"{device} is {state}"
    if expected.alarm and not any(expected.alarm in a and device in a for a in report.alarms):
        return f"the alarms are: {alarms}"
    return ""


def _listed(written: str | tuple[str, ...]) -> tuple[str, ...]:
    return (written,) if isinstance(written, str) else written
