"""What happens to the simulated patient, and when."""

from __future__ import annotations

from typing import TypeAlias

from vitalradar.errors import InputError, excerpt
from vitalradar.settings import Simulator

Span: TypeAlias = tuple[float, float]


class Story:
    def __init__(self, settings: Simulator) -> None:
        self.pauses = _parse(settings, "pauses")
        self.fades = _parse(settings, "fades")
        self.slowings = _parse(settings, "slowings")
        self.gasps = _parse(settings, "gasps")
        self.arrests = _parse(settings, "arrests")
        self.twitches = _parse(settings, "twitches")
        self.turns = _parse(settings, "movements")
        self.restless = _parse(settings, "restless")
        self.tugs = _parse(settings, "tugs")
        self.drifts = _parse(settings, "drifts")
        self.rockings = _parse(settings, "rockings")
        self.absences = _parse(settings, "absences")


def span_at(spans: list[Span], at_s: float, length_s: float = 0.0) -> Span | None:
    """The first that holds that moment, or some of the time after it."""
    return next(((start, end) for start, end in spans if at_s + length_s >= start and at_s < end), None)


def _parse(settings: Simulator, key: str) -> list[Span]:
    """`30-50,80-90` as pairs of seconds."""
    text = getattr(settings, key)
    try:
        spans = [(float(start), float(end)) for start, end in (part.split("-") for part in text.split(",") if part)]
    except ValueError:
        spans = [(0, 0)]
    if not all(0 <= start < end for start, end in spans):
        raise InputError(f"simulator.{key} cannot be {excerpt(text)}. Write START-END in seconds, as in 30-50,80-90.")
    return sorted(spans)
