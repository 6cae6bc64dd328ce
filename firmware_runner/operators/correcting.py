"""Sets accounts by hand, whether or not a runner is up."""

import math
import time
from collections.abc import Sequence
from pathlib import Path

from firmware_runner.operators.local import ask
from firmware_runner.records.corrections import Correction, add_corrections, read_corrections
from firmware_runner.records.saved_books import SavedBooks
from plant_model.books import Books
from plant_model.errors import InputError, suggest
from plant_model.plant import Plant


def saved_books(plant: Plant, folder: Path) -> Books:
    """As a runner would have them now, with the corrections that it has yet to take up."""
    books = Books(plant)
    corrected_s = SavedBooks(folder, books).corrected_s
    books.turn(time.time())
    for name, (value, time_s) in read_corrections(folder).items():
        if corrected_s.get(name) != time_s:
            books.correct(name, value, time_s)
    return books


def correct(plant: Plant, folder: Path, changes: Sequence[str]) -> bool:
    """Each change is NAME=VALUE. Returns whether a runner has taken them up."""
    standings = saved_books(plant, folder).standings()
    known = {f"{contract.name}.{each.key}": each for contract, each in standings}
    corrections, now_s = {}, time.time()
    for change in changes:
        name, _, text = change.rpartition("=")
        if name not in known:
            remedy = suggest(name, known) if name else f"Write NAME=VALUE, for: {', '.join(known)}."
            raise InputError(f"no account is called '{name or change}'", remedy=remedy)
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not abs(value) < 1e11 or (value < 0 and not known[name].is_signed):
            wanted = (
                f"a plain number of {known[name].unit}{', from 0' * (not known[name].is_signed)}"
            )
            raise InputError(f"cannot be '{text}'", remedy=f"It must be {wanted}.", key=name)
        corrections[name] = Correction(value, now_s)
    add_corrections(folder, corrections)
    found = ask(folder)
    until_s = time.monotonic() + 3 * found.get("cycle_s", 0.0) + 5
    while found["healthy"] and time.monotonic() < until_s:
        if SavedBooks(folder, Books(plant)).corrected_s.get(name) == now_s:
            return True
        time.sleep(0.2)
    return False
