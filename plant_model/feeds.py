"""What a plant's feeds take from its devices, and where the two do not fit."""

from collections.abc import Iterator
from urllib.parse import urlsplit

from plant_model.devices.pv import Pv
from plant_model.errors import suggest
from plant_model.plant import Plant
from plant_model.schema import SettingError
from plant_model.settings.bidding_zones import bidding_zone
from plant_model.settings.forecasts import FeedSettings
from plant_model.toml_file import dotted

FORECAST_SOLAR_FREE_PER_H = 12
_SOLCAST_FREE_PER_DAY = 10


def planes(plant: Plant) -> dict[tuple[int, int], list[Pv]]:
    """The PV arrays by tilt and azimuth, in whole degrees."""
    found: dict[tuple[int, int], list[Pv]] = {}
    for pv in plant.all(Pv):
        tilt_deg = round(pv.tilt_deg or 0.0)
        found.setdefault((tilt_deg, round(pv.facing_deg) % 360 if tilt_deg else 180), []).append(pv)
    return found


def price_series(feed: FeedSettings, plant: Plant) -> str:
    """The series that a reply's price is."""
    if not feed.series and len(plant.prices) == 1:
        return plant.prices[0]
    return plant.series_by_heading.get(feed.series or "price_per_kwh", "")


def feed_mistakes(plant: Plant) -> Iterator[SettingError]:
    for name, feed in plant.forecast.items():
        if price_series(feed, plant) not in plant.prices:
            path = ("forecast", name, "series")
            if feed.series:
                remedy = suggest(feed.series, plant.prices) or "Give a grid market_price = true."
                yield SettingError(path, f"'{feed.series}' is no price of the plant", remedy)
            elif feed.is_day_ahead and plant.prices:
                yield SettingError(path, "is missing", f"Choose from: {', '.join(plant.prices)}.")
        if feed.service == "forecast-solar":
            yield from _plane_mistakes(name, feed, plant)


def _plane_mistakes(name: str, feed: FeedSettings, plant: Plant) -> Iterator[SettingError]:
    for pv in plant.all(Pv):
        if pv.tilt_deg is None:
            cause = "is missing, and Forecast.Solar needs it"
            yield SettingError((*plant.path_of(pv), "tilt_deg"), cause, "Add it; 0 is flat.")
    if not (count := len(planes(plant))):
        cause = "forecasts PV, and the plant has none"
        yield SettingError(("forecast", name, "service"), cause, "Add a [pv.NAME] table.")
    elif count > FORECAST_SOLAR_FREE_PER_H and not feed.api_key_file:
        cause = f"is missing, and {count} planes take more requests than are free in an hour"
        yield SettingError(("forecast", name, "api_key_file"), cause, "Add it, or use open-meteo.")


def feed_cautions(plant: Plant) -> Iterator[str]:
    for name, feed in plant.forecast.items():
        table = dotted(("forecast", name))
        zone = bidding_zone(feed.area) if feed.is_day_ahead else None
        if zone and not plant.prices:
            yield f"{table} is not used, as no grid has market_price = true."
        elif zone and zone.currency != "EUR" and not feed.currency:
            yield (
                f"{table} gives prices in EUR. If the plant's other money is in {zone.currency}, "
                f'set currency = "{zone.currency}" there, and else "EUR".'
            )
        is_solcast = "solcast" in (urlsplit(feed.url).hostname or "").split(".")
        if is_solcast and feed.refresh_min < (least_min := 1440 / _SOLCAST_FREE_PER_DAY):
            yield (
                f"{table} asks Solcast {1440 / feed.refresh_min:.0f} times a day, and its free "
                f"plan allows {_SOLCAST_FREE_PER_DAY}. For that, set refresh_min = {least_min:g}."
            )
