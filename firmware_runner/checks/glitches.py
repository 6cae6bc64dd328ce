"""One zero or absurd reading changes nothing: the last one stands in until a second comes."""

import math
from collections.abc import Iterator

from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Image
from plant_model.plant import Plant

_ABSURD = 5.0  # times a device's rating, or else all the plant's together


class Glitches:
    def __init__(self, plant: Plant, fleet: Fleet) -> None:
        self._members = fleet.members
        self._last: dict[str, float] = {}
        self.doubted: set[str] = set()
        """The channels for which the last reading stands in."""
        self._absurd: dict[str, int] = {}
        rating_kw = plant.source_rating_kw + plant.unit_rating_kw
        rating_kw += sum(max(map(abs, each.limits_kw)) for each in plant.exchanges)
        own_kw = {each.name: each.rated_power_kw for each in plant.sources}
        own_kw |= {each.name: each.full_power_kw for each in plant.units}
        own_kw |= {x.name: max(map(abs, x.limits_kw)) for x in plant.exchanges if x.store()}
        self._most_kw = {
            f"{device.name}.{key}": _ABSURD * own_kw.get(device.name, rating_kw)
            for device in plant.devices
            for key in ("available_kw", "load_kw", "power_kw")
            if key in device.MEASUREMENTS
        }
        # Off the grid, nothing need be there to carry the units through a zero that is true.
        flows = () if plant.is_island else (*plant.sources, *plant.loads)
        self._zeros = [f"{x.name}.{key}" for x in flows for key in x.MEASUREMENTS if "_kw" in key]
        for store in plant.stores.values():
            self._zeros += [store.channel, f"{store.name}.pressure_bar"]

    def alarms(self) -> Iterator[tuple[str, str]]:
        for channel, cycles in self._absurd.items():
            name, _, key = channel.rpartition(".")
            if cycles > 1:
                yield f"meter {name}", f"its {key} is impossible: is it 1,000 times too large?"

    def filtered(self, image: Image) -> Image:
        """A reading that stays impossible is left out."""
        last = self._last
        self._absurd = {
            channel: self._absurd.get(channel, 0) + 1
            for channel, most_kw in self._most_kw.items()
            if most_kw < abs(image.get(channel, 0.0)) < math.inf
        }
        running = (f"{each.unit.name}.state" for each in self._members if each.mode)
        odd = {key for key in (*self._zeros, *running) if image.get(key) == 0}
        odd |= self._absurd.keys()
        stand_ins = {key: last[key] for key in odd - self.doubted if key in last}
        self.doubted = {key for key, value in stand_ins.items() if value != image[key]}
        self._last = {key: x for key, x in image.items() if key not in self._absurd} | stand_ins
        return self._last
