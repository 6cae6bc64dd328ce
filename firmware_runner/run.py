"""The runner's loop: read a process image, decide, write, and keep account."""

import logging
import time
from contextlib import ExitStack, closing

from firmware_runner.board.bundle import Bundle
from firmware_runner.parts import Options, Parts
from firmware_runner.rig import RigClock
from firmware_runner.sensing.observation import Now

# After a restart, one lost reply must not stop units that the last runner left running.
_PATIENT_CYCLES = 2
_MOST_STALLS = 2

log = logging.getLogger("h2pilot")


def run(bundle: Bundle, options: Options) -> None:
    """Controls the plant until it is told to stop, and then stops the units or hands them over."""
    with ExitStack() as held:
        parts = Parts(bundle, options, held)
        held.enter_context(closing(parts.records))
        held.callback(_finish, parts)
        for count, tick in enumerate(parts.clock.ticks(parts.io.refresh)):
            _cycle(parts, tick, patient=count < _PATIENT_CYCLES)


def _cycle(parts: Parts, tick: Now, patient: bool) -> None:
    began_s = time.thread_time()
    now, read_s = parts.records.before_cycle(tick), parts.clock.steady_s()
    image = parts.read(now)
    if _has_stalled(parts, read_s):
        return
    commands, report = parts.controller.cycle(now, image, patient)
    if commands and not _has_stalled(parts, read_s):
        parts.stalls = 0
        parts.io.write(parts.controller.to_write(commands))
    parts.records.after_cycle(image | commands)
    parts.alarms.update(now, image, report, parts.problems)
    holds, missed = parts.records.holds, parts.clock.missed
    parts.monitor.record(image, commands, report, holds, parts.forecast_ends_s, missed)
    parts.log.catch_up()
    parts.systemd.cycled(report.basis)
    report.work_ms = 1000 * (time.thread_time() - began_s)
    if isinstance(parts.clock, RigClock):
        if parts.clock.in_lockstep:
            parts.disk.flush()  # so that runs repeat exactly
        parts.clock.answer(report)


def _has_stalled(parts: Parts, read_s: float) -> bool:
    """Old readings are not acted on. But a board that is always this slow must still control."""
    age_s = parts.clock.steady_s() - read_s
    if age_s > parts.stale_s and parts.stalls < _MOST_STALLS:
        parts.stalls += 1
        log.warning("The readings are %.3g s old, so they are read again", age_s)
        return True
    return False


def _finish(parts: Parts) -> None:
    """Also after an error of the runner's own."""
    parts.systemd.stopping()
    if parts.stop.hands_over:
        log.info("Handing over: the units run on for the next runner")
        return
    log.info("Stopping every unit")
    commands = parts.controller.make_safe(Now(time.time(), parts.clock.steady_s()))
    parts.io.write(commands)
    if parts.io.problems or not parts.controller.seen:
        parts.io.read()  # a device is written only once it has been identified
        parts.io.write(commands)
    parts.io.release()
    for where, problem in parts.io.problems.items():
        log.warning("At the stop, check %s: %s", where, problem)
