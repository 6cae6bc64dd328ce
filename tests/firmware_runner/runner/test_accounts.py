"""What an operator sees of the contracts, and sets by hand."""

from urllib.request import urlopen

import pytest

from tests.browser import browser, chromium  # noqa: F401

ALWAYS = "offtake.trailers.window=[{start='00:00',end='00:00'}]"


def values(accounts):
    return {each["name"]: each["value"] for each in accounts["standings"]}


def test_a_peak_that_is_set_by_hand_holds_whether_or_not_a_runner_is_up(board):
    lab = board(plant="lab")
    assert "takes it up once it is cycling" in lab.do("accounts", "grid.peak_kw=14.5")
    runner = lab.start()
    lab.wait_for(lambda status: values(status["accounts"]) == {"grid.peak_kw": 14.5})
    assert "takes it up" not in lab.do("accounts", "grid.peak_kw=9")
    runner.kill()
    runner.wait()
    lab.start()
    assert values(lab.do("status", "--json")["accounts"]) == {"grid.peak_kw": 9}
    assert "9.00 kW   highest import of the month" in lab.do("status")
    for change, message in (
        ("grid.peak=3", "Did you mean 'grid.peak_kw'"),
        ("grid.peak_kw=-1", "It must be a plain number of kW, from 0"),
        ("grid.peak_kw=nan", "cannot be 'nan'"),
        ("7", "Write NAME=VALUE"),
    ):
        assert message in lab.do("accounts", "grid.peak_kw=1", change, status=2)
    assert values(lab.do("accounts", "--json")) == {"grid.peak_kw": 9}


def test_a_plant_without_contracts_has_no_accounts(board):
    assert "has no contract" in board().do("accounts", status=2)


def test_the_page_shows_quotas_the_bill_and_the_matched_share(board, browser):  # noqa: F811
    on = board("controller.strategy=rules", "site.time_zone='UTC-3'", ALWAYS, plant="contract")
    on.rig.publish(on.image | {"trailers.flow_kg_h": 150.0})
    on.start("--page", "0")
    url = on.wait_for(lambda status: status["page"])["page"]
    on.do("accounts", "pipeline.day_kg=2800", "matching.balance_kwh=-5")
    status = on.wait_for(lambda _: on.rig.commands()["pipeline.setpoint_kg_h"] == 0)
    assert on.rig.commands()["trailers.valve"] == 1
    assert status["utc_offset_s"] == -3 * 3600
    browser.resize(360, 740)
    browser.get(url)
    browser.wait_for("document.getElementById('standings').innerText.includes('2,800 kg')")
    text = browser.find_element("id", "contract-section").text
    assert "at least 500 · at most 2,800" in text
    assert "trailers: sales" in text
    assert "electrolysis is matched" in text
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    assert not browser.console_errors()
    browser.get("about:blank")
    with urlopen(url + "metrics", timeout=30) as reply:
        [line] = (x for x in reply.read().decode().splitlines() if "pipeline.day_kg" in x)
    assert float(line.split()[-1]) == pytest.approx(2800)
