"""Everything that is said about one person, second by second."""

from __future__ import annotations

from vitalradar.events import Beat, BreathRate, Event, HeartRate, Presence, PresenceState
from vitalradar.pipeline import variability
from vitalradar.pipeline.alerts import Findings, PersonAlerts
from vitalradar.pipeline.breath.pauses import PauseDetector
from vitalradar.pipeline.front.motion import Motion
from vitalradar.pipeline.movement import MovementDetector
from vitalradar.pipeline.presence import PresenceTracker
from vitalradar.pipeline.readings import NOT_SEPARABLE, STARTING, WEAK, Frames, Reading
from vitalradar.pipeline.vitals import SEAMED, TOO_SLOW, Signs, Vitals
from vitalradar.samples import Stream
from vitalradar.settings import Settings

MAX_BEAT_DELAY_S = 2.5
MIN_PAUSE_S = 6.0
# The tail of a movement also passes for breathing, but not for this long.
AS_BEFORE_S = 8
HEARTBEAT_TO_ARM_S = 5


class Person:
    def __init__(self, stream: Stream, rate_hz: float, settings: Settings) -> None:
        self._stream = stream
        self._rate_hz = rate_hz
        self._settings = settings
        self._movement = MovementDetector(rate_hz)
        self._pauses = PauseDetector(rate_hz)
        self._vitals: Vitals | None = None
        self._variability = variability.Variability()
        self._breath_s = 0.0  # the length of a breath, as last measured
        self._heartbeat_s = 0  # how long a heartbeat has been seen since the bed was empty
        self._announced: PresenceState | None = None
        self.presence = PresenceTracker()
        self.alerts = PersonAlerts(settings.alerts)

    def lose_signal(self, t: float) -> list[Event]:
        self._interrupt()
        self.presence.interrupt()
        return self._announce_presence(t)

    def introduce(self, t: float) -> list[Event]:
        """For somebody of whom nothing has been published so far."""
        self._announced = None
        return [*self.alerts.repeat(t)]

    def relocate(self) -> None:
        """The motion comes from another echo from here on, so its scale is new."""
        self._interrupt()
        self._movement = MovementDetector(self._rate_hz)
        self._pauses.disarm()

    def _interrupt(self) -> None:
        self._vitals = None
        self._pauses.interrupt()

    def missed(self, t: float, reason: str) -> list[Event]:
        """A second without usable signal."""
        return self.lose_signal(t) + self._report(t, Reading(reason=reason), Reading(reason=reason), Findings())

    def measure(self, motion: Motion, frames: Frames | None, end_s: float, *, seamed: bool) -> Signs | None:
        """A second of motion, whose last step ends at `end_s`. None if the person is moving."""
        self._movement.update(motion, learn=not self.quiet)
        if self._movement.moving:
            self._interrupt()
            return None
        if self._vitals is None:
            self._vitals = Vitals(self._stream, self._rate_hz, self._settings, end_s - len(motion.step) / self._rate_hz)
        self._pauses.push(motion)
        sceptical = self.presence.doubted or ("heartbeat_lost" in self.alerts.active and self.in_pause)
        return self._vitals.update(motion, frames, paused=self.quiet, sceptical=sceptical, seamed=seamed)

    def conclude(self, t: float, signs: Signs | None, *, clipping: bool) -> list[Event]:
        """What follows from the signs just measured, or from those that are left of them."""
        if signs is None or self._vitals is None:
            self.presence.move()
            return self._report(t, Reading(reason="moving"), Reading(reason="moving"), Findings())
        pauses, breath = self._pauses, self._follow_pauses(self._vitals, signs)
        swinging = pauses.breath_sized or (self.presence.occupied and pauses.as_before_s >= AS_BEFORE_S)
        alive = signs.heartbeat or (signs.breathing_rate is not None and not self.in_pause)
        self.presence.update(
            signs_of_life=alive or (swinging and not signs.reflected),
            stirring=not (signs.reflected or self.presence.confirmed) and pauses.stirring,
        )
        if self.presence.state == "empty":
            pauses.disarm()
            self._heartbeat_s = 0
        self._heartbeat_s += signs.heartbeat

        heart, breath = (self._gated(reading, clipping) for reading in (signs.heart, breath))
        searched = signs.heartbeat or signs.heart is not STARTING
        findings = Findings(
            heart.per_minute,
            breath.per_minute,
            paused=self._paused(),
            heartbeat_lost=not signs.heartbeat if searched and self._heartbeat_s >= HEARTBEAT_TO_ARM_S else None,
            left=self.presence.left if self.presence.state != "starting" else None,
        )
        return self._beats(t, heart, self._vitals.start_s) + self._report(t, heart, breath, findings)

    def _follow_pauses(self, vitals: Vitals, signs: Signs) -> Reading:
        """The breathing rate, which must not outlast the breathing."""
        pauses, was_paused = self._pauses, self.in_pause
        if signs.breathing_rate:
            self._breath_s = 60 / signs.breathing_rate
            if was_paused:  # measured within the pause, so this is shallow breathing
                pauses.disarm()
        pauses.update(signs.breathing_rate)
        if self.in_pause:
            vitals.breathing.forget_before(pauses.quiet_s - 2)
            return Reading(reason="breathing_pause")
        if was_paused and not signs.breathing_rate:
            vitals.breathing.forget_before(1)
        return signs.breath

    @property
    def quiet(self) -> bool:
        return self._pauses.quiet_s > 0

    @property
    def in_pause(self) -> bool:
        return self.presence.confirmed and self._pauses.quiet_s > max(MIN_PAUSE_S, self._breath_s)

    def _paused(self) -> bool | None:
        if self.presence.confirmed and self._pauses.quiet_s >= self._settings.alerts.pause_s:
            return True
        return False if self._pauses.as_before_s else None

    def _gated(self, reading: Reading, clipping: bool) -> Reading:
        if reading is TOO_SLOW:
            return reading
        if clipping and reading.per_minute is None and reading is not STARTING:
            return Reading(reason="clipping")
        if self.presence.state == "empty":
            return Reading(reason="nobody_there")
        return reading if self.presence.confirmed or reading in (WEAK, NOT_SEPARABLE, SEAMED) else STARTING

    def _beats(self, t: float, heart: Reading, start_s: float) -> list[Event]:
        events: list[Event] = []
        for beat in heart.beats:
            if t - (at := round(start_s + beat.at_s, 3)) <= MAX_BEAT_DELAY_S:
                self._variability.add(at, beat.interval_s if beat.precise else None)
                events.append(Beat(t=t, at=at, interval=beat.interval_s and round(beat.interval_s, 3)))
        return events

    def _announce_presence(self, t: float) -> list[Event]:
        changed, self._announced = self.presence.state != self._announced, self.presence.state
        return [Presence(t=t, state=self.presence.state)] if changed else []

    def _report(self, t: float, heart: Reading, breath: Reading, findings: Findings) -> list[Event]:
        events = self._announce_presence(t)
        for kind, reading in ((HeartRate, heart), (BreathRate, breath)):
            events.append(
                kind(
                    t=t,
                    value=reading.per_minute and round(reading.per_minute, 2),
                    reason=reading.reason,
                    confidence=round(reading.confidence, 2),
                    method=self._settings.pipeline.method,
                )
            )
        if t % variability.EVERY_S == 0:
            events.append(self._variability.read(t, measuring=heart.per_minute is not None))
        return [*events, *self.alerts.update(t, findings)]
