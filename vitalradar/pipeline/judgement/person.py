"""Everything that is known and said about one person, second by second."""

from __future__ import annotations

from typing import Any

from msgspec import Struct

from vitalradar.events import Beat, Breath, BreathRate, Event, HeartRate, Hrv, Pause, Presence, PresenceState
from vitalradar.pipeline.judgement.alerts import Findings, PersonAlerts
from vitalradar.pipeline.judgement.bed import Sign, State, next_state
from vitalradar.pipeline.judgement.breathing import MAX_DELAY_S, Breathing
from vitalradar.pipeline.judgement.episodes import Moment
from vitalradar.pipeline.judgement.rate import breath_rate, rate_among_pauses
from vitalradar.pipeline.judgement.rest import Rest
from vitalradar.pipeline.judgement.verdicts import REGULAR, Judged
from vitalradar.pipeline.observations import (
    HEARTBEAT_AS_LIFE_S,
    HRV_EVERY_S,
    INTERRUPTED,
    LONG_GAP_S,
    NEVER,
    NOT_SEPARABLE,
    SEARCH_S,
    STARTING,
    TOO_SLOW,
    FoundBeat,
    Observation,
    Reading,
)
from vitalradar.settings import Settings

MAX_BEAT_DELAY_S = 2.5
HEARTBEAT_TO_ARM_S = 5  # it can be lost once it was seen for so long
# A pause that has gone on for so long, through turns too frequent for a search, is not that of an empty bed.
RESTLESS_S = 60
PRESENCE: dict[State, PresenceState] = {State.UNKNOWN: "starting", State.EMPTY: "empty"}  # else still


