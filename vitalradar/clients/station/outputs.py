"""All outputs of one station, and the links by which a message is acknowledged."""

from __future__ import annotations

import secrets
import threading

from vitalradar.clients.station.command import Command
from vitalradar.clients.station.output import AlarmKey, Output
from vitalradar.clients.station.ping import Pinger
from vitalradar.clients.station.settings import AlarmSettings
from vitalradar.clients.station.speaker import Loudspeaker
from vitalradar.errors import InputError

LINK_PATH = "/ack/"
MAX_TICKETS = 5000


class Outputs:
    def __init__(self, settings: AlarmSettings) -> None:
        self.address, self._tickets = settings.link, dict[str, tuple[AlarmKey, ...]]()
        self._lock = threading.Lock()
        self.all: list[Output] = [
            *self._notifiers(settings),
            *(Loudspeaker(each, n) for n, each in enumerate(settings.speaker, 1)),
            *(Command(each, n) for n, each in enumerate(settings.on_alarm, 1)),
            *(Pinger(each, n) for n, each in enumerate(settings.ping, 1)),
        ]

    def start(self, address: str, stop: threading.Event) -> None:
        """`address` is the page's, for the links, unless the settings state one."""
        self.address = self.address or address
        for output in self.all:
            threading.Thread(target=output.run, args=[stop], name=output.name, daemon=True).start()

    def alerts_of(self, ticket: str) -> tuple[AlarmKey, ...]:
        return self._tickets.get(ticket, ())

    def _link(self, keys: tuple[AlarmKey, ...]) -> str:
        """It opens nothing but the acknowledgement of those alerts."""
        with self._lock:
            self._tickets[ticket := secrets.token_hex(12)] = keys
            if len(self._tickets) > MAX_TICKETS:
                del self._tickets[next(iter(self._tickets))]
        return self.address.rstrip("/") + LINK_PATH + ticket

    def _notifiers(self, settings: AlarmSettings) -> list[Output]:
        if not settings.notify:
            return []
        try:
            from vitalradar.clients.station.notify import Notifier
        except ImportError:
            raise InputError("Messages need Apprise. Install it with: pip install apprise") from None
        return [Notifier(each, n, self._link) for n, each in enumerate(settings.notify, 1)]
