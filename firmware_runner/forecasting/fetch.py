"""Gets one feed's forecast from its service, address or file, and checks it."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from urllib.parse import quote

from firmware_runner.forecasting.days import news_s, today_and_tomorrow
from firmware_runner.forecasting.documents import parse_document
from firmware_runner.forecasting.fitting import series_in
from firmware_runner.forecasting.replies import error_reason
from firmware_runner.forecasting.services import entsoe, forecast_solar, open_meteo
from firmware_runner.forecasting.services.reply import NotPublishedError
from firmware_runner.forecasting.splicing import joined, kept
from firmware_runner.forecasting.web import MAX_BYTES, FetchError, Response, download
from plant_model.errors import InputError
from plant_model.feeds import planes
from plant_model.files import decode, read_bytes
from plant_model.plant import Plant
from plant_model.series import Series
from plant_model.settings.forecasts import FeedSettings
from plant_model.units import DAY_S, format_time


@dataclass
class Fetched:
    series: Series | None = None
    failure: FetchError | None = None
    """Its text is safe to show. It may come with a series, of the days that did not fail."""
    news_s: float = math.inf
    """When the source may have more, if that is known."""
    rest_s: float = 0.0
    """How long the source must be left alone in any case."""


def fetch(
    feed: FeedSettings, plant: Plant, folder: Path, now_s: float, known: Series | None
) -> Fetched:
    """What comes day by day is added to what is `known`. Anything else replaces it."""
    job = _Fetch(feed, plant, now_s)
    try:
        job.run(folder, known)
    except (InputError, FetchError) as error:
        job.result.failure = job.safe_to_show(error)
    return job.result


class _Fetch:
    def __init__(self, feed: FeedSettings, plant: Plant, now_s: float) -> None:
        self.feed, self.plant, self.now_s = feed, plant, now_s
        self.key = ""
        self.result = Fetched()

    def run(self, folder: Path, known: Series | None) -> None:
        feed = self.feed
        if feed.api_key_file:
            self.key = _read_key(folder / feed.api_key_file)
        if feed.file:
            text = decode(read_bytes(folder / feed.file, MAX_BYTES))
            self.result.series = self._usable(series_in(text, feed, self.plant, self.now_s))
        elif feed.service == "forecast-solar":
            self._get_planes()
        elif feed.is_day_ahead:
            self._get_days("", known)
        elif "{date}" in (url := open_meteo.url(feed, self.plant) if feed.service else feed.url):
            self._get_days(url, known)
        else:
            self.result.series = self._usable(self._get(url))

    def _get_planes(self) -> None:
        site, parts = self.plant.position, []
        assert site
        self.result.rest_s = forecast_solar.rest_s(self.feed, self.plant)
        for plane_deg, arrays in planes(self.plant).items():
            plane = self._get(forecast_solar.url(self.feed, site, plane_deg, arrays))
            parts.append(self._usable(forecast_solar.offers(plane, site, arrays)))
        self.result.series = joined(parts)

    def _get_days(self, url: str, known: Series | None) -> None:
        days = today_and_tomorrow(self.feed, url, self.now_s)
        parts, refusals = [], {}
        try:
            for day in (day for day in days if day.earliest_s <= self.now_s):
                try:
                    parts.append(self._get(day.url))
                except NotPublishedError as error:
                    refusals[day] = error.cause
        finally:  # what has come is kept, even if the next day fails
            if parts:
                cut = (kept(part, self.now_s) for part in (known, *parts) if part)
                self.result.series = self._usable(joined([*filter(None, cut)] or parts[-1:]))
        series = self.result.series or known
        # An address of the user's may well answer with less than a day.
        for day in days if self.feed.is_day_ahead else refusals:
            if self.now_s >= day.overdue_s and not day.is_in(series, self.now_s):
                cause = refusals.get(day, "the reply has gaps")
                raise FetchError(f"{day.start.date()} is overdue: {cause}")
        if self.feed.is_day_ahead:
            self.result.news_s = news_s(days[-1], series, self.now_s)

    def _get(self, url: str) -> Series:
        bearer = "" if "{api_key}" in url else self.key
        url = url.replace("{api_key}", quote(self.key, safe=""))
        response = download(url, bearer, self.feed.timeout_s, self.now_s)
        if response.status != HTTPStatus.OK:
            raise self._refusal(response)
        return series_in(decode(response.body), self.feed, self.plant, self.now_s)

    def _refusal(self, response: Response) -> Exception:
        status, wait_s, document = response.status, response.retry_after_s, None
        with suppress(InputError):
            document = parse_document(decode(response.body))
        reason = error_reason(document)
        cause = f"the server answered {status}" + (f" ({reason})" if reason else "")
        is_dated = self.feed.is_day_ahead or "{date}" in self.feed.url
        if is_dated and (status in (204, 404) or entsoe.means_no_data(reason)):
            return NotPublishedError(cause)
        if status == HTTPStatus.TOO_MANY_REQUESTS:
            wait_s = max(
                wait_s,
                open_meteo.quota_wait_s(reason, self.now_s),
                forecast_solar.quota_wait_s(document, self.now_s),
                entsoe.BAN_S if self.feed.service == "entsoe" else 0.0,
            )
        passing = status >= 500 or status in (408, 429)
        return FetchError(cause, passing=passing, wait_s=min(wait_s, DAY_S))

    def _usable(self, series: Series) -> Series:
        """Refuses a forecast that has nothing ahead."""
        if series.end_s <= self.now_s:
            raise FetchError(f"the forecast is stale: it ends at {format_time(series.end_s)}")
        series = kept(series, self.now_s)
        ahead = max(0, series.index(self.now_s))
        if all(math.isnan(value) for values in series.columns.values() for value in values[ahead:]):
            raise FetchError("the forecast has no values for the time ahead")
        return series

    def safe_to_show(self, error: InputError | FetchError) -> FetchError:
        if isinstance(error, InputError):
            line = f", line {error.line}" if error.line else ""
            what = f"{error.file or self.feed.file or 'the reply'}{line}"
            error = FetchError(f"{what}: {error.key + ': ' if error.key else ''}{error.cause}")
        cause = "".join(filter(str.isprintable, str(error)))
        # A server may echo the request, and a message may quote only the start of a cell.
        for secret in (self.key, quote(self.key, safe="")) if self.key else ():
            cause = re.sub(re.escape(secret), "***", cause)
            cause = re.sub(rf"{re.escape(secret[:4])}\S*", "***", cause)
        return FetchError(cause[:300], passing=error.passing, wait_s=error.wait_s)


def _read_key(path: Path) -> str:
    key = decode(read_bytes(path, 10_000)).strip()
    if not re.fullmatch(r"[!-~]+", key):
        raise InputError("must hold the key alone, on one line", file=path)
    return key
