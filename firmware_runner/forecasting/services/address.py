"""Where a service is asked: at its own address, or at the one that the feed gives."""

from collections.abc import Mapping
from urllib.parse import quote, urlencode

from plant_model.settings.forecasts import FeedSettings


def address(feed: FeedSettings, usual: str, query: Mapping[str, object], path: str = "") -> str:
    """`{api_key}` stands for the key. That is put in last, and only once."""
    base, _, own_query = (feed.url or usual).partition("?")
    if "{api_key}" in feed.url or not feed.api_key_file:
        query = {name: value for name, value in query.items() if value != "{api_key}"}
        path = path.replace("/{api_key}", "")
    queries = "&".join(filter(None, (own_query, urlencode(query, safe=",{}", quote_via=quote))))
    return f"{base.rstrip('/') + path if path else base}?{queries}"
