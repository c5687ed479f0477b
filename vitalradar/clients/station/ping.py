"""A sign of life for a service outside, which complains when it stops coming."""

from __future__ import annotations

import math
import time
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.request import urlopen

from vitalradar.clients.station.output import TIMEOUT_S, Job, Output, Situation, Undelivered
from vitalradar.clients.station.settings import Ping

FRESH_S = 2.0  # a station that hangs is not watching


class Pinger(Output):
    def __init__(self, settings: Ping, number: int) -> None:
        super().__init__(settings.name or f"ping {number}")
        self._settings, self._watched_s, self._next_s = settings, -math.inf, 0.0

    def test(self) -> None:
        began_s = time.monotonic()
        try:
            urlopen(self._settings.url, timeout=TIMEOUT_S).close()
        except HTTPError as error:
            raise Undelivered(f"the service answers {error.code}. Check the address") from None
        except (OSError, HTTPException):
            raise Undelivered("the service cannot be reached. Check the network and the address") from None
        self._next_s = began_s + self._settings.every_s

    def _see(self, situation: Situation, now_s: float) -> None:
        self._watched_s, self._next_s = (now_s, self._next_s) if situation.watching else (-math.inf, 0.0)

    def _next(self, now_s: float) -> Job | None:
        return self.test if self._next_s <= now_s < self._watched_s + FRESH_S else None
