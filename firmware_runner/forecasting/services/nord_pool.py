"""Day-ahead prices from Nord Pool's data portal."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from firmware_runner.forecasting.services.address import address
from firmware_runner.forecasting.services.reply import (
    NotPublishedError,
    Reply,
    choose_area,
    price_reply,
    time_us,
)
from plant_model.settings.forecasts import FeedSettings

NAME = "Nord Pool"


def url(feed: FeedSettings, start: datetime, end: datetime) -> str:
    query = {
        "date": start.date().isoformat(),
        "market": "DayAhead",
        "deliveryArea": feed.area_code,
        "currency": feed.asked_currency,
    }
    return address(feed, "https://dataportal-api.nordpoolgroup.com/api/DayAheadPrices", query)


def read(document: Mapping[str, Any], area: str) -> Reply:
    entries = document.get("multiAreaEntries") or document.get("multiIndexEntries") or ()
    if not (areas := next(filter(None, (each["entryPerArea"] for each in entries)), None)):
        raise NotPublishedError
    area = choose_area(area, list(areas))
    spans_us = [(time_us(each["deliveryStart"]), time_us(each["deliveryEnd"])) for each in entries]
    prices = (each["entryPerArea"].get(area) for each in entries)
    return price_reply(NAME, spans_us, prices, area, f"{document['currency']}/MWh")
