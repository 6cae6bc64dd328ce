"""One table, saved in many ways, gives one result or a message that names the cause."""

import io
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from plant_model.errors import InputError

START = datetime(2026, 2, 1, 20, tzinfo=UTC)
TIMES = [START + timedelta(hours=hour) for hour in range(8)]
POWERS_KW = [1234.5, 0.0, 7.25, 999.0, 2000.0, 3.0, 15.125, 1500.0]


def table(header="time,load_kw", time="{:%Y-%m-%dT%H:%M:%SZ}", value="{}", between=",", order=1):
    spell_time, spell_value = (f if callable(f) else f.format for f in (time, value))
    rows = [
        spell_time(t) + between + spell_value(kw) for t, kw in zip(TIMES, POWERS_KW, strict=True)
    ]
    return "\n".join([*filter(None, [header]), *rows[::order], ""])


def workbook(rows):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def german(kw):
    return f"{kw:,}".translate(str.maketrans(",.", ".,"))


NAIVE = [(time.replace(tzinfo=None), kw) for time, kw in zip(TIMES, POWERS_KW, strict=True)]
SAME = {
    "utf-8 mark": table().encode("utf-8-sig"),
    "utf-16": table().encode("utf-16"),
    "utf-16 unmarked": table().encode("utf-16-be"),
    "code page": table("Zähler für Süd\ntime,load_kw").encode("cp1252"),
    "crlf": table().replace("\n", "\r\n") + "\x1a",
    "tabs": table("time\tload_kw", between="\t"),
    "spaces": table("time  load_kw", between="   "),
    "german": table("sep=;\nDatum;Zeit;Load [kW]", "{:%d.%m.%Y;%H:%M}", german, ";"),
    "french": table(
        "time;load_kw", value=lambda kw: german(kw).replace(".", "\u202f"), between=";"
    ),
    "quoted thousands": table(value='"{:,}"'),
    "capitals": table(" TIME , LOAD_KW "),
    "titles": table("Export of 01/03/2026\nTime,UTC\n\n,\ntime,load_kw").replace("0\n", "0\n,\n"),
    "footer": table() + "\nTotal,5758.875\n# the end\n",
    "units row": table("time,load\n-,kW"),
    "watts": table("Timestamp,Load (W)", value=lambda kw: str(1000 * kw)),
    "energy": table("time,Consumption [kWh]"),
    "newest first": table(order=-1),
    "two exports": table().replace("\n2026-02-02T00", "\ntime,load_kw\n2026-02-02T00"),
    "offset": table(time=lambda t: t.astimezone(ZoneInfo("Asia/Kolkata")).isoformat()),
    "zone in header": table("Time (UTC-3),load_kw", lambda t: f"{t - timedelta(hours=3):%F %R}"),
    "day first": table(time="{:%d/%m/%Y %H:%M}"),
    "month first": table(time="{0.month}/{0.day}/{0.year} {0:%I:%M %p}"),
    "month name": table(time='"{:%a, %b %d, %Y %H:%M} GMT"'),
    "short year": table(time="{:%d-%b-%y %H:%M}"),
    "compact": table(time="{:%Y%m%d%H%M}"),
    "fields": table("Year,Month,Day,Hour,Minute,load_kw", "{:%Y,%m,%d,%H,%M}"),
    "unix": table(time=lambda t: str(int(t.timestamp()))),
    "unix ms": table(time=lambda t: str(int(1000 * t.timestamp()))),
    "spreadsheet days": table(time=lambda t: f"{t.timestamp() / 86400 + 25569:.7f}"),
    "period end": table("period_end,load_kw", lambda t: (t + timedelta(hours=1)).isoformat()),
    "hour ending": table("Date,Hour ending,load_kw", lambda t: f"{t:%F},{t.hour + 1}"),
    "date holds the time": table("Date,Hour,T,load_kw", "{0:%F %R},{0.hour},5"),
    "range": table(time=lambda t: f"{t:%F %R} - {t + timedelta(hours=1):%F %R}"),
    "history": table("time,load_kw,large-1.power_kw,house.load_kw", value="{},5,"),
    "xlsx": workbook([["Meter 7"], [], ["Time", "Load (kW)"], *NAIVE]),
    "xlsx split": workbook(
        [["Date", "Time", "load_kw"], *([t.date(), t.time(), kw] for t, kw in NAIVE)]
    ),
}


def check(series):
    assert (series.start_s, series.step_s) == (START.timestamp(), 3600)
    assert {name: list(values) for name, values in series.columns.items()} == {
        "load_kw": pytest.approx(POWERS_KW)
    }


@pytest.mark.parametrize("way", SAME)
def test_it_gives_the_clean_result(load, way):
    check(load(SAME[way]).series)


def test_a_history_file_is_read_quietly(load):
    assert load(SAME["history"]).notes == []


