"""Turns the text of a reply or a file into the series of one plant."""

from dataclasses import replace

from firmware_runner.forecasting.documents import looks_like_json, looks_like_xml, parse_document
from firmware_runner.forecasting.replies import read_reply
from firmware_runner.forecasting.services.reply import Reply
from plant_model.bulletins import has_issued, overlaid, parse_bulletins
from plant_model.devices.pv import Pv
from plant_model.devices.wave import Wave
from plant_model.devices.wind import Wind
from plant_model.errors import InputError
from plant_model.feeds import price_series
from plant_model.plain_csv import Headings, parse_plain_csv
from plant_model.plant import Plant
from plant_model.series import Series
from plant_model.settings.forecasts import FeedSettings
from plant_model.units import HOUR_S, format_time

_CLOCKS_DIFFER_S = 600.0


def series_in(text: str, feed: FeedSettings, plant: Plant, now_s: float) -> Series:
    price = price_series(feed, plant)
    if looks_like_json(text) or looks_like_xml(text):
        hub_height_m = next((turbine.hub_height_m for turbine in plant.all(Wind)), 100.0)
        reply = read_reply(parse_document(text), feed.area, hub_height_m)
        _check(reply, feed, plant)
        names = {"price_per_kwh": price}
    else:
        headings = plant.series_by_heading | ({"price_per_kwh": price} if feed.series else {})
        reply = Reply("plain CSV", _plain(text, feed.file or "the reply", headings, now_s))
        names = {}
    columns = {names.get(name, name): values for name, values in reply.series.columns.items()}
    for name, factor in _factors(reply, feed, plant).items():
        if name in columns:
            columns[name] = [factor * value for value in columns[name]]
    return replace(reply.series, columns=columns)


def _plain(text: str, source: str, headings: Headings, now_s: float) -> Series:
    if not has_issued(text):
        return parse_plain_csv(text, source, headings)
    bulletins = parse_bulletins(text, source, headings)
    if (issued_s := bulletins[-1].issued_s) > now_s + _CLOCKS_DIFFER_S:
        raise InputError(f"is issued at {format_time(issued_s)}, which is in the future")
    return overlaid((each.series for each in bulletins), now_s - HOUR_S) or bulletins[-1].series


def _check(reply: Reply, feed: FeedSettings, plant: Plant) -> None:
    if reply.in_plane and any(pv.tilt_deg is not None for pv in plant.all(Pv)):
        raise InputError("has irradiance on a tilted plane, and the PV's tilt_deg needs horizontal")
    is_all = "available_kw" in reply.series.columns and feed.service != "forecast-solar"
    if is_all and not all(source.DAILY or not source.WEATHER for source in plant.sources):
        raise InputError("gives the power of PV alone, and the plant has other sources too")
    if feed.asked_currency and reply.currency not in ("", feed.asked_currency):
        raise InputError(f"has prices in {reply.currency}, and not in {feed.asked_currency}")


def _factors(reply: Reply, feed: FeedSettings, plant: Plant) -> dict[str, float]:
    """Those that bring a series to the height, the period or the money that the plant expects."""
    factors = {}
    if reply.wind_height_m and (turbines := plant.all(Wind)):
        to_m = turbines[0].measurement_height_m
        factors["wind_speed_m_s"] = turbines[0].shear(reply.wind_height_m, to_m)
    if reply.has_energy_period and (converters := plant.all(Wave)):
        factors["wave_period_s"] = 1 / converters[0].energy_period_ratio
    if feed.currency_per_eur:
        factors |= dict.fromkeys(plant.prices, feed.currency_per_eur)
    return factors
