"""The one owner of all that is known of the people and the equipment. It outlives every track, and the process."""

from __future__ import annotations

import math
from typing import Any

import msgspec
from msgspec import Struct, structs

from vitalradar import upgrade
from vitalradar.events import Alert, Event, HeartRate, Presence, PresenceState, Rate, SubjectStatus
from vitalradar.pipeline.judgement.baseline import Baseline
from vitalradar.pipeline.judgement.bed import State
from vitalradar.pipeline.judgement.episodes import Episodes, Moment
from vitalradar.pipeline.judgement.person import Person
from vitalradar.pipeline.judgement.places import Places
from vitalradar.pipeline.judgement.verdicts import Judged
from vitalradar.pipeline.observations import HALF_ECHO_M, SEARCH_S, STARTING, TOO_SLOW, Observation, Second
from vitalradar.settings import Settings

VERSION = 2  # of `Memory`, which state files and recordings hold
# A room is as lively as the liveliest person in it.
LIVELINESS: tuple[PresenceState, ...] = ("empty", "starting", "still", "moving", "no_signal")
# Losses that keep coming are told once they cost these shares of the recent readings, or of the recent seconds.
COSTLY_SHARE = 0.5
BLINDING_SHARE = 0.3
RECENT_S = 15
LOST_READINGS = ("gap", "weak_signal", "starting")
NOBODY_S = 3  # a device may lose its target for a moment
FAILURE_STANDS_S = 30  # long enough to be heard


class Memory(Struct):
    """Plain data. Fields that end in `_t` are times on the scale of `t`."""

    places: Places
    equipment: Episodes
    version: int = VERSION
    origin: str = "replay"
    blank_s: int = 0  # for how long no echo has moved
    lacking_share: float = 0.0  # of the recent seconds, those without a reading
    blind_share: float = 0.0


