"""The trace's columns for what is made of each medium, and for what is used up."""

from collections.abc import Iterator

from plant_model.devices.unit import Unit
from plant_model.network import Flow, Medium
from plant_model.plant import Plant


class Tallies:
    def __init__(self, plant: Plant) -> None:
        self._uses = {unit.name: set(_used_up(plant, unit)) for unit in plant.units}
        media = dict.fromkeys(m for unit in plant.units for m in unit.full_flow.made_per_h)
        self._columns = {m: (m.rate_key(m.name), m.rate_key(m.name, "used")) for m in media}
        usable = {store.medium for store in plant.stores.values()}.union(*self._uses.values())
        self.zeros = {
            **{made: 0.0 for m, (made, _) in self._columns.items() if plant.makers(m)},
            **{used: 0.0 for m, (_, used) in self._columns.items() if m in usable},
        }

    def add(self, row: dict[str, float], unit: str, flow: Flow, share: float) -> None:
        """`share` is of the step, for which the unit had that flow."""
        for medium, per_h in flow.made_per_h.items():
            is_used = per_h < 0 and medium in self._uses[unit]
            column = self._columns[medium][is_used]
            row[column] = row.get(column, 0.0) + (-per_h if is_used else per_h) * share


def _used_up(plant: Plant, unit: Unit) -> Iterator[Medium]:
    """A unit that passes on some of what it draws is a later stage, whose loss was never made."""
    for flow in (mode.flow(mode.max_load) for mode in unit.mode.values()):
        for medium, per_h in flow.made_per_h.items():
            inflows = (
                x for name, x in flow.inflow_per_h.items() if plant.stores[name].medium == medium
            )
            drawn_per_h = -sum(x for x in inflows if x < 0)
            if per_h < 0 and drawn_per_h <= -per_h * (1 + 1e-9):
                yield medium
