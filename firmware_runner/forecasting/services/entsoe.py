"""Day-ahead prices from the API of ENTSO-E's Transparency Platform: documents of type A44."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from firmware_runner.forecasting.services.address import address
from firmware_runner.forecasting.services.reply import (
    NotPublishedError,
    Reply,
    Span,
    choose_area,
    duration_us,
    price_reply,
    service_error,
    time_us,
)
from plant_model.errors import InputError
from plant_model.settings.bidding_zones import bidding_zone
from plant_model.settings.forecasts import FeedSettings

NAME = "ENTSO-E"
ROOTS = {"Publication_MarketDocument", "Acknowledgement_MarketDocument"}
BAN_S = 600.0
"""How long a key is shut out after too many requests."""
_DAY_AHEAD = "A01"

Element = dict[str, list[Any]]


def url(feed: FeedSettings, start: datetime, end: datetime) -> str:
    query = {
        "documentType": "A44",
        "in_Domain": feed.area_code,
        "out_Domain": feed.area_code,
        "contract_MarketAgreement.type": _DAY_AHEAD,
        "periodStart": f"{start.astimezone(UTC):%Y%m%d%H%M}",
        "periodEnd": f"{end.astimezone(UTC):%Y%m%d%H%M}",
        "securityToken": "{api_key}",
    }
    return address(feed, "https://web-api.tp.entsoe.eu/api", query)


def reason(document: Element) -> str:
    """Why it has refused, or nothing."""
    refusal = document.get("Acknowledgement_MarketDocument")
    return str(refusal[0]["Reason"][0]["text"][0]) if refusal else ""


def means_no_data(reason: str) -> bool:
    """It says so with status 200 or 400, and under the same code as any other fault."""
    return "No matching data found" in reason


def read(document: Element, area: str) -> Reply:
    if why := reason(document):
        raise NotPublishedError if means_no_data(why) else service_error(why)
    root = document["Publication_MarketDocument"][0]
    if root["type"] != ["A44"]:
        remedy = "Ask for documentType A44."
        raise InputError("is an ENTSO-E document of something other than prices", remedy=remedy)
    if not (auctions := [each for each in root.get("TimeSeries", ()) if _is_main_auction(each)]):
        raise NotPublishedError("no prices of the main day-ahead auction are in it")
    if areas := sorted({_area(each) for each in auctions} - {""}):
        area = choose_area(area, areas)
        auctions = [each for each in auctions if _area(each) == area]
    units = {(x["currency_Unit.name"][0], x["price_Measure_Unit.name"][0]) for x in auctions}
    if len(units) > 1:
        raise ValueError("it mixes currencies or units")
    currency, energy = units.pop()
    periods = [(period, each) for each in auctions for period in each["Period"]]
    # Where hours and quarter hours are both given, the finer come last and win.
    periods.sort(key=lambda pair: -duration_us(pair[0]["resolution"][0]))
    points = [point for period, each in periods for point in _points(period, each)]
    spans_us, prices = [span for span, _ in points], (price for _, price in points)
    unit = f"{currency}/{energy.replace('WH', 'Wh')}"
    return price_reply(f"{NAME} prices {area}".rstrip(), spans_us, prices, "price.amount", unit)


def _is_main_auction(auction: Element) -> bool:
    """Spain's replies also hold intraday auctions, and Germany's and Austria's that of EXAA."""
    contract = auction.get("contract_MarketAgreement.type", [_DAY_AHEAD])
    sequence = auction.get("classificationSequence_AttributeInstanceComponent.position", ["1"])
    return (contract, sequence) == ([_DAY_AHEAD], ["1"])


def _area(auction: Element) -> str:
    eic = auction.get("in_Domain.mRID", [""])[0]
    return zone.name if (zone := bidding_zone(eic)) else str(eic)


def _points(period: Element, auction: Element) -> Iterator[tuple[Span, str]]:
    """In a curve of type A03, a position that is left out repeats the one before."""
    start_us, end_us = (time_us(period["timeInterval"][0][edge][0]) for edge in ("start", "end"))
    step_us = duration_us(period["resolution"][0])
    prices = {int(each["position"][0]): each["price.amount"][0] for each in period["Point"]}
    positions = sorted(prices)
    starts_us = [start_us + (position - 1) * step_us for position in positions]
    if starts_us[0] < start_us or starts_us[-1] + step_us > end_us:
        raise ValueError("a position lies outside its period")
    repeats = auction.get("curveType") == ["A03"]
    for position, from_us, to_us in zip(
        positions, starts_us, [*starts_us[1:], end_us], strict=True
    ):
        yield (from_us, to_us if repeats else from_us + step_us), prices[position]
