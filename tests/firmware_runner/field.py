"""A plant that shares no code with the simulator, whose devices can be made to lie and disobey.

It has three units of 30 kW, a battery of 30 kW, and a grid that passes whatever is left over.
"""

import random
from collections import defaultdict, deque

from codegen.solvers import build_solvers
from firmware_runner.board.solving import InlineSolver
from firmware_runner.forecasting.forecast import make_forecast
from firmware_runner.operators.alarms import Alarms
from firmware_runner.sensing.observation import Now
from firmware_runner.strategies import make_controller
from plant_model.plantfile import read_plant

UNITS = ("unit-1", "unit-2", "unit-3")
LIMIT_KW = 10.0


class Field:
    def __init__(
        self, strategy, *, battery=True, lag_s=0, noise=0.0, ramp_kw_s=99.0, seed=1, **tables
    ):
        unit = {"count": 3, "rated_power_kw": 30, "min_load": 0.2, "min_off_time_min": 1}
        grid = {"max_import_kw": LIMIT_KW, "max_export_kw": LIMIT_KW, "import_price_per_kwh": 0.3}
        document = {
            "format": 1,
            "controller": {"strategy": strategy, "cycle_s": 1, "hydrogen_value_per_kg": 6},
            "source": {"sun": {"rated_power_kw": 150}},
            "load": {"house": {}},
            "electrolyzer": {"unit": unit},
            "grid": {"grid": grid | {"export_price_per_kwh": 0.02}},
        }
        document |= tables
        if battery:
            document["battery"] = {"battery": {"capacity_kwh": 30, "rated_power_kw": 30}}
        self.plant = plant = read_plant(document)
        built = build_solvers(plant, "casadi")
        solvers = {each.name: InlineSolver(built.library, each) for each in built.interfaces}
        self.controller = make_controller(plant, 1.0, make_forecast(plant, 1.0), solvers)
        self._alarms, self._chance = Alarms(plant, self.controller), random.Random(seed)
        self._noise, self._ramp_kw_s, self.has_battery = noise, ramp_kw_s, battery
        self._late = defaultdict(lambda: deque(maxlen=1 + self._lag_of(lag_s)))
        self.sun_kw, self.house_kw, self.soc, self.time_s = 105.0, 15.0, 0.93, 1.78e9
        self.told = defaultdict(float, {"sun.limit_kw": 150.0})
        self.states, self.units_kw = dict.fromkeys(UNITS, 0), dict.fromkeys(UNITS, 0.0)
        self.unmetered = ()
        self.lies, self.habits = {}, {}
        """A function of the truth by channel; and by device, of what it was told."""
        self.starts, self.alarms, self.import_kw, self.battery_kw = 0, [], 0.0, 0.0

    def _lag_of(self, lag_s):
        """Each meter has its own."""
        return self._chance.randint(0, lag_s)

    def freeze(self, channel):
        value = self._truth()[channel]
        self.lies[channel] = lambda _: value

    def _truth(self):
        self.import_kw = self.house_kw + sum(self.units_kw.values())
        self.import_kw -= min(self.sun_kw, self.told["sun.limit_kw"])
        if self.has_battery:
            obeyed_kw = self.habits.get("battery", float)(self.told["battery.setpoint_kw"])
            self.battery_kw = min(max(obeyed_kw, -30.0), 30.0)
            self.import_kw += self.battery_kw
        return {
            "sun.available_kw": self.sun_kw,
            "house.load_kw": self.house_kw,
            "grid.power_kw": self.import_kw,
            "battery.power_kw": self.battery_kw,
            "battery.soc": self.soc,
            **{f"{name}.state": state for name, state in self.states.items()},
            **{f"{name}.power_kw": kw for name, kw in self.units_kw.items()},
        }

    def _reading(self, channel, value):
        if channel.endswith("_kw"):
            self._late[channel].append(value * self._chance.gauss(1, self._noise))
            value = self._late[channel][0]
        return self.lies.get(channel, float)(value)

    def run(self, cycles):
        """What the grid supplied after each cycle's commands."""
        imports_kw = []
        for _ in range(cycles):
            now = Now(self.time_s, self.time_s)
            image = {key: self._reading(key, value) for key, value in self._truth().items()}
            image = {key: x for key, x in image.items() if not key.startswith(self.unmetered)}
            commands, report = self.controller.cycle(now, image)
            self._alarms.update(now, image, report, {})
            self.told |= commands
            self.alarms, self.basis = report.alarms, report.basis
            for name in UNITS:
                told = self.told[f"{name}.mode"], self.told[f"{name}.setpoint_kw"]
                state, aim_kw = self.habits.get(name, lambda *told: told)(*told)
                self.starts += bool(state) > bool(self.states[name])
                step_kw = min(max(aim_kw - self.units_kw[name], -self._ramp_kw_s), self._ramp_kw_s)
                self.states[name] = state
                self.units_kw[name] = self.units_kw[name] + step_kw if aim_kw else 0.0
            self._truth()
            self.soc += self.battery_kw * (0.95 if self.battery_kw > 0 else 1 / 0.95) / 30 / 3600
            self.time_s += 1
            imports_kw.append(self.import_kw)
        return imports_kw
