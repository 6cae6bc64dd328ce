from dataclasses import replace

import numpy as np
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By

from h2pilot.report import packing, save_comparison, save_run
from hil.trace import Event
from plant_model.network import State
from tests.browser import browser, chromium  # noqa: F401
from tests.h2pilot.made_up_runs import START_S, made_up_run, renamed

MARKUP = "</script><!--<img src=x onerror=alert(1)><b>&amp;\"'{{ 7 * 7 }}"
WHOLE_TWO_DAYS = "1 Jan 2016 00:00 – 3 Jan 2016 00:00 UTC"
COUNT_PIXELS = """
    const [canvas, colour] = arguments;
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
    copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let i = 0; i < data.length; i += 4) count += colour.every((c, k) => data[i + k] === c);
    return count;
"""


class Report:
    """A report as its reader meets it."""

    def __init__(self, driver):
        self.driver = driver

    def open(self, path):
        self.driver.get(path.as_uri())
        self.wait()

    def wait(self):
        self.driver.wait_for("document.querySelector('[aria-busy=false]')")

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        return [each.text for each in self.driver.find_elements(By.CSS_SELECTOR, selector)]

    def panel(self, title):
        return self.driver.find_element(By.XPATH, f"//figure[.//h2[starts-with(., '{title}')]]")

    def point(self, title, share):
        """The actions that bring the mouse to a share of a panel's width."""
        area = self.panel(title).find_element(By.CLASS_NAME, "u-over")
        self.driver.execute_script("arguments[0].scrollIntoView({block: 'center'})", area)
        offset_px = round((share - 0.5) * area.size["width"])
        return ActionChains(self.driver, duration=0).move_to_element_with_offset(area, offset_px, 0)

    def read_out(self, title):
        outputs = self.panel(title).find_elements(By.CSS_SELECTOR, ".legend output")
        return [float(each.text.replace(",", "").replace("−", "-")) for each in outputs]

    def pixels(self, title, rgb):
        canvas = self.panel(title).find_element(By.TAG_NAME, "canvas")
        return self.driver.execute_script(COUNT_PIXELS, canvas, rgb)


@pytest.fixture
def report(browser):  # noqa: F811
    """In a zone far from UTC. Whatever a test does, nothing may go wrong or leave the disk."""
    browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": "Asia/Kathmandu"})
    yield Report(browser)
    assert browser.console_errors() == []
    urls = browser.requested_urls()
    assert urls
    assert all(url.startswith("file:") and url.endswith("report.html") for url in urls)


def test_a_plant_with_everything_gets_every_panel(report, tmp_path):
    run = made_up_run(everything=True)
    report.open(save_run(tmp_path, replace(run, summary={**run.summary, "synthetic": True})))
    assert report.texts("figure h2") == [
        "Power kW",
        "State of each unit",
        "Hydrogen kg/h",
        "Level of tank kg",
        "Charge of battery %",
        "Grid kW",
        "Prices per kWh",
        "Load kW",
        "The plan against what happened kW",
        "Solve time ms",
    ]
    assert report.texts(".badge") == ["Synthetic weather"]
    assert "Starts\n1,234" in report.texts(".figures div")
    assert "Leon Sorokin\n* All rights reserved. (MIT Licensed)" in report.driver.page_source


def test_the_cursor_reads_the_trace_in_every_panel(report, tmp_path):
    run = made_up_run(everything=True)
    report.open(save_run(tmp_path, run))
    report.point("State", 20.5 / 48).perform()
    row = {name: values[20] for name, values in run.trace.columns.items()}
    assert report.find("#when").text == "1 Jan 2016 20:00 – 21:00 UTC"
    assert report.find(".pointed").text == "stack-2: producing"
    for title, expected in {
        "Power": [row["available_kw"], 20, row["stack-1.power_kw"], row["stack-2.power_kw"]],
        "Charge": [100 * row["battery.soc"]],
        "Level": [row["tank.level_kg"], run.trace.planned["tank.level_kg"][20]],
        "Grid": [0, row["grid.power_kw"]],
        "Solve": [run.trace.solves["planner"][10][1]],
    }.items():
        assert report.read_out(title)[: len(expected)] == pytest.approx(expected, rel=2e-3)


def test_dragging_zooms_and_the_buttons_move(report, tmp_path):
    report.open(save_run(tmp_path, made_up_run()))
    assert report.find("#when").text == WHOLE_TWO_DAYS
    producing = report.pixels("State", [0, 114, 178])
    report.point("Power", 0.25).click_and_hold().perform()
    report.point("Power", 0.5).release().move_to_element(report.find("#when")).perform()
    assert report.find("#when").text == "1 Jan 2016 12:00 – 2 Jan 2016 00:00 UTC"
    assert report.pixels("State", [0, 114, 178]) != producing
    for button, shown in (
        ("#later", "1 Jan 2016 18:00 – 2 Jan 2016 06:00 UTC"),
        ("#zoom-in", "1 Jan 2016 21:00 – 2 Jan 2016 03:00 UTC"),
    ):
        report.find(button).click()
        assert report.find("#when").text == shown
    report.point("Power", 0.5).double_click().move_to_element(report.find("#when")).perform()
    assert report.find("#when").text == WHOLE_TWO_DAYS
    assert report.pixels("State", [0, 114, 178]) == producing


