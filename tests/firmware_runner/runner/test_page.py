import http.client
import json
import socket
from urllib.parse import urlsplit

from prometheus_client.parser import text_string_to_metric_families

from h2pilot.examples import EXAMPLES
from tests.browser import browser, chromium  # noqa: F401

NAME = '<img src=x onerror=alert(1)>"\\'


def marked_up(board, tmp_path):
    text = EXAMPLES["offshore"].read_text().replace("electrolyzer.small", f"electrolyzer.'{NAME}'")
    (path := tmp_path / "plant.toml").write_text(text.replace("Offshore platform", "<b>Site</b>"))
    on = board(plant=path)
    runner = on.start("--page", "0")
    return on, runner, on.wait_for(lambda status: status["page"])["page"]


def test_the_page_is_live_fits_a_phone_and_shows_markup_as_text(board, browser, tmp_path):  # noqa: F811
    on, runner, url = marked_up(board, tmp_path)
    browser.resize(360, 740)
    browser.get(url)
    assert browser.wait_for("document.querySelectorAll('#plan polygon').length") == 3
    assert browser.find_element("id", "plant").text == "<b>Site</b>"
    assert NAME in browser.find_element("id", "devices").text
    assert "Following the economic plan" in browser.find_element("id", "why").text

    on.rig.inject("exception", NAME)
    browser.wait_for("document.getElementById('alarms').textContent.includes('is lost')")
    assert f"unit {NAME}: it is lost" in browser.execute_script("return document.body.innerText")
    assert browser.execute_script("return document.querySelectorAll('img, h1 b').length") == 0
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    assert not browser.console_errors()
    assert all(each.startswith(url) for each in browser.requested_urls())

    runner.kill()
    browser.wait_for("document.querySelector('main.stale') !== null")
    assert browser.find_element("id", "badge").text == "not live"
    browser.get("about:blank")


def test_metrics_parse_and_bad_requests_do_no_harm(board, tmp_path):
    on, _, url = marked_up(board, tmp_path)
    address = urlsplit(url).hostname, urlsplit(url).port
    assert address[0] == "127.0.0.1"

    def request(method, path):
        connection = http.client.HTTPConnection(*address, timeout=30)
        connection.request(method, path)
        with connection.getresponse() as reply:
            return reply.status, reply.read().decode()

    with socket.create_connection(address), socket.create_connection(address) as garbled:
        garbled.sendall(b"\xff\0\n\n")
        assert request("POST", "/")[0] == 405
        assert request("GET", "/state.json")[0] == 404
        assert request("HEAD", "/") == (200, "")
    families = text_string_to_metric_families(request("GET", "/metrics")[1])
    samples = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    assert samples["h2pilot_healthy",] == 1
    assert samples["h2pilot_unit_state", NAME, "off"] == 1
    offered_kw = on.image["turbine.available_kw"] + on.image["floats.available_kw"]
    assert round(samples["h2pilot_available_watts",] / 1000) == round(offered_kw)
    assert json.loads(request("GET", "/status.json?t=1")[1])["healthy"]


def test_a_station_shows_pressures_and_demand_and_no_sources(board, browser):  # noqa: F811
    on = board("controller.strategy=rules", "grid.grid.market_price=false", plant="station")
    on.start("--page", "0")
    browser.get(on.wait_for(lambda status: status["page"])["page"])
    browser.wait_for(
        "document.getElementById('devices').innerText.includes('told to be producing')"
    )
    assert "338 bar · demand 6.29 kg/h" in browser.find_element("id", "devices").text
    assert not browser.find_element("id", "available").text
    browser.get("about:blank")
