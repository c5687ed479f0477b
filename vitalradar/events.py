"""What the daemon publishes. docs/events.md explains every field."""

from __future__ import annotations

import json
from collections import Counter
from typing import Annotated, Any, Literal, TypeAlias

import msgspec

SCHEMA = 1
EPISODES_TOPIC = b"episodes/"  # nothing is sent under it. To subscribe to it is to ask for `Status.episodes`
EPISODES_S = 24 * 3600
PAUSE_S = 10.0  # a shorter rest of the chest is no pause

PresenceState: TypeAlias = Literal["starting", "empty", "still", "moving", "no_signal"]
Priority: TypeAlias = Literal["high", "medium", "low"]
RANKS: tuple[Priority, ...] = ("high", "medium", "low")
Why: TypeAlias = Literal[
    "breathing_resumed", "recovered", "left", "returned", "gave_way", "limit_changed", "end_not_seen"
]
Share: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1)]

# Reasons and alert names travel as plain text, so that a client outlives the addition of one.
REASONS = {
    "starting": "collecting the first seconds",
    "nobody_there": "no sign of a person",
    "moving": "the person is moving",
    "weak_signal": "too faint or too disturbed; aim at the chest, or move closer",
    "clipping": "the receiver is saturated; lower its gain, or move it back",
    "gap": "samples were lost; check the connection",
    "no_signal": "the input is constant; check the radar's power and cables",
    "sample_rate_too_low": "the source is too slow for this reading",
    "breathing_pause": "no breathing movement",
    "wrong_rate": "the source's true sample rate is not the stated one; correct source.rate",
    "not_separable": "cannot be told from another person; place the radar so that their distances differ",
    "processing_failed": "the program met a fault and is starting anew; see the daemon's log",
}
# All other alerts are of medium priority. While the person breathes, `heartbeat_lost` is low: read it from the event.
PRIORITIES: dict[str, Priority] = {
    "breathing_pause": "high",
    "heartbeat_lost": "high",
    "recording_failed": "low",
    "samples_lost": "low",
}


class Event(msgspec.Struct, kw_only=True, tag_field="type"):
    """The fields that all events share. A `Stamper` fills in all but `t`."""

    schema: int = SCHEMA
    bed: str = ""
    run: str = ""
    seq: int = 0
    time: float | None = None
    t: float

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)


class Rate(Event, kw_only=True):
    value: float | None
    reason: str | None
    confidence: Share
    method: str
    subject: int = 0
    range_m: float | None = None


class HeartRate(Rate, kw_only=True, tag="heart_rate"):
    """Beats a minute, or null with a reason. `irregular` describes the last beats, and is null if too few were seen."""

    irregular: bool | None = None


class BreathRate(Rate, kw_only=True, tag="breath_rate"):
    """Breaths a minute, or null with a reason."""


class Beat(Event, kw_only=True, tag="beat"):
    """One heartbeat, at `at` on the scale of `t`."""

    at: float
    interval: float | None
    subject: int = 0
    range_m: float | None = None


class Breath(Event, kw_only=True, tag="breath"):
    """One breath, whose peak is at `at` on the scale of `t`. `depth` is a share of the usual."""

    at: float
    interval: float | None
    depth: float | None  # null from an outside method
    subject: int = 0


class Pause(Event, kw_only=True, tag="pause"):
    """No breath for `seconds` from `start`. It comes once on reaching 10 s, and once more when it has `ended`."""

    start: float
    seconds: float
    ended: bool
    subject: int = 0
    end_seen: bool | None = None  # once it has ended. If false, it lasted at least `seconds`


class Hrv(Event, kw_only=True, tag="hrv"):
    """Variability of the trusted beat intervals."""

    rmssd_ms: float | None
    sdnn_ms: float | None
    intervals: int
    subject: int = 0


class Presence(Event, kw_only=True, tag="presence"):
    """Whether somebody is there, and lying still."""

    state: PresenceState
    subject: int = 0
    since: float | None = None  # on the scale of `t`. An exit dates from its movement


class Evidence(msgspec.Struct):
    """What is known of a person's breathing."""

    last_breath: float | None  # its peak, on the scale of `t`
    usual_depth_mm: float | None  # null where the signal has no scale
    rejected: dict[str, int]  # the chest's cycles since then, by their verdicts


class Alert(Event, kw_only=True, tag="alert"):
    """An alert was raised or cleared."""

    name: str
    active: bool
    kind: Literal["physiological", "technical"]
    priority: Priority
    subject: int = 0
    id: str  # of the episode, which lasts through a restart
    raised: float  # on the scale of `t`, and so negative if it was before this run
    why: str | None = None  # it has ended; see `Why`
    evidence: Evidence | None = None  # while an alert about a person is active


