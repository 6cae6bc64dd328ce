"""The plant file's `[input]` table: what a file does not say about itself."""

from dataclasses import dataclass, replace
from datetime import datetime
from fnmatch import fnmatchcase
from typing import Self

from plant_model.errors import suggest
from plant_model.quantities import QUANTITIES, quantity_of
from plant_model.schema import SettingError, Table, keys_of, setting
from plant_model.time_zones import zone_setting

TIME_UNITS_S = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


@dataclass(frozen=True, kw_only=True)
class ColumnSetting(Table):
    header: str = setting("the column's heading", "")
    number: int | None = setting("the column's place, from 1", None, minimum=1)
    unit: str = setting("the column's unit, if its heading does not give it", "")

    def completed(self) -> Self:
        if bool(self.header) == (self.number is not None):
            raise SettingError((), "must name one column", "Give either header or number.")
        return self


@dataclass(frozen=True, kw_only=True)
class FileSettings(Table):
    columns: dict[str, ColumnSetting] = setting("where `time`, `date` and each series are", {})
    time_zone: str = setting("of times without an offset, such as Europe/Paris or UTC-3", "")
    date_order: str = setting("how to read 01/02/03", "", choices=("dmy", "mdy", "ymd"))
    decimal_mark: str = setting("how to read 1,234", "", choices=(".", ","))
    stamps: str = setting("which end of its row a table's time marks", "", choices=("start", "end"))
    sheet: str = setting("the sheet of a workbook", "")
    area: str = setting("the bidding zone, in a price file that has several", "")
    start: datetime | None = setting("moves the file in time, so that it begins here", None)
    typical_year: bool | None = setting("lay its days over the other inputs' dates", None)
    max_gap_h: float | None = setting(
        "longest gap to bridge; by default 8 for wind and waves, and else 2", None, minimum=0
    )
    own_series: tuple[str, ...] = ()
    """The plant's columns of the form `device.key`."""

    def completed(self) -> Self:
        if self.time_zone:
            zone_setting(self.time_zone)
        for name, column in self.columns.items():
            if quantity := quantity_of(name):
                units = quantity.units
                known = bool(quantity.size_of(column.unit) or quantity.amount_of(column.unit))
            elif name in ("time", "date"):
                units, known = list(TIME_UNITS_S), column.unit in TIME_UNITS_S
            else:
                remedy = suggest(name, ["time", "date", *QUANTITIES])
                raise SettingError(("columns", name), "is not a known series", remedy)
            if column.unit and not known:
                cause = f"'{column.unit}' is not a unit of {name}"
                raise SettingError(("columns", name, "unit"), cause, suggest(column.unit, units))
        return self


@dataclass(frozen=True, kw_only=True)
class InputSettings(FileSettings):
    year: int | None = setting(
        "in which a typical year runs alone", None, minimum=1900, maximum=2200
    )
    files: dict[str, FileSettings] = setting("settings for one file, by name or pattern", {})

    def for_file(self, name: str) -> FileSettings:
        settings: FileSettings = self
        for pattern, own in self.files.items():
            if name == pattern or fnmatchcase(name.lower(), pattern.lower()):
                given = {
                    key: getattr(own, key)
                    for key, declared in keys_of(FileSettings).items()
                    if getattr(own, key) != declared.default
                }
                settings = replace(settings, **given)
        return settings
