"""Builds a bundle as `build` does: with test vectors, and an account of what changed."""

from collections.abc import Sequence
from pathlib import Path

from codegen.bundle import build_bundle, check_replaceable
from codegen.solvers import Solvers, build_solvers
from codegen.targets import HOST
from h2pilot.building.vectors import record_vectors
from h2pilot.runs.foresight import load_primer
from plant_model.plant import Plant


def build(
    plant: Plant,
    folder: Path,
    backend: str = "casadi",
    target: str = HOST,
    primers: Sequence[Path] = (),
) -> Solvers:
    check_replaceable(folder)  # before the compiler takes its time
    primer = load_primer(plant, primers)
    solvers = build_solvers(plant, backend, target)
    vectors = record_vectors(plant, backend) if solvers.library else {}
    build_bundle(plant, folder, backend, target, vectors, primer)
    return solvers
