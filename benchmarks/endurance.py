"""Ordeals for a real runner: kills at random, and a run by the clock.

bench_runner.py runs them at length, and the tests run them briefly.
"""

import json
import math
import random
import re
import signal
import threading
import time
import urllib.request
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import psutil

from firmware_runner.board.bundle import open_bundle
from firmware_runner.operators.local import ask
from firmware_runner.rig import Tick
from h2pilot.building import build
from h2pilot.plants import open_plant
from hil.loop import Timing
from hil.over_modbus import ModbusPilot, RunnerProcess
from hil.scenarios.stage import Stage, steady_input
from hil.simulation import SimulatedPlant
from plant_model.plain_csv import read_plain_csv


def built(example: str, folder: Path, overrides: Iterable[str] = ()) -> Path:
    build(open_plant(example, overrides, wired=True), folder)
    return folder


def _runner_of(pilot: ModbusPilot) -> RunnerProcess:
    assert pilot.runner
    return pilot.runner


def peak_memory_mb(pid: int) -> list[float]:
    """The most that was ever resident, of a runner and then of its living solvers."""
    runner = psutil.Process(pid)
    texts = [Path(f"/proc/{each.pid}/status").read_text() for each in (runner, *runner.children())]
    return [1.024e-3 * int(kib) for kib in re.findall(r"VmHWM:\s*(\d+)", "".join(texts))]


@dataclass
class Kills:
    unreadable: int = 0
    """Restarts that could not read the state, or found it older than before."""
    in_mid_write: int = 0
    history_rows: int = 0


def kills(bundle: Path, count: int, seed: int) -> Kills:
    """Time runs so fast that each cycle saves, so that many kills fall inside a write."""
    plant, chance, found = open_bundle(bundle).plant, random.Random(seed), Kills()
    stage = Stage(plant, bundle, steady_input(plant), "tcp", 10.0)
    pilot, saved_s = stage.pilot, -math.inf
    with pilot:
        for _ in range(count):
            for _ in range(3):
                stage.step()
                stage.time_s += 900 - plant.controller.cycle_s
            history = read_plain_csv(pilot.state_folder / "history.csv")
            found.history_rows = sum(map(math.isfinite, history.columns["available_kw"]))
            for _ in range(100):
                _runner_of(pilot).send(Tick(stage.time_s))
                stage.time_s += 900
            time.sleep(chance.uniform(0, 0.05))
            pilot.stop_runner(signal.SIGKILL)
            found.in_mid_write += any(pilot.state_folder.glob(".*.draft"))
            before_s = saved_s
            saved_s = json.loads((pilot.state_folder / "state.json").read_text())["time_s"]
            found.unreadable += not saved_s > before_s
            pilot.start_runner()
        stage.step()
        found.unreadable += pilot.log.read_text().count("cannot be read")
    return found


@dataclass
class RealTime:
    work_ms: list[float]
    missed: int
    polls: int
    largest_mb: float
    alarms: list[str]


def real_time(bundle: Path, cycles: int) -> RealTime:
    """The last unit is silent. The page's JSON and the metrics are each asked twice a second."""
    plant = open_bundle(bundle).plant
    series, cycle_s = steady_input(plant), plant.controller.cycle_s
    timing = Timing(series.start_s, cycles, cycle_s, cycle_s, real_time=True)
    simulated = SimulatedPlant(plant, series, cycle_s, timing.reaction_s)
    work_ms: list[float] = []
    replies: list[int] = []
    done = threading.Event()

    def poll(url: str) -> None:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        while not done.wait(0.25):
            with direct.open(url + ("metrics", "status.json")[len(replies) % 2]) as reply:
                replies.append(len(reply.read()))

    with ModbusPilot(plant, bundle, timing, options=["--page", "0"]) as pilot:
        pilot.server.inject("silent", plant.units[-1].name)
        poller = threading.Thread(target=poll, args=[ask(pilot.state_folder)["page"]], daemon=True)
        poller.start()
        for step in range(cycles):
            time_s = series.start_s + step * cycle_s
            commands, reports = pilot.exchange(time_s, simulated.measure(time_s))
            simulated.advance(time_s, commands)
            work_ms += [report.work_ms for report in reports]
        done.set()
        poller.join()
        status, sizes_mb = ask(pilot.state_folder), peak_memory_mb(_runner_of(pilot).pid)
    alarms = [alarm["subject"] for alarm in status["alarms"]]
    return RealTime(work_ms, status["missed_cycles"], len(replies), max(sizes_mb), alarms)
