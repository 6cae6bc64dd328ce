"""The solvers of the strategies that plan one day in phases."""

from codegen.backends import Generated
from codegen.export_sources import generate, generate_searched
from ocp.phased import draft_day
from ocp.toolbox.transcription import Transcription, transcribe
from plant_model.plant import Plant
from plant_model.strategies import strategy_of

# Of the objective: an hour in which the grid carries 1% of the unit's power.
_ENOUGH_GAP = 1e-4


def generate_phased(plant: Plant, backend: str, machine: str | None = None) -> Generated:
    return generate(_day(plant, chooses=False), "phases", backend, machine=machine)


def generate_hybrid(plant: Plant, backend: str, machine: str | None = None) -> Generated:
    return generate_searched(_day(plant, chooses=True), "hybrid", _ENOUGH_GAP, backend, machine)


def _day(plant: Plant, *, chooses: bool) -> Transcription:
    segments = plant.controller.phases.segments(strategy_of(plant).whole_day)
    return transcribe(draft_day(plant.units[0], chooses=chooses).finish(), segments)
