"""Headless Chromium for tests of pages: `from tests.browser import browser, chromium`."""

import json
import os
from contextlib import contextmanager

import pytest
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

FLAGS = (
    "--headless",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-dev-shm-usage",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--hide-scrollbars",
    "--no-first-run",
)


class Browser(webdriver.Chrome):
    """Selenium's driver, with what most tests of a page ask of it."""

    def resize(self, width_px, height_px, pixel_ratio=1):
        """Sets the viewport itself, since a window cannot be as narrow as a phone."""
        size = {"width": width_px, "height": height_px, "deviceScaleFactor": pixel_ratio}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {**size, "mobile": False})

    def wait_for(self, expression, timeout_s=60):
        """The value of a JavaScript expression, once it is true."""
        wait = WebDriverWait(self, timeout_s, poll_frequency=0.02)
        return wait.until(lambda _: self.execute_script(f"return {expression}"), expression)

    def console_errors(self):
        """Errors and warnings since the last call."""
        entries = self.get_log("browser")
        return [entry["message"] for entry in entries if entry["level"] in ("SEVERE", "WARNING")]

    def requested_urls(self):
        """Those since the last call, but for `data:` URLs and Chromium's own pages."""
        events = (json.loads(each["message"])["message"] for each in self.get_log("performance"))
        sent = (each["params"] for each in events if each["method"] == "Network.requestWillBeSent")
        urls = (each["request"]["url"] for each in sent)
        return [url for url in urls if not url.startswith(("data:", "chrome:"))]


@contextmanager
def running_chromium(chromium_path, driver_path):
    options = webdriver.ChromeOptions()
    options.binary_location = chromium_path
    for flag in FLAGS:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium refuses to start as root without it
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with Browser(options, webdriver.ChromeService(driver_path)) as driver:
        yield driver


@pytest.fixture(scope="module")
def chromium(program):
    with running_chromium(
        program("chromium"), program("chromedriver", "chromium-driver")
    ) as driver:
        yield driver


@pytest.fixture
def browser(chromium):
    """A blank page on a laptop's screen, with empty logs."""
    chromium.get("about:blank")
    chromium.resize(1280, 800)
    chromium.console_errors()
    chromium.requested_urls()
    return chromium
