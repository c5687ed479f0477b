"""The alerts of the last 24 hours, for subscribers that were away. docs/service.md describes the file."""

from __future__ import annotations

import time

import msgspec
import structlog
from msgspec.structs import replace

from vitalradar.daemon.saving import SavedFile, source_name
from vitalradar.events import EPISODES_S, Alert, Episode
from vitalradar.settings import Settings

VERSION = 1
MAX_EPISODES = 4000  # they must fit into one event
SAVE_EVERY_S = 60  # while an alert stands, so that a crash leaves about how long it stood

log = structlog.get_logger()


class Saved(msgspec.Struct):
    version: int
    source: str
    time: float
    episodes: list[Episode]


class Journal:
    """In memory its times are by the monotonic clock, so that setting the wall clock corrects them all."""

    def __init__(self, settings: Settings, *, live: bool) -> None:
        suffix, self._source = "alerts.json" if live else "played-alerts.json", source_name(settings)
        self._file = SavedFile(settings, suffix, "the past alerts cannot be saved") if settings.state.keep else None
        self._episodes: dict[str, Episode] = {}
        self._saved_s = 0.0
        try:
            self._restore()
        except (OSError, ValueError, RecursionError, msgspec.DecodeError):
            log.warning("the past alerts cannot be read, and are left out", file=str(self._file and self._file.path))

    def take(self, alert: Alert) -> None:
        now_s = time.monotonic()
        new = Episode(alert.id, alert.name, alert.priority, alert.subject, now_s + min(alert.raised - alert.t, 0))
        episode = self._episodes.get(alert.id, new)
        self._episodes[alert.id] = replace(episode, ended=None if alert.active else now_s, why=alert.why)
        self._save()

    def tick(self) -> None:
        if time.monotonic() > self._saved_s + SAVE_EVERY_S and self._stands():
            self._save()

    def episodes(self) -> list[Episode]:
        """The oldest first."""
        now_s = time.monotonic()
        ended = [one for one in self._episodes.values() if one.ended is not None]
        for n, episode in enumerate(ended):
            if len(ended) - n > MAX_EPISODES or now_s - (episode.ended or 0) > EPISODES_S:
                del self._episodes[episode.id]
        return [_shifted(episode, time.time() - now_s) for episode in self._episodes.values()]

    def close(self) -> None:
        if self._stands():
            self._save()
        if self._file:
            self._file.close()

    def _stands(self) -> bool:
        return any(episode.ended is None for episode in self._episodes.values())

    def _save(self) -> None:
        self._saved_s, saved = time.monotonic(), Saved(VERSION, self._source, time.time(), self.episodes())
        if self._file:
            self._file.write(msgspec.json.encode(saved))

    def _restore(self) -> None:
        """What stood counts as ended unseen, until the judge says that it goes on."""
        if not (self._file and (data := self._file.read())):
            return
        if (saved := msgspec.json.decode(data, type=Saved)).version > VERSION:
            raise ValueError
        for episode in saved.episodes:
            closed = episode if episode.ended else replace(episode, ended=saved.time, why="end_not_seen")
            self._episodes[episode.id] = _shifted(closed, time.monotonic() - time.time())


def _shifted(episode: Episode, by_s: float) -> Episode:
    ended = None if episode.ended is None else round(episode.ended + by_s, 3)
    return replace(episode, raised=round(episode.raised + by_s, 3), ended=ended)
