import functools
import math
import pickle
import platform
import shlex
import shutil
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import casadi as ca
import pytest

import firmware_runner
from codegen import backends
from codegen.backends import acados_install
from codegen.export import export
from codegen.toolchain import compile_library
from firmware_runner.native import Status
from ocp import solve
from ocp.stagewise import Stage, StagewiseProblem
from plant_model.errors import InputError
from tests.codegen.backend_problems import INF, inputs_of
from tests.ocp import known_answers
from tests.sanitizers import solve_sanitized

x, u = ca.SX.sym("x"), ca.SX.sym("u")
FILL = StagewiseProblem(
    [
        Stage(state=x, control=u, next_state=x + u, cost=u**2, constraints=2 * u, unbounded=[1]),
        Stage(state=x),
    ]
)


def fill_to(level, most=INF):
    return inputs_of([([0, -INF], [0, most], [-INF], [6], []), ([level], [INF], [], [], [])])


@functools.cache
def generated():
    return backends.generate(FILL, "fill", "acados")


@pytest.mark.parametrize("state", known_answers.ALL[:3])
def test_gives_the_desktops_objective(state):
    known = state()
    exported = export(known.problem, known.mesh, backend="acados").solve()
    desktop = solve(known.problem, mesh=known.mesh)
    assert exported.objective == pytest.approx(desktop.objective, rel=1e-6)


def test_a_bound_that_was_ruled_out_is_bad_input():
    assert backends.load(generated()).solve(fill_to(2, most=5)).status is Status.BAD_INPUT


def test_shares_a_process_with_casadis_own_hpipm():
    qp = {"x": ca.vertcat(x, u, following := ca.SX.sym("following")), "g": x + u - following}
    qp["f"] = x**2 + u**2 + (following - 3) ** 2
    sizes = {"N": 1, "nx": [1, 1], "nu": [1, 0], "ng": [0, 0]}
    ca.load_conic("hpipm")
    assert backends.load(generated()).solve(fill_to(2)).objective == pytest.approx(4)
    theirs = ca.qpsol("theirs", "hpipm", qp, sizes)(lbg=0, ubg=0, lbx=-9, ubx=9)
    assert float(theirs["f"]) == pytest.approx(3)


def test_runs_from_any_folder_with_no_environment_and_prints_nothing(tmp_path):
    solver = generated()
    library = Path(shutil.copy(compile_library(solver.sources, solver.flags), tmp_path))
    backends.place_libraries(solver.libraries, tmp_path)
    script = f"""
import pathlib, pickle, sys
sys.path.append({str(Path(firmware_runner.__file__).parents[1])!r})
from firmware_runner.native import NativeSolver
library, interface, cases = pickle.load(sys.stdin.buffer)
solver = NativeSolver(library, interface)
print(*(solver.solve(inputs).status.name for inputs in cases))
loaded = {{line.split()[-1] for line in open("/proc/self/maps") if "/h2pacados" in line}}
print(*loaded)
"""
    request = pickle.dumps((library, solver.interface, [fill_to(5), fill_to(2)]))
    printed = subprocess.check_output(
        [sys.executable, "-c", script], input=request, env={}, cwd="/"
    )
    assert printed.decode().split() == ["INFEASIBLE", "SOLVED", str(tmp_path / "h2pacados.so")]


def test_under_the_sanitizers(program, tmp_path, monkeypatch):
    solver = generated()
    backends.place_libraries(solver.libraries, tmp_path)
    flags = [flag.replace("-I", "-isystem", 1) for flag in solver.flags]  # acados's warnings aside
    (gcc := tmp_path / "gcc").write_text(f'#!/bin/sh\n{program("gcc")} "$@" {shlex.join(flags)}\n')
    gcc.chmod(0o755)
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")  # acados's memory lasts to the end
    cases = [fill_to(5), fill_to(2) | {"guess": [math.nan] * 3}, fill_to(2)]
    results = solve_sanitized(gcc, tmp_path, solver.sources, solver.interface, cases)
    assert [status for status, _ in results] == [-3, -4, 0]


def test_the_users_own_acados_comes_first(tmp_path, monkeypatch):
    wheel = acados_install.find(platform.machine())
    expected = generated().sources
    (own := tmp_path / "own acados").mkdir()
    monkeypatch.setenv("ACADOS_SOURCE_DIR", str(own))
    with pytest.raises(InputError, match=r"ACADOS_SOURCE_DIR: this acados lacks .*libacados\.so"):
        backends.generate(FILL, "fill", "acados")

    for name in ("bin", "include", "lib"):
        (own / name).symlink_to(wheel.root / name)
    (own / "interfaces/acados_template").mkdir(parents=True)
    (own / "interfaces/acados_template/acados_template").symlink_to(wheel.package)
    solver = backends.generate(FILL, "fill", "acados")
    assert f"-I{own}/include" in solver.flags
    assert solver.sources == expected


@pytest.fixture
def index(tmp_path, monkeypatch):
    """An empty cache, and a folder in place of the package index."""
    (folder := tmp_path / "index").mkdir()
    monkeypatch.delenv("ACADOS_SOURCE_DIR", raising=False)
    monkeypatch.setenv("H2PILOT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PIP_CONFIG_FILE", "/dev/null")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(folder))
    return folder


def publish_wheel(index):
    stem = "comma_deps_acados-0.2.2.post92"
    path = index / f"{stem}-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        metadata = "Metadata-Version: 2.1\nName: comma-deps-acados\nVersion: 0.2.2.post92\n"
        wheel.writestr(f"{stem}.dist-info/METADATA", metadata)
        wheel.writestr(f"{stem}.dist-info/WHEEL", "Wheel-Version: 1.0\n")
        wheel.writestr(f"{stem}.data/purelib/acados/install/bin/t_renderer", "")
        wheel.writestr(f"{stem}.data/purelib/casadi/__init__.py", "")
    return path


@pytest.mark.usefixtures("index")
def test_offline_it_names_the_other_back_end():
    with pytest.raises(InputError, match=r"could not download it .* Use the casadi back end"):
        backends.generate(FILL, "fill", "acados")


def test_a_wheel_with_another_hash_is_not_unpacked(index):
    publish_wheel(index)
    with pytest.raises(InputError, match="wrong SHA-256"):
        backends.generate(FILL, "fill", "acados")
    assert not list((index.parent / "cache/acados").iterdir())


def test_two_downloads_at_once_leave_one_copy_of_acados_alone(index, monkeypatch):
    digest = acados_install._digest(publish_wheel(index).read_bytes())
    monkeypatch.setitem(acados_install._WHEEL_SHA256, platform.machine(), digest)
    with ThreadPoolExecutor() as pool:
        first, second = pool.map(acados_install.find, [platform.machine()] * 2)
    assert first == second
    assert [x for x in (index.parent / "cache").rglob("*") if x.is_file()] == [first.renderer]


@pytest.mark.parametrize("machine", ["armv7l", "armv6l"])
def test_a_32_bit_board_is_refused(machine):
    with pytest.raises(InputError, match=f"no libraries for {machine}. Use the casadi back end"):
        backends.generate(FILL, "fill", "acados", machine=machine)


def test_a_cpu_without_avx2_is_refused(index, monkeypatch):
    (cpu_info := index / "cpuinfo").write_text("flags : fpu sse2 avx\n")
    monkeypatch.setattr(acados_install, "_CPU_INFO", cpu_info)
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")
    with pytest.raises(InputError, match=r"needs a CPU with AVX2\. Use the casadi back end"):
        backends.generate(FILL, "fill", "acados")
