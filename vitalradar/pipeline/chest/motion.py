"""Any kind of stream to the one description of chest motion that all later stages read."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.chest.demodulator import Demodulator, sixport_to_iq
from vitalradar.pipeline.chest.ellipse import Ellipse
from vitalradar.pipeline.stages.filters import Decimator, Difference
from vitalradar.pipeline.stages.numerics import TINY
from vitalradar.samples import Array, Stream

# Heart sounds reach 80 Hz; faster sampling only costs time.
WORK_RATE_HZ = 200.0


class Motion(NamedTuple):
    """Steps from sample to sample. Unlike a position, they cannot drift out of range."""

    step: Array  # of the chest, in the stream's own unit
    step_mm: Array  # the same in millimetres; NaN where the scale is unknown
    # Where I and Q draw no arc, `step` is a poor guess, and these two complex columns say more.
    cloud: Array  # true at such samples
    raw_step: Array  # of I + jQ there, and `step` again elsewhere
    echo_step: Array  # of log(I + jQ): the echo's strength and phase. Zero for displacement
    parts: Array  # of frames: I + jQ itself, with a column for each slice of the chest's depth

    @classmethod
    def of_displacement(cls, step: Array, mm_per_unit: float = np.nan) -> Motion:
        cloud, no_echo = np.zeros(len(step), bool), np.zeros(len(step), complex)
        return cls(step, step * mm_per_unit, cloud, step.astype(complex), no_echo, np.zeros((len(step), 0), complex))

    @property
    def known_mm(self) -> Array:
        """`step_mm`, with zero where the scale is unknown."""
        return np.where(np.isnan(self.step_mm), 0.0, self.step_mm)

    def stillness(self, samples: int) -> Motion:
        """Of the same shape, to stand in for lost samples."""
        return Motion(*(np.zeros((samples, *column.shape[1:]), column.dtype) for column in self))

    @classmethod
    def join(cls, parts: list[Motion]) -> Motion:
        return parts[0] if len(parts) == 1 else cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))


class Echoed(NamedTuple):
    """Where I and Q stand, and the curve that they have drawn."""

    iq: complex = 0j
    ellipse: Ellipse | None = None


class FrontEnd:
    """Rows of samples to `Motion` at `rate_hz`, which is below 400 Hz. Of frames it takes one echo's I and Q."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._kind = stream.kind
        self._mm_per_unit = stream.mm_per_unit or np.nan
        self._iq = 0j
        self.rate_hz = Decimator(stream.rate_hz, WORK_RATE_HZ).rate_hz
        self._demodulator = Demodulator(self.rate_hz)
        self.restart()

    def restart(self) -> None:
        """The next sample does not continue the last."""
        self._decimator = Decimator(self._stream.rate_hz, WORK_RATE_HZ)
        self._parts_decimator = Decimator(self._stream.rate_hz, WORK_RATE_HZ)
        self._difference = Difference()
        self._demodulator.interrupt()

    @property
    def ellipse(self) -> Ellipse | None:
        return self._demodulator.ellipse

    @property
    def mm_per_step(self) -> float | None:
        """Of I and Q, while they draw an arc and the carrier is known."""
        known = self.ellipse and self.ellipse.is_arc and self._stream.carrier_hz
        return self._mm_per_unit / self.ellipse.radius if known and self.ellipse else None

    @property
    def echoed(self) -> Echoed:
        return Echoed(self._iq, self.ellipse)

    def process(self, rows: Array, parts: Array | None = None) -> Motion:
        if self._kind == "displacement":
            step = self._difference.process(self._decimator.process(rows[:, 0]))
            return Motion.of_displacement(step, self._mm_per_unit)
        iq = sixport_to_iq(rows) if self._kind == "sixport" else rows[:, 0] + 1j * rows[:, 1]
        iq = self._decimator.process(iq)
        self._iq = complex(iq[-1]) if len(iq) else self._iq
        step, turn_rad = self._demodulator.process(iq).T
        cloud, raw_step = np.isnan(turn_rad), self._difference.process(iq)
        before = iq - raw_step
        visible = np.minimum(np.abs(iq), np.abs(before)) > TINY**0.5
        echo_step = np.log(np.divide(iq, before, out=np.ones(len(iq), complex), where=visible))
        parts = np.zeros((len(iq), 0), complex) if parts is None else self._parts_decimator.process(parts)
        return Motion(step, turn_rad * self._mm_per_unit, cloud, np.where(cloud, raw_step, step), echo_step, parts)
