"""One HTTP request, limited in time and size, whose failure never shows the address or the key."""

import math
import time
import urllib.request
from contextlib import suppress
from email.utils import parsedate_to_datetime
from http.client import HTTPException, HTTPResponse
from typing import Any, NamedTuple
from urllib.error import URLError

from plant_model.version import __version__

MAX_BYTES = 1_000_000


class FetchError(Exception):
    def __init__(self, cause: str, *, passing: bool = True, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.passing = passing
        """Whether it may be over soon, so that an early retry makes sense."""
        self.wait_s = wait_s
        """How long the server wants to be left alone."""


class Response(NamedTuple):
    status: int
    body: bytes
    retry_after_s: float


class _Replies(urllib.request.HTTPErrorProcessor):
    """Lets error replies through, so that their reason is read within the same limits."""

    def http_response(self, request: urllib.request.Request, response: HTTPResponse) -> Any:
        is_redirect = response.status in (301, 302, 303, 307, 308)
        if is_redirect:
            response.close()  # else its body would be read, however long it is
        return super().http_response(request, response) if is_redirect else response

    https_response = http_response


def download(url: str, bearer: str, timeout_s: float, now_s: float) -> Response:
    """Raises `FetchError` without a whole reply. The bearer token does not follow a redirection."""
    opener = urllib.request.OpenerDirector()
    for handler in (
        urllib.request.ProxyHandler(),
        urllib.request.HTTPHandler(),
        urllib.request.HTTPSHandler(),
        urllib.request.HTTPRedirectHandler(),
        urllib.request.HTTPDefaultErrorHandler(),
        urllib.request.UnknownHandler(),
        _Replies(),
    ):
        opener.add_handler(handler)
    deadline = time.monotonic() + timeout_s
    try:
        request = urllib.request.Request(url, headers={"User-Agent": f"h2pilot/{__version__}"})
        if bearer:
            request.add_unredirected_header("Authorization", f"Bearer {bearer}")
        with opener.open(request, timeout=timeout_s) as response:
            body = _read(response, deadline)
    except (OSError, HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, URLError) else error
        if isinstance(cause, TimeoutError):
            raise FetchError(f"no whole reply within {timeout_s:g} s") from None
        detail = getattr(cause, "strerror", None) or type(error).__name__
        raise FetchError(f"the request failed ({detail})") from None
    wait_s = _retry_after_s(response.headers.get("Retry-After", ""), now_s)
    return Response(response.status, body, wait_s)


def _read(response: HTTPResponse, deadline: float) -> bytes:
    body = bytearray()
    while len(body) + (response.length or 0) <= MAX_BYTES:
        if time.monotonic() > deadline:
            raise TimeoutError
        if not (block := response.read1(65536)):
            if response.length:
                raise FetchError("the reply is cut off")
            return bytes(body)
        body += block
    raise FetchError(f"the reply is over the limit of {MAX_BYTES / 1e6:g} MB", passing=False)


def _retry_after_s(header: str, now_s: float) -> float:
    """A number of seconds or a date (RFC 9110, section 10.2.3)."""
    with suppress(ValueError):
        return seconds if math.isfinite(seconds := float(header)) else 0.0
    with suppress(ValueError, OverflowError):
        return parsedate_to_datetime(header).timestamp() - now_s
    return 0.0
