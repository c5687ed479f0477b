"""A run of beats through the window, refined against their own template."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vitalradar.pipeline.detection.heart.sequence import STEADY_SPREAD, Rhythm, best_sequence
from vitalradar.pipeline.detection.heart.template import FADING, Match, match
from vitalradar.pipeline.detection.heart.views import GRID_HZ
from vitalradar.pipeline.detection.heart.window import Window
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S
from vitalradar.pipeline.stages.numerics import peak_offset
from vitalradar.samples import Array

MIN_BEATS = 4
# Only beats this clear may claim an irregular rhythm. With that freedom, noise fits anything.
CLEAR = 8.0


@dataclass
class Run:
    beats: Array
    gains: Array  # the log likelihood ratio against noise that each beat adds
    match: Match

    @cached_property
    def times(self) -> Array:
        """The beats, between samples."""
        score, beats = self.match.score, self.beats
        return np.asarray(beats + peak_offset(score[beats - 1], score[beats], score[beats + 1]))

    @cached_property
    def seen(self) -> int:
        """How many were there. The search fills the window to its end, even after clear beats have ceased."""
        shown = self.match.score[self.beats] > 0
        last_pair = np.flatnonzero(shown[1:] & shown[:-1]).max(initial=0)
        return int(last_pair) + 2 if self.match.clarity > FADING else len(self.beats)

    @cached_property
    def evidence(self) -> float:
        return float(self.gains.sum())


def refine(window: Window, beats: Array, marked: Array, interval: float) -> Run | None:
    """Learns a template and a rhythm from the beats, and finds the beats again with them.

    Faint beats lean on the finder's log odds, `marked`, and on the `interval` that is believed of the last seconds.
    """
    if len(beats) < MIN_BEATS or (matched := match(window, beats)) is None:
        return None
    if matched.clarity < CLEAR:
        matched = matched._replace(score=matched.score + marked)
    beats, gains = best_sequence(matched.score, expected_rhythm(beats, matched, interval))
    return Run(beats, gains, matched) if len(beats) >= MIN_BEATS else None


def expected_rhythm(beats: Array, matched: Match, interval: float) -> Rhythm:
    rhythm = Rhythm.of(beats)
    if matched.clarity >= CLEAR:
        return rhythm
    recent = rhythm.times > len(matched.score) - HEART_RATE_WINDOW_S * GRID_HZ
    return Rhythm(rhythm.times, np.where(recent, interval, rhythm.intervals), min(rhythm.spread, STEADY_SPREAD))