class Person(Struct):
    """Each second, call `see` or `miss`. Their events still lack the subject's number and range."""

    alerts: PersonAlerts
    breathing: Breathing
    place_m: float | None = None  # it is kept through an exit
    state: State = State.UNKNOWN
    presence: PresenceState | None = None  # as last published
    known: bool = False  # somebody has surely been at that place
    left: bool = False  # and has gone
    replaced: bool = False  # their number has passed to somebody elsewhere
    turn_began_t: float = NEVER
    turn_ended_t: float = NEVER
    seen_t: float = NEVER
    excused_t: float = 0.0  # the last second in which no breath was due, since the bed was empty
    heartbeat_s: int = 0  # how long a heartbeat has been seen since the bed was empty

    @classmethod
    def begin(cls, number: int, t: float) -> Person:
        return cls(PersonAlerts(number), Breathing(Rest(t)), seen_t=t, excused_t=t)

    def forget_place(self) -> None:
        """Their alerts stay until somebody is found."""
        self.place_m = None
        self.state = State.UNKNOWN
        self.known = False
        self.left = False

    def show(self, t: float, presence: PresenceState) -> list[Event]:
        changed = presence != self.presence
        self.presence = presence
        since = self.turn_ended_t if presence == "empty" and self.left else t
        return [Presence(t=t, state=presence, since=since)] if changed else []

    def miss(self, now: Moment, reason: str, settings: Settings) -> list[Event]:
        """A second in which nothing could be seen. It raises and ends nothing, but for saying so."""
        self.breathing.miss(now.t, broken=now.t - self.seen_t >= LONG_GAP_S)
        presence = PRESENCE.get(self.state, "still") if reason == "starting" else "no_signal"
        return self._publish_nothing(now, presence, reason, settings)

    def see(
        self, now: Moment, seen: Observation, settings: Settings, *, clipping: bool, verdicts: list[Judged]
    ) -> list[Event]:
        t = now.t
        breathing = self.breathing
        if not seen.same:
            breathing.miss(t, broken=True)
        self.seen_t = t
        if seen.moving:
            self._move(t, turned=seen.turned)
            return self._publish_nothing(now, "moving", "moving", settings)
        if seen.ghost is not False:
            seen = _without_ghost(seen)
        alerted = "breathing_pause" in self.alerts.standing
        told = breathing.see(t, seen, alerted=alerted, watched=self.state is State.OCCUPIED, verdicts=verdicts)
        self._step(seen, breathed=any(isinstance(event, Breath) for event in told))

        occupied = self.state is State.OCCUPIED
        heart = self._gated(seen.heart, clipping)
        if occupied and (breathing.stopped or breathing.rest.exceeds(settings.alerts.pause_s)):
            breath = Reading(reason="breathing_pause")
        else:
            breath = self._gated(seen.breath or breath_rate(t, breathing, seen), clipping)
        outside_breaths = seen.breath.breaths if seen.breath else None
        own_breaths = occupied and outside_breaths is None and seen.breath not in (STARTING, NOT_SEPARABLE)
        events: list[Event] = [*_beats(t, heart), *(each for each in told if own_breaths or isinstance(each, Pause))]
        # A station takes each breath for the end of a pause, so another method may give none in one.
        if occupied and breath.breaths and not (alerted or breathing.rest.told):
            events += _breaths(t, breath.breaths)
        if self.state is State.EMPTY:
            events += [breathing.rest.pause(t, end_seen=False)] if breathing.rest.told else []
            self.breathing = Breathing(Rest(t))  # whoever comes next may be a stranger
        events += self.show(t, PRESENCE.get(self.state, "still"))
        findings = self._findings(t, seen, heart, breath, settings)
        return events + self._publish(now, seen._replace(heart=heart, breath=breath), findings, settings)

    def _move(self, t: float, *, turned: bool) -> None:
        self.breathing.miss(t, broken=turned, moved=True)
        if turned and not self.left:
            self.turn_began_t = self.turn_began_t if self.state is State.TURNED else t
            self.turn_ended_t = t
        self.state = next_state(self.state, {Sign.TURN} if turned else set())

    def _step(self, seen: Observation, *, breathed: bool) -> None:
        """Moves the bed's state on."""
        before = self.state
        if before in (State.UNKNOWN, State.EMPTY):
            self.heartbeat_s = 0
        self.heartbeat_s += seen.heartbeat
        self.state = next_state(before, self._signs(seen, breathed=breathed))
        if self.state is State.OCCUPIED:
            self.known = True
            self.left = False
        elif self.state is State.EMPTY and before is State.TURNED:
            self.left = True
        self.replaced &= "bed_exit" in self.alerts.standing

    def _signs(self, seen: Observation, *, breathed: bool) -> set[Sign]:
        turned = self.state is State.TURNED
        since_turn_s = self.seen_t - self.turn_ended_t
        lasting_heartbeat = seen.heartbeat and (turned or self.heartbeat_s >= HEARTBEAT_AS_LIFE_S)
        # Two hearts may keep step for some beats, so an echo that seems a ghost gets the time of a search too.
        mirrors = seen.ghost is True
        unwitnessed = seen.age_s < since_turn_s  # a younger track has not seen anybody go
        overdue = self.breathing.rest.still_s > RESTLESS_S and "breathing_pause" not in self.alerts.standing
        shown = {
            Sign.GLIMPSE: seen.heartbeat or seen.breathlike,
            Sign.LIFE: lasting_heartbeat or (breathed and seen.breathlike),
            Sign.STAYED: (seen.vacant is False and not mirrors) or (turned and (unwitnessed or overdue)),
            Sign.VACANT: seen.vacant is not None and (seen.vacant or (mirrors and since_turn_s >= SEARCH_S)),
        }
        return {sign for sign in shown if shown[sign]}

    def _findings(self, t: float, seen: Observation, heart: Reading, breath: Reading, settings: Settings) -> Findings:
        breathing = self.breathing
        occupied = self.state is State.OCCUPIED
        alerted = "breathing_pause" in self.alerts.standing
        paused = not breathing.resumed if alerted else breathing.rest.exceeds(settings.alerts.pause_s)
        searched = seen.heartbeat or seen.heart.reason not in (STARTING.reason, INTERRUPTED.reason)
        # A heartbeat alone does not end `bed_exit`, until an alert about the breathing can take over.
        back = occupied and (breathing.proof >= 0.5 or alerted or t - self.excused_t >= settings.alerts.unmeasured_s)
        return self._blind_findings(t)._replace(
            heart_rate=heart.per_minute,
            heart_at_least=heart.at_least,
            breath_rate=breath.per_minute or (rate_among_pauses(t, breathing) if occupied else None),
            paused=paused if occupied else None,
            resumed="breathing_resumed" if breathing.end_seen else "end_not_seen",
            heartbeat_lost=not seen.heartbeat if searched and self.heartbeat_s >= HEARTBEAT_TO_ARM_S else None,
            left=False if back else (self.left and self.state is State.EMPTY) or None,
            returned="end_not_seen" if self.replaced else "returned",
        )

    def _blind_findings(self, t: float) -> Findings:
        """Those that hold also in a second that shows nothing."""
        if self.left or self.state is State.EMPTY:
            self.excused_t = t
        expected = self.state in (State.OCCUPIED, State.TURNED)
        watched_t = max(self.excused_t, self.breathing.proven_t) if expected else self.excused_t
        machine = self.breathing.steady_run > REGULAR and self.heartbeat_s >= HEARTBEAT_AS_LIFE_S
        return Findings(watched_t=None if self.left else watched_t, expected=expected, machine=machine)

    def _gated(self, reading: Reading, clipping: bool) -> Reading:
        if reading == TOO_SLOW:
            return reading
        if clipping and reading.per_minute is None and reading.reason != STARTING.reason:
            return Reading(reason="clipping", at_least=reading.at_least)
        if self.state is State.EMPTY:
            return Reading(reason="nobody_there")
        if self.state in (State.OCCUPIED, State.SIGHTED):
            return reading
        return Reading(reason=reading.reason or STARTING.reason)

    def _publish_nothing(self, now: Moment, presence: PresenceState, reason: str, settings: Settings) -> list[Event]:
        nothing = Observation(heart=Reading(reason=reason), breath=Reading(reason=reason))
        return self.show(now.t, presence) + self._publish(now, nothing, self._blind_findings(now.t), settings)

    def _publish(self, now: Moment, seen: Observation, findings: Findings, settings: Settings) -> list[Event]:
        def fields(reading: Reading) -> dict[str, Any]:
            value = reading.per_minute and round(reading.per_minute, 2)
            confidence = round(reading.confidence, 2)
            return {
                "value": value,
                "reason": reading.reason,
                "confidence": confidence,
                "method": settings.pipeline.method,
            }

        measuring = seen.heart.per_minute is not None
        events: list[Event] = [
            HeartRate(t=now.t, **fields(seen.heart), irregular=seen.irregular if measuring else None),
            BreathRate(t=now.t, **fields(seen.breath or STARTING)),
        ]
        if now.t % HRV_EVERY_S == 0:
            rmssd_ms, sdnn_ms, intervals = seen.hrv if measuring else (None, None, seen.hrv.intervals)
            events.append(Hrv(t=now.t, rmssd_ms=rmssd_ms, sdnn_ms=sdnn_ms, intervals=intervals))
        alerts = self.alerts.judge(now, findings, settings.alerts)
        if any(alert.active and alert.name in ("breathing_pause", "breathing_unmeasured") for alert in alerts):
            self.breathing.doubt()
        return [*events, *alerts]


def _beats(t: float, heart: Reading) -> list[Beat]:
    due = (beat for beat in heart.beats if t - round(beat.at_s, 3) <= MAX_BEAT_DELAY_S)
    return [Beat(t=t, at=round(beat.at_s, 3), interval=beat.interval_s and round(beat.interval_s, 3)) for beat in due]


def _breaths(t: float, found: tuple[FoundBeat, ...]) -> list[Breath]:
    return [
        Breath(t=t, at=round(at_s, 2), interval=interval_s and round(interval_s, 2), depth=None)
        for at_s, interval_s, *_ in found
        if t - at_s <= MAX_DELAY_S
    ]


def _without_ghost(seen: Observation) -> Observation:
    """Without what may be somebody else's. Its cycles still count if they are as large as this person's breaths."""
    heart = NOT_SEPARABLE if seen.heart.has_result else seen.heart
    return seen._replace(heart=heart, breath=NOT_SEPARABLE, heartbeat=False, rhythm=False, breathlike=False)
