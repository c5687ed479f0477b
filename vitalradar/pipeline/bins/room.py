"""Everybody whom the radar sees. A stream without range has one subject, and frames may have several."""

from __future__ import annotations

from msgspec.structs import replace

from vitalradar.errors import InputError
from vitalradar.events import Event
from vitalradar.pipeline.bins.crosstalk import Crosstalk
from vitalradar.pipeline.bins.echoes import EchoMap
from vitalradar.pipeline.bins.following import Follower
from vitalradar.pipeline.bins.subject import Subject
from vitalradar.samples import Array, Stream
from vitalradar.settings import Alerts, Settings, Subjects


class Room:
    """Subject 0 reports from the first second. The others join once they have a rate of their own."""

    def __init__(self, stream: Stream, settings: Settings, now_s: float) -> None:
        _check(stream, settings.subjects)
        self._stream = stream
        self._settings = settings
        self._most = settings.subjects.max
        self._all = [Subject(stream, settings, 0, now_s)]
        self._echoes = EchoMap(stream)
        self._follower = Follower(self._echoes, settings.subjects)
        self._crosstalk = Crosstalk(self._echoes)

    @property
    def subjects(self) -> list[Subject]:
        return [subject for subject in self._all if subject.number is not None]

    @property
    def motion_by_bin(self) -> Array:
        return self._echoes.motion

    def set_alerts(self, alerts: Alerts) -> None:
        self._settings = replace(self._settings, alerts=alerts)
        for subject in self._all:
            subject.person.alerts.configure(alerts)

    def restart(self) -> None:
        """The next sample does not continue the last."""
        self._echoes.interrupt()
        for subject in self._all:
            subject.restart()

    def take(self, rows: Array, traced_t: float | None) -> list[Event]:
        return [event for subject in self._all for event in subject.take(rows, traced_t)]

    def lose_signal(self, t: float) -> list[Event]:
        return [event for subject in self._all for event in subject.lose_signal(t)]

    def dismiss(self, t: float) -> list[Event]:
        return [event for subject in self._all for event in subject.label(subject.person.dismiss(t))]

    def miss_second(self, t: float, reason: str) -> list[Event]:
        self._echoes.interrupt()
        return [event for subject in self._all for event in subject.miss(t, reason)]

    def end_second(self, t: float, rows: Array, end_s: float, *, clipping: bool, interrupted: bool) -> list[Event]:
        """`rows` are all that were taken in this second, and they end at `end_s`."""
        for subject in self._all:
            subject.measure(rows, end_s, interrupted=interrupted)
        if self._stream.kind != "frames":
            return self._all[0].conclude(t, clipping=clipping)
        self._echoes.push(rows)
        self._crosstalk.screen(self._all)
        events = self._admit(t) + [event for subject in self._all for event in subject.conclude(t, clipping=clipping)]
        left_m = self._follower.update(t, self._all)
        candidates = [s for s in self._all if s.number is None and not self._follower.is_spent(s, self.subjects)]
        if self._most == 1 and self._open_number() is None:
            candidates, left_m = [], []
        self._all = self.subjects + candidates
        # Each person may come with a reflection, which has to be tried before it can be ruled out.
        for place_m in left_m[: 2 * self._most - len(self._all)]:
            self._all.append(candidate := Subject(self._stream, self._settings, None, t))
            candidate.aim(self._echoes.aim(place_m), t)
        return events

    def _admit(self, t: float) -> list[Event]:
        events: list[Event] = []
        for candidate in [s for s in self._all if s.number is None and s.report is not None and s.report.has_rate]:
            if (number := self._open_number()) is not None:
                for holder in (subject for subject in self.subjects if subject.number == number):
                    events += holder.label(holder.person.dismiss(t))
                    self._all.remove(holder)
                candidate.number = number
                events += candidate.label(candidate.person.introduce(t))
                self._all.sort(key=lambda subject: self._most if subject.number is None else subject.number)
        return events

    def _open_number(self) -> int | None:
        """One that has named nobody so far. Failing that, that of somebody who has left."""
        holders = {subject.number: subject for subject in self.subjects}
        unused = (n for n in range(self._most) if n not in holders or _names_nobody(holders[n]))
        left = (n for n, holder in holders.items() if holder.person.presence == "empty")
        return next(unused, next(left, None))


def _names_nobody(subject: Subject) -> bool:
    """It watches a thing, or only the reflection of a person. Whoever has stopped breathing keeps their number."""
    if subject.person.resting or subject.person.alerts.active:
        return False
    return (subject.home_m is None and subject.lifeless) or (subject.report is not None and subject.report.reflected)


def _check(stream: Stream, settings: Subjects) -> None:
    if settings.max > 1 and stream.kind != "frames":
        raise InputError(f"Only the range bins of frames tell people apart, not {stream.kind}. Set subjects.max = 1.")
    if settings.near_m is None and settings.far_m is None:
        return
    if stream.kind != "frames":
        raise InputError(f"A stream of {stream.kind} has no range. Remove subjects.near_m and subjects.far_m.")
    if not stream.bin_spacing_m or stream.first_bin_m is None:
        raise InputError(
            "subjects.near_m and subjects.far_m need the range of the bins."
            " Give --bin-spacing and --first-bin (source.bin_spacing, source.first_bin)."
        )
