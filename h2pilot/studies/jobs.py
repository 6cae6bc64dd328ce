"""Runs many simulations at once, on this computer's cores or on a Dask cluster."""

import multiprocessing
import os
import signal
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, NamedTuple

from h2pilot.runs.execute import simulate
from h2pilot.runs.foresight import KINDS
from h2pilot.runs.setup import RunOptions, set_up
from plant_model.errors import InputError
from plant_model.plantfile import read_plant
from plant_model.valuation import Rates
from plant_model.version import __version__

_CONNECT_TIMEOUT_S = 10


@dataclass(frozen=True)
class Job:
    document: Mapping[str, Any]
    """The plant file's tables, with nothing left in other files."""
    options: RunOptions
    rates: Rates | None = None


class Outcome(NamedTuple):
    summary: dict[str, Any]
    error: str = ""


def files_of(options: RunOptions) -> list[Path]:
    forecasts = (Path(each) for each in options.forecasts if each not in KINDS)
    return [*options.inputs, *forecasts, *options.primers]


def run_job(job: Job) -> Outcome:
    try:
        setup = set_up(read_plant(job.document), job.options)
        return Outcome(simulate(replace(setup, rates=job.rates)).summary)
    except InputError as error:
        return Outcome({}, str(error))


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_cores(jobs: Mapping[str, Job], cores: int) -> Iterator[tuple[str, Outcome]]:
    """Each job's outcome, as it ends. A process that dies takes only its own job with it."""
    context = multiprocessing.get_context("spawn")
    waiting = list(jobs)[::-1]
    workers: dict[Any, BaseProcess] = {}
    busy: dict[Any, str] = {}
    try:
        while waiting or busy:
            while len(workers) < min(cores, len(busy) + len(waiting)):
                pipe, far_end = context.Pipe()
                workers[pipe] = context.Process(target=_serve, args=(far_end,), daemon=True)
                workers[pipe].start()
                far_end.close()
            for pipe in workers:
                if waiting and pipe not in busy:
                    busy[pipe] = waiting.pop()
                    with suppress(ConnectionError):  # reading its answer tells what happened
                        pipe.send(jobs[busy[pipe]])
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                try:
                    outcome = pipe.recv()
                except (EOFError, ConnectionError):
                    dead = workers.pop(pipe)
                    dead.join()
                    outcome = Outcome({}, f"its process died with exit code {dead.exitcode}")
                yield busy.pop(pipe), outcome
    finally:
        for worker in workers.values():
            worker.kill()
            worker.join()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(run_job(pipe.recv()))


def on_cluster(jobs: Mapping[str, Job], address: str) -> Iterator[tuple[str, Outcome]]:
    """As `on_cores`. The workers need h2pilot, but no shared disk: the input travels to them."""
    try:
        import distributed
    except ImportError:
        remedy = "Install it with: pip install 'h2pilot[dask]'."
        raise InputError("needs Dask", remedy=remedy, key="--scheduler") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Give the address that `dask scheduler` prints, such as tcp://10.0.0.5:8786."
        cause = f"no Dask scheduler answers at '{address}' ({error})"
        raise InputError(cause, remedy=remedy, key="--scheduler") from None
    with client:
        paths = {path for job in jobs.values() for path in files_of(job.options)}
        # As a task's result, the input is sent once, and outlives the loss of a worker.
        files = client.submit(dict, [(str(path), path.read_bytes()) for path in paths], pure=False)
        keys = {
            client.submit(_run_far_away, job, files, __version__, pure=False): key
            for key, job in jobs.items()
        }
        for future in distributed.as_completed(keys, loop=client.loop):
            if future.status == "finished":
                yield keys[future], future.result()
            else:
                cause = repr(future.exception()) if future.status == "error" else future.status
                yield keys[future], Outcome({}, f"it failed on the cluster: {cause}")


def _run_far_away(job: Job, files: Mapping[str, bytes], version: str) -> Outcome:
    if version != __version__:
        return Outcome({}, f"its worker has h2pilot {__version__}, and this is {version}")
    with tempfile.TemporaryDirectory(prefix="h2pilot-") as scratch:
        copies = {}
        for index, (name, content) in enumerate(files.items()):
            copies[name] = Path(scratch, str(index), Path(name).name)
            copies[name].parent.mkdir()
            copies[name].write_bytes(content)
        forecasts = job.options.forecasts
        options = replace(
            job.options,
            inputs=[copies[str(path)] for path in job.options.inputs],
            forecast=[str(copies.get(str(Path(each)), each)) for each in forecasts],
            primers=[copies[str(path)] for path in job.options.primers],
        )
        outcome = run_job(replace(job, options=options))
    if outcome.summary:
        outcome.summary["forecast"] = ", ".join(forecasts)
    return outcome
