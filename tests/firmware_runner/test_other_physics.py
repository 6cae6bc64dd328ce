"""The controller on other people's physics: NREL's PEM stack and PySAM's battery.

Neither enforces a limit here, so the test holds the controller to them.
"""

import math
import random

import pytest
from electrolyzer.simulation.stack import Stack
from PySAM import BatteryStateful

from codegen.solvers import build_solvers
from firmware_runner.board.solving import InlineSolver
from firmware_runner.forecasting.forecast import make_forecast
from firmware_runner.operators.alarms import Alarms
from firmware_runner.sensing.observation import Now
from firmware_runner.strategies import make_controller
from plant_model.plantfile import read_plant

CYCLE_S, HOURS = 15, 7
STACK_KW, LEAST_LOAD, GRID_KW, BATTERY_KW, BATTERY_KWH = 400, 0.15, 40, 250, 200
TANK_KG, DEMAND_KG_H, SITE_KW = 12, 4, 30
STACKS = ("stack-1", "stack-2")


def nrel_stack():
    cell = {"cell_area": 1000, "turndown_ratio": LEAST_LOAD, "max_current_density": 2}
    cell |= {"p_anode": 1.01325, "p_cathode": 30, "alpha_a": 2, "alpha_c": 0.5, "i_0_a": 2e-7}
    cell |= {"i_0_c": 2e-3, "e_m": 0.02, "R_ohmic_elec": 0.05, "f_1": 250, "f_2": 0.996}
    wear = {"rate_steady": 1.417e-10, "rate_fatigue": 3.333e-7, "rate_onoff": 1.478e-4}
    return Stack(
        dt=CYCLE_S,
        cell_type="PEM",
        temperature=60,
        n_cells=100,
        max_current=2000,
        degradation={"eol_eff_percent_loss": 10, "PEM_params": wear},
        cell_params={"PEM_params": cell},
    )


def sam_battery():
    battery = BatteryStateful.default("NMCGraphite")
    scale = BATTERY_KWH / battery.ParamsPack.nominal_energy
    battery.ParamsPack.nominal_energy *= scale
    battery.ParamsPack.mass *= scale
    battery.ParamsPack.surface_area *= scale
    battery.ParamsCell.assign({"initial_SOC": 50, "minimum_SOC": 0, "maximum_SOC": 100})
    battery.Controls.assign({"control_mode": 1, "dt_hr": CYCLE_S / 3600, "input_power": 0})
    battery.setup()
    return battery


def plant_from_data_sheets(strategy):
    """With one round figure for the stack's efficiency, and the default for the battery's."""
    stack = {"count": 2, "rated_power_kw": STACK_KW, "min_load": LEAST_LOAD, "startup_s": 600}
    stack |= {"specific_energy_kwh_kg": 58, "min_off_time_min": 10}
    battery = {"capacity_kwh": BATTERY_KWH, "rated_power_kw": BATTERY_KW}
    grid = {"max_import_kw": GRID_KW, "max_export_kw": GRID_KW, "import_price_per_kwh": 0.3}
    return read_plant(
        {
            "format": 1,
            "controller": {"strategy": strategy, "cycle_s": CYCLE_S, "hydrogen_value_per_kg": 6},
            "source": {"sun": {"rated_power_kw": 1000}},
            "load": {"site": {}},
            "electrolyzer": {"stack": stack},
            "battery": {"battery": battery | {"min_soc": 0.1, "max_soc": 0.9}},
            "tank": {"tank": {"max_level_kg": TANK_KG}},
            "grid": {"grid": grid},
        }
    )


class Works:
    def __init__(self):
        self.stacks, self.battery = {name: nrel_stack() for name in STACKS}, sam_battery()
        self.level_kg, self.made_kg = 6.0, 0.0
        self.powers_kw = dict.fromkeys((*STACKS, "battery", "grid"), 0.0)

    def image(self, sun_kw):
        states = {n: 1 if x.stack_on else 4 * x.stack_waiting for n, x in self.stacks.items()}
        return {
            "sun.available_kw": sun_kw,
            "site.load_kw": SITE_KW,
            "battery.soc": self.battery.StatePack.SOC / 100,
            "tank.level_kg": self.level_kg,
            "tank.hydrogen_demand_g_min": DEMAND_KG_H * 1000 / 60,
            **{f"{name}.state": state for name, state in states.items()},
            **{f"{name}.power_kw": kw for name, kw in self.powers_kw.items()},
        }

    def obey(self, commands, sun_kw):
        for name, stack in self.stacks.items():
            if not commands[f"{name}.mode"]:
                stack.turn_stack_off()
            elif not (stack.stack_on or stack.stack_waiting):
                assert stack.time - stack.turn_off_time >= 600, "its rest was cut short"
                stack.turn_stack_on()
            stack.update_status()
            given_w = 1000 * commands[f"{name}.setpoint_kw"] * stack.stack_on
            _, made_kg, left_w = stack.run(given_w)
            self.powers_kw[name] = float(given_w - left_w) / 1000
            self.made_kg += float(made_kg)
            self.level_kg += float(made_kg)
        self.level_kg -= DEMAND_KG_H * CYCLE_S / 3600
        self.battery.Controls.input_power = -commands["battery.setpoint_kw"]
        self.battery.execute(0)
        self.powers_kw["battery"] = -self.battery.StatePack.P
        drawn_kw = SITE_KW + sum(self.powers_kw[name] for name in (*STACKS, "battery"))
        self.powers_kw["grid"] = drawn_kw - min(sun_kw, commands["sun.limit_kw"])


def cloudy_day_kw():
    chance, shade = random.Random(4), 1.0
    for cycle in range(HOURS * 3600 // CYCLE_S):
        shade = chance.choice([1.0, 1.0, 0.6, 0.25]) if chance.random() < 0.03 else shade
        yield 950 * shade * math.sin(math.pi * cycle * CYCLE_S / 3600 / HOURS)


@pytest.mark.parametrize("strategy", ["economic", "rules"])
def test_a_cloudy_day_keeps_every_limit_and_serves_the_demand(strategy):
    plant, works = plant_from_data_sheets(strategy), Works()
    built = build_solvers(plant, "casadi")
    solvers = {each.name: InlineSolver(built.library, each) for each in built.interfaces}
    controller = make_controller(plant, CYCLE_S, make_forecast(plant, CYCLE_S), solvers)
    alarms, levels_kg, charges, excess_cycles = Alarms(plant, controller), [], [], 0
    for cycle, sun_kw in enumerate(cloudy_day_kw()):
        now, image = Now(1.78e9 + cycle * CYCLE_S, cycle * CYCLE_S), works.image(sun_kw)
        commands, report = controller.cycle(now, image)
        alarms.update(now, image, report, {})
        works.obey(commands, sun_kw)
        assert (report.alarms, report.fallback) == ([], ""), cycle
        for name in (name for name, stack in works.stacks.items() if stack.stack_on):
            assert 0.9 * LEAST_LOAD < works.powers_kw[name] / STACK_KW < 1.02, cycle
        is_past = abs(works.powers_kw["grid"]) > 1.06 * GRID_KW + 10  # the feedback's deadband
        excess_cycles = excess_cycles + 1 if is_past else 0
        assert excess_cycles < 5, cycle
        levels_kg.append(works.level_kg)
        charges.append(works.battery.StatePack.SOC / 100)
    assert 0 < min(levels_kg) < max(levels_kg) <= TANK_KG
    assert works.made_kg > 0.9 * DEMAND_KG_H * HOURS
    assert 0.099 < min(charges) < max(charges) < 0.901
    assert max(charges) - min(charges) > 0.3  # so that the battery has had a part