class Judge:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.ranged = False  # places are true ranges
        self.slow = False  # no track could show a heartbeat
        self._memory = Memory(Places([Person.begin(0, 0.0)]), Episodes())
        self._watched_m: list[float | None] = [0.0]  # by number, the place of the track that spoke for each
        self.verdicts: dict[int, list[Judged]] = {}  # by number, of the last second. They are only to be looked at

    def save(self) -> bytes:
        return msgspec.json.encode(self._memory)

    def restore(self, saved: bytes, *, earlier_s: float = 0.0) -> None:
        """`earlier_s` says by how much `t` is now lower. Raises `ValueError` for what `save` did not give."""
        memory = msgspec.convert(upgrade.judge_memory(msgspec.json.decode(saved)), Memory)
        subjects = self.settings.subjects
        if memory.version > VERSION or not memory.places.people:
            raise ValueError("the judge's state is of a newer format")
        _shift(memory, -earlier_s)
        self._memory = memory
        del self._people[subjects.max :]
        near_m = (subjects.near_m or -math.inf) - HALF_ECHO_M
        far_m = (subjects.far_m or math.inf) + HALF_ECHO_M
        for person in self._people:
            if person.place_m is not None and not near_m < person.place_m < far_m:
                person.forget_place()  # the settings now say that the bed is elsewhere

    def lose_places(self) -> None:
        """The stream has gained or lost its range. All else that is known stays."""
        self._memory.places.bystanders.clear()
        for person in self._people:
            person.place_m = None

    def lose_scale(self) -> None:
        """The stream has another unit, in which no depth is known."""
        for person in self._people:
            person.breathing.baseline = Baseline()

    def begin_run(self, origin: str) -> list[Event]:
        """For a daemon that starts. `origin` must be new. Gives what goes on from the run before."""
        self._memory.origin = origin
        self._memory.equipment.standing.pop("sample_rate_wrong", None)  # a new run measures that anew
        for person in self._people:
            person.presence = None
        return self.standing(0.0)

    def standing(self, t: float) -> list[Event]:
        """For whoever has missed their beginnings: the presence, the alerts, and the pauses that go on."""
        events: list[Event] = [*self._memory.equipment.repeat(self._moment(t))]
        for person in self._people:
            own: list[Event] = [Presence(t=t, state=person.presence)] if person.presence else []
            own += [person.breathing.rest.pause(t)] if person.breathing.rest.told else []
            events += self._label(person, [*own, *person.alerts.repeat(self._moment(t))])
        return events

    @property
    def subjects(self) -> list[SubjectStatus]:
        return [
            SubjectStatus(
                person.alerts.subject,
                person.presence or "starting",
                [*person.alerts.standing],
                self._range_m(person),
                {name: episode.priority for name, episode in person.alerts.standing.items()},
                {name: episode.id for name, episode in person.alerts.standing.items()},
                person.breathing.evidence if person.alerts.standing else None,
            )
            for person in self._people
        ]

    @property
    def presence(self) -> PresenceState:
        return max((person.presence or "starting" for person in self._people), key=LIVELINESS.index)

    @property
    def active_alerts(self) -> list[str]:
        names = dict.fromkeys(name for person in self._people for name in person.alerts.standing)
        return [*names, *self._memory.equipment.standing]

    @property
    def equipment_ids(self) -> dict[str, str]:
        return {name: episode.id for name, episode in self._memory.equipment.standing.items()}

    @property
    def unwatched_m(self) -> list[float | None]:
        return [round(place_m, 2) if self.ranged else None for place_m in self._memory.places.unwatched_m]

    @property
    def wrong_rate(self) -> bool:
        return "sample_rate_wrong" in self._memory.equipment.standing

    def subject_at(self, place_m: float) -> int | None:
        """Whose the track at that place was in the last second."""
        return self._watched_m.index(place_m) if place_m in self._watched_m else None

    def check_rate(self, t: float, *, wrong: bool) -> list[Event]:
        equipment = self._memory.equipment
        now = self._moment(t)
        name = "sample_rate_wrong"
        return [*(equipment.begin(now, name) if wrong else equipment.end(now, name, "recovered"))]

    def lose_source(self, t: float) -> list[Event]:
        events = [event for person in self._people for event in self._label(person, person.show(t, "no_signal"))]
        return [*events, *self._memory.equipment.begin(self._moment(t), "sensor_lost")]

    def conclude(self, second: Second) -> list[Event]:
        faults = self._judge_source(second)
        events = []
        sounding = any(episode.priority != "low" for episode in self._memory.equipment.standing.values())
        now = self._moment(second.t)._replace(sounding=sounding)
        self.verdicts = {}
        if second.blind:
            for person in self._people:
                events += self._label(person, person.miss(now, second.blind, self.settings))
        else:
            self._memory.blank_s = 0 if second.observations else self._memory.blank_s + 1
            own = self._memory.places.assign(second.t, second.observations, self.settings.subjects)
            self._watched_m = [seen and seen.place_m for seen in own]
            for person, seen in zip(self._people, own, strict=True):
                seen = seen or self._blank(person, second)
                verdicts = self.verdicts.setdefault(person.alerts.subject, [])
                told = person.see(now, seen, self.settings, clipping=second.clipping, verdicts=verdicts)
                events += self._label(person, told)
        return events + faults + self._judge_losses(second, events)

    def _blank(self, person: Person, second: Second) -> Observation:
        """Where no track is, nothing moves. That is an empty bed only if nobody was known to lie there."""
        if second.nobody and person.state is not State.OCCUPIED:  # the device has looked since their last movement
            vacant = self._memory.blank_s >= NOBODY_S or None
            return Observation(age_s=math.ceil(second.t - person.turn_ended_t), vacant=vacant)
        if person.known:
            return Observation()
        if self._memory.blank_s < SEARCH_S:
            return Observation(heart=STARTING, breath=STARTING)
        return Observation(vacant=True)

    def _judge_source(self, second: Second) -> list[Alert]:
        memory = self._memory
        alerts = self.settings.alerts
        now = self._moment(second.t)
        unusable = second.blind in ("gap", "no_signal", "clipping")
        memory.blind_share += (unusable - memory.blind_share) / RECENT_S
        lost = unusable or (second.lossy and memory.blind_share > BLINDING_SHARE)
        events = memory.equipment.update(now, "sensor_lost", lost, (alerts.sensor_lost_s, alerts.clear_s))
        failed = second.blind == "processing_failed"
        return events + memory.equipment.update(now, "processing_failed", failed, (0, FAILURE_STANDS_S))

    def _judge_losses(self, second: Second, told: list[Event]) -> list[Alert]:
        memory = self._memory
        lacking = second.lossy and any(isinstance(event, Rate) and event.reason in LOST_READINGS for event in told)
        memory.lacking_share += (lacking - memory.lacking_share) / RECENT_S
        costly = second.lossy and memory.lacking_share > COSTLY_SHARE
        return memory.equipment.update(self._moment(second.t), "samples_lost", costly, (0, RECENT_S))

    @property
    def _people(self) -> list[Person]:
        return self._memory.places.people

    def _moment(self, t: float) -> Moment:
        return Moment(t, self._memory.origin)

    def _range_m(self, person: Person) -> float | None:
        known = self.ranged and person.place_m is not None and person.presence != "empty"
        return round(person.place_m or 0, 2) if known else None

    def _label(self, person: Person, events: list[Event]) -> list[Event]:
        ours = {"subject": person.alerts.subject, "range_m": self._range_m(person)}
        for event in events:
            if isinstance(event, Alert) and event.active:
                event.evidence = person.breathing.evidence
            if (
                self.slow
                and isinstance(event, HeartRate)
                and event.reason in ("starting", "weak_signal", "nobody_there")
            ):
                event.reason = TOO_SLOW.reason
        return [structs.replace(e, **{name: ours[name] for name in ours if hasattr(e, name)}) for e in events]


def _shift(part: Any, by_s: float) -> None:
    if isinstance(part, Struct):
        for name in part.__struct_fields__:
            if name.endswith("_t"):
                setattr(part, name, round(getattr(part, name) + by_s, 3) if by_s else getattr(part, name))
            else:
                _shift(getattr(part, name), by_s)
    elif isinstance(part, list | dict):
        for item in part.values() if isinstance(part, dict) else part:
            _shift(item, by_s)
