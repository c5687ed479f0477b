"""The present state of a bed as plain data, for every view of it."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator
from typing import Any

from vitalradar.clients.client import Client, E
from vitalradar.events import RANKS, REASONS, BreathRate, Event, HeartRate, Rate, Status, SubjectStatus
from vitalradar.nights.alerts import UNREACHABLE, listed_in

TURN_S = 0.05
MAX_EVENTS_PER_TURN = 200
MAX_SUBJECTS = 8
BLINDING = {"sensor_lost", "sample_rate_wrong", "processing_failed"}


def follow(clients: list[Client], stop: threading.Event) -> Iterator[tuple[Client, Event | None]]:
    """The events of all the clients, and None whenever one has had its turn."""
    while not stop.wait(TURN_S):
        for client in clients:
            for _ in range(MAX_EVENTS_PER_TURN):
                if (event := client.receive(0)) is None:
                    break
                yield client, event
            yield client, None


def is_watching(status: Status | None) -> bool:
    """Whether a daemon that has just said so would notice a pause in breathing."""
    return status is not None and status.source == "running" and not BLINDING.intersection(status.alerts)


class Bed:
    """Feed it the client's events. Once the daemon falls silent, only its name and last alerts are kept."""

    def __init__(self, client: Client | None) -> None:
        """Without a client, it is a bed that has no address any more."""
        self.client, self.endpoint = client, client.endpoint if client else ""
        self.last: Status | None = None

    def latest(self, kind: type[E], subject: int = 0) -> E | None:
        return self.client.latest(kind, subject) if self.client else None

    @property
    def name(self) -> str:
        return self.last.bed if self.last else self.endpoint

    @property
    def online(self) -> bool:
        return (live := self.latest(Status)) is not None and live.source not in ("ended", "stopped")

    def take(self, event: Event) -> None:
        if isinstance(event, Status):
            self.last = event

    def state(self) -> dict[str, Any]:
        live, last = self.latest(Status), self.last
        people = (last.subjects[:MAX_SUBJECTS] if last else []) or [SubjectStatus(0, "starting", [], None, {}, {})]
        online = self.online
        problem: str | None = "the daemon has stopped" if live else "no word from the daemon"
        if self.client and self.client.unreadable and not live:
            problem = "the daemon is of another release; upgrade both"
        if live and online:
            problem = None if live.source == "running" else live.problem or "the radar is starting"
        alerts = [(name, priority) for (_, name), (priority, _) in listed_in(last).items()] if last else []
        if not online:
            alerts.append((UNREACHABLE, "medium"))
        return {
            "name": self.name,
            "simulated": bool(last and last.simulated),
            "replayed": bool(last and last.replayed),
            "limits": last.limits if last else {},
            "settings_problem": last and last.settings_problem,
            "unwatched_m": live.unwatched_m[:MAX_SUBJECTS] if live and not problem else [],
            "online": online,
            "problem": problem,
            "alerts": loudest(alerts),
            "subjects": [self._subject(person, online, problem) for person in people],
        }

    def _subject(self, person: SubjectStatus, online: bool, problem: str | None) -> dict[str, Any]:
        why = ("the radar is not delivering" if online else "no connection to the daemon") if problem else None
        return {
            "subject": person.subject,
            "range_m": None if problem else person.range_m,
            "presence": "unknown" if problem else person.presence,
            "alerts": loudest(person.priorities.items()),
            "heart": _reading(self.latest(HeartRate, person.subject), why),
            "breath": _reading(self.latest(BreathRate, person.subject), why),
        }


def loudest(alerts: Iterable[tuple[str, str]]) -> list[dict[str, str]]:
    """Of names and priorities, the most urgent first. A name that several people share is listed once."""
    priorities: dict[str, str] = {}
    for name, priority in sorted(alerts, key=lambda alert: RANKS.index(alert[1])):
        priorities.setdefault(name, priority)
    return [{"name": name, "priority": priority} for name, priority in priorities.items()]


def _reading(event: Rate | None, why: str | None) -> dict[str, Any]:
    if why or event is None:
        return {"value": None, "confidence": 0, "reason": why or "no data", "code": None}
    return {
        "value": event.value,
        "confidence": event.confidence,
        "reason": REASONS.get(event.reason or "", event.reason),
        "code": event.reason,
    } | ({"irregular": event.irregular} if isinstance(event, HeartRate) else {})
