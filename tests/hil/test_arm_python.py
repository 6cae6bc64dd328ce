"""A part of the matrix that `python -m benchmarks.bench_build --long` runs in full."""

import json
import subprocess
from array import array

import pytest

from codegen.toolchain import find_compiler
from firmware_runner.board.bundle import open_bundle
from hil.arm_python import emulated_python
from tests.bundles import h2pilot, h2pilot_json
from tests.sanitizers import DRIVER


@pytest.fixture(autouse=True)
def tools(program):
    program("qemu-arm", "qemu-user"), program("apt-get", "apt")


def summary(*arguments):
    return h2pilot_json(*arguments, "--start", "2026-06-01T10:00Z", "--duration", "20min")


def test_a_beaglebone_bundle_makes_the_hosts_hydrogen(tmp_path):
    low = "--set=tank.tank.initial_level_kg=0.041"  # at its floor, so that the stack must run
    h2pilot("build", "solar", "-o", tmp_path, "--target", "beaglebone", low)
    assert "Add --emulate" in h2pilot("hil", tmp_path, status=2)
    emulated, host = summary("hil", tmp_path, "--emulate"), summary("simulate", "solar", low)
    assert host["hydrogen_kg"] > 0
    assert emulated["hydrogen_kg"] == pytest.approx(host["hydrogen_kg"], rel=1e-4)
    assert emulated["fallbacks"] == 0


def test_a_beaglebones_cpu_refuses_a_pi32_bundle(tmp_path):
    h2pilot("build", "offshore", "-o", tmp_path, "--target", "pi32")
    command = [emulated_python("beaglebone"), "-IS", tmp_path, "selftest"]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert ran.returncode == 2
    assert "needs a CPU with idiva, vfpv4. Build it with --target beaglebone." in ran.stderr


def test_the_pi_zero_solver_passes_its_vectors_on_an_arm1176(program, tmp_path):
    """Debian has no hard-float glibc for ARMv6, so the solver's sources are linked to musl."""
    h2pilot("build", "offshore", "-o", tmp_path, "--target", "pi-zero")
    bundle, folder = open_bundle(tmp_path), tmp_path / "solver"
    attributes = subprocess.check_output([program("readelf", "binutils"), "-A", bundle.library])
    assert b"Tag_CPU_arch: v6\n" in attributes
    assert b"Tag_FP_arch: VFPv2\n" in attributes

    (solver,) = bundle.solvers
    sizes = {"inputs": sum(solver.inputs.values()), "outputs": sum(solver.outputs.values())}
    (folder / "driver.c").write_text(DRIVER % {"name": solver.name, **sizes})
    compiler = [*find_compiler("pi-zero").command, "-target", "arm-linux-musleabihf", "-O2"]
    link = [*compiler, "-ffp-contract=off", *folder.glob("*.c"), "-o", tmp_path / "driver"]
    subprocess.run(link, check=True)
    vectors = json.loads((folder / "vectors.json").read_text())[solver.name]
    packed = array("d", (x for v in vectors for name in solver.inputs for x in v["inputs"][name]))
    emulator = ["qemu-arm", "-cpu", "arm1176", tmp_path / "driver"]
    answers = subprocess.check_output(emulator, input=packed.tobytes()).split()
    assert len(vectors) == 3
    expected = [number for vector in vectors for number in (0, vector["objective"])]
    assert list(map(float, answers)) == pytest.approx(expected, rel=1e-9)


def test_it_says_what_is_missing(tmp_path, monkeypatch):
    h2pilot("build", "offshore", "-o", tmp_path)
    assert "built for the laptop" in h2pilot("hil", tmp_path, "--emulate", status=2)
    monkeypatch.setenv("PATH", "")
    said = h2pilot("hil", "offshore", "--emulate", "--duration", "1h", status=2)
    assert "needs qemu-aarch64, apt-get, dpkg-deb" in said
