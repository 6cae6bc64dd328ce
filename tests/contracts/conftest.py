from datetime import datetime, timedelta

import pytest

from h2pilot.plants import open_plant
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up
from tests.runs import trouble


@pytest.fixture
def prepared(tmp_path):
    """A run's setup, from a plant file's text and columns of input, which are saved in tmp_path."""

    def setup(plant, columns, start="2026-01-05T00:00Z", step_min=60, overrides=(), **options):
        first, step = datetime.fromisoformat(start), timedelta(minutes=step_min)
        rows = [["time", *columns]] + [
            [(first + row * step).isoformat(), *map(str, values)]
            for row, values in enumerate(zip(*columns.values(), strict=True))
        ]
        (tmp_path / "input.csv").write_text("".join(",".join(row) + "\n" for row in rows))
        (tmp_path / "plant.toml").write_text("format = 1\n" + plant)
        options = RunOptions([tmp_path / "input.csv"], **{"forecast": "perfect", **options})
        return set_up(open_plant(tmp_path / "plant.toml", overrides), options)

    return setup


@pytest.fixture
def run(prepared):
    def simulated(*arguments, **options):
        done = simulate(prepared(*arguments, **options))
        assert not trouble(done)
        return done

    return simulated
