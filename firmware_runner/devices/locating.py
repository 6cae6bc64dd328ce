"""Finds a device's points: along its chain of SunSpec models, and among their layouts."""

from typing import NamedTuple

from firmware_runner.devices.client import BusyError, Client, RefusedError
from plant_model.modbus import Link, Point
from plant_model.modbus.link import SUNSPEC_BASES, SUNSPEC_END, SUNSPEC_MARKER, models_of
from plant_model.modbus.point import ADDRESSES, Registers


class Found(NamedTuple):
    link: Link
    """With wire addresses, and without the points that the device lacks."""
    lacking: dict[str, str]
    """What to tell an operator, by the name of each of those."""
    models: dict[int, range]


class Search:
    """On a slow line it goes on where the last cycle ended."""

    def __init__(self, client: Client, declared: Link) -> None:
        self._client, self._declared = client, declared
        self._models: dict[int, range] = {}
        self._next: int | None = None

    def finish(self) -> Found:
        """Raises `ModbusError`: `RefusedError` if too little is there to use the device."""
        self._walk()
        link = self._declared.located(self._models, self._is_served)
        placed = dict(link.every_point())
        if any(point.span.stop > ADDRESSES for point in placed.values()):
            raise RefusedError("its SunSpec models run past the last address")
        lacking = {}
        for path, point in self._declared.every_point():
            if path not in placed:
                wanted = " or ".join(map(str, models_of(point)))
                found = ", ".join(map(str, self._models)) or "none"
                lack = f"it has no SunSpec model {wanted} (it has {found})"
                if not link.points or path[0] not in ("points", "constants"):
                    raise RefusedError(lack)
                removal = f"{path[0]}.{path[-1]} = false"
                lacking[str(path[-1])] = f"not used, because {lack}; to do without, set {removal}"
        return Found(link, lacking, self._models)

    def _walk(self) -> None:
        while any(self._models.keys().isdisjoint(each) for each in self._declared.models):
            start = self._first_model() if self._next is None else self._next
            model, length = self._pair(start) or (SUNSPEC_END, 0)
            if model in (0, SUNSPEC_END) or start + 2 + length > ADDRESSES:
                return
            self._next = start + 2 + length
            self._models.setdefault(model, range(start, self._next))

    def _first_model(self) -> int:
        for base in SUNSPEC_BASES:
            if self._pair(base) == SUNSPEC_MARKER:
                return base + 2
        raise RefusedError(f"it has no SunSpec marker at any of {SUNSPEC_BASES}")

    def _pair(self, address: int) -> list[int]:
        span = range(address, address + 2)
        return list(self._read("holding", span).values()) if span.stop <= ADDRESSES else []

    def _is_served(self, point: Point) -> bool:
        return bool(self._read(point.table, point.span))

    def _read(self, table: str, span: range) -> Registers:
        """Empty if the device has no such registers."""
        try:
            return self._client.read(table, span)
        except BusyError:
            raise
        except RefusedError:
            return {}
