"""The solvers that a plant's strategy needs, compiled into one library."""

from dataclasses import dataclass
from pathlib import Path

from codegen.backends import Generated, place_libraries
from codegen.phased import generate_hybrid, generate_phased
from codegen.planner import generate_planner
from codegen.short_term import generate_short_term
from codegen.targets import BOARDS, HOST
from codegen.toolchain import compile_library
from firmware_runner.native import Interface
from plant_model.plant import Plant
from plant_model.short_term import SOLVER_NAME, suits_short_term
from plant_model.strategies import strategy_of

_GENERATORS = {
    "planner": generate_planner,
    SOLVER_NAME: generate_short_term,
    "phases": generate_phased,
    "hybrid": generate_hybrid,
}


@dataclass(frozen=True)
class Solvers:
    library: Path | None
    """Its folder in the cache also holds its sources and the libraries that it needs."""
    interfaces: list[Interface]
    compiled: tuple[str, ...] = ()
    """The sources that were not in the cache."""


def generate_solvers(plant: Plant, backend: str, machine: str | None = None) -> list[Generated]:
    shortest_cycle_s = min(plant.controller.cycle_s, plant.controller.simulation_cycle_s)
    return [
        _GENERATORS[name](plant, backend, machine)
        for name in strategy_of(plant).solvers
        if name != SOLVER_NAME or suits_short_term(plant, shortest_cycle_s)
    ]


def build_solvers(plant: Plant, backend: str = "casadi", target: str = HOST) -> Solvers:
    solvers = generate_solvers(plant, backend, None if target == HOST else BOARDS[target].machine)
    if not solvers:
        return Solvers(None, [])
    sources = {name: text for solver in solvers for name, text in solver.sources.items()}
    flags = dict.fromkeys(tuple(solver.flags) for solver in solvers)
    compiled: list[str] = []
    library = compile_library(sources, [f for each in flags for f in each], target, compiled.append)
    place_libraries([path for solver in solvers for path in solver.libraries], library.parent)
    return Solvers(library, [solver.interface for solver in solvers], tuple(sorted(compiled)))
