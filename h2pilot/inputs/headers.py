"""What a table's headings mean: which column is the time, which a series, and in what unit."""

import difflib
import re
import unicodedata
from dataclasses import dataclass, field, replace
from itertools import chain, repeat

from plant_model.errors import InputError, suggest
from plant_model.quantities import QUANTITIES, quantity
from plant_model.settings.inputs import ColumnSetting, FileSettings
from plant_model.toml_file import dotted

# Names that leave no doubt. "Power" does: it may be made or used.
_NAMES = {
    "available_kw": r"available( power)?|(pv |solar |wind )?(generation|production)",
    "wind_speed_m_s": r"(avg |mean )?(wind( ?speed)?|wspd|ws)( at)?( ?(?P<height>\d+) ?m)?",
    "wave_height_m": r"(significant )?wave ?height|wvht|hs|hm0|swh",
    "wave_period_s": r"(peak |dominant )?wave ?(peak )?period|dpd|tp",
    "irradiance_w_m2": r"(solar |global (horizontal )?)?(irradiance|(ir)?radiation)|ghi|glo avg",
    "hydrogen_demand_g_min": r"(hydrogen|h2) demand",
    "load_kw": r"(electrical |electricity )?(load|consumption)",
    "price_per_kwh": r"(day ahead |spot |market |electricity )?price",
}
_ONLY_UNIT = ("wave_period_s", "irradiance_w_m2")  # these need no unit in their heading
_TIME = re.compile(
    r"(?:(?:utc|local|start|end|interval|period|elapsed|unix) )*"
    r"(?:(?P<date>date|day|datum|fecha|data)"
    r"|date ?(?:and )?time|time ?(?:stamp)?|time of day|hour|mtu"
    r"|(?:uhr)?zeit(?:stempel)?|hora|heure|start|end|from|t)"
    r"(?: (?:utc|gmt|local|start|end|ending|beginning|of day|iso|ms|s|min|h))*"
)
_TIMES = ("date", "time")
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True)
class Place:
    index: int
    header: str
    unit: str = ""
    height_m: float | None = None


@dataclass
class Layout:
    times: list[Place] = field(default_factory=list)
    """One column, a date and a time of day, or a year, month, day and so on."""
    series: dict[str, Place] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def words(header: str) -> str:
    """In lower case with single spaces, and without what is in brackets."""
    text = unicodedata.normalize("NFKC", _BRACKETS.sub(" ", header[:200])).lower()
    return " ".join(re.sub(r"[_/,#@:-]", " ", text).split())


def bracketed(header: str) -> str:
    found = _BRACKETS.findall(header[:200])
    return found[-1].strip() if found else ""


def with_units(headers: list[str], row_below: list[str]) -> list[str]:
    units = chain((cell.strip("()[]-– ") for cell in row_below), repeat(""))
    return [f"{h} [{unit}]" if h and unit else h for h, unit in zip(headers, units, strict=False)]


def names_time(header: str) -> bool:
    return bool(_TIME.fullmatch(words(header)))


def find_layout(headers: list[str], settings: FileSettings, width: int) -> Layout:
    """`width` is the number of columns."""
    mapped, own = settings.columns, settings.own_series
    # The plant file's mapping may be meant for another of the inputs.
    plain = any(header.lower() in QUANTITIES or header in own for header in headers)
    understood = any(_recognise_any(0, header, own)[0] for header in headers)
    given = {
        name: _find_mapped(name, column, headers, width)
        for name, column in mapped.items()
        if (
            not understood or find_header(column.header, headers) >= 0
            if column.header
            else not plain
        )
    }
    layout = Layout(series={name: place for name, place in given.items() if name not in _TIMES})
    layout.times = [given[key] for key in _TIMES if key in given] or _times(headers)
    taken = {place.index for place in (*layout.times, *layout.series.values())}
    found: dict[str, list[Place]] = {}
    for index, header in enumerate(headers):
        if index in taken or not header:
            continue
        name, place = _recognise_any(index, header, own)
        # Once the user has chosen columns, one that merely looks like a series must not stop them.
        if name and name not in given and (not layout.series or _is_unit(name, place.unit)):
            found.setdefault(name, []).append(place)
            continue
        layout.ignored.append(header)
        known = own if "." in header else QUANTITIES
        if near := difflib.get_close_matches(header, known, 1, 0.9 if "." in header else 0.85):
            layout.notes.append(f"the column '{header}' is ignored, though it resembles {near[0]}")
    for name, places in found.items():
        exact = [place for place in places if words(place.header) == words(name)] or places
        if len(exact) > 1:
            cause = f"both '{exact[0].header}' and '{exact[1].header}' could be {name}"
            raise InputError(cause, remedy=f"Choose one: {mapping_hint(name, exact[0])}")
        layout.series[name] = exact[0]
    return layout


