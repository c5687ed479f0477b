"""What drivers hand to the pipeline: a description of the stream, then blocks and gaps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Kind: TypeAlias = Literal["displacement", "quadrature", "sixport", "frames"]
Unit: TypeAlias = Literal["mm", "m", "rad"]

CHANNELS: dict[Kind, tuple[str, ...]] = {
    "displacement": ("distance",),
    "quadrature": ("i", "q"),
    "sixport": ("b3", "b4", "b5", "b6"),
}
MIN_RATE_HZ = 2.0
MAX_RATE_HZ = 20_000.0
MAX_BINS = 4096
# No converter gives more. Larger values are a logger's error marks, and their squares overflow.
MAX_MAGNITUDE = 1e30
LIGHT_MM_PER_S = 299_792_458e3


def mm_per_rad(carrier_hz: float) -> float:
    """The wave travels there and back, so one turn of phase is half a wavelength."""
    return LIGHT_MM_PER_S / carrier_hz / (4 * math.pi)


@dataclass(frozen=True)
class Stream:
    """What the samples are.

    A block has a row per sample, and a column per channel of `kind` or, for frames, per range bin.
    """

    kind: Kind
    rate_hz: float
    unit: Unit | None = None
    carrier_hz: float | None = None
    first_bin_m: float | None = None
    bin_spacing_m: float | None = None
    start_time: float | None = None  # Unix seconds of the first sample
    simulated: bool = False
    bins: int | None = None
    holds_when_empty: bool = False  # a constant value is no fault: the device says so that it sees nobody

    def __post_init__(self) -> None:
        # A NumPy scalar would spread to the events, which JSON cannot then encode.
        for name in ("rate_hz", "carrier_hz", "first_bin_m", "bin_spacing_m", "start_time"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, float(value))

    @property
    def mm_per_unit(self) -> float | None:
        """Millimetres per unit of displacement, or per radian of I/Q phase, where that is known."""
        if self.kind != "displacement" or self.unit == "rad":
            return mm_per_rad(self.carrier_hz) if self.carrier_hz else None
        return {"mm": 1.0, "m": 1000.0, None: None}[self.unit]


@dataclass(frozen=True)
class Gap:
    """Samples that were lost. Time passes over them."""

    samples: int


@dataclass(frozen=True)
class Lost:
    """The source has failed."""

    why: str


@dataclass(frozen=True)
class RateCheck:
    """Whether the samples from here on come at another rate than the stream states."""

    wrong: bool


Block: TypeAlias = Array | Gap
# All that the pipeline is ever told, and so all that a recording has to hold.
Item: TypeAlias = Block | Stream | Lost | RateCheck


def is_known(values: Array) -> Array:
    """False for a lost sample."""
    return np.asarray(np.abs(values) < MAX_MAGNITUDE)


def mark_gaps(rows: Array) -> Iterator[Block]:
    """The rows in runs, with a gap in place of those that hold NaN or infinity."""
    good = np.asarray(is_known(rows).all(axis=1))
    edges = [0, *(np.flatnonzero(np.diff(good)) + 1).tolist(), len(rows)] if len(rows) else []
    for start, stop in itertools.pairwise(edges):
        yield rows[start:stop] if good[start] else Gap(stop - start)
