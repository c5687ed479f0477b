"""Everything that is said about one person, second by second."""

from __future__ import annotations

from typing import Any

from vitalradar.events import Beat, BreathRate, Event, HeartRate, Presence, PresenceState
from vitalradar.pipeline.detection.breath.announcer import BreathAnnouncer
from vitalradar.pipeline.detection.detectors import Report
from vitalradar.pipeline.detection.readings import INTERRUPTED, NOT_SEPARABLE, STARTING, TOO_SLOW, WEAK, Reading
from vitalradar.pipeline.judgement import variability
from vitalradar.pipeline.judgement.alerts import Findings, PersonAlerts
from vitalradar.pipeline.judgement.bed import Sign, State, next_state
from vitalradar.settings import Settings

MAX_BEAT_DELAY_S = 2.5
# A heartbeat can be lost once it was seen for the first of these, and proves life after the second.
HEARTBEAT_TO_ARM_S, HEARTBEAT_AS_LIFE_S = 5, 15
# A pause that has gone on for so long, through turns too frequent for a search, is not that of an empty bed.
RESTLESS_S = 60
PRESENCE: dict[State, PresenceState] = {State.UNKNOWN: "starting", State.EMPTY: "empty"}  # else still


class Person:
    def __init__(self, settings: Settings) -> None:
        self._method = settings.pipeline.method
        self._variability = variability.Variability()
        self._announcer = BreathAnnouncer()
        self._heartbeat_s = 0  # how long a heartbeat has been seen since the bed was empty
        self._announced: PresenceState | None = None
        self._left = False  # the bed is empty, and somebody was in it
        self.state = State.UNKNOWN
        self.presence: PresenceState = "starting"
        self.resting = False  # the chest of somebody who is there has been still for some seconds
        self.alerts = PersonAlerts(settings.alerts)

    def lose_signal(self, t: float) -> list[Event]:
        self.presence = "no_signal"
        return self._announce_presence(t)

    def introduce(self, t: float) -> list[Event]:
        """For somebody of whom nothing has been published so far."""
        self._announced = None
        return [*self.alerts.repeat(t)]

    def dismiss(self, t: float) -> list[Event]:
        """For somebody of whom nothing more will be published."""
        return [*self._announcer.close(t), *self.alerts.clear(t)]

    def hide(self, t: float, reason: str, *, turned: bool) -> list[Event]:
        """A second of movement, or without usable signal."""
        self.state = next_state(self.state, {Sign.TURN} if turned else set())
        self.presence = "moving" if reason == "moving" else "no_signal"
        findings = Findings(unmeasured=self.state is not State.EMPTY)
        return self._publish(t, Reading(reason=reason), Reading(reason=reason), findings)

    def conclude(self, t: float, report: Report, *, clipping: bool) -> list[Event]:
        """A second in which the person, if there is one, lay still."""
        before, respiration = self.state, report.respiration
        self._heartbeat_s = report.heartbeat + self._heartbeat_s * before.occupied
        self.state = state = next_state(before, self._signs(report))
        self.presence, self.resting = PRESENCE.get(state, "still"), state.occupied and respiration.resting
        self._left = not state.watched and (self._left or (before is State.TURNED and state is State.EMPTY))

        heart = self._gated(report.heart, clipping)
        breath = Reading(reason="breathing_pause") if state is State.PAUSED else self._gated(report.breath, clipping)
        events = self._beats(t, heart)
        if state is State.BREATHING:
            events += self._announcer.breaths(t, respiration.breaths)
        if state is not State.TURNED:
            events += self._announcer.pauses(t, respiration) if state.watched else self._announcer.close(t)
        searched = report.heartbeat or report.heart is not STARTING
        findings = Findings(
            heart.per_minute,
            breath.per_minute or (respiration.sparse_per_minute if state.watched else None),
            paused=respiration.quiet_s >= self.alerts.settings.pause_s if state.watched else None,
            heartbeat_lost=not report.heartbeat if searched and self._heartbeat_s >= HEARTBEAT_TO_ARM_S else None,
            left=self._left and state is State.EMPTY if state is not State.UNKNOWN else None,
            unmeasured=state is not State.EMPTY and breath.per_minute is None,
        )
        return events + self._publish(t, heart, breath, findings)

    def _signs(self, report: Report) -> set[Sign]:
        respiration = report.respiration
        stopped = respiration.stopped or respiration.quiet_s >= self.alerts.settings.pause_s
        life = respiration.alive or (
            report.heartbeat and (self.state is State.TURNED or self._heartbeat_s >= HEARTBEAT_AS_LIFE_S)
        )
        seen = {
            Sign.HEARTBEAT: report.heartbeat,
            Sign.LIFE: life,
            Sign.BREATH: not stopped,
            Sign.STOP: stopped,
            Sign.STAYED: report.vacant is False or (self.state is State.TURNED and respiration.quiet_s > RESTLESS_S),
            Sign.VACANT: report.vacant is True and not report.heartbeat,
        }
        return {sign for sign, shown in seen.items() if shown}

    def _gated(self, reading: Reading, clipping: bool) -> Reading:
        if reading is TOO_SLOW:
            return reading
        if clipping and reading.per_minute is None and reading is not STARTING:
            return Reading(reason="clipping")
        if self.state is State.EMPTY:
            return Reading(reason="nobody_there")
        sure = self.state.watched or self.state is State.SIGHTED
        return reading if sure or reading in (WEAK, NOT_SEPARABLE, INTERRUPTED) else STARTING

    def _beats(self, t: float, heart: Reading) -> list[Event]:
        events: list[Event] = []
        for beat in heart.beats:
            if t - (at := round(beat.at_s, 3)) <= MAX_BEAT_DELAY_S:
                self._variability.add(beat)
                events.append(Beat(t=t, at=at, interval=beat.interval_s and round(beat.interval_s, 3)))
        return events

    def _announce_presence(self, t: float) -> list[Event]:
        changed, self._announced = self.presence != self._announced, self.presence
        return [Presence(t=t, state=self.presence)] if changed else []

    def _publish(self, t: float, heart: Reading, breath: Reading, findings: Findings) -> list[Event]:
        events = self._announce_presence(t)
        irregular = self._variability.is_irregular(t) if heart.per_minute else None
        events += [HeartRate(**self._fields(t, heart), irregular=irregular), BreathRate(**self._fields(t, breath))]
        if t % variability.EVERY_S == 0:
            events.append(self._variability.read(t, measuring=heart.per_minute is not None))
        return [*events, *self.alerts.update(t, findings)]

    def _fields(self, t: float, reading: Reading) -> dict[str, Any]:
        return {
            "t": t,
            "value": reading.per_minute and round(reading.per_minute, 2),
            "reason": reading.reason,
            "confidence": round(reading.confidence, 2),
            "method": self._method,
        }
