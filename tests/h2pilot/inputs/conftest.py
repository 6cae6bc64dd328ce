import tomllib

import pytest

from h2pilot.inputs import load_inputs
from plant_model.plantfile import read_plant

_PLANT = "format = 1\n{}\n[source.sun]\nrated_power_kw = 20\n[electrolyzer.a]\nrated_power_kw = 5\n"


@pytest.fixture(scope="session")
def plant_with():
    """A small plant, with more lines of TOML."""
    return lambda lines="": read_plant(tomllib.loads(_PLANT.format(lines)))


@pytest.fixture(scope="session")
def load(plant_with, tmp_path_factory):
    """Loads paths, text or bytes. The latter become the files 0.csv, 1.csv and so on."""
    folder = tmp_path_factory.mktemp("inputs")

    def run(*contents, toml="", complete=False):
        paths = list(contents)
        for index, content in enumerate(contents):
            if isinstance(content, str | bytes):
                paths[index] = folder / f"{index}.csv"
                paths[index].write_bytes(content.encode() if isinstance(content, str) else content)
        return load_inputs(paths, plant_with(toml), complete=complete)

    return run
