"""Raises and clears alerts, each once, with delay and hysteresis."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal

from vitalradar.events import PRIORITIES, Alert, Priority
from vitalradar.settings import Alerts

# The loss of a heartbeat that comes and goes says nothing.
STEADY_SHARE, STEADY_S = 0.7, 120


@dataclass
class Latch:
    name: str
    raise_s: float
    clear_s: float
    kind: Literal["physiological", "technical"] = "physiological"
    priority: Priority | None = None  # where it is not the usual one for the name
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
        priority = self.priority or PRIORITIES.get(self.name, "medium")
        return Alert(t=t, name=self.name, active=self.active, kind=self.kind, priority=priority)


@dataclass(frozen=True)
class Findings:
    """What is known of the person in one second. None is unknown."""

    heart_rate: float | None = None
    breath_rate: float | None = None
    paused: bool | None = None
    heartbeat_lost: bool | None = None
    left: bool | None = None
    unmeasured: bool | None = None  # somebody may be there, and has no breathing rate


def _delays_s(settings: Alerts) -> dict[str, float]:
    rates = (f"{sign}_rate_{side}" for sign in ("heart", "breath") for side in ("low", "high"))
    return {
        "breathing_pause": 0,  # the pause's length is its delay
        "heartbeat_lost": settings.heartbeat_lost_s,
        **dict.fromkeys(rates, settings.rate_delay_s),
        "bed_exit": settings.bed_exit_s,
        "breathing_unmeasured": settings.unmeasured_s,
    }


class PersonAlerts:
    def __init__(self, settings: Alerts) -> None:
        self._latches = {name: Latch(name, 0, 0) for name in _delays_s(settings)}
        self._latches["heartbeat_lost"].priority = "low"
        self._latches["heartbeat_lost"].kind = self._latches["breathing_unmeasured"].kind = "technical"
        self.configure(settings)
        self._slow_t = -math.inf  # of the last breathing rate below its limit
        self._heartbeat_seen: deque[bool] = deque(maxlen=STEADY_S)
        self._heartbeat_t = self._breathed_t = -math.inf  # when each was last in order

    def configure(self, settings: Alerts) -> None:
        self.settings = settings
        for name, delay_s in _delays_s(settings).items():
            self._latches[name].raise_s, self._latches[name].clear_s = delay_s, settings.clear_s

    @property
    def active(self) -> list[str]:
        return [name for name, latch in self._latches.items() if latch.active]

    @property
    def priorities(self) -> dict[str, Priority]:
        return {alert.name: alert.priority for alert in self.repeat(0)}

    def clear(self, t: float) -> list[Alert]:
        return [alert for latch in self._latches.values() for alert in latch.set(t, False)]

    def repeat(self, t: float) -> list[Alert]:
        return [latch.event(t) for latch in self._latches.values() if latch.active]

    def update(self, t: float, findings: Findings) -> list[Alert]:
        conditions = {"breathing_pause": findings.paused}
        for sign, value in (("heart_rate", findings.heart_rate), ("breath_rate", findings.breath_rate)):
            hysteresis = getattr(self.settings, f"{sign}_hysteresis")
            for name, direction in ((f"{sign}_low", -1), (f"{sign}_high", 1)):
                margin = hysteresis if self._latches[name].active else 0
                beyond = None if value is None else direction * (value - getattr(self.settings, name)) > -margin
                conditions[name] = beyond
        events = self._latches["bed_exit"].update(t, findings.left)
        # The others give way only once `bed_exit` stands, so that there is no moment without an alert.
        gone = self._latches["bed_exit"].active and findings.left
        for name, condition in conditions.items():
            events += self._latches[name].set(t, False) if gone else self._latches[name].update(t, condition)
        heart = self._latches["heartbeat_lost"]
        events += heart.set(t, False) if gone else self._update_heartbeat(t, heart, findings)
        unmeasured = self._latches["breathing_unmeasured"]
        alerted = any(priority != "low" for priority in self.priorities.values())
        return events + unmeasured.update(t, False if alerted else findings.unmeasured)

    def _update_heartbeat(self, t: float, latch: Latch, findings: Findings) -> list[Alert]:
        """High only if a steady one was lost with the breathing. A change of priority clears and raises it anew."""
        lost, rate = findings.heartbeat_lost, findings.breath_rate
        self._slow_t = t if rate is not None and rate < self.settings.breath_rate_low else self._slow_t
        # That alert also stands while the rate is unknown or only near its limit.
        slow = self._latches["breath_rate_low"].active and t - self._slow_t < self.settings.heartbeat_lost_s
        failing = slow or self._latches["breathing_pause"].active
        self._breathed_t = self._breathed_t if failing else t
        if lost is not None:
            self._heartbeat_seen.append(not lost)
        if lost is False and sum(self._heartbeat_seen) >= STEADY_SHARE * len(self._heartbeat_seen):
            self._heartbeat_t = t
        lost_before_s = self._breathed_t - self._heartbeat_t
        failing &= lost_before_s <= self.settings.pause_s + self.settings.heartbeat_lost_s
        if failing == (latch.priority == "high"):
            return latch.update(t, lost)
        cleared = latch.set(t, False) if latch.active else []
        latch.kind, latch.priority = ("physiological", "high") if failing else ("technical", "low")
        return cleared + (latch.set(t, True) if cleared and lost is not False else latch.update(t, lost))
