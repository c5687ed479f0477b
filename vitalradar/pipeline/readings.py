"""What the estimating stages answer once a second."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from vitalradar.pipeline.front.motion import Motion


class FoundBeat(NamedTuple):
    at_s: float  # from the stage's first sample
    interval_s: float | None
    precise: bool  # timed well enough for heart rate variability


@dataclass(frozen=True)
class Reading:
    per_minute: float | None = None
    confidence: float = 0.0
    reason: str | None = None
    beats: tuple[FoundBeat, ...] = ()


STARTING = Reading(reason="starting")
WEAK = Reading(reason="weak_signal")


class HeartMethod(Protocol):
    """Built from the rate of the motion. `read` is called after each second of it."""

    def push(self, motion: Motion) -> None: ...

    def read(self) -> Reading: ...


def confidence_of(surplus: float, scale: float) -> float:
    """A half where the evidence just suffices, and towards one as it grows beyond that."""
    return float(0.5 + 0.5 * surplus / (surplus + scale))
