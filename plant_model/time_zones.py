"""Time zones, as the plant file and input files name them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from plant_model.schema import SettingError


def find_zone(name: str) -> tzinfo | None:
    """An IANA zone, or a fixed offset such as `UTC-3` or `+05:30`."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := re.fullmatch(r"(?i)(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?", name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def utc_offset_s(zone: tzinfo, time_s: float) -> float:
    return (datetime.fromtimestamp(time_s, zone).utcoffset() or timedelta()).total_seconds()


def zone_setting(name: str) -> tzinfo:
    """The zone that a table's key `time_zone` names."""
    if zone := find_zone(name):
        return zone
    remedy = "Give an IANA name such as Europe/Paris, or an offset such as UTC-3."
    raise SettingError("time_zone", f"'{name}' is not known", remedy)