def mapping_hint(name: str, place: Place) -> str:
    where = f'header = "{place.header}"' if place.header else f"number = {place.index + 1}"
    unit = "" if name in _TIMES else f', unit = "{quantity(name).unit}"'
    return f"in the plant file, set {dotted(('input', 'columns', name))} = {{ {where}{unit} }}."


def _is_unit(name: str, unit: str) -> bool:
    return bool(quantity(name).size_of(unit) or quantity(name).amount_of(unit))


def _recognise_any(index: int, header: str, own: tuple[str, ...]) -> tuple[str, Place]:
    """A device's own column is its name, a dot, and whatever would name its series."""
    for name in own:
        device, _, key = name.rpartition(".")
        # A history puts an apostrophe before a name that a spreadsheet would take for a formula.
        before, dot, rest = header.lower().removeprefix("'").partition(f"{device.lower()}.")
        if dot and not before:
            if rest.strip() == key:
                return name, Place(index, header, quantity(name).unit)
            found, place = _recognise(index, header[-len(rest) :])
            if found == key:
                return name, replace(place, header=header)
    return _recognise(index, header)


def _recognise(index: int, header: str) -> tuple[str, Place]:
    parts = words(header).split()[:8]
    for name, pattern in _NAMES.items():
        for split in range(len(parts), 0, -1):
            suffix = " ".join(parts[split:]).removeprefix("in ")
            match = re.fullmatch(pattern, " ".join(parts[:split]))
            if match and (not suffix or _is_unit(name, suffix)):
                unit = bracketed(header) or suffix
                if suffix and not _is_unit(name, unit):
                    unit = suffix  # the brackets hold a remark
                if not unit and name in _ONLY_UNIT:
                    unit = QUANTITIES[name].unit
                height = match.groupdict().get("height")
                return name, Place(index, header, unit, float(height) if height else None)
    return "", Place(index, header)


def _find_mapped(name: str, column: ColumnSetting, headers: list[str], width: int) -> Place:
    key = f"input.columns.{name}"
    if column.number is not None:
        index = column.number - 1
        if index >= width:
            raise InputError(f"there is no column {column.number}, only {width}", key=key)
    else:
        index = find_header(column.header, headers)
        if index < 0:
            cause = f"there is no column '{column.header}'"
            raise InputError(cause, remedy=suggest(column.header, headers), key=key)
    header = headers[index] if index < len(headers) else ""
    if name in _TIMES:
        return Place(index, header, column.unit)
    parts = words(header).split()
    spelled = (bracketed(header), *(" ".join(parts[start:]) for start in range(len(parts))))
    own_unit = next((unit for unit in spelled if _is_unit(name, unit)), bracketed(header))
    return Place(index, header, column.unit or own_unit)


def find_header(wanted: str, headers: list[str]) -> int:
    """Its index, or -1. Letter case matters only if it must, and a unit in brackets likewise."""
    for spell in (str.strip, str.lower, words):
        spelled = [spell(header) for header in headers]
        if spell(wanted) in spelled:
            return spelled.index(spell(wanted))
    return -1


def _times(headers: list[str]) -> list[Place]:
    names = [words(header) for header in headers]
    if all(part in names for part in _CALENDAR[:4]):
        return [Place(names.index(part), part) for part in _CALENDAR if part in names]
    dates: list[Place] = []
    clocks: list[Place] = []
    for index, name in enumerate(names):
        if match := _TIME.fullmatch(name):
            (dates if match["date"] else clocks).append(Place(index, headers[index]))
    # Best is a column in UTC, and worst the end of each row, or a "T" that may be a temperature.
    clocks.sort(
        key=lambda p: (
            "end" in names[p.index] or names[p.index] == "t",
            "utc" not in p.header.lower(),
        )
    )
    dates.sort(key=lambda place: names[place.index] == "day")
    return [*dates[:1], *(place for place in clocks[:1] if not dates or names[place.index] != "t")]
