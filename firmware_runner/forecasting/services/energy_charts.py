"""Day-ahead prices from Fraunhofer ISE's Energy-Charts."""

from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

from firmware_runner.forecasting.services.address import address
from firmware_runner.forecasting.services.reply import NotPublishedError, Reply, price_reply
from plant_model.plain_csv import microseconds
from plant_model.settings.forecasts import FeedSettings

NAME = "Energy-Charts"
_HOUR_US = 3_600_000_000


def url(feed: FeedSettings, start: datetime, end: datetime) -> str:
    # Its end is inclusive.
    query = {
        "bzn": feed.area_code,
        "start": int(start.timestamp()),
        "end": int(end.timestamp()) - 1,
    }
    return address(feed, "https://api.energy-charts.info/price", query)


def read(document: Mapping[str, Any]) -> Reply:
    prices = document["price"]
    if all(price is None for price in prices or ()):
        raise NotPublishedError
    starts_us = [microseconds(datetime.fromtimestamp(s, UTC)) for s in document["unix_seconds"]]
    if len(starts_us) != len(prices):
        raise ValueError("its lists differ in length")
    # It gives only starts. The shorter way to a neighbour keeps a price out of a gap.
    gaps_us = [_HOUR_US, *(b - a for a, b in pairwise(starts_us)), _HOUR_US]
    spans_us = [
        (start_us, start_us + min(*around_us, _HOUR_US))
        for start_us, around_us in zip(starts_us, pairwise(gaps_us), strict=True)
    ]
    return price_reply(NAME, spans_us, prices, "price", document["unit"])
