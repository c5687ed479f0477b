"""Raises and clears alerts, each once, with delay and hysteresis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from vitalradar.events import PRIORITIES, Alert
from vitalradar.settings import Alerts


@dataclass
class Latch:
    name: str
    raise_s: float
    clear_s: float
    kind: Literal["physiological", "technical"] = "physiological"
    active: bool = False
    _disagreed_s: int = 0

    def update(self, t: float, condition: bool | None) -> list[Alert]:
        """Call once a second. None means unknown, which neither raises nor clears."""
        if condition is None:
            return []
        self._disagreed_s = self._disagreed_s + 1 if condition != self.active else 0
        due = self._disagreed_s >= max(1, self.clear_s if self.active else self.raise_s)
        return self.set(t, condition) if due else []

    def set(self, t: float, active: bool) -> list[Alert]:
        changed, self.active, self._disagreed_s = active != self.active, active, 0
        return [self.event(t)] if changed else []

    def event(self, t: float) -> Alert:
        return Alert(
            t=t, name=self.name, active=self.active, kind=self.kind, priority=PRIORITIES.get(self.name, "medium")
        )


@dataclass(frozen=True)
class Findings:
    """What is known of the person in one second. None is unknown."""

    heart_rate: float | None = None
    breath_rate: float | None = None
    paused: bool | None = None
    heartbeat_lost: bool | None = None
    left: bool | None = None


class PersonAlerts:
    def __init__(self, settings: Alerts) -> None:
        self._settings = settings
        delay_s, clear_s = settings.rate_delay_s, settings.clear_s
        latches = (
            Latch("breathing_pause", 0, clear_s),  # the pause's length is its delay
            Latch("heartbeat_lost", settings.heartbeat_lost_s, clear_s),
            Latch("heart_rate_low", delay_s, clear_s),
            Latch("heart_rate_high", delay_s, clear_s),
            Latch("breath_rate_low", delay_s, clear_s),
            Latch("breath_rate_high", delay_s, clear_s),
            Latch("bed_exit", settings.bed_exit_s, clear_s),
        )
        self._latches = {latch.name: latch for latch in latches}

    @property
    def active(self) -> list[str]:
        return [name for name, latch in self._latches.items() if latch.active]

    def clear(self, t: float) -> list[Alert]:
        return [alert for latch in self._latches.values() for alert in latch.set(t, False)]

    def repeat(self, t: float) -> list[Alert]:
        return [latch.event(t) for latch in self._latches.values() if latch.active]

    def update(self, t: float, findings: Findings) -> list[Alert]:
        conditions = {"breathing_pause": findings.paused, "heartbeat_lost": findings.heartbeat_lost}
        for sign, value in (("heart_rate", findings.heart_rate), ("breath_rate", findings.breath_rate)):
            hysteresis = getattr(self._settings, f"{sign}_hysteresis")
            for name, direction in ((f"{sign}_low", -1), (f"{sign}_high", 1)):
                margin = hysteresis if self._latches[name].active else 0
                beyond = None if value is None else direction * (value - getattr(self._settings, name)) > -margin
                conditions[name] = beyond
        events = self._latches["bed_exit"].update(t, findings.left)
        # The others give way only once `bed_exit` stands, so that there is no moment without an alert.
        gone = self._latches["bed_exit"].active and findings.left
        for name, condition in conditions.items():
            events += self._latches[name].set(t, False) if gone else self._latches[name].update(t, condition)
        return events
