"""A sign of life for a service outside, which complains when it stops coming."""

from __future__ import annotations

import time
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import urlopen

from vitalradar.clients.station.output import TIMEOUT_S, Job, Output, Undelivered
from vitalradar.clients.station.settings import Outlet, Ping
from vitalradar.clients.station.situation import Situation

FRESH_S = 2.0  # a station that hangs is not watching


class Pinger(Output):
    patience_s = 300.0  # a service that works has complained by then, so this is for one that never will

    def __init__(self, settings: Ping, number: int) -> None:
        super().__init__(settings.name or f"ping {number}", Outlet())
        self._settings = settings
        self._next_s = 0.0

    def test(self) -> None:
        began_s = time.monotonic()
        url = self._settings.url
        try:
            with urlopen(url, timeout=TIMEOUT_S) as response:
                answered_by = response.url
                answer = response.read(100)
        except HTTPError as error:
            raise Undelivered(f"the service answers {error.code}. Check the address") from None
        except (OSError, HTTPException):
            raise Undelivered("the service cannot be reached. Check the network and the address") from None
        if urlsplit(answered_by).path.rstrip("/") != urlsplit(url).path.rstrip("/"):
            raise Undelivered("the address leads to another page, perhaps for a login. Check the address")
        if answer.startswith(b"OK ("):  # as Healthchecks says "not found" and "rate limited"
            raise Undelivered("the service does not count the ping. Check the address, and every_s")
        self._next_s = began_s + self._settings.every_s

    def _next(self, situation: Situation, now_s: float) -> Job | None:
        if not situation.calm or now_s > situation.made_s + FRESH_S:
            self.problem = None  # none is being tried
            return None
        return Job(self.test) if now_s >= self._next_s or self.problem else None
