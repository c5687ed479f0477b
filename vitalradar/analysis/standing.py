"""Presence, alerts and pauses are told only as they change, so whoever begins later must be told of them."""

from __future__ import annotations

from vitalradar.events import Alert, Event, Pause, Presence


class Standing:
    def __init__(self) -> None:
        self._latest: dict[object, Event] = {}

    def take(self, event: Event) -> None:
        if isinstance(event, Presence | Alert | Pause):
            self._latest[event.type, event.subject, getattr(event, "name", "")] = event

    def release(self, run: str) -> list[Event]:
        """Those of that run which go on. It then forgets all."""
        events, self._latest = self._latest.values(), {}
        return [e for e in events if e.run == run and getattr(e, "active", True) and not getattr(e, "ended", False)]
