"""Connects units to the stores that they name, and refuses a network that cannot work."""

from collections.abc import Iterator, Mapping
from typing import Any

from plant_model.devices.base import Device, Pipe
from plant_model.devices.ppa import Ppa
from plant_model.errors import suggest
from plant_model.network import WATER
from plant_model.plant import Plant
from plant_model.schema import Mistakes, SettingError


class Piping:
    """It works from the tables as they are written, so a wrong one is still there to be named."""

    def __init__(self, tables: Mapping[str, Mapping[str, Mapping[str, Any]]]) -> None:
        self._tables = tables

    @staticmethod
    def names(table: str, count: object) -> list[str]:
        """Of the devices that one table counts."""
        if isinstance(count, int | float) and 2 <= count <= 200:
            return [f"{table}-{number}" for number in range(1, int(count) + 1)]
        return [table]

    def connect(self, kind: type[Device], table: Mapping[str, Any]) -> dict[str, str]:
        """The stores of the pipes that a table leaves out. Raises `SettingError`."""
        mistakes, implied = Mistakes(), {}
        for key, pipe in kind.PIPES.items():
            with mistakes.noted(key):
                if isinstance(name := table.get(key, ""), str):
                    implied[key] = self._store(pipe, name)
        if implied.get("to_tank") and implied["to_tank"] == implied.get("from_tank"):
            mistakes.append(SettingError("to_tank", "is also its from_tank", "Name another tank."))
        mistakes.raise_any()
        return implied

    def _store(self, pipe: Pipe, name: str) -> str:
        tables, words = self._tables.get(pipe.kind, {}), pipe.kind.replace("_", " ")
        names = [n for table, keys in tables.items() for n in self.names(table, keys.get("count"))]
        if name and name not in names:
            remedy = suggest(name, names) or f"Add a table [{pipe.kind}.{name}]."
            raise SettingError((), f"no {words} is called '{name}'", remedy)
        if name or not (pipe.is_needed or (pipe.is_implied and names)):
            return name
        if not names:
            raise SettingError((), f"needs a {words}, and the plant has none", f"Add a {words}.")
        if len(names) > 1 or not pipe.is_implied:
            raise SettingError((), "is missing", f"Name its {words}: {', '.join(names)}.")
        return names[0]


def network_mistakes(plant: Plant) -> Iterator[SettingError]:
    yield from _loops(plant)
    for outlet in () if plant.electrolyzers else plant.outlets:
        yield SettingError(plant.path_of(outlet), "has nothing to take", "Add an electrolyzer.")
    for remote in plant.all(Ppa) if plant.is_island else ():
        yield SettingError(plant.path_of(remote), "cannot reach a plant off grid", "Add the grid.")
    for device in plant.devices:
        store = plant.stores.get(device.name)
        # A water tank may be filled by means that the plant file leaves out.
        may_be_filled = not store or store.medium == WATER or store in plant.bus_stores
        if not may_be_filled and not plant.fillers(device.name):
            remedy = f'Give a unit to_tank = "{device.name}", or remove it.'
            yield SettingError(plant.path_of(device), "nothing fills it", remedy)


def _loops(plant: Plant) -> Iterator[SettingError]:
    """Units that would pump hydrogen round and round."""
    onward: dict[str, set[str]] = {name: set() for name in plant.stores}
    for unit in plant.units:
        flows = unit.full_flow.inflow_per_h
        sources, destinations = ([n for n in flows if flows[n] * sign > 0] for sign in (-1, 1))
        for source in (name for name in sources if plant.stores[name].medium != WATER):
            reached = set(destinations)
            for _ in onward:
                reached = reached.union(*(onward[name] for name in reached))
            if source in reached:
                cause = f"closes a loop: what it takes from {source} comes back there"
                yield SettingError(plant.path_of(unit), cause, "Check from_tank and to_tank.")
            else:
                onward[source].update(destinations)
