"""Runs a method from another package, and names its mistakes."""

from __future__ import annotations

import math
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pkgutil import resolve_name

from vitalradar.errors import InputError, excerpt
from vitalradar.events import REASONS
from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.readings import Frames, Method, Setup
from vitalradar.pipeline.observations import Reading

CURE = "docs/python.md shows how a method is written."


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


def load(home: str) -> type[Method]:
    with naming_faults(home):
        found = resolve_name(home)
    if not (isinstance(found, type) and hasattr(found, "push") and hasattr(found, "read")):
        raise InputError(f"The method {excerpt(home)} is no class with push and read. {CURE}")
    return found


class OutsideMethod:
    def __init__(self, home: str, setup: Setup) -> None:
        self._home = home
        with naming_faults(home):
            self._method: Method = load(home)(setup)  # type: ignore[call-arg]

    def push(self, motion: Motion, frames: Frames | None) -> None:
        # Copies, since the breathing and the alerts go on to read the same arrays.
        own = Motion(*(column.copy() for column in motion)), frames and frames._replace(rows=frames.rows.copy())
        with naming_faults(self._home):
            self._method.push(*own)

    def read(self) -> tuple[Reading, Reading | None]:
        with naming_faults(self._home):
            match self._method.read():
                case (Reading() as heart, Reading() | None as breath):
                    return _plain(heart), breath and _plain(breath)
        raise InputError(f"read() of {excerpt(self._home)} must give a Reading, and a Reading or None. {CURE}")


def _plain(reading: Reading) -> Reading:
    """With Python's own numbers, as events need them."""
    if reading.per_minute is None or not 0 < reading.per_minute < math.inf:
        return Reading(reason=reading.reason if reading.reason in REASONS else "weak_signal")
    confidence = float(reading.confidence) if reading.confidence > 0 else 0.0
    return replace(reading, per_minute=float(reading.per_minute), confidence=min(confidence, 1.0), reason=None)
