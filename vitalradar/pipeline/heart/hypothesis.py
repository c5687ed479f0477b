"""One account of the window: a run of beats, refined against their own template and then judged."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from vitalradar.pipeline.heart.sequence import MAX_SPREAD, STEADY_SPREAD, Rhythm, best_sequence, chance_gains
from vitalradar.pipeline.heart.template import Match, match, shared_energy
from vitalradar.pipeline.heart.views import GRID_HZ
from vitalradar.pipeline.heart.window import LONGEST_INTERVAL, SHORTEST_INTERVAL, Window
from vitalradar.pipeline.numerics import median, peak_offset, robust_spread
from vitalradar.pipeline.readings import HEART_RATE_WINDOW_S
from vitalradar.samples import Array

MIN_BEATS = 4
RATE_WINDOW = HEART_RATE_WINDOW_S * GRID_HZ
# Only beats this clear may claim an irregular rhythm. With that freedom, noise fits anything.
CLEAR = 8.0
# Of beats this clear, a few suffice to show a new rate.
UNMISTAKABLE = 18.0
# Rustling also repeats its shape, so shape counts for less than keeping time does.
SHAPE_WEIGHT = 0.3
# Random jolts keep some distance too, which leaves this share of the time free for one.
FREE_TIME = 0.7
# The spread of the log power, if beats differ in size by a third.
UNEQUAL = 0.6
STEP, STEP_INTERVALS = 0.3, 3
ALIKE = 0.7
# Faint beats are picked with their noise, which makes those that were passed over look less like them.
FAINTLY_ALIKE = 0.3
# Two means of noisy beats differ by their noise alone, but seldom by this much more.
BEYOND_NOISE = 1.5
HALVED_AS_GOOD = 0.85
# A template that is the mean of two kinds of sound matches neither this clearly.
ONE_KIND = 12.0
SEEN = 0.15  # of the usual score
LANDMARK_REACH = 6
LOYALTY = 0.5
SURELY = 5.0  # standard errors


@dataclass
class Hypothesis:
    window: Window
    beats: Array
    gains: Array  # the log likelihood ratio that each beat adds
    match: Match

    @cached_property
    def interval(self) -> float:
        return median(np.diff(self.beats[-9:]))

    @cached_property
    def times(self) -> Array:
        """The beats, between samples."""
        score, beats = self.match.score, self.beats
        return np.asarray(beats + peak_offset(score[beats - 1], score[beats], score[beats + 1]))

    @cached_property
    def per_minute(self) -> float:
        times = self.times
        if self.match.clarity >= ONE_KIND:
            # The search fills the window to its end, even after the beats have ceased.
            seen = self.match.score[self.beats] > SEEN * self.match.clarity
            times = times[: max(MIN_BEATS, np.flatnonzero(seen[1:] & seen[:-1]).max(initial=0) + 2)]
        intervals = np.diff(times[-max(3, int(np.sum(times > self.window.length - RATE_WINDOW + 8))) :])
        if self.match.clarity >= UNMISTAKABLE:
            intervals = intervals[-_since_step(np.diff(times), len(intervals)) :]
        elif self._spread < 2 * STEADY_SPREAD:
            # In a steady rhythm, a far longer interval more likely hides a beat than lacks one.
            plausible = intervals < 1.5 * self.interval
            intervals = intervals[plausible] if plausible.any() else intervals
        return 60 * GRID_HZ / float(intervals.mean())

    @cached_property
    def evidence(self) -> float:
        return self.evidence_of_last(self.window.length + 1)

    def evidence_of_last(self, samples: int) -> float:
        """The log likelihood ratio against jolts at random times, plus some of that against noise."""
        start = self.window.length - samples
        against_noise = float(self.gains[self.beats > start].sum())
        peaks, gains = self._chance
        expected_jolts = FREE_TIME * min(samples, self.window.length) / np.diff(self.beats).mean()
        by_chance = max(0.0, float(gains[peaks > start].sum() - expected_jolts))
        return against_noise - by_chance + SHAPE_WEIGHT * against_noise

    @property
    def timekeeping(self) -> float:
        """The part of the evidence that comes from the rhythm."""
        return self.evidence - SHAPE_WEIGHT * float(self.gains.sum())

    @property
    def is_erratic(self) -> bool:
        """Whether the beats are uneven past measure, or uneven in both time and size, as random clicks are."""
        unequal = robust_spread(self.window.loudness[self.beats]) > UNEQUAL
        return self._spread >= MAX_SPREAD or (self._spread > 2 * STEADY_SPREAD and unequal)

    @cached_property
    def _spread(self) -> float:
        return Rhythm.of(self.beats).spread

    @cached_property
    def _chance(self) -> tuple[Array, Array]:
        return chance_gains(self.match.score, float(np.diff(self.beats).mean()))

    @property
    def skips_beats(self) -> bool:
        """Whether the same beat shows again at each half or third of the way to the next."""
        return self._likeness_between > ALIKE

    @property
    def may_skip_beats(self) -> bool:
        return self.match.clarity < CLEAR and self._likeness_between > FAINTLY_ALIKE

    @cached_property
    def _likeness_between(self) -> float:
        return max(
            (self._likeness(parts) for parts in (2, 3) if self.interval / parts > SHORTEST_INTERVAL + 2), default=0
        )

    @cached_property
    def _parities(self) -> tuple[float, int]:
        """How alike the even and the odd beats are, and which of the two are the stronger."""
        if len(self.beats) < 2 * MIN_BEATS or 2 * self.interval > LONGEST_INTERVAL or self.match.clarity > ONE_KIND:
            return 1.0, 0
        offsets = np.arange(int(self.interval)) - int(self.interval) // 4
        # Only the sounds are compared, since breathing makes the slow views differ from beat to beat.
        even, odd = (self.window.around(self.beats[first::2], offsets)[..., self.window.is_sound] for first in (0, 1))
        energies = [float(shared_energy(examples).sum()) for examples in (even, odd)]
        means = np.array([even.mean(axis=0), odd.mean(axis=0)])
        differ = np.square(means[0] - means[1]).sum() > BEYOND_NOISE * (np.square(means).sum() - sum(energies))
        likeness = 2 * float(np.sum(means[0] * means[1])) / sum(energies) if differ and any(energies) else 1.0
        return likeness, int(energies[1] > energies[0])

    def alternates(self, *, plainly: bool) -> bool:
        """Whether every other beat is so unlike the rest that it may be a second heart sound."""
        if self.window.is_sound.sum() < 2:
            return False  # so slow a source aliases the sounds, and they differ by where the samples fall
        return self.match.clarity > ONE_KIND / 2 and self._parities[0] < (FAINTLY_ALIKE if plainly else ALIKE)

    @cached_property
    def halved(self) -> Hypothesis | None:
        """Every other beat alone, if the rest differ from them and add little."""
        likeness, stronger = self._parities
        slow = refine(self.window, self.beats[stronger::2]) if likeness < ALIKE else None
        if slow is None or slow.skips_beats or abs(slow.interval / self.interval - 2) > 0.2:
            return None
        return slow if slow.gains.sum() > HALVED_AS_GOOD * max(self.gains.sum(), 0) else None

    def _likeness(self, parts: int) -> float:
        intervals = np.diff(self.beats)
        length = int(median(intervals) / parts)
        offsets = np.arange(length) - length // 4
        means = [
            self.window.around(self.beats[:-1] + intervals * k // parts, offsets).mean(axis=0) for k in range(parts)
        ]
        alike = parts * (means[0] * means[1:]).sum(axis=1) / (np.square(means).sum(axis=(0, 1)) + 1e-12)
        return float((alike @ self.match.shares).min() / self.match.shares.sum())


def _since_step(intervals: Array, most: int) -> int:
    """How many of the newest intervals follow a jump from one steady rate to another; else `most`."""
    for count in range(STEP_INTERVALS, min(most, len(intervals) - 2 * STEP_INTERVALS)):
        # The interval between the two runs may belong to either.
        after, before = intervals[-count:], intervals[-count - 1 - 2 * STEP_INTERVALS : -count - 1]
        steady = all(np.ptp(run) < 2 * STEADY_SPREAD * run.mean() for run in (after, before))
        if steady and abs(np.log(after.mean() / before.mean())) > STEP:
            return count
    return most


def refine(window: Window, beats: Array, rhythm: Rhythm | None = None) -> Hypothesis | None:
    """Learns a template and a rhythm from the beats, and finds the beats again with them."""
    if len(beats) < MIN_BEATS or (matched := match(window, beats)) is None:
        return None
    rhythm = rhythm or Rhythm.of(beats)
    if matched.clarity < CLEAR:
        rhythm = rhythm._replace(spread=min(rhythm.spread, STEADY_SPREAD))
    beats, gains = best_sequence(matched.score, rhythm)
    return Hypothesis(window, beats, gains, matched) if len(beats) >= MIN_BEATS else None


def on_landmark(window: Window, beats: Array, *, loyal: bool = False) -> Array:
    """Shifts all beats to the loudest moment of their cycle, which is the first heart sound.

    A shift breaks the run of intervals, so `loyal` beats stay unless that moment is surely much louder.
    """
    if len(beats) < 2:
        return beats
    interval = int(median(np.diff(beats)))
    offsets = np.arange(interval) - interval // 2
    cycles = window.around(beats, offsets)
    loudness = cycles[:, :, window.is_envelope].sum(axis=2)
    profile = loudness.mean(axis=0)
    doubt = loudness.std(axis=0).mean() / np.sqrt(len(beats))
    if profile.max() < SURELY * doubt:  # the sounds drown in noise, so the pulse's energy marks the moment
        pulse = np.square(cycles.mean(axis=0)[:, ~window.is_envelope]).sum(axis=1)
        profile = profile + ndimage.uniform_filter1d(pulse - pulse.mean(), 2 * LANDMARK_REACH + 3, mode="wrap")
    here = profile[np.abs(offsets) <= LANDMARK_REACH].max()
    if loyal and (here > LOYALTY * profile.max() or profile.max() - here < SURELY * doubt):
        return beats
    return window.inside(beats + offsets[profile.argmax()])
