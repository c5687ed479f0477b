"""Alerts as episodes: each is raised once, keeps its id, and ends once, for a reason."""

from __future__ import annotations

from hashlib import blake2b
from typing import Literal, NamedTuple

from msgspec import Struct

from vitalradar.events import PRIORITIES, Alert, Priority, Why

ABOUT_THE_PERSON = ("breathing_pause", "bed_exit", "heart_rate_", "breath_rate_")


class Moment(NamedTuple):
    t: float
    origin: str  # new at each start of a daemon, so that no two episodes share an id
    sounding: bool = False  # an audible alert about the equipment stands


class Episode(Struct):
    id: str
    raised_t: float
    priority: Priority


class Episodes(Struct):
    """The standing alerts of one person, or of the equipment."""

    subject: int = 0
    standing: dict[str, Episode] = {}
    disagreed_s: dict[str, int] = {}  # for how long each one's condition has been against it

    def update(
        self,
        now: Moment,
        name: str,
        condition: bool | None,
        delays_s: tuple[float, float],
        why: Why = "recovered",
        priority: Priority | None = None,
    ) -> list[Alert]:
        """Call once a second, with the delays to raise and to end it. None is unknown, which does neither."""
        if condition is None:
            return []
        active = name in self.standing
        self.disagreed_s[name] = self.disagreed_s.get(name, 0) + 1 if condition != active else 0
        if self.disagreed_s[name] < max(1, delays_s[active]):
            return []
        return self.begin(now, name, priority) if condition else self.end(now, name, why)

    def begin(self, now: Moment, name: str, priority: Priority | None = None) -> list[Alert]:
        self.disagreed_s.pop(name, None)
        if name in self.standing:
            return []
        token = blake2b(f"{now.origin} {self.subject} {name} {now.t}".encode(), digest_size=8).hexdigest()
        self.standing[name] = Episode(token, now.t, priority or PRIORITIES.get(name, "medium"))
        return [self._event(now, name, self.standing[name], None)]

    def end(self, now: Moment, name: str, why: Why) -> list[Alert]:
        self.disagreed_s.pop(name, None)
        episode = self.standing.pop(name, None)
        return [self._event(now, name, episode, why)] if episode else []

    def repeat(self, now: Moment) -> list[Alert]:
        return [self._event(now, name, episode, None) for name, episode in self.standing.items()]

    def _event(self, now: Moment, name: str, episode: Episode, why: Why | None) -> Alert:
        personal = name.startswith(ABOUT_THE_PERSON) or episode.priority == "high"
        kind: Literal["physiological", "technical"] = "physiological" if personal else "technical"
        return Alert(
            t=now.t,
            name=name,
            active=why is None,
            kind=kind,
            priority=episode.priority,
            subject=self.subject,
            id=episode.id,
            raised=episode.raised_t,
            why=why,
        )
