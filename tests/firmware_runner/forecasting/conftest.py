import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from firmware_runner.forecasting.feeds import Feeds
from h2pilot.plants import open_plant
from plant_model.schema import SettingError

MIDNIGHT_S = 1780272000


def open_meteo(start_s=MIDNIGHT_S, hours=72, **variables):
    """A reply in which each variable is a constant, or a function of the hour."""
    units = {
        **{f"wind_speed_{height_m}m": "m/s" for height_m in (10, 80, 120, 180)},
        "shortwave_radiation": "W/m²",
        "wave_height": "m",
        "wave_period": "s",
        "wave_peak_period": "s",
    }
    hourly = {"time": [start_s + 3600 * hour for hour in range(hours)]}
    for name, value in (variables or {"wind_speed_10m": 9.0}).items():
        hourly[name] = [value(hour) if callable(value) else value for hour in range(hours)]
    return json.dumps({"utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly}).encode()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers))
        try:
            self.server.answer(self)
        except ConnectionError:
            self.close_connection = True  # the client has had enough

    def send(self, body, status=200, **headers):
        self.send_response(status)
        for name, value in {"Content_Length": len(body), **headers}.items():
            if value is not None:
                self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    """A forecast service on loopback. Set `answer` to a function of the request."""
    monkeypatch.setenv("no_proxy", "*")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as mock:
        mock.url, mock.requests = f"http://127.0.0.1:{mock.server_port}/v1", []
        mock.answer = lambda request: request.send(open_meteo())
        threading.Thread(target=mock.serve_forever, args=(0.01,), daemon=True).start()
        yield mock
        mock.shutdown()


@pytest.fixture
def fed_plant(server):
    """The offshore plant with a feed from the mock, and more `--set` assignments."""
    return lambda *more: open_plant(
        "offshore",
        [
            "site = { latitude_deg = 43.2, longitude_deg = -69.1 }",
            f"forecast.weather = {{ service = 'open-meteo', url = '{server.url}' }}",
            *more,
        ],
    )


def mistakes(read, *arguments, **keywords):
    """What reading a plant refuses, a line for each key."""
    with pytest.raises(SettingError) as caught:
        read(*arguments, **keywords)
    errors = (caught.value, *caught.value.others)
    return "\n".join(f"{'.'.join(each.path)}: {each.cause}. {each.remedy}" for each in errors)


def query_of(path):
    return dict(parse_qsl(urlsplit(path).query))


def settle(feeds: Feeds, now_s):
    """Polls at one moment until the fetches that are due have ended."""
    feeds.poll(now_s)
    while feeds.fetching:
        time.sleep(0.001)
        feeds.poll(now_s)
    return feeds
