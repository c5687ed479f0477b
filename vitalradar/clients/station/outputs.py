"""All outputs of one station, whether they can be relied on, and the links by which a message is acknowledged."""

from __future__ import annotations

import secrets
import threading
import time

from vitalradar.clients.station.command import Command
from vitalradar.clients.station.mornings import Mornings
from vitalradar.clients.station.output import Job, Output, Undelivered
from vitalradar.clients.station.ping import Pinger
from vitalradar.clients.station.settings import AlarmSettings
from vitalradar.clients.station.situation import Alarm, AlarmKey, End, Situation
from vitalradar.clients.station.speaker import Loudspeaker
from vitalradar.events import RANKS
from vitalradar.nights.alerts import UNDELIVERED

LINK_PATH = "/ack/"
MAX_TICKETS = 5000
LAST_MESSAGE_S = 2.0


class Outputs:
    def __init__(self, settings: AlarmSettings, mornings: Mornings | None = None) -> None:
        self.mornings = mornings
        self.address = settings.link
        self._tickets = dict[str, tuple[AlarmKey, ...]]()
        self._lock = threading.Lock()
        self._alarming: list[Output] = [
            *self._notifiers(settings),
            *(Loudspeaker(each, n) for n, each in enumerate(settings.speaker, 1)),
            *(Command(each, n) for n, each in enumerate(settings.on_alarm, 1)),
        ]
        self.all = [*self._alarming, *(Pinger(each, n) for n, each in enumerate(settings.ping, 1))]
        self._threads: dict[Output, threading.Thread] = {}
        self._troubled_s: dict[Output, float] = {}  # since when
        self.failing: list[Output] = []  # for so long that it is an alert

    def start(self, address: str, stop: threading.Event) -> None:
        """`address` is the page's, for the links, unless the settings state one."""
        self.address = self.address or address
        for output in self.all:
            self._threads[output] = threading.Thread(target=output.run, args=[stop], name=output.name, daemon=True)
            self._threads[output].start()

    def finish(self) -> None:
        """After the stop, which the commands are told of. A message that is on its way gets a moment to arrive."""
        until_s = time.monotonic() + LAST_MESSAGE_S
        for output, thread in self._threads.items():
            thread.join(output.limit_s if isinstance(output, Command) else max(0, until_s - time.monotonic()))

    def check(self) -> None:
        now_s = time.monotonic()
        self._troubled_s = {output: self._troubled_s.get(output, now_s) for output in self.all if output.trouble}
        self.failing = [output for output, since_s in self._troubled_s.items() if now_s >= since_s + output.patience_s]

    def show(self, alarms: list[Alarm], ends: list[End], *, watching: bool) -> None:
        """Calm needs evidence, so an alert that sounds is not calm until some output has delivered it."""
        alarms = sorted(alarms, key=lambda alarm: RANKS.index(alarm.priority))
        others = [alarm for alarm in alarms if alarm.key.name != UNDELIVERED]
        sounding = (alarm for alarm in others if alarm.sounds)
        told = all(any(alarm.key in output.told for output in self._alarming) for alarm in sounding)
        calm = watching and told and not any(output.trouble for output in self._alarming)
        for output in self.all:
            output.situation = Situation(others if output in self.failing else alarms, ends, calm, time.monotonic())

    def alerts_of(self, ticket: str) -> tuple[AlarmKey, ...] | None:
        return self._tickets.get(ticket)

    def _link(self, keys: tuple[AlarmKey, ...]) -> str:
        """It opens nothing but the acknowledgement of those alerts."""
        if not self.address:
            return ""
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
            return [WithoutApprise("messages", settings.notify[0])]
        return [Notifier(each, n, self._link, self.mornings) for n, each in enumerate(settings.notify, 1)]


class WithoutApprise(Output):
    """It always fails, so that the other outputs work, and say so."""

    def test(self) -> None:
        raise Undelivered("they need Apprise. Install it with: pip install apprise")

    def _next(self, situation: Situation, now_s: float) -> Job | None:
        return Job(self.test)
