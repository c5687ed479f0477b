"""A bed's recordings through the pipeline as one, so that nothing is cut in two where a file ends."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import groupby, pairwise

from vitalradar.analysis.joining import Part
from vitalradar.analysis.replay import RUN, Replay
from vitalradar.analysis.spans import Span
from vitalradar.drivers.recording.reader import Recording, open_recording
from vitalradar.drivers.recording.session import Session
from vitalradar.errors import InputError
from vitalradar.events import Alert, Event, Pause, Presence, Stamper, decode, goes_on, state_key
from vitalradar.nights.dates import MAX_DRIFT_S, steady_origin
from vitalradar.nights.pauses import AFTER_S
from vitalradar.simulation.recordings import truth_path

# Files that end this long before the span are not read. It exceeds the memory of the breathing's usual depth.
WARM_UP_S = 900
# A pause that began in the span is announced, and its trace complete, by then.
RUN_ON_S = 30 + AFTER_S


class Series:
    """Iterate once, for the events within `span`. `settings` are single values by their dotted keys."""

    def __init__(self, parts: list[Part], settings: Mapping[str, object], span: Span, *, waveforms: bool = False):
        self._stated, self._waveforms, self.span = settings, waveforms, span
        needed = [part for part, after in pairwise(parts) if after.begins > span.from_s - WARM_UP_S] + parts[-1:]
        self.parts, self.paths = needed, [part.path for part in parts]
        self.playing = Replay(needed[0].path, settings, waveforms=waveforms)
        self.bed = self.playing.settings.bed
        self.title = self.bed if needed[0].bed or "bed" in settings else needed[0].path.name
        self.simulated = self.playing.recording.stream.simulated or truth_path(needed[0].path).exists()
        self.replayed = self.playing.of_replay
        self.seconds, self.gaps = 0.0, 0  # of all that has been played
        self._sizes = [part.path.stat().st_size for part in needed]
        self._done = 0
        # Called before each file is played, with the time of its `t` of zero on the scale of `span`.
        self.on_file: Callable[[Replay, float], None] = lambda *_: None

    @property
    def recording(self) -> Recording | Session:
        return self.playing.recording

    @property
    def doubt(self) -> str | None:
        """About its dates."""
        return self.recording.table.doubt if isinstance(self.recording, Recording) else None

    @property
    def progress(self) -> float:
        sizes, done = self._sizes, min(self._done, len(self._sizes) - 1)
        return (sum(sizes[:done]) + sizes[done] * self.playing.progress) / (sum(sizes) or 1)

    def __iter__(self) -> Iterator[Event]:
        """It begins with the presence, alerts and pause that stood at the span's start."""
        earlier: dict[object, Event] = {}
        found = False
        # The plain replay of a whole file gives just what was published in its time.
        for event in self.around_span(with_standing=self._waveforms or self.span != Span()):
            if (at_s := _at_s(event)) <= self.span.from_s:
                if isinstance(event, Presence | Alert | Pause):
                    earlier[state_key(event)] = event
            elif at_s <= self.span.to_s or (isinstance(event, Pause) and at_s - event.t + event.start < self.span.to_s):
                if not found:
                    yield from (each for each in earlier.values() if each.run == event.run and goes_on(each))
                found = True
                yield event
        if not found and self.span != Span():
            raise InputError("Nothing was recorded between --from and --to. Widen them, or name other files.")

    def around_span(self, *, with_standing: bool = True) -> Iterator[Event]:
        """Also what came before it, and after it until the last pause has ended."""
        pausing: set[int] = set()
        for event in self._all(with_standing):
            if isinstance(event, Pause):
                (pausing.discard if event.ended else pausing.add)(event.subject)
            yield event
            if _at_s(event) > self.span.to_s + RUN_ON_S and not pausing:
                return

    def published(self) -> Iterator[bytes]:
        for part in self.parts:
            if not isinstance(recording := open_recording(part.path, self.playing.settings.source), Session):
                raise InputError("Only the daemon's .mcap files hold published events. Leave out --published.")
            lines = recording.published()
            whole = self.span == Span()
            yield from (line for line in lines if whole or self.span.from_s < _at_s(decode(line)) <= self.span.to_s)

    def _all(self, with_standing: bool) -> Iterator[Event]:
        stretches, end_s = 0, -math.inf
        for _, parts in groupby(self.parts, lambda part: part.run):
            origin_s: float | None = None
            for n, part in enumerate(parts):
                before = self.playing
                self.playing = Replay(part.path, self._stated, waveforms=self._waveforms) if self._done else before
                if not (n and self.playing.follow(before)):
                    stretches += 1
                    stamper = Stamper(self.bed, RUN if stretches == 1 else f"{RUN}-{stretches}")
                if part.start_time is not None:
                    played = self.simulated or self.replayed
                    origin_s = steady_origin(origin_s, part.start_time, played=played)
                    if not n and part.begins < end_s and (played or part.begins > end_s - MAX_DRIFT_S):
                        origin_s += end_s - part.begins  # the run before has outrun the clock
                self.on_file(self.playing, origin_s or 0)
                pipeline = self.playing.pipeline
                seconds, gaps = self.seconds - max(pipeline.t, self.playing.begins_t), self.gaps - pipeline.gaps
                for event in self.playing.unstamped(with_standing=with_standing):
                    self.seconds, self.gaps = seconds + pipeline.t, gaps + pipeline.gaps
                    yield stamper.stamp(event, origin_s and round(origin_s + event.t, 3))
                self.seconds, self.gaps = seconds + pipeline.t, gaps + pipeline.gaps
                self._done, end_s = self._done + 1, (origin_s or 0) + pipeline.t


def _at_s(event: Event) -> float:
    return event.t if event.time is None else event.time
