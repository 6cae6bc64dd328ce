"""How long `build` takes after each kind of edit. `--long` also runs the ARM bundles, emulated."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import print_table
from codegen.targets import BOARDS
from hil.arm_python import emulated_python

EDITS = {
    "Nothing cached by h2pilot": (),
    "A weight": ("electrolyzer.small.tracking_weight=20",),
    "A limit": ("battery.battery.min_soc=0.2",),
    "The horizon": ("controller.horizon_h=6",),
    "A fourth unit": ("electrolyzer.large.count=3", "electrolyzer.large.tracking_off_weight=1"),
}
RUNS = {
    "offshore": ("--duration", "7d"),
    "solar": ("--duration", "12h"),
    "microgrid": ("--duration", "5min"),
}


def h2pilot(*arguments: object, **variables: str) -> str:
    command = [sys.executable, "-m", "h2pilot", *map(str, arguments)]
    return subprocess.check_output(command, env=os.environ | variables, text=True)


def children_cpu_s() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def measure_rebuilds(folder: Path) -> None:
    rows = []
    for edit, changes in EDITS.items():
        settings = [f"--set={change}" for change in changes]
        began_s, began_cpu_s = time.perf_counter(), children_cpu_s()
        arguments = ("build", "microgrid", "-o", folder / "bundle", "--target", "pi64", *settings)
        said = h2pilot(*arguments, H2PILOT_CACHE=str(folder / "cache"), PATH="")
        times_s = (time.perf_counter() - began_s, children_cpu_s() - began_cpu_s)
        rows.append([edit, *(f"{each:.1f} s" for each in times_s), said.splitlines()[-2]])
    print_table("`build microgrid --target pi64`", ["Change", "Time", "CPU", "It said"], rows)


def measure_self_tests(folder: Path) -> None:
    rows = []
    for example in RUNS:
        h2pilot("build", example, "-o", folder / "bundle")
        for solver in self_test(sys.executable, folder / "bundle"):
            rows.append([example, solver["name"], f"{max(solver['solve_ms']):.2f} ms"])
    print_table("`selftest` on this machine", ["Example", "Solver", "Slowest vector"], rows)


def self_test(python: object, bundle: Path) -> list[dict]:
    command = [str(python), "-ISB", str(bundle), "selftest", "--json"]
    return json.loads(subprocess.check_output(command))["solvers"]


def emulate(folder: Path, example: str, target: str, backend: str) -> list[str]:
    bundle, run = folder / "bundle", (*RUNS[example], "--json")
    h2pilot("build", example, "-o", bundle, "--target", target, "--backend", backend, PATH="")
    size_mb = sum(path.stat().st_size for path in bundle.rglob("*") if path.is_file()) / 1e6
    apart = max(each["output_difference"] for each in self_test(emulated_python(target), bundle))
    host = json.loads(h2pilot("simulate", example, "--backend", backend, *run))
    board = json.loads(h2pilot("hil", bundle, "--emulate", *run))
    return [
        f"{example}, {target}, {backend}",
        f"{size_mb:.1f} MB",
        f"{apart:.1g}",
        f"{host['hydrogen_kg']:.6g} kg",
        f"{abs(board['hydrogen_kg'] / host['hydrogen_kg'] - 1):.5%}",
        str(board["fallbacks"]),
    ]


def measure_emulated(folder: Path) -> None:
    cases = [(example, target, "casadi") for example in RUNS for target in BOARDS]
    rows = (emulate(folder, *case) for case in [*cases, ("solar", "pi64", "acados")])
    header = ["Bundle", "Size", "Vectors apart", "Host's hydrogen", "Emulated, apart", "Fallbacks"]
    print_table("`hil --emulate` beside `simulate`", header, rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure_rebuilds(Path(scratch))
        measure_self_tests(Path(scratch))
        if "--long" in sys.argv:
            measure_emulated(Path(scratch))
