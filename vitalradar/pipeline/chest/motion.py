"""Any kind of stream to the one description of chest motion that all later stages read."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.chest.demodulator import Demodulator, sixport_to_iq
from vitalradar.pipeline.chest.ellipse import Ellipse
from vitalradar.pipeline.stages.filters import Decimator, Difference
from vitalradar.pipeline.stages.numerics import TINY
from vitalradar.samples import Array, Kind, Stream

# Heart sounds reach 80 Hz; faster sampling only costs time.
WORK_RATE_HZ = 200.0
# The step across a gap up to this long is kept, or lost parts of the pulse would add up to swings like breaths.
KEEPS_PLACE_S = 0.6


class Motion(NamedTuple):
    """Steps from sample to sample. Unlike a position, they cannot drift out of range."""

    step: Array  # of the chest, in the stream's own unit
    true_step: Array  # of displacement the same; of I and Q in radians, and zero where they draw no arc
    # Where I and Q draw no arc, `step` is a poor guess, and these two complex columns say more.
    cloud: Array  # true at such samples
    raw_step: Array  # of I + jQ there, and `step` again elsewhere
    echo_shift: Array  # of I + jQ at every sample, which no fit can distort. Of displacement, `step` again
    echo_step: Array  # of log(I + jQ): the echo's strength and phase. Zero for displacement
    parts: Array  # of frames: I + jQ itself, with a column for each slice of the chest's depth

    @classmethod
    def of_displacement(cls, step: Array) -> Motion:
        """No column is complex."""
        return cls(step, step, np.zeros(len(step), bool), step, step, np.zeros(len(step)), np.zeros((len(step), 0)))

    def stillness(self) -> Motion:
        """Of the same shape, to stand in for samples that are of no use."""
        return Motion(*map(np.zeros_like, self))

    @classmethod
    def join(cls, parts: list[Motion]) -> Motion:
        return parts[0] if len(parts) == 1 else cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def as_iq(kind: Kind, rows: Array) -> Array:
    return sixport_to_iq(rows) if kind == "sixport" else np.asarray(rows[:, 0] + 1j * rows[:, 1])


class FrontEnd:
    """Rows of samples to `Motion` at `rate_hz`, which is below 400 Hz. Of frames it takes one echo's I and Q."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._kind = stream.kind
        self._mm_per_unit = stream.mm_per_unit or np.nan
        self._decimator = Decimator(stream.rate_hz, WORK_RATE_HZ)
        self._parts_decimator = Decimator(stream.rate_hz, WORK_RATE_HZ)
        self.rate_hz = self._decimator.rate_hz
        self._skipped_s = 0.0
        self._difference = Difference()
        self._demodulator = Demodulator(self.rate_hz)

    def skip(self, samples: int, parts: int = 0) -> Motion:
        """Lost samples pass as stillness, so that all later stages keep the time."""
        self._skipped_s += samples / self._stream.rate_hz
        if self._skipped_s > KEEPS_PLACE_S:
            self._difference = Difference()
            self._demodulator.interrupt()
        self._parts_decimator.skip(samples)
        still = Motion.of_displacement(np.zeros(self._decimator.skip(samples)))
        if self._kind == "displacement":
            return still
        lost = still.step.astype(complex)
        return still._replace(raw_step=lost, echo_shift=lost, echo_step=lost, parts=np.outer(lost, np.zeros(parts)))

    @property
    def ellipse(self) -> Ellipse | None:
        return self._demodulator.ellipse

    @property
    def mm_per_step(self) -> float | None:
        """Of I and Q, while they draw an arc and the carrier is known."""
        known = self.ellipse and self.ellipse.is_arc and self._stream.carrier_hz
        return self._mm_per_unit / self.ellipse.radius if known and self.ellipse else None

    def process(self, rows: Array, parts: Array | None = None) -> Motion:
        self._skipped_s = 0.0
        if self._kind == "displacement":
            step = self._difference.process(self._decimator.process(rows[:, 0]))
            return Motion.of_displacement(step)
        iq = self._decimator.process(as_iq(self._kind, rows))
        step, turn_rad = self._demodulator.process(iq).T
        cloud = np.isnan(turn_rad)
        raw_step = self._difference.process(iq)
        before = iq - raw_step
        visible = np.minimum(np.abs(iq), np.abs(before)) > TINY**0.5
        echo_step = np.log(np.divide(iq, before, out=np.ones(len(iq), complex), where=visible))
        parts = np.zeros((len(iq), 0), complex) if parts is None else self._parts_decimator.process(parts)
        return Motion(
            step, np.where(cloud, 0.0, turn_rad), cloud, np.where(cloud, raw_step, step), raw_step, echo_step, parts
        )
