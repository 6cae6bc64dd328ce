import json
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from benchmarks.endurance import built
from firmware_runner.operators.local import ask
from h2pilot.plants import open_plant
from hil.modbus import RigServer
from hil.scenarios.stage import steady_input
from hil.simulation import SimulatedPlant


@pytest.fixture(scope="session")
def offshore_bundle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("offshore") / "bundle"
    return built("offshore", folder, ["runner.history_step_s=900"])


class Board:
    """A bundle used as on a board, by the clock, with a rig at the plant file's addresses."""

    def __init__(self, folder, held, example, overrides):
        self._held, self.state = held, folder / "state"
        overrides = ["controller.cycle_s=0.2", "runner.page_port=0", *overrides]
        plant = open_plant(example, overrides)
        self.rig = held.enter_context(RigServer(plant))
        for name, bus in self.rig.buses.items():
            overrides += [f"bus.{name}.port={bus.port}", f"bus.{name}.timeout_s=5"]
        self.bundle = built(example, folder / "bundle", overrides)
        series = steady_input(plant)
        self.image = SimulatedPlant(plant, series, 1, 0).measure(series.start_s)
        self.rig.publish(self.image)

    def _command(self, arguments):
        has_none = arguments[0] in ("probe", "release") or "--state" in arguments
        state = [] if has_none else ["--state", self.state]
        return [sys.executable, "-IS", self.bundle, *arguments, *state]

    def do(self, *arguments, status=0):
        done = subprocess.run(self._command(arguments), capture_output=True, text=True, timeout=60)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return json.loads(done.stdout) if "--json" in arguments else done.stdout + done.stderr

    def start(self, *arguments, env=None):
        """With an empty environment, from the root folder."""
        command = self._command(["run", *arguments])
        process = subprocess.Popen(
            command, env=env or {}, cwd="/", stderr=subprocess.PIPE, text=True
        )
        self._held.enter_context(process)
        self._held.callback(process.kill)
        self.wait_for(lambda status: status.get("basis") in ("plan", "rules", "paused"))
        return process

    def wait_for(self, condition):
        until_s = time.monotonic() + 60
        while not condition(status := ask(self.state)):
            assert time.monotonic() < until_s, status
            time.sleep(0.05)
        return status

    def modes(self):
        return [code for key, code in self.rig.commands().items() if key.endswith(".mode")]


@pytest.fixture
def board(tmp_path):
    with ExitStack() as held:
        yield lambda *overrides, plant="offshore": Board(tmp_path, held, plant, overrides)