class Waveform(Event, kw_only=True, tag="waveform"):
    """Traces for display. Their last samples are at `t`."""

    rate_hz: float
    unit: str | None
    breath: list[float]
    heart: list[float]
    subject: int = 0
    chest: list[float] = []  # the motion of which the other two are parts


class Aim(Event, kw_only=True, tag="aim"):
    """For aiming the radar: the last second's I and Q, or the motion from near to far, and one piece of advice."""

    code: str
    advice: str
    clipping: bool
    iq: list[list[float]] = []
    motion_db: list[float] = []
    span_m: list[float] | None = None
    strength_db: float | None = None  # of the breathing over the noise, while there is a breathing rate


class SubjectStatus(msgspec.Struct):
    """One person's part of a status."""

    subject: int
    presence: PresenceState
    alerts: list[str]
    range_m: float | None
    priorities: dict[str, Priority]  # of those alerts
    ids: dict[str, str]
    evidence: Evidence | None = None  # while they have an alert


class Episode(msgspec.Struct, frozen=True):
    """One alert from its raising to its end. Both are in Unix seconds."""

    id: str
    name: str
    priority: Priority
    subject: int
    raised: float
    ended: float | None = None
    why: str | None = None


class Status(Event, kw_only=True, tag="status"):
    """The daemon's health, once a second of the clock."""

    source: str
    measured_rate_hz: float | None
    gaps: int
    lag_s: float
    presence: PresenceState
    alerts: list[str]
    simulated: bool
    subjects: list[SubjectStatus] = []
    problem: str | None = None
    damaged: int = 0
    reconnects: int = 0
    replayed: bool = False
    limits: dict[str, float] = {}  # as the settings in [alerts] name them
    settings_problem: str | None = None  # why the last reload was refused
    unwatched_m: list[float | None] = []  # the range of each living body that is in view and is not watched
    ids: dict[str, str] = {}  # of the equipment's alerts
    clock_step_s: float = 0.0  # by how much the wall clock has been set in this run, in all
    episodes: list[Episode] | None = None  # of the last 24 hours, if a subscriber has just asked for them


AnyEvent: TypeAlias = HeartRate | BreathRate | Beat | Breath | Pause | Hrv | Presence | Alert | Waveform | Aim | Status


def state_key(event: Event) -> tuple[object, ...]:
    """An event outdates the earlier ones with the same key."""
    return event.type, getattr(event, "subject", None), getattr(event, "name", None)


def goes_on(event: Event) -> bool:
    """Whether it tells of a presence, an alert or a pause that holds until the next such event."""
    if isinstance(event, Pause):
        return not event.ended
    return event.active if isinstance(event, Alert) else isinstance(event, Presence)


def _plain(value: Any) -> object:
    return value.tolist()


_encoder, _decoder = msgspec.json.Encoder(enc_hook=_plain), msgspec.json.Decoder(AnyEvent)


def encode(event: Event) -> bytes:
    """NumPy's numbers and arrays count as Python's, and what is not valid Unicode becomes a question mark."""
    try:
        return _encoder.encode(event)
    except UnicodeEncodeError:  # as in a message that quotes a path
        return json.dumps(msgspec.to_builtins(event, enc_hook=_plain), ensure_ascii=False).encode(errors="replace")


def decode(payload: bytes) -> Event:
    """Raises `msgspec.DecodeError` for anything but a known event."""
    event: Event = _decoder.decode(payload)
    return event


def topic(event: Event) -> bytes:
    """`TYPE/BED/`. A slash in the bed's name is escaped, so that no bed's topic starts with another's."""
    bed = event.bed.replace("%", "%25").replace("/", "%2F")
    return f"{event.type}/{bed}/".encode()


def json_schema() -> dict[str, Any]:
    schema = msgspec.json.schema(AnyEvent)
    for definition in schema["$defs"].values():
        definition["required"] = list(definition["properties"])
        for field in definition["properties"].values():
            field.pop("default", None)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "vitalradar event", **schema}


class Stamper:
    """Gives events their bed, run, sequence number and time."""

    def __init__(self, bed: str, run: str) -> None:
        self._bed = bed
        self._run = run
        self._counts: Counter[str] = Counter()

    def stamp(self, event: Event, time: float | None) -> Event:
        seq = self._counts[event.type]
        self._counts[event.type] += 1
        return msgspec.structs.replace(event, bed=self._bed, run=self._run, seq=seq, time=time)