def test_the_legend_hides_a_series(report, tmp_path):
    report.open(save_run(tmp_path, made_up_run()))
    curtailed = [245, 223, 166]
    assert report.pixels("Power", curtailed) > 1000
    for panel in ("Power", "Solve"):
        for button in report.panel(panel).find_elements(By.TAG_NAME, "button"):
            report.driver.execute_script("arguments[0].click()", button)
    assert report.pixels("Power", curtailed) == 0


def test_an_event_leads_to_its_time(report, tmp_path):
    late = [Event(START_S + 3600 * hour, "fallback", "late") for hour in range(0, 8000, 4)]
    hot = Event(START_S + 3600 * 8400, "violation", "too hot")
    report.open(save_run(tmp_path, made_up_run(8784, events=[*late, hot])))
    assert "200 of 2,001" in report.find(".events + .caption").text
    assert report.pixels("Violations", [213, 94, 0]) > 0
    report.driver.execute_script(
        "arguments[0].click()", report.find(".events li:last-child button")
    )
    assert report.find("#when").text == "15 Dec 2016 00:00 – 17 Dec 2016 01:00 UTC"


def test_merging_cycles_keeps_a_peak_and_a_fault(report, tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "MAX_VALUES", 20_000)
    run = made_up_run(50_001, 1.0)
    run.trace.columns["available_kw"][:] = 100
    run.trace.columns["available_kw"][12_345] = 5000
    run.trace.columns["stack-2.state"][23_456] = State.FAULT
    run.trace.solves["planner"].append((START_S + 25_010, 900.0))
    path = save_run(tmp_path, run)
    assert path.stat().st_size < 250_000
    report.open(path)
    assert report.find("#resolution").text == "2 min means, extremes shaded"
    assert report.pixels("State", [213, 94, 0]) > 0
    # The axis reaches up to the peak, which squeezes the first unit's 100 kW against zero.
    assert 0 < report.pixels("Power", [11, 90, 143]) < 6 * report.panel("Power").size["width"]
    report.point("Solve", 25_020 / 50_001).perform()
    assert report.read_out("Solve") == pytest.approx([900], rel=2e-3)


@pytest.mark.parametrize("rows", [1, 2, 50])
def test_short_runs_gaps_and_nothing_at_all_are_drawn(report, tmp_path, rows):
    run = made_up_run(rows, 0.5, everything=True)
    for index, values in enumerate(run.trace.columns.values()):
        values[:] = (0.0, np.nan, 1.0)[index % 3]
        values[1::7] = np.inf
    run.trace.solves["planner"][0] = (START_S, 0.0)
    report.open(save_run(tmp_path, run))
    report.point("Power", 0.99).perform()
    assert report.find("#when").text.startswith("1 Jan 2016 00:00")


def test_markup_stays_text(report, tmp_path):
    run = renamed(made_up_run(events=[Event(START_S, "violation", MARKUP)]), MARKUP)
    report.open(save_comparison(tmp_path, [run, made_up_run()]))
    assert report.texts("thead a") == [MARKUP, "economic"]
    assert not report.texts("img, b")
    report.find("thead a").click()
    report.wait()
    for selector in ("h1", ".notes li", ".settings dd", ".events li span", ".legend button"):
        assert MARKUP in report.texts(selector)
    assert not report.texts("img, b")


def test_a_comparison_overlays_plants_with_different_cycles(report, tmp_path):
    runs = [made_up_run(label="hourly"), made_up_run(288, 600.0, 2, everything=True, label="fine")]
    report.open(save_comparison(tmp_path, runs))
    assert "Cycle 1 h 10 min" in report.texts("tr")
    report.point("Hydrogen made", 0.999).perform()
    totals_kg = [run.summary["hydrogen_kg"] for run in runs]
    assert report.read_out("Hydrogen made") == pytest.approx(totals_kg, rel=1e-3)
    assert len(report.read_out("Tank")) == 1


def test_a_comparison_counts_starts_and_the_lead_over_the_first_run(report, tmp_path):
    runs = [made_up_run(4, units=1, label=label) for label in ("a", "bb")]
    runs[1].trace.columns["stack.state"][:] = [State.STARTING, State.PRODUCING, 0, State.PRODUCING]
    runs[1].trace.columns["hydrogen_kg_h"] = runs[0].trace.columns["hydrogen_kg_h"] - 0.25
    report.open(save_comparison(tmp_path, runs))
    report.point("Starts", 0.9).perform()
    assert report.read_out("Starts") == [1, 2]
    assert report.read_out("Hydrogen made so far, relative to a") == [-1]


def test_pages_fit_a_phone(report, tmp_path):
    run = renamed(made_up_run(units=60, everything=True), "long" * 30)
    comparison = save_comparison(tmp_path, [run, made_up_run()])
    for path in (comparison, next(tmp_path.glob("long*/report.html"))):
        report.driver.resize(1280, 800)
        report.open(path)
        report.driver.resize(360, 700)
        report.driver.wait_for("document.documentElement.scrollWidth <= 360", timeout_s=10)
