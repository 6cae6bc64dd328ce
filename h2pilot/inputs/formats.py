"""Tells a file's format by its content, and hands it to that format's reader."""

import gzip
import io
import zlib
from pathlib import Path

from firmware_runner.forecasting.documents import looks_like_json, looks_like_xml, parse_document
from h2pilot.inputs import (
    entsoe,
    epw,
    midc,
    ndbc,
    omie,
    pvgis,
    services,
    sonda,
    surfrad,
    table,
    tmy3,
)
from h2pilot.inputs.reading import MAX_BYTES, MAX_JSON_BYTES, Reading, check_row_count
from h2pilot.inputs.sheet import Sheet, text_sheet
from h2pilot.inputs.workbook import workbook_sheet
from plant_model.errors import InputError
from plant_model.files import decode, read_bytes
from plant_model.settings.inputs import FileSettings

_FORMATS = (ndbc, epw, tmy3, pvgis, surfrad, midc, sonda, entsoe, omie, services)

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"%PDF": "a PDF document",
    b"MATLAB": "a MATLAB file",
    b"\x89HDF": "an HDF or NetCDF file",
    b"CDF\x01": "a NetCDF file",
    b"PAR1": "a Parquet file",
}


def read_file(path: Path, settings: FileSettings) -> Reading:
    sheet = open_sheet(path, MAX_BYTES, settings.sheet)
    if looks_like_json(sheet.text) or looks_like_xml(sheet.text):
        if len(sheet.text) > MAX_JSON_BYTES:
            cause = f"is JSON or XML over the limit of {MAX_JSON_BYTES / 1e6:g} MB"
            raise InputError(cause, remedy="Download a shorter period, or CSV.")
        document = parse_document(sheet.text)
        if pvgis.recognises_json(document):
            return pvgis.read_text(sheet.text, "json")
        return services.read_document(document, settings)
    if not sheet.head:
        raise InputError("is empty", remedy="Check that it is the right file.")
    reader = next((each for each in _FORMATS if each.recognises(sheet)), table)
    reading: Reading = reader.read(sheet, settings)
    reading.notes += sheet.notes
    return reading


def open_sheet(path: Path, max_bytes: int, sheet_name: str = "") -> Sheet:
    content = read_bytes(path, max_bytes)
    if content.startswith(b"\x1f\x8b"):
        content = _unpack(content, max_bytes)
    if content.startswith(b"PK\x03\x04"):
        return workbook_sheet(content, sheet_name)
    remedy = "Export the data as CSV or xlsx."
    for mark, kind in _FOREIGN.items():
        if content.startswith(mark):
            raise InputError(f"is {kind}, which cannot be read", remedy=remedy)
    text = decode(content).rstrip("\x1a")  # the end-of-file mark of old Windows programs
    del content
    if looks_like_xml(text) and "_MarketDocument" not in text[:1000]:  # as ENTSO-E's are called
        raise InputError("is a web page or XML, which cannot be read", remedy=remedy)
    check_row_count(text.count("\n"))
    return text_sheet(text)


def _unpack(content: bytes, max_bytes: int) -> bytes:
    unpacked = bytearray()
    try:
        with gzip.open(io.BytesIO(content)) as file:
            while len(unpacked) <= max_bytes and (block := file.read(1 << 22)):
                unpacked += block
    except (OSError, EOFError, zlib.error):
        raise InputError("is a damaged gzip file", remedy="Download it again.") from None
    if len(unpacked) > max_bytes:
        cause = f"unpacks to more than the limit of {max_bytes / 1e6:g} MB"
        raise InputError(cause, remedy="Cut it down.")
    return bytes(unpacked)
