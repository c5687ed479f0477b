"""Pushover repeats an emergency by itself, until it is cancelled by its tag. Apprise can do neither."""

from __future__ import annotations

import socket
import zlib
from http.client import HTTPException
from typing import Any
from urllib.parse import urlencode
from urllib.request import urlopen

from vitalradar.clients.station.output import TIMEOUT_S, Undelivered


class Emergencies:
    """Of one output. The tag is the same after a restart, so that an earlier run's can be cancelled."""

    def __init__(self, service: Any, name: str) -> None:
        self._service = service
        self._tag = f"vitalradar{zlib.crc32(f'{socket.gethostname()} {name}'.encode(errors='replace')):08x}"
        self.may_ring = False

    def tag(self, service: Any) -> None:
        send = service._send
        service._send = lambda payload, *rest: send(payload | {"tags": self._tag}, *rest)

    def cancel(self) -> None:
        address = self._service.notify_url.replace("messages.json", f"receipts/cancel_by_tag/{self._tag}.json")
        try:
            urlopen(address, urlencode({"token": self._service.token}).encode(), TIMEOUT_S).close()
        except (OSError, HTTPException):
            raise Undelivered("an emergency cannot be cancelled. Check the network") from None

    def note_cancelled(self) -> None:
        self.may_ring = False
