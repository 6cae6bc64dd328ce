"""The plant file's `[forecast]` tables: where the board gets its forecasts."""

import re
from dataclasses import dataclass
from typing import Self
from urllib.parse import urlsplit

from plant_model.schema import AUTO, SettingError, Table, setting

_WRITTEN_KEY = re.compile(
    r"(?i)^[^/]*//[^/]*@|[?&][\w-]*(key|token|secret|password|signature)=(?!\{api_key\}(&|$))"
)


@dataclass(frozen=True, kw_only=True)
class FeedSettings(Table):
    """A table `[forecast.name]`."""

    service: str = setting("asked by [site]", "", choices=("open-meteo", "open-meteo-marine"))
    url: str = setting("of plain CSV or a known JSON reply; with service, of your own server", "")
    file: str = setting("a file that something else keeps up to date, from the state folder", "")
    api_key_file: str = setting("a file that holds the key, from the state folder", "")
    area: str = setting("the bidding zone, in a reply that has several", "")
    refresh_min: float = setting(
        "time between fetches; by default 60, and 1 for a file", AUTO, minimum=1, maximum=1440
    )
    timeout_s: float = setting("a fetch that takes longer has failed", 20.0, above=0, maximum=300)
    fresh_h: float = setting("age up to which weather is fully trusted", 8.0, above=0)
    stale_h: float = setting("age at which persistence has taken over", 24.0, above=0)
    correction_h: float = setting("time over which the present error fades", 2.0, minimum=0)

    def completed(self) -> Self:
        if bool(self.file) == bool(self.service or self.url):
            raise SettingError((), "must have one source", "Give service, url or file.")
        self.require_order("fresh_h", "stale_h", strictly=True)
        if self.url:
            self._check_url()
        return self.with_defaults(refresh_min=1.0 if self.file else 60.0)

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
