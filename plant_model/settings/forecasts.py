"""The plant file's `[forecast]` tables: where the board gets its forecasts."""

import re
from dataclasses import dataclass
from typing import Self
from urllib.parse import urlsplit

from plant_model.errors import suggest
from plant_model.schema import AUTO, SettingError, Table, setting
from plant_model.settings.bidding_zones import ZONES, bidding_zone

_SITE_SERVICES = ("open-meteo", "open-meteo-marine", "forecast-solar")
# Each with the currencies that it answers in.
_PRICE_SERVICES = {
    "entsoe": ("EUR",),
    "nord-pool": ("EUR", "DKK", "NOK", "PLN", "RON", "SEK"),
    "energy-charts": ("EUR",),
}
_WRITTEN_KEY = re.compile(
    r"(?i)^[^/]*//[^/]*@|[?&][\w-]*(key|token|secret|password|signature)=(?!\{api_key\}(&|$))"
)


@dataclass(frozen=True, kw_only=True)
class FeedSettings(Table):
    """A table `[forecast.name]`."""

    service: str = setting(
        "asked for [site], or for area", "", choices=(*_SITE_SERVICES, *_PRICE_SERVICES)
    )
    url: str = setting("of plain CSV or a known reply; with service, of your own server", "")
    file: str = setting("a file that something else keeps up to date, from the state folder", "")
    api_key_file: str = setting("a file that holds the key, from the state folder", "")
    area: str = setting("the bidding zone, such as SE3 or DE-LU", "")
    currency: str = setting("of the plant's money; for a price service, by default EUR", "")
    currency_per_eur: float | None = setting("a fixed rate, for prices in euros", None, above=0)
    series: str = setting("which of the plant's prices it gives, if there are several", "")
    at_sea: bool | None = setting("for open-meteo; by default, if it has a wave converter", None)
    refresh_min: float = setting(
        "time between fetches; by default 60, and 1 for a file", AUTO, minimum=1, maximum=1440
    )
    timeout_s: float = setting("a fetch that takes longer has failed", 20.0, above=0, maximum=300)
    fresh_h: float = setting("age up to which weather is fully trusted", 8.0, above=0)
    stale_h: float = setting("age at which the board's own forecast has taken over", 24.0, above=0)
    correction_h: float = setting("time over which the present error fades", 2.0, minimum=0)

    @property
    def needs_site(self) -> bool:
        return self.service in _SITE_SERVICES

    @property
    def is_day_ahead(self) -> bool:
        return self.service in _PRICE_SERVICES

    @property
    def area_code(self) -> str:
        """What its price service calls the zone; empty if it has no such zone."""
        return zone.code_at(self.service) if (zone := bidding_zone(self.area)) else ""

    @property
    def asked_currency(self) -> str:
        """That of its replies; empty if any will do."""
        in_euros = self.currency_per_eur or (self.is_day_ahead and not self.currency)
        return "EUR" if in_euros else self.currency

    def completed(self) -> Self:
        if bool(self.file) == bool(self.service or self.url):
            raise SettingError((), "must have one source", "Give service, url or file.")
        self.require_order("fresh_h", "stale_h", strictly=True)
        if self.url:
            self._check_url()
        self._check_currency()
        if self.is_day_ahead:
            self._check_market()
        return self.with_defaults(refresh_min=1.0 if self.file else 60.0)

    def _check_currency(self) -> None:
        if self.currency and not re.fullmatch("[A-Z]{3}", self.currency):
            remedy = "Write three capitals, such as EUR or SEK."
            raise SettingError("currency", f"'{self.currency}' is not a currency's code", remedy)
        if self.currency_per_eur and self.currency in ("", "EUR"):
            remedy = "Set currency to the one that it converts to."
            raise SettingError("currency_per_eur", "has nothing to convert to", remedy)

    def _check_market(self) -> None:
        if not self.area_code:
            names = [zone.name for zone in ZONES if zone.code_at(self.service)]
            cause = f"'{self.area}' is not a zone of {self.service}" if self.area else "is missing"
            remedy = suggest(self.area, names)
            if zone := bidding_zone(self.area):  # another zone's price would be no help
                remedy = f"Ask {' or '.join(filter(zone.code_at, _PRICE_SERVICES))}."
            elif own := [name for name in names if self.area and name[:2] == self.area[:2].upper()]:
                remedy = f"Choose from: {', '.join(own)}."
            raise SettingError("area", cause, remedy)
        if self.asked_currency not in _PRICE_SERVICES[self.service]:
            cause = f"is missing, and {self.service} has no prices in {self.currency}"
            remedy = f"Give the {self.currency} that a euro is worth."
            raise SettingError("currency_per_eur", cause, remedy)
        if self.service == "entsoe" and not (self.api_key_file or self.url):
            remedy = "Put the security token of your ENTSO-E account in a file, and name that."
            raise SettingError("api_key_file", "is missing", remedy)
        if self.service != "entsoe" and self.api_key_file and not self.url:
            raise SettingError("api_key_file", f"is of no use to {self.service}", "Remove it.")

    def _check_url(self) -> None:
        """No message shows the address, in case it holds a key."""
        try:
            parts = urlsplit(self.url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid or not re.fullmatch(r"[!-~]+", self.url):
            remedy = "Begin it with https://, and write spaces and accents with percent signs."
            raise SettingError("url", "is not a web address", remedy)
        if _WRITTEN_KEY.search(self.url):
            remedy = "Write {api_key} in its place, and put the key in the file api_key_file names."
            raise SettingError("url", "holds a key, which bundles and reports would show", remedy)
        if "{api_key}" in self.url and not self.api_key_file:
            raise SettingError("api_key_file", "is missing", "Add it: the url needs a key.")
