"""What the estimating stages are given, and the measures that they share."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.observations import Reading
from vitalradar.samples import Array, Stream
from vitalradar.settings import Settings

MIN_HEART_RATE_HZ = 9.5  # ten samples a second, less what a device's clock may be off by
CEASED_AFTER_S = 3.5  # without a beat for so long, there is no rate to give
# Breathing changes a healthy heart's interval by less than a fifth from one beat to the next.
UNEVEN_CHANGE = 0.2


class Frames(NamedTuple):
    rows: Array
    own: slice  # the bins of this person's echo


class Setup(NamedTuple):
    """What a published method is built from."""

    rate_hz: float  # of the motion
    stream: Stream
    settings: Settings


class Method(Protocol):
    def push(self, motion: Motion, frames: Frames | None) -> None: ...

    def read(self) -> tuple[Reading, Reading | None]:
        """Called once a second. The heart, and the breathing if the method measures that too."""


def confidence_of(surplus: float, scale: float) -> float:
    """A half where the evidence just suffices, and towards one as it grows beyond that."""
    return float(0.5 + 0.5 * surplus / (surplus + scale))


def is_jump(one: float | None, other: float | None) -> bool:
    """Of two intervals in a row."""
    return bool(one and other and abs(math.log(one / other)) > UNEVEN_CHANGE)