def test_the_plant_file_maps_a_table_without_a_header(load):
    text = table("", lambda t: f"x,{t + timedelta(hours=2):%y/%m/%d %R}", lambda kw: str(kw / 1000))
    toml = """[input.files."0.*"]
    columns = { time = { number = 2 }, load_kw = { number = 3, unit = "MW" } }
    time_zone = "Europe/Paris"
    date_order = "ymd"
    stamps = "end"
    """
    check(load(text, toml=toml).series)


def test_a_mapping_outranks_a_column_that_only_looks_like_a_series(load):
    toml = "input.columns.load_kw.header = 'Site (kW)'"
    check(load(table("time,Site (kW),Wind (MW)", value="{},3"), toml=toml).series)


def test_a_mapping_leaves_other_files_alone(load):
    toml = "input.columns.available_kw = { header = 'P', unit = 'kW' }"
    series = load(table("time,P"), table(), toml=toml).series
    assert series.columns["available_kw"] == series.columns["load_kw"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "time,load_kw\n01/02/2026 10:00,1\n01/02/2026 11:00,2",
            r"line 2.*month first.*date_order",
        ),
        ("time,load_kw\n01/01/2026,1\n01/02/2026,2\n01/03/2026,2", "date_order"),
        ("time,load_kw\n26/02/13 10:00,1\n26/02/13 11:00,2", "year first or last.*date_order"),
        (table("time;load_kw", value="1,234", between=";"), "1,234.*decimal_mark"),
        (table("time;load_kw", value="1.234", between=";"), "1.234.*decimal_mark"),
        (table("time,Load (hp)"), r"'hp' is not known.*input\.columns\.load_kw"),
        (table("time,Load"), r"has no unit.*input\.columns\.load_kw"),
        (table("time,Load (W),Consumption (kW)"), "could be load_kw"),
        (table("time,Power"), "no known series.*'Power'"),
        (table(value=german), "line 2: has 3 cells.*semicolons"),
        (table().replace("7.25", "7 kW"), "line 4: load_kw: '7 kW' is not a number"),
        (table().replace("T22:", "T25:"), "line 4.*not a date and time"),
        (table().replace("T22:00:00Z", "T22:00:00"), "line 4.*without an offset"),
        (table().replace("2026-02-01T22", "0026-02-01T22"), "line 4.*years"),
        (table().replace("2026-02-01T22", "26-02-01T22"), "line 4.*not spelled like"),
        ("time,load_kw\n" + "," * 3_000_000, "limit of a million"),
        ("time,load_kw\n0,1\n60,2", "numbers without a unit"),
        ("time,load_kw\n2026-01-01T00:00Z,1", "fewer than two"),
        ("time,load_kw\n", "no rows"),
        ("", "empty"),
        ("<!DOCTYPE html><html>", "web page"),
        (b"PK\x03\x04 and no more", "not a readable xlsx"),
        ("[" * 100_000, "nested deeper than the limit"),
        (
            "time,load_kw\n2000-01-01T00:00:00Z,1\n2000-01-01T00:00:01Z,1\n2026-01-01T00:00Z,1",
            "limit of",
        ),
    ],
    ids=lambda value: repr(value)[-25:],
)
def test_what_cannot_be_known_gets_a_message(load, text, message):
    with pytest.raises(InputError, match=rf"0\.csv.*{message}"):
        load(text)


def test_a_file_over_the_limit_is_refused_unread(load, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(600_000_000)
    with pytest.raises(InputError, match="limit of 500 MB"):
        load(tmp_path / "huge.csv")


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("ending", [False, True])
@pytest.mark.parametrize("day", ["2026-03-28", "2026-10-24"])
def test_local_time_across_a_clock_change(load, day, ending, order):
    start = datetime.fromisoformat(f"{day}T20:00Z")
    moments = [start + timedelta(minutes=15 * (row + ending)) for row in range(40)]
    rows = [f"{t.astimezone(ZoneInfo('Europe/Madrid')):%F %R},{n}" for n, t in enumerate(moments)]
    toml = f"input = {{ time_zone = 'Europe/Madrid', stamps = '{'end' if ending else 'start'}' }}"
    inputs = load("\n".join(["time,load_kw", *rows[::order]]), toml=toml)
    assert (inputs.series.start_s, inputs.notes) == (start.timestamp(), [])
    assert list(inputs.series.columns["load_kw"]) == list(range(40))


def test_a_time_that_the_clock_skips_is_refused(load):
    text = "time,load_kw\n2026-03-29 01:00,1\n2026-03-29 02:00,2\n2026-03-29 03:00,3"
    with pytest.raises(InputError, match=r"line 3.*clock skips"):
        load(text, toml="input.time_zone = 'Europe/Madrid'")


def test_a_long_table_keeps_its_order_and_its_line_numbers(load):
    rows = [f"{START + timedelta(minutes=row):%d/%m/%Y,%H:%M},{row}" for row in range(20_000)]
    text = "\n".join(["date,time,load_kw", *rows, "Total,,5"])
    assert list(load(text).series.columns["load_kw"]) == list(range(20_000))
    with pytest.raises(InputError, match="line 5002"):
        load(text.replace(",5000\n", ",x\n"))
