"""Day-ahead prices as ENTSO-E's Transparency Platform exports them, in its old and new layouts."""

from collections.abc import Iterator
from dataclasses import replace

from firmware_runner.forecasting.services.reply import choose_area
from h2pilot.inputs import table
from h2pilot.inputs.reading import Reading
from h2pilot.inputs.sheet import Row, Sheet
from plant_model.settings.inputs import FileSettings

_MAIN_AUCTION = ("", "Without Sequence", "Sequence 1", "Sequence Sequence 1", "1")


def recognises(sheet: Sheet) -> bool:
    return any(cells[0].startswith("MTU (") for _, cells in sheet.head[:10])


def read(sheet: Sheet, settings: FileSettings) -> Reading:
    """It is a table whose heading gives the zone, but may list several areas and auctions."""
    header_line, headers = next(row for row in sheet.head if row[1][0].startswith("MTU ("))

    def field(cells: list[str], header: str) -> str:
        text = dict(zip(headers, cells, strict=False)).get(header, "")
        return text.strip().removeprefix("BZN|")

    def main_rows() -> Iterator[Row]:
        for line, cells in sheet.rows():
            if line <= header_line or (
                field(cells, "Area") == area and field(cells, "Sequence") in _MAIN_AUCTION
            ):
                yield line, cells

    areas = {field(cells, "Area") for line, cells in sheet.rows() if line > header_line} - {""}
    area = choose_area(settings.area, sorted(areas)) if areas else ""
    own = FileSettings(date_order="dmy", decimal_mark=settings.decimal_mark)
    reading = table.read(replace(sheet, rows=main_rows), own)
    reading.format = f"ENTSO-E prices {area}".rstrip()
    return reading
