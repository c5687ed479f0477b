"""Takes a trigger's jitter out of RF frames. The scope's driver and the pipeline both need it."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import fft, ndimage

from vitalradar.samples import Array

FIRST_PLAN_S, PLAN_EVERY_S, MIN_FRAMES, MAX_FRAMES = 1.0, 2.0, 32, 256
HALF_ECHO_M, UNKNOWN_SPAN_M = 0.15, 3.0
MAX_ECHOES = 8
# An anchor with less of the strongest echo's energy would add more noise than the echoes have.
MIN_ANCHOR_SHARE = 0.03
# Jitter is there once a delay explains this much of how an echo changes from frame to frame. Noise explains 1 / bins.
MIN_EXPLAINED = 0.7
# White delays have a slowness of 1, and those of a breathing chest up to `SLOW_FRAMES`.
SLOW_FRAMES, MAX_SLOWNESS = 8, 2.5
SLOWER_FIRST, SLOWER_LATER = 1.5, 2.5
PADDING, NEWTON_STEPS, MAX_DELAY_BINS = 32, 3, 2.0


def delayed(rows: Array, bins: Array) -> Array:
    """Each row later by its fraction of a bin."""
    size = fft.next_fast_len(rows.shape[1] + 2 * PADDING, real=True)
    # Ramps to zero at both ends, for which `np.pad` takes longer than the transforms.
    rise, fall = (np.arange(length) / length for length in (PADDING, size - PADDING - rows.shape[1]))
    padded = np.hstack([rows[:, :1] * rise, rows, rows[:, -1:] * fall[::-1]])
    turn = np.exp(-2j * np.pi * np.outer(bins, fft.rfftfreq(size)))
    return np.asarray(fft.irfft(fft.rfft(padded) * turn, size)[:, PADDING : PADDING + rows.shape[1]])


class Aligner:
    """Holds one still echo in place. Frames pass unchanged unless that echo is seen to jump about at random.

    Where the source is known to `jitter`, its first strong echo is held from the start, until one is chosen.
    """

    def __init__(self, rate_hz: float, bin_spacing_m: float | None, *, jitter: bool = False) -> None:
        self._spacing_m, self._jitter = bin_spacing_m, jitter
        self._period = max(MIN_FRAMES, round(PLAN_EVERY_S * rate_hz))
        self._due = max(MIN_FRAMES, round(FIRST_PLAN_S * rate_hz))
        self._raw: list[Array] = []
        self._anchor: slice | None = None
        self._template: Array = np.empty(0)

    def process(self, rows: Array) -> Array:
        if np.iscomplexobj(rows):
            return rows
        pieces = []
        if self._jitter and not self._raw:
            self._template, self._anchor = rows[0], _nearest(self._anchors(_slope(rows[0])))
        while len(rows):
            piece, rows = rows[: self._due], rows[self._due :]
            self._raw.append(piece)
            pieces.append(piece if self._anchor is None else self._aligned(piece, self._anchor))
            self._due -= len(piece)
            if not self._due:
                self._raw, self._due = [np.concatenate(self._raw)[-MAX_FRAMES:]], self._period
                self._plan(self._raw[0])
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def _aligned(self, rows: Array, anchor: slice) -> Array:
        around = slice(max(0, anchor.start - PADDING), anchor.stop + PADDING)
        inside = slice(anchor.start - around.start, anchor.stop - around.start)
        slope, shifts = _slope(self._template)[anchor], np.zeros(len(rows))
        probe = slope * np.hanning(len(slope) + 2)[1:-1]
        for _ in range(NEWTON_STEPS):
            misfit = delayed(rows[:, around], shifts)[:, inside] - self._template[anchor]
            shifts = np.clip(shifts + (misfit * probe).sum(axis=1) / (probe @ slope), -MAX_DELAY_BINS, MAX_DELAY_BINS)
        return delayed(rows, shifts)

    def _plan(self, frames: Array) -> None:
        mean = frames.mean(axis=0)
        slope = _slope(mean)
        strong = self._anchors(slope)
        slowness = {echo.start: _slowness(frames[:, echo], slope[echo]) for echo in strong}
        least = min(slowness.values(), default=np.inf)
        if (kept := self._anchor) and _slowness(frames[:, kept], slope[kept]) < SLOWER_LATER * least < np.inf:
            anchor: slice | None = kept
        else:  # the first of the still ones, since that is the direct pulse where there is one
            still = (e for e in strong if least < MAX_SLOWNESS and slowness[e.start] <= SLOWER_FIRST * least)
            anchor = _nearest(still)
        if anchor:  # a template that is itself aligned makes no jump
            self._template = self._aligned(frames[-MIN_FRAMES:], kept).mean(axis=0) if kept else mean
        self._anchor = anchor

    def _anchors(self, slope: Array) -> list[slice]:
        """The strong echoes. A lone one may be the person's, whose breathing would go with the jitter."""
        half = max(2, round(HALF_ECHO_M / (self._spacing_m or UNKNOWN_SPAN_M / len(slope))))
        energy = ndimage.uniform_filter1d(slope**2, half)
        tallest = energy == ndimage.maximum_filter1d(energy, 2 * half + 1)
        peaks = np.flatnonzero(tallest & (energy > 10 * np.quantile(energy, 0.1)) & (energy > 1e-8 * energy.max()))
        peaks = peaks[np.argsort(-energy[peaks])][:MAX_ECHOES]
        echoes = [slice(max(0, peak - half), peak + half + 1) for peak in peaks.tolist()] if len(peaks) > 1 else []
        return [e for e in echoes if np.sum(slope[e] ** 2) >= MIN_ANCHOR_SHARE * np.sum(slope[echoes[0]] ** 2)]


def _nearest(echoes: Iterable[slice]) -> slice | None:
    return min(echoes, key=lambda echo: echo.start, default=None)


def _slope(row: Array) -> Array:
    """Per bin. A difference of neighbours would be far off for a carrier of a few bins."""
    earlier, later = delayed(np.array([row, row]), np.array([-0.01, 0.01]))
    return np.asarray((earlier - later) / 0.02)


def _slowness(frames: Array, slope: Array) -> float:
    """Of an echo's delay. It is infinite if the echo does not change as by a delay."""
    if not (energy := float(slope @ slope)):
        return np.inf
    delays = frames @ slope / energy
    if energy * np.sum(np.diff(delays) ** 2) <= MIN_EXPLAINED * np.sum(np.diff(frames, axis=0) ** 2):
        return np.inf
    slow = np.convolve(delays, np.ones(SLOW_FRAMES), "valid")
    return float(slow.var() / (SLOW_FRAMES * delays.var()))
