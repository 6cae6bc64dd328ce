"""What a unit uses up is counted as used, whether it draws power or supplies it."""

import math
from dataclasses import dataclass, replace

import pytest

from h2pilot.plants import open_plant
from hil.simulation import SimulatedPlant
from plant_model.devices.unit import OFF_MODE, Unit
from plant_model.network import HYDROGEN, Flow, Medium, Mode, State
from plant_model.series import Series


@dataclass(frozen=True, kw_only=True)
class Synthesis(Unit):
    KIND = "synthesis"

    def modes(self, maths=math):
        flow = Flow(8.0, {"store": -1.8}, {Medium("ammonia", "kg", "kg/h"): 10.0, HYDROGEN: -1.8})
        return OFF_MODE, Mode(State.PRODUCING, 1.0, 1.0, lambda load: flow)


def test_a_unit_that_draws_both_power_and_hydrogen_makes_none():
    plant = open_plant("station")
    devices, tables = (*plant.devices, Synthesis(name="loop")), {**plant.table_of, "loop": "loop"}
    plant = replace(plant, devices=devices, table_of=tables)
    simulated = SimulatedPlant(plant, Series(0.0, 60.0, {"price_per_kwh": [0.1]}), 60.0, 0.0)
    simulated.measure(0.0)
    row, _ = simulated.advance(0.0, {"loop.mode": State.PRODUCING})
    tallies = [row[name] for name in ("hydrogen_kg_h", "hydrogen_used_kg_h", "ammonia_kg_h")]
    assert tallies == pytest.approx([0, 1.8, 10])
