"""Maps where something keeps moving in the frames of an impulse radar."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, linalg, ndimage

from vitalradar.pipeline.observations import HALF_ECHO_M
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.filters import Difference
from vitalradar.pipeline.stages.numerics import TINY, median
from vitalradar.samples import Array, Stream, mm_per_rad

SLOW_RATE_HZ = 5.0
MEMORY_S = 12
MIN_MEMORY_S = 2
LIKENESS_S = 24.0
MIN_LIKENESS_S = 12.0
# Frames without a range axis are taken to span a bedroom.
UNKNOWN_SPAN_M = 3.0
PARTS = 6  # of that depth: a few centimetres each, as fine as these radars resolve
OVER_NOISE = 4.0
# What is this much fainter than the strongest mover is its side lobe, or rounding.
DYNAMIC_RANGE = 1e-5


@dataclass(frozen=True)
class Echo:
    """Weights that combine the bins of one echo into I + jQ.

    Static clutter needs no filter here: it only shifts the centre of the ellipse that is fitted
    next. So a person who lies quite still is not filtered away either.
    """

    bins: slice
    weights: Array
    at_m: float
    carrier_hz: float | None
    part_weights: Array  # a column for each slice of its depth
    offset: complex = 0j  # joins its signal to that of the echo before

    def parts(self, frames: Array) -> Array:
        return np.asarray(np.einsum("sb,bp->sp", frames[:, self.bins], self.part_weights.conj()))

    def signal(self, frames: Array) -> Array:
        return np.asarray((frames[:, self.bins] * self.weights.conj()).sum(axis=1))


class EchoMap:
    """Call `push` with each second of frames. Places are in metres, even if only guessed ones."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._factor = max(1, int(stream.rate_hz / SLOW_RATE_HZ))
        self._changes = History(stream.rate_hz / self._factor, LIKENESS_S)
        self._powers = History(1, MEMORY_S)
        self.motion: Array = np.zeros(1)
        self._spacing_m = 1.0
        self._real = False
        self.peaks_m: list[float] = []  # the strongest first
        self._difference = Difference()
        self._left_over: list[Array] = []

    @property
    def ready(self) -> bool:
        return self._powers.count >= MIN_MEMORY_S

    @property
    def newest(self) -> tuple[Array, Array]:
        """Each bin's place, and the power of what moved there in the last second."""
        power = self._powers.values[-1, 0]
        return self._place_m(0) + self._spacing_m * np.arange(len(power)), power

    def push(self, frames: Array) -> None:
        self._spacing_m = self._stream.bin_spacing_m or UNKNOWN_SPAN_M / frames.shape[1]
        self._real = not np.iscomplexobj(frames)
        waiting = np.concatenate([*self._left_over, frames])
        whole = len(waiting) // self._factor * self._factor
        self._left_over = [waiting[whole:]]
        changes = self._difference.process(waiting[:whole].reshape(-1, self._factor, frames.shape[1]).mean(axis=1))
        changes = _analytic(changes) if self._real else changes
        self._changes.push(changes)
        powers = [np.mean(np.abs(changes) ** 2, axis=0), self._white_noise(frames)]
        self._powers.push(ndimage.uniform_filter1d(powers, max(1, self._bins(HALF_ECHO_M / 2)), axis=1)[None])
        if self.ready:
            self._find_peaks()

    def strength(self, at_m: float) -> float:
        return float(self.motion[self._bin_at(at_m)])

    def aim(self, at_m: float) -> Echo:
        """The weights that catch most of the motion around a place."""
        centre = self._bin_at(at_m)
        half = max(1, self._bins(HALF_ECHO_M))
        bins = slice(max(0, centre - half), min(centre + half + 1, len(self.motion)))
        weights = _strongest_mix(changes := self._steady(bins))
        slices = np.array_split(changes, min(PARTS, len(weights)), axis=1)
        parts = linalg.block_diag(*(_strongest_mix(part)[:, None] for part in slices))
        middle = bins.start + float(np.abs(weights) ** 2 @ np.arange(len(weights)))
        return Echo(bins, weights, self._place_m(middle), self._stream.carrier_hz or self._carrier_hz(weights), parts)

    def recentre(self, echo: Echo, frames: Array) -> Echo:
        """The same weights, moved by whole bins to where the motion of those frames is. Its signal has no seam."""
        power = np.sum(np.abs(self._changes.last(2)[:, echo.bins]) ** 2, axis=0)
        middle = float(power @ np.arange(len(power)) / (power.sum() + TINY))
        shift = round(middle - float(np.abs(echo.weights) ** 2 @ np.arange(len(power))))
        bins = slice(echo.bins.start + shift, echo.bins.stop + shift)
        if not shift or bins.start < 0 or bins.stop > frames.shape[1]:
            return echo
        moved = replace(echo, bins=bins, at_m=echo.at_m + shift * self._spacing_m)
        old = echo.signal(frames)
        new = moved.signal(frames)
        turn = np.exp(1j * np.angle(np.vdot(new - new.mean(), old - old.mean())))
        return replace(moved, weights=echo.weights / turn, offset=complex(echo.offset + old[-1] - turn * new[-1]))

    def caught(self, echo: Echo) -> float:
        """The power of the motion that those weights see."""
        return float(np.sum(np.abs(self._steady(echo.bins) @ echo.weights.conj()) ** 2))

    def likeness(self, first: Echo, second: Echo) -> float | None:
        """The canonical correlation of two echoes' changes: 1 if one chest makes both."""
        if self._changes.seconds < MIN_LIKENESS_S:
            return None
        changes = (_without_bursts(echo.signal(self._changes.values)[:, None]) for echo in (first, second))
        one, other = (np.linalg.qr(np.hstack([change.real, change.imag]))[0] for change in changes)
        return float(np.linalg.norm(one.T @ other, 2))

    def _white_noise(self, frames: Array) -> Array:
        """What noise alone adds to the power of the changes. Near the antenna it is far above the rest."""
        if self._factor < 2:
            return np.zeros(frames.shape[1])  # at such a rate, breathing is as rough as noise
        variance = np.mean(np.abs(np.diff(frames, 2, axis=0)) ** 2, axis=0) / 6
        return np.asarray(2 * variance / self._factor * (2 if self._real else 1))

    def _find_peaks(self) -> None:
        # Breathing goes on all the time, so the median sees it and overlooks somebody walking past.
        ranked = np.sort(self._powers.values, axis=0)
        motion, noise = ranked[(len(ranked) - 1) // 2]
        self.motion = motion
        floor = max(np.sort(motion)[len(motion) // 4], DYNAMIC_RANGE * motion.max(), TINY)
        tallest = motion == ndimage.maximum_filter1d(motion, 2 * max(1, self._bins(2 * HALF_ECHO_M)) + 1)
        peaks = np.flatnonzero(tallest & (motion > OVER_NOISE * np.maximum(noise, floor)))
        self.peaks_m = [self._place_m(peak) for peak in peaks[np.argsort(-motion[peaks])].tolist()]

    def _steady(self, bins: slice) -> Array:
        return _without_bursts(self._changes.last(MEMORY_S)[:, bins])

    def _carrier_hz(self, weights: Array) -> float | None:
        """An RF echo turns its phase along the range as fast as a moving chest does. Baseband has lost that."""
        rad_per_bin = float(np.angle(np.vdot(weights[:-1], weights[1:])))
        if not (self._real and self._stream.bin_spacing_m and rad_per_bin > 0):
            return None
        return mm_per_rad(1.0) * rad_per_bin / (1000 * self._spacing_m)

    def _bins(self, metres: float) -> int:
        return round(metres / self._spacing_m)

    def _bin_at(self, at_m: float) -> int:
        return min(max(self._bins(at_m - self._place_m(0)), 0), len(self.motion) - 1)

    def _place_m(self, bin_number: float) -> float:
        return (self._stream.first_bin_m or 0.0) + bin_number * self._spacing_m


def _strongest_mix(changes: Array) -> Array:
    return np.asarray(np.linalg.svd(changes, full_matrices=False)[2][0])


def _analytic(rows: Array) -> Array:
    """Real RF frames to complex ones, by dropping the negative frequencies along the range."""
    size = fft.next_fast_len(rows.shape[1])
    spectrum = 2 * fft.rfft(rows, size, axis=1)
    spectrum[:, 0] /= 2
    return np.asarray(fft.ifft(spectrum, size, axis=1)[:, : rows.shape[1]])


def _without_bursts(changes: Array) -> Array:
    """Limits each row to the median power, so that a passer-by counts for no more than a breath."""
    power = np.sum(np.abs(changes) ** 2, axis=1)
    usual = median(power)
    return np.asarray(changes * np.sqrt(usual / np.maximum(power, usual + TINY))[:, None])
