"""Stand-ins for the price services. A price in EUR/MWh is its quarter hour's number in the year."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from plant_model.units import format_time, parse_time
from tests.firmware_runner.forecasting.conftest import query_of

SE3 = "10Y1001A1001A46L"
CET = ZoneInfo("Europe/Berlin")
SEK_PER_EUR = 11


def at(text):
    return parse_time(text).timestamp()


def price_per_mwh(time_s):
    return (time_s - at("2026-01-01T00:00Z")) // 900


def auction(start, end, prices, resolution="PT15M", curve="A03", area=SE3, more=""):
    points = "".join(
        f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
        for position, price in prices.items()
    )
    return f"""<TimeSeries>{more}<in_Domain.mRID codingScheme="A01">{area}</in_Domain.mRID>
      <currency_Unit.name>EUR</currency_Unit.name><curveType>{curve}</curveType>
      <price_Measure_Unit.name>MWH</price_Measure_Unit.name>
      <Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval>
      <resolution>{resolution}</resolution>{points}</Period></TimeSeries>"""


def publication(*auctions):
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<Publication_MarketDocument xmlns="urn:x">'
        f"<type>A44</type>{''.join(auctions)}</Publication_MarketDocument>"
    )


def acknowledgement(text):
    reason = f"<Reason><code>999</code><text>{text}</text></Reason>"
    return f"<Acknowledgement_MarketDocument>{reason}</Acknowledgement_MarketDocument>"


class Market:
    """Answers as each of the services would, with the days that begin before `published_s`."""

    def __init__(self, published):
        self.published_s, self.unpublished_status = at(published), None

    def __call__(self, request):
        query = query_of(request.path)
        if "date" in query:
            day = datetime.fromisoformat(query["date"]).replace(tzinfo=CET)
            span_s = day.timestamp(), (day + timedelta(days=1)).timestamp()
            answer, lacking = self.nord_pool, ("", 204)
        elif "bzn" in query:
            span_s = int(query["start"]), int(query["end"]) + 1
            answer, lacking = self.energy_charts, ("no content available", 404)
        else:
            edges = (datetime.strptime(query[f"period{x}"], "%Y%m%d%H%M") for x in ("Start", "End"))
            span_s = tuple(edge.replace(tzinfo=UTC).timestamp() for edge in edges)
            answer, lacking = self.entsoe, (acknowledgement("No matching data found for it"), 200)
        if span_s[0] >= self.published_s:
            return request.send(lacking[0].encode(), self.unpublished_status or lacking[1])
        return request.send(answer(range(*map(int, span_s), 900), query).encode())

    def nord_pool(self, times_s, query):
        rate = {"EUR": 1, "SEK": SEK_PER_EUR}[query["currency"]]
        entries = [
            {
                "deliveryStart": format_time(time_s),
                "deliveryEnd": format_time(time_s + 900),
                "entryPerArea": {query["deliveryArea"]: rate * price_per_mwh(time_s)},
            }
            for time_s in times_s
        ]
        return json.dumps({"multiAreaEntries": entries, "currency": query["currency"]})

    def energy_charts(self, times_s, query):
        prices = [*map(price_per_mwh, times_s)]
        return json.dumps({"unix_seconds": [*times_s], "price": prices, "unit": "EUR / MWh"})

    def entsoe(self, times_s, query):
        prices = dict(enumerate(map(price_per_mwh, times_s), 1))
        edges = format_time(times_s.start), format_time(times_s.stop)
        return publication(auction(*edges, prices, area=query["in_Domain"]))
