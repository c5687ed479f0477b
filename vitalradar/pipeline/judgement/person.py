"""Everything that is known and said about one person, second by second."""

from __future__ import annotations

from typing import Any

from msgspec import Struct

from vitalradar.events import Beat, BreathRate, Event, HeartRate, Hrv, Presence, PresenceState
from vitalradar.pipeline.judgement.alerts import Findings, PersonAlerts
from vitalradar.pipeline.judgement.bed import Sign, State, next_state
from vitalradar.pipeline.judgement.breathing import Breathing
from vitalradar.pipeline.judgement.episodes import Moment
from vitalradar.pipeline.observations import (
    HEARTBEAT_AS_LIFE_S,
    INTERRUPTED,
    LONG_GAP_S,
    NEVER,
    NOT_SEPARABLE,
    SEARCH_S,
    SPREAD_EVERY_S,
    STARTING,
    TOO_SLOW,
    WEAK,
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
    heartbeat_s: int = 0  # how long a heartbeat has been seen since the bed was empty

    @classmethod
    def begin(cls, number: int, t: float) -> Person:
        return cls(PersonAlerts(number), Breathing.begin(t), seen_t=t)

    def forget_place(self) -> None:
        """Their alerts stay until somebody is found."""
        self.place_m, self.state, self.known, self.left = None, State.UNKNOWN, False, False

    def show(self, t: float, presence: PresenceState) -> list[Event]:
        changed, self.presence = presence != self.presence, presence
        since = self.turn_ended_t if presence == "empty" and self.left else t
        return [Presence(t=t, state=presence, since=since)] if changed else []

    def miss(self, now: Moment, reason: str, settings: Settings) -> list[Event]:
        """A second in which nothing could be seen. It raises and ends nothing, but for saying so."""
        self.breathing.miss(now.t, broken=now.t - self.seen_t >= LONG_GAP_S)
        presence = PRESENCE.get(self.state, "still") if reason == "starting" else "no_signal"
        return self._publish_nothing(now, presence, reason, settings)

    def see(self, now: Moment, seen: Observation, settings: Settings, *, clipping: bool) -> list[Event]:
        t, breathing = now.t, self.breathing
        if not seen.same:
            breathing.miss(t, broken=True)
        self.seen_t = t
        if seen.moving:
            if seen.turned and not (self.left or self.state is State.TURNED):
                self.turn_began_t = t
            if seen.turned and not self.left:
                self.turn_ended_t = t
            self.state = next_state(self.state, {Sign.TURN} if seen.turned else set())
            breathing.miss(t, broken=seen.turned, moved=True)
            return self._publish_nothing(now, "moving", "moving", settings)
        if seen.borrowed is not False:
            seen = _unclaimed(seen)
        before, pause_s = self.state, settings.alerts.pause_s
        alerted = "breathing_pause" in self.alerts.standing
        swing = seen.swing
        if swing and seen.shared and breathing.stopped:  # their stillness may have uncovered a neighbour's reflection
            swing = swing.without_rhythm()
        wary, unsettled = alerted or seen.borrowed is True, swing is None and seen.age_s > 0
        pauses = [] if unsettled else breathing.see(t, swing, wary=wary, watched=before.watched)
        self.heartbeat_s = seen.heartbeat + self.heartbeat_s * before.occupied
        self.state = state = next_state(before, self._signs(seen, pause_s))
        self.known |= state.watched
        self.replaced &= "bed_exit" in self.alerts.standing
        self.left = not state.watched and (self.left or (before is State.TURNED and state is State.EMPTY))

        heart = self._gated(seen.heart, clipping)
        breath = Reading(reason="breathing_pause") if state is State.PAUSED else self._gated(seen.breath, clipping)
        if state is State.BREATHING and swing and breathing.labours(t, swing):
            breath = WEAK
        events: list[Event] = [*_beats(t, heart)]
        if state is State.BREATHING and swing:
            events += breathing.announce(t, swing)
        events += pauses
        if state is State.EMPTY:
            events += breathing.close(t, seen=False) if breathing.told else []
            self.breathing = Breathing.begin(t)  # whoever comes next may be a stranger
        searched = seen.heartbeat or seen.heart.reason not in (STARTING.reason, INTERRUPTED.reason)
        paused = not breathing.resumed if alerted else breathing.still_s >= pause_s
        if paused and state.watched and not alerted:
            breathing.alerted_s = pause_s
        findings = Findings(
            heart.per_minute,
            breath.per_minute or (breathing.sparse_per_minute() if state.watched else None),
            paused=paused if state.watched else None,
            resumed="breathing_resumed" if breathing.end_seen else "end_not_seen",
            heartbeat_lost=not seen.heartbeat if searched and self.heartbeat_s >= HEARTBEAT_TO_ARM_S else None,
            returned="end_not_seen" if self.replaced else "returned",
            left=False if state.watched else (self.left and state is State.EMPTY) or None,
            unmeasured=state is not State.EMPTY and breath.per_minute is None,
        )
        events += self.show(t, PRESENCE.get(state, "still"))
        return events + self._publish(now, seen._replace(heart=heart, breath=breath), findings, settings)

    def _signs(self, seen: Observation, pause_s: float) -> set[Sign]:
        breathing, turned = self.breathing, self.state is State.TURNED
        stopped = breathing.stopped or breathing.still_s >= pause_s
        lasting_heartbeat = seen.heartbeat and (turned or self.heartbeat_s >= HEARTBEAT_AS_LIFE_S)
        # Two hearts may keep step for some beats, so an echo that seems borrowed gets the time of a search too.
        mirrors, searched = seen.borrowed is True, self.seen_t - self.turn_ended_t >= SEARCH_S
        unwitnessed = seen.age_s < self.seen_t - self.turn_ended_t  # a younger track has not seen anybody go
        overdue = breathing.still_s > RESTLESS_S and "breathing_pause" not in self.alerts.standing
        shown = {
            Sign.HEARTBEAT: seen.heartbeat,
            Sign.LIFE: (seen.breathing and not stopped) or lasting_heartbeat,
            Sign.BREATH: not stopped,
            Sign.STOP: stopped,
            Sign.STAYED: (seen.vacant is False and not mirrors) or (turned and (unwitnessed or overdue)),
            Sign.VACANT: seen.vacant is not None and (seen.vacant or (mirrors and searched)) and not seen.heartbeat,
        }
        return {sign for sign in shown if shown[sign]}

    def _gated(self, reading: Reading, clipping: bool) -> Reading:
        if reading == TOO_SLOW:
            return reading
        if clipping and reading.per_minute is None and reading.reason != STARTING.reason:
            return Reading(reason="clipping")
        if self.state is State.EMPTY:
            return Reading(reason="nobody_there")
        if self.state.watched or self.state is State.SIGHTED:
            return reading
        return Reading(reason=reading.reason or STARTING.reason)

    def _publish_nothing(self, now: Moment, presence: PresenceState, reason: str, settings: Settings) -> list[Event]:
        nothing = Observation(heart=Reading(reason=reason), breath=Reading(reason=reason))
        findings = Findings(unmeasured=self.state is not State.EMPTY)
        return self.show(now.t, presence) + self._publish(now, nothing, findings, settings)

    def _publish(self, now: Moment, seen: Observation, findings: Findings, settings: Settings) -> list[Event]:
        def fields(reading: Reading) -> dict[str, Any]:
            value, confidence = reading.per_minute and round(reading.per_minute, 2), round(reading.confidence, 2)
            return {
                "value": value,
                "reason": reading.reason,
                "confidence": confidence,
                "method": settings.pipeline.method,
            }

        measuring = seen.heart.per_minute is not None
        events: list[Event] = [
            HeartRate(t=now.t, **fields(seen.heart), irregular=seen.irregular if measuring else None),
            BreathRate(t=now.t, **fields(seen.breath)),
        ]
        if now.t % SPREAD_EVERY_S == 0:
            rmssd_ms, sdnn_ms, intervals = seen.spread if measuring else (None, None, seen.spread.intervals)
            events.append(Hrv(t=now.t, rmssd_ms=rmssd_ms, sdnn_ms=sdnn_ms, intervals=intervals))
        return [*events, *self.alerts.judge(now, findings, settings.alerts)]


def _beats(t: float, heart: Reading) -> list[Beat]:
    due = (beat for beat in heart.beats if t - round(beat.at_s, 3) <= MAX_BEAT_DELAY_S)
    return [Beat(t=t, at=round(beat.at_s, 3), interval=beat.interval_s and round(beat.interval_s, 3)) for beat in due]


def _unclaimed(seen: Observation) -> Observation:
    """Without what may be somebody else's. Its swings still count if they are as large as this person's breaths."""
    heart, breath = (NOT_SEPARABLE if each.tells else each for each in (seen.heart, seen.breath))
    swing = seen.swing and seen.swing.without_rhythm()._replace(peaks=())
    return seen._replace(heart=heart, breath=breath, heartbeat=False, breathing=False, swing=swing)
