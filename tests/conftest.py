import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

DATA = Path(__file__).parents[2] / "shared" / "data"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real measurements, which is not part of the repository."""
    if not DATA.is_dir():
        pytest.skip("needs the reference data in ../shared/data")
    return DATA


@pytest.fixture(scope="session")
def program():
    """Finds a program on PATH, or skips the test and names its Debian package."""

    def find(name, package=None):
        return shutil.which(name) or pytest.skip(f"needs {name}: apt install {package or name}")

    return find


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"nothing may skip in CI: {report.longrepr}"
    return report


@pytest.fixture
def record_plans(monkeypatch):
    """Simulates a plant on synthetic weather, and returns what its solvers were asked."""
    from firmware_runner.native import NativeSolver
    from h2pilot.runs.execute import simulate
    from h2pilot.runs.setup import RunOptions, set_up

    def record(plant, forecast, duration_s):
        asked, solve = [], NativeSolver.solve
        with monkeypatch.context() as patch:
            patch.setattr(
                NativeSolver, "solve", lambda *a, **k: asked.append(a[1]) or solve(*a, **k)
            )
            simulate(set_up(plant, RunOptions(forecast=forecast, duration_s=duration_s)))
        return asked

    return record
