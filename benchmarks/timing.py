"""What the benchmarks share: a stopwatch and Markdown tables."""

import os
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from pathlib import Path


def best_time_s(
    call: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The shortest of several runs: the one that the rest of the machine disturbed least."""
    times_s = []
    for _ in range(repeats):
        began = clock()
        call()
        times_s.append(clock() - began)
    return min(times_s)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in chain([header, ["---"] * len(header)], rows):  # each as soon as it is measured
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def machine() -> str:
    cpu_info = Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    cpu = names[0] if names else platform.machine()
    return f"{cpu}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"
