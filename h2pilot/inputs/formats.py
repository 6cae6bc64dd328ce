"""Tells a file's format by its content, and hands it to that format's reader."""

from pathlib import Path

from h2pilot.inputs import ndbc, table
from h2pilot.inputs.reading import MAX_BYTES, Reading
from h2pilot.inputs.sheet import text_sheet
from plant.errors import InputError
from plant.files import decode, read_bytes
from plant.input_settings import FileSettings


def read_file(path: Path, settings: FileSettings) -> Reading:
    sheet = text_sheet(decode(read_bytes(path, MAX_BYTES)))
    if not sheet.head:
        raise InputError("is empty", remedy="Check that it is the right file.")
    return (ndbc.read if ndbc.recognises(sheet) else table.read)(sheet, settings)
