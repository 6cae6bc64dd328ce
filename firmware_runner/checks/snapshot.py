"""Whether one reading of every meter adds up, for commissioning."""

from collections.abc import Iterator

from firmware_runner.checks.slips import SLIPS, mismatch, would_balance
from firmware_runner.checks.spans import Span
from firmware_runner.sensing.observation import Image
from plant_model.plant import Plant

_TOLERANCE_OF_FLOW, _TOLERANCE_OF_RATING = 0.1, 0.01


def balance_lines(plant: Plant, image: Image) -> Iterator[str]:
    drawn_kw, unmetered = {}, []
    for device in (*plant.sources, *plant.loads, *plant.units, *plant.exchanges):
        channels = (f"{device.name}.{key}" for key in ("power_kw", "load_kw", "available_kw"))
        if channel := next((each for each in channels if each in image), None):
            drawn_kw[device.name] = device.METER_SIGN * image[channel]
        elif image.get(f"{device.name}.state") != 0:
            unmetered.append(device.name)
    if unmetered:
        yield f"The power balance is not checked: no power is read from {', '.join(unmetered)}."
        return
    off_kw = sum(drawn_kw.values())
    tolerance_kw = _TOLERANCE_OF_FLOW * max(map(abs, drawn_kw.values()), default=0.0)
    tolerance_kw += _TOLERANCE_OF_RATING * plant.unit_rating_kw
    if abs(off_kw) <= tolerance_kw:
        yield f"The meters balance, to within {abs(off_kw):.3g} kW."
        return
    yield f"The meters do not balance: they show {mismatch(off_kw)}."
    for name, power_kw in drawn_kw.items():
        others_kw = max((abs(kw) for each, kw in drawn_kw.items() if each != name), default=0.0)
        for factor, slip in {**SLIPS, 0.001: "1,000 times too large"}.items():
            if would_balance(
                power_kw, factor, Span(off_kw, off_kw), _TOLERANCE_OF_FLOW * others_kw
            ):
                yield f"      hint: they would if {name} were {slip}"
    if off_kw < 0 and any(f"{each.name}.power_kw" not in image for each in plant.sources):
        yield "      hint: a source that is curtailed delivers less than it offers"
