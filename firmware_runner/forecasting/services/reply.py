"""What every service's reader returns, and the steps that they share."""

import math
import re
from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from plant_model.errors import InputError, suggest
from plant_model.plain_csv import MAX_ROWS, microseconds
from plant_model.quantities import QUANTITIES
from plant_model.series import Series
from plant_model.settings.bidding_zones import bidding_zone
from plant_model.units import parse_time

Span = tuple[int, int]
"""A start and an end, in microseconds since 1970."""


@dataclass
class Reply:
    format: str
    series: Series
    origins: dict[str, tuple[str, str]] = field(default_factory=dict)
    """The name and the unit that each series had."""
    wind_height_m: float | None = None
    in_plane: bool = False
    has_energy_period: bool = False
    """Whether its `wave_period_s` is the energy period, and not yet the peak period."""
    location_deg: tuple[float, float] | None = None
    currency: str = ""


class NotPublishedError(InputError):
    def __init__(self, cause: str = "no prices are in it") -> None:
        super().__init__(cause, remedy="Fetch it again once they are published.")


def service_error(reason: str) -> InputError:
    cause = f"holds the service's error, not data: {reason}"
    return InputError(cause, remedy="Mend the request, and fetch it again.")


def time_us(text: str) -> int:
    return microseconds(parse_time(text))


def duration_us(text: str) -> int:
    """Of ISO 8601's hours and minutes, such as PT15M."""
    if not (match := re.fullmatch(r"PT(?:(\d+)H)?(?:(\d+)M)?", text)):
        raise ValueError(f"the period {text} is not known")
    return 60_000_000 * (60 * int(match[1] or 0) + int(match[2] or 0))


def in_plain_unit(name: str, numbers: Iterable[Any], unit: str) -> "array[float]":
    if not (size := QUANTITIES[name].size_of(unit)):
        raise InputError(f"the unit '{unit}' is not known", key=name)
    return array("d", (math.nan if each is None else size * float(each) for each in numbers))


def price_reply(
    format: str, spans_us: list[Span], prices: Iterable[Any], header: str, unit: str
) -> Reply:
    """`unit` is such as EUR/MWh."""
    currency, _, energy = (part.strip() for part in unit.partition("/"))
    columns = {"price_per_kwh": in_plain_unit("price_per_kwh", prices, f"per {energy}")}
    origins = {"price_per_kwh": (header, f"{currency}/{energy}")}
    return Reply(format, from_spans(spans_us, columns), origins, currency=currency.upper())


def choose_area(wanted: str, areas: list[str]) -> str:
    zone = bidding_zone(wanted)
    for area in areas:
        is_same = wanted.lower() == area.lower() or (zone and zone == bidding_zone(area))
        if is_same or (not wanted and len(areas) == 1):
            return area
    if wanted:
        raise InputError(f"has no area '{wanted}'", remedy=suggest(wanted, areas))
    remedy = "Choose one with the setting area, under [input] or the forecast's table."
    raise InputError(f"has several areas: {', '.join(areas)}", remedy=remedy)


def from_spans(spans_us: list[Span], columns: Mapping[str, Sequence[float]]) -> Series:
    """On the longest step that fits every span. Of two that overlap, the later in the list wins."""
    start_us, end_us = min(span[0] for span in spans_us), max(span[1] for span in spans_us)
    step_us = math.gcd(*(edge_us - start_us for span in spans_us for edge_us in span))
    lengths_us = [end - start for start, end in spans_us]
    if min(lengths_us) <= 0 or max(end_us - start_us, sum(lengths_us)) > MAX_ROWS * step_us:
        raise ValueError("its periods are not regular")
    even = {name: array("d", [math.nan]) * ((end_us - start_us) // step_us) for name in columns}
    for name, values in columns.items():
        for span, value in zip(spans_us, values, strict=True):
            for index in range(*((edge_us - start_us) // step_us for edge_us in span)):
                even[name][index] = value
    return Series(start_us / 1e6, step_us / 1e6, even)
