"""What a whole runner makes of an inverter that sleeps, and of a unit without a watchdog."""

from benchmarks.endurance import built
from firmware_runner.board.bundle import open_bundle
from hil.scenarios.stage import Stage, steady_input

NO_REPLY = 11  # as a gateway says it, which takes no timeout
INVERTER = [
    'pv.roof.modbus={ bus = "plc", unit_id = 126, profile = "sunspec" }',
    "pv.roof.modbus.points={ available_kw = false, limit_kw = false }",
]


def test_control_goes_on_without_an_inverter_and_keeps_a_lost_units_power(tmp_path):
    bundle = built("workshop", tmp_path / "bundle", INVERTER)
    plant = open_bundle(bundle).plant
    stage = Stage(plant, bundle, steady_input(plant), "tcp", 10.0)
    with stage.pilot:
        rig = stage.pilot.server
        rig.inject("watchdog", "module-1", timeout_s=0)
        stage.set_running()
        stage.step(), stage.step()
        for name in ("roof", "module-1", "module-2"):
            rig.inject("exception", name, code=NO_REPLY)
        reports = [stage.step().report for _ in range(round(100 / plant.controller.cycle_s))]
    assert "safe state" not in {report.basis for report in reports}
    alarms = dict(alarm.split(": ", 1) for alarm in reports[-1].alarms)
    assert "no reply" in alarms["roof"]  # it is noon
    assert ["is kept" in alarms[f"unit module-{n}"] for n in (1, 2)] == [True, False]
