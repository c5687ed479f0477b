"""The two published chains that find single beats: `--method harmonic-rls` and `lattice`."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.readings import Frames, Setup
from vitalradar.pipeline.methods.first_order import FirstOrderDetector
from vitalradar.pipeline.methods.pickers import SearchRangePicker, ThresholdPicker
from vitalradar.pipeline.observations import STARTING, WEAK, FoundBeat, Reading
from vitalradar.pipeline.stages.canceller import BreathingRemover
from vitalradar.pipeline.stages.filters import Decimator, Filter, butterworth
from vitalradar.pipeline.stages.lattice import LatticeDetector
from vitalradar.pipeline.stages.rls import RlsDetector
from vitalradar.samples import Array
from vitalradar.settings import Lattice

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
        self.outputs: list[Array] = []  # of each filter, for the last motion

    def push(self, motion: Motion, frames: Frames | None) -> None:
        block = motion.step
        self._count += len(block)
        self.outputs = []
        for step in self._filters:
            self.outputs.append(block := step(block))
        start_s = self._count / self._rate_hz - RATE_WINDOW_S
        self._beats = [at for at in self._beats + self._pick(block) if at > start_s]

    def read(self) -> tuple[Reading, None]:
        return self._heart(), None

    def _heart(self) -> Reading:
        now_s = self._count / self._rate_hz
        read_until_s = self._read_until_s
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


def harmonic_rls(setup: Setup) -> BeatChain:
    """Kvalvaag: the 10 Hz low-pass of section 3.2.3 keeps noise from the canceller and detector."""
    decimator = Decimator(setup.rate_hz, PAPER_RATE_HZ)
    rls = setup.settings.pipeline.rls
    slow_hz = decimator.rate_hz
    stages = (
        decimator,
        Filter(butterworth(slow_hz, None, min(NOISE_ABOVE_HZ, 0.45 * slow_hz), order=4)),
        BreathingRemover(slow_hz, setup.settings.pipeline.canceller),
        RlsDetector(slow_hz, order=rls.order, memory_s=rls.memory_s),
    )
    picker = ThresholdPicker(slow_hz, factor=rls.threshold)
    return BeatChain(setup.rate_hz, [stage.process for stage in stages], picker.process)


def lattice(setup: Setup) -> BeatChain:
    """Byrne, on the velocity: his Doppler module senses movement, not position."""
    decimator = Decimator(setup.rate_hz, PAPER_RATE_HZ)
    settings = setup.settings.pipeline.lattice
    slow_hz = decimator.rate_hz
    pulse_band = Filter(butterworth(slow_hz, 1.0, min(NOISE_ABOVE_HZ, 0.45 * slow_hz)))
    picker = SearchRangePicker(slow_hz, slowest_bpm=settings.slowest_bpm, fastest_bpm=settings.fastest_bpm)
    stages = (decimator, pulse_band, predictor(slow_hz, settings))
    return BeatChain(setup.rate_hz, [stage.process for stage in stages], picker.process)


def predictor(rate_hz: float, settings: Lattice) -> FirstOrderDetector | LatticeDetector | RlsDetector:
    """Byrne's pseudo-linear regression (eq. 55), with no moving-average part, is the RLS recursion."""
    if settings.predictor == "first-order":
        return FirstOrderDetector(rate_hz, memory_s=settings.memory_s)
    kind = LatticeDetector if settings.predictor == "lattice" else RlsDetector
    return kind(rate_hz, order=settings.order, memory_s=settings.memory_s)
