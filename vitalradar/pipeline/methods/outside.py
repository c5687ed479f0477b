"""Runs a method from another package, and names its mistakes."""

from __future__ import annotations

import math
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pkgutil import resolve_name

from vitalradar.errors import InputError, excerpt
from vitalradar.events import REASONS
from vitalradar.pipeline import observations
from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.readings import CEASED_AFTER_S, Frames, Setup
from vitalradar.pipeline.observations import FoundBeat

CURE = "docs/python.md shows how a method is written."
# No heart or chest is as quick, so a mark this soon after the last is that one again.
SAME_BEAT_S = 0.2
SAME_BREATH_S = 0.5


@dataclass(frozen=True)
class Reading:
    """`beats` and `breaths` are times in seconds from the first sample that the method was given."""

    per_minute: float | None = None
    confidence: float = 0.0
    reason: str | None = None
    beats: Iterable[float] = ()
    breaths: Iterable[float] = ()


STARTING = Reading(reason="starting")
WEAK = Reading(reason="weak_signal")


@contextmanager
def naming_faults(home: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        place = "" if isinstance(error, ImportError) else f", in line {last.lineno} of {last.filename}"
        raise InputError(f"The method {excerpt(home)} has failed: {error!r}{place}. {CURE}") from error


def load(home: str) -> type:
    with naming_faults(home):
        found = resolve_name(home)
    if not (isinstance(found, type) and hasattr(found, "push") and hasattr(found, "read")):
        raise InputError(f"The method {excerpt(home)} is no class with push and read. {CURE}")
    return found


class OutsideMethod:
    def __init__(self, home: str, setup: Setup) -> None:
        self._home = home
        self._rate_hz = setup.rate_hz
        self._samples = 0
        self._beats = _Marks(SAME_BEAT_S, CEASED_AFTER_S)
        self._breaths = _Marks(SAME_BREATH_S, math.inf)
        with naming_faults(home):
            self._method = load(home)(setup)
        self._finds_breaths = getattr(self._method, "finds_breaths", False)

    def push(self, motion: Motion, frames: Frames | None) -> None:
        self._samples += len(motion.step)
        # Copies, since the breathing and the alerts go on to read the same arrays.
        own = Motion(*(column.copy() for column in motion)), frames and frames._replace(rows=frames.rows.copy())
        with naming_faults(self._home):
            self._method.push(*own)

    def read(self) -> tuple[observations.Reading, observations.Reading | None]:
        with naming_faults(self._home):
            match self._method.read():
                case (Reading() as heart, Reading() | None as breath):
                    beats = self._beats.new(heart.beats, self._samples / self._rate_hz)
                    return replace(_plain(heart), beats=beats), self._breathing(breath)
        raise InputError(f"read() of {excerpt(self._home)} must give a Reading, and a Reading or None. {CURE}")

    def _breathing(self, breath: Reading | None) -> observations.Reading | None:
        breaths = self._breaths.new(breath.breaths if breath else (), self._samples / self._rate_hz)
        if self._finds_breaths:
            return replace(_plain(breath or WEAK), breaths=breaths)
        if breaths:
            raise InputError(f"The method {excerpt(self._home)} gives breaths. Put finds_breaths = True on its class.")
        return _plain(breath) if breath else None


class _Marks:
    """A method may give the times of its whole window each second. Each is passed on once."""

    def __init__(self, same_s: float, longest_interval_s: float) -> None:
        self._same_s = same_s
        self._longest_interval_s = longest_interval_s
        self._last_s = -math.inf

    def new(self, times_s: Iterable[float], now_s: float) -> tuple[FoundBeat, ...]:
        marks = []
        for at_s in sorted(at_s for at_s in map(float, times_s) if 0 <= at_s <= now_s):
            if (interval_s := at_s - self._last_s) > self._same_s:
                known = interval_s < self._longest_interval_s
                marks.append(FoundBeat(at_s, interval_s if known else None, precise=False))
                self._last_s = at_s
        return tuple(marks)


def _plain(reading: Reading) -> observations.Reading:
    """With Python's own numbers, as events need them."""
    if reading.per_minute is None or not 0 < reading.per_minute < math.inf:
        return observations.Reading(reason=reading.reason if reading.reason in REASONS else "weak_signal")
    confidence = float(reading.confidence) if reading.confidence > 0 else 0.0
    return observations.Reading(float(reading.per_minute), min(confidence, 1.0))
