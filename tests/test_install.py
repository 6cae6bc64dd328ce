"""h2pilot works when it is installed away from the checkout."""

import json
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]


def wheel(folder, program):
    build = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--outdir",
        folder,
        CHECKOUT,
    ]
    subprocess.run(build, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


def git_url(folder, program):
    program("git")
    return f"git+{CHECKOUT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_hil_runs_from_an_installation_with_no_compiler_on_the_path(source, tmp_path, program):
    home = tmp_path / "environment"
    venv.create(home)
    # The dependencies are borrowed from this environment, whose own link to the checkout is not.
    packages = Path(sysconfig.get_path("purelib", vars={"base": home}))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    pip = [
        home / "bin/python",
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
    ]
    subprocess.run([*pip, source(tmp_path, program)], check=True, capture_output=True)
    assert (packages / "codegen/runtime/planner/h2p_plan.c").exists()

    command = [home / "bin/h2pilot", "hil", "offshore", "--json", "--out", "run"]
    environment = {"PATH": "", "HOME": str(Path.home())}
    summary = json.loads(subprocess.check_output(command, cwd=tmp_path, env=environment))
    assert summary["hydrogen_kg"] > 0
    assert (summary["violations"], summary["fallbacks"]) == (0, 0)


def test_a_users_own_plant_py_hides_nothing(tmp_path):
    (tmp_path / "plant.py").write_text("raise SystemExit('the wrong module')\n")
    command = [sys.executable, "-m", "h2pilot", "simulate", "solar", "--duration", "2h"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("the wrong module")) == (0, 0)
