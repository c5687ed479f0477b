"""The two published chains that find single beats: `--method harmonic-rls` and `lattice`."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vitalradar.pipeline.blocks import Decimator, Filter, butterworth
from vitalradar.pipeline.front.motion import Motion
from vitalradar.pipeline.papers.canceller import BreathingRemover
from vitalradar.pipeline.papers.lattice import LatticeDetector
from vitalradar.pipeline.papers.pickers import SearchRangePicker, ThresholdPicker
from vitalradar.pipeline.papers.rls import RlsDetector
from vitalradar.pipeline.readings import STARTING, WEAK, FoundBeat, Reading
from vitalradar.samples import Array

PAPER_RATE_HZ = 100.0
NOISE_ABOVE_HZ = 10.0
RATE_WINDOW_S = 8.0
MAX_INTERVAL_S = 2.2
# The papers always answer. A false or missed beat moves an interval by more than this share.
MAX_DEVIATION = 0.15
MIN_AGREEMENT = 0.7


class BeatChain:
    """Filters in a row, then a picker; the rate is the mean of the recent intervals that agree."""

    def __init__(
        self, rate_hz: float, filters: list[Callable[[Array], Array]], pick: Callable[[Array], list[float]]
    ) -> None:
        self._rate_hz = rate_hz
        self._filters = filters
        self._pick = pick
        self._count = 0
        self._beats: list[float] = []
        self._read_until_s = 0.0

    def push(self, motion: Motion) -> None:
        block = motion.step
        self._count += len(block)
        for step in self._filters:
            block = step(block)
        start_s = self._count / self._rate_hz - RATE_WINDOW_S
        self._beats = [at for at in self._beats + self._pick(block) if at > start_s]

    def read(self) -> Reading:
        now_s, read_until_s = self._count / self._rate_hz, self._read_until_s
        self._read_until_s = self._beats[-1] if self._beats else read_until_s
        if now_s < RATE_WINDOW_S:
            return STARTING
        intervals = np.diff(self._beats)
        if len(intervals) < 3 or now_s - self._beats[-1] > MAX_INTERVAL_S:
            return WEAK
        agree = np.abs(intervals / np.median(intervals) - 1) < MAX_DEVIATION
        agreement = float(intervals[agree].sum() / intervals.sum())
        if agreement < MIN_AGREEMENT:
            return WEAK
        pairs = zip(np.array(self._beats[1:])[agree].tolist(), intervals[agree].tolist(), strict=True)
        beats = tuple(FoundBeat(at, interval, precise=False) for at, interval in pairs if at > read_until_s)
        return Reading(60 / float(intervals[agree].mean()), agreement, beats=beats)


def harmonic_rls(rate_hz: float) -> BeatChain:
    """Kvalvaag: the 10 Hz low-pass of section 3.2.3 keeps noise from the canceller and detector."""
    decimator = Decimator(rate_hz, PAPER_RATE_HZ)
    slow_hz = decimator.rate_hz
    low_pass = Filter(butterworth(slow_hz, None, min(NOISE_ABOVE_HZ, 0.45 * slow_hz), order=4))
    stages = (decimator, low_pass, BreathingRemover(slow_hz), RlsDetector(slow_hz))
    return BeatChain(rate_hz, [stage.process for stage in stages], ThresholdPicker(slow_hz).process)


def lattice(rate_hz: float) -> BeatChain:
    """Byrne, on the velocity: his Doppler module senses movement, not position."""
    decimator = Decimator(rate_hz, PAPER_RATE_HZ)
    slow_hz = decimator.rate_hz
    pulse_band = Filter(butterworth(slow_hz, 1.0, min(NOISE_ABOVE_HZ, 0.45 * slow_hz)))
    stages = (decimator, pulse_band, LatticeDetector(slow_hz))
    return BeatChain(rate_hz, [stage.process for stage in stages], SearchRangePicker(slow_hz).process)
