import json
import os
import subprocess
import sys

import pytest

from codegen import solvers
from codegen.bundle import build_bundle
from codegen.toolchain import compile_library
from h2pilot.plants import open_plant
from hil.modbus import RigServer
from tests.bundles import altered, contents, cpu_of, h2pilot


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built") / "a bundle"
    h2pilot("build", "solar", "-o", folder)
    return folder


def on_board(bundle, *arguments, python=sys.executable, status=0):
    """With an empty environment, from another folder, and without site-packages."""
    command = [python, "-ISB", bundle, *arguments]
    ran = subprocess.run(command, env={}, cwd="/", capture_output=True, text=True, timeout=120)
    assert ran.returncode == status, ran.stderr
    assert "Traceback" not in ran.stderr
    return ran.stdout + ran.stderr


def with_vectors(bundle, copy, change):
    def changed(text):
        change((vectors := json.loads(text))["planner"][-1])
        return json.dumps(vectors)

    return altered(bundle, copy, {"solver/vectors.json": changed})


def spoil(vector):
    for values in vector["inputs"].values():
        values[:] = [float("nan")] * len(values)


def test_debians_bare_python_passes_the_self_test(program, bundle):
    said = on_board(bundle, "selftest", python=program("/usr/bin/python3", "python3"))
    assert "planner passed 3 test vectors" in said
    assert "of the 5 s cycle" in said
    (planner,) = json.loads(on_board(bundle, "selftest", "--json"))["solvers"]
    assert planner["output_difference"] == 0
    assert min(planner["solve_ms"]) > 0


def test_it_holds_every_module_that_the_runner_imports(bundle):
    code = (
        "import importlib, pkgutil, sys; sys.path.insert(0, sys.argv[1]); import serial\n"
        "for package in map(importlib.import_module, ['plant_model', 'firmware_runner']):\n"
        "    for each in pkgutil.walk_packages(package.__path__, package.__name__ + '.'):\n"
        "        print(importlib.import_module(each.name).__name__)"
    )
    assert "firmware_runner.forecasting.web" in on_board("-c", code, bundle / "lib")


def test_it_holds_the_sources_and_each_licence_in_full(bundle):
    assert {"planner.c", "h2p_plan.c", "libsolver.so"} <= {p.name for p in bundle.glob("solver/*")}
    packages = {path.name for path in bundle.glob("lib/*")}
    assert packages == {"plant_model", "firmware_runner", "click", "serial"}
    for name in ("h2pilot", "click", "pyserial"):
        text = (bundle / f"licences/{name}.txt").read_text()
        assert "Copyright" in text
        assert "AS IS" in " ".join(text.split())


def test_the_self_test_names_each_fault(bundle, tmp_path):
    edited = altered(bundle, tmp_path / "edited")
    (edited / "plant.toml").write_text((bundle / "plant.toml").read_text() + "\n")
    partial = altered(bundle, tmp_path / "partial")
    (partial / "solver/libsolver.so").unlink()
    for faulty, reason in (
        (edited, "plant.toml: has changed"),
        (partial, "libsolver.so: is missing"),
        (altered(bundle, tmp_path / "arm", target="pi32", cpu=cpu_of("arm")), "built for pi32"),
        (altered(bundle, tmp_path / "later", format=2), "needs a later h2pilot"),
        (
            with_vectors(
                bundle, tmp_path / "wrong", lambda v: v.update(objective=v["objective"] + 1)
            ),
            "failed test vector 3: its objective",
        ),
        (
            with_vectors(bundle, tmp_path / "bad", spoil),
            "it ended BAD_INPUT",
        ),
    ):
        assert reason in on_board(faulty, "selftest", status=2)


def test_an_illegal_instruction_is_found_before_the_first_request(tmp_path, monkeypatch):
    def compile_trapping(sources, *arguments):
        trap = "__attribute__((constructor)) static void trap(void) { __builtin_trap(); }"
        return compile_library({**sources, "trap.c": trap}, *arguments)

    with RigServer(open_plant("offshore")) as rig:
        port = f"bus.plant.port={rig.buses['plant'].port}"
        h2pilot("build", "offshore", "-o", tmp_path / "b", "--set", port)
        vectors = json.loads((tmp_path / "b/solver/vectors.json").read_text())
        monkeypatch.setattr(solvers, "compile_library", compile_trapping)
        build_bundle(open_plant("offshore", [port]), tmp_path / "b", vectors=vectors)
        said = on_board(tmp_path / "b", "run", "--state", tmp_path / "state", status=2)
        assert "the solver crashed" in said
        assert rig.requests == 0


def test_a_plant_on_rules_needs_no_solver(tmp_path):
    h2pilot("build", "offshore", "-o", tmp_path, "--set", "controller.strategy=rules")
    assert "passed" in on_board(tmp_path, "selftest")


def test_the_same_input_gives_the_same_bytes_with_no_compiler_on_path(tmp_path):
    h2pilot("build", "offshore", "-o", tmp_path / "first", "--target", "pi32")
    elsewhere = {"H2PILOT_CACHE": str(tmp_path / "a cache"), "PYTHONHASHSEED": "7", "TZ": "NZ"}
    subprocess.run(
        [sys.executable, "-m", "h2pilot", "build", "offshore", "-o", "second", "--target", "pi32"],
        env={**os.environ, **elsewhere, "PATH": "", "CC": ""},
        cwd=tmp_path,
        check=True,
    )
    assert contents(tmp_path / "first") == contents(tmp_path / "second")
    assert sum(map(len, contents(tmp_path / "first").values())) < 5e6


def test_only_a_bundle_is_ever_replaced(bundle, tmp_path):
    (tmp_path / "file").write_text("mine")
    (program := tmp_path / "program").mkdir()
    (program / "__main__.py").write_text("print('mine')")
    (program / "manifest.json").write_text('{"format": 1}')
    annotated = altered(bundle, tmp_path / "annotated")
    (annotated / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    for folder in (tmp_path, tmp_path / "file", program):
        assert "is not a bundle" in h2pilot("build", "offshore", "-o", folder, status=2)
    assert "holds notes.txt" in h2pilot("build", "offshore", "-o", annotated, status=2)
    assert "cannot be written" in h2pilot("build", "offshore", "-o", tmp_path / "file/b", status=2)
    assert contents(tmp_path) == before

    (annotated / "notes.txt").unlink()
    subprocess.run([sys.executable, annotated, "--help"], check=True)  # which leaves bytecode
    h2pilot("build", "offshore", "-o", annotated)
    assert "Offshore" in (annotated / "plant.toml").read_text()
