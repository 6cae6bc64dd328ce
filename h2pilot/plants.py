"""Opens what a user calls PLANT: a plant file with the files that it names, or an example."""

from collections.abc import Iterable
from pathlib import Path

from h2pilot.examples import EXAMPLES
from h2pilot.profiles import inline_profiles
from plant.errors import InputError, suggest
from plant.plant import Plant
from plant.plantfile import read_plant
from plant.toml_file import read_toml


def find_plant_file(plant: str | Path) -> Path:
    """A file comes before an example of the same name, and a folder's plant.toml after it."""
    path = Path(plant)
    for candidate in (path, EXAMPLES.get(str(plant)), path / "plant.toml"):
        if candidate and candidate.is_file():
            return candidate
    raise InputError(
        "is neither a plant file nor an example", remedy=suggest(str(plant), EXAMPLES), file=plant
    )


def open_plant(plant: str | Path, overrides: Iterable[str] = ()) -> Plant:
    """The plant, with each `KEY=VALUE` of `overrides` applied."""
    file = read_toml(find_plant_file(plant))
    for assignment in overrides:
        file.override(assignment)
    with file.locating_errors():
        if any(kind in file.tables for kind in ("wind", "wave")):
            from h2pilot.inputs.curves import inline_curves  # late: it brings numpy

            inline_curves(file.tables, file.path.parent)
        inline_profiles(file.tables, file.path.parent)
        return read_plant(file.tables)
