"""Plays a scene through the heart's own stages, and keeps what the two networks are to learn from."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.heart.counting import MARK_SPREAD_S
from vitalradar.pipeline.detection.heart.evidence import RHYTHM_EVERY_S, RhythmReader, tally
from vitalradar.pipeline.detection.heart.finder import DELAYS_S, BeatFinder
from vitalradar.pipeline.detection.heart.grid import GRID_HZ
from vitalradar.pipeline.detection.heart.networks import Weights
from vitalradar.pipeline.detection.heart.views import COLUMNS, Viewer
from vitalradar.pipeline.detection.readings import CEASED_AFTER_S
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S
from vitalradar.samples import Array
from vitalradar.training.scenes import SCENE_S, Scene

LEVELS = 120  # the lags and lines are kept in bytes, or they would not fit in memory


class Example(NamedTuple):
    """Time is the first axis."""

    inputs: Array  # of the finder
    marks: Array  # that the finder should give, in a column for each delay
    lags: Array
    lines: Array
    places: Array
    context: Array
    per_minute: Array  # that the belief should give. Zero is none

    @property
    def seconds(self) -> int:
        return len(self.per_minute)

    def piece(self, start_s: int, length_s: int) -> Example:
        end_s, seconds = start_s + length_s, self.seconds
        return Example(*(rows[start_s * len(rows) // seconds : end_s * len(rows) // seconds] for rows in self))


def example_of(draw: Callable[[], Scene], weights: Weights) -> Example:
    scene = draw()
    viewer, finder, reader = Viewer(scene.rate_hz), BeatFinder(weights), RhythmReader()
    seconds, inputs, rhythms, tallies = viewer.seconds(scene.motion), [], [], []
    del seconds[min(SCENE_S, len(seconds) - len(seconds) % RHYTHM_EVERY_S) :]
    for views in seconds:
        found = finder.process(views)
        inputs.append(found.inputs)
        if rhythm := reader.read(views, found):
            rhythms.append(rhythm)
        tallies.append(tally(views, found, scene.rate_hz))
    lags, lines = (np.rint(LEVELS * np.array(kind)).astype(np.int8) for kind in zip(*rhythms, strict=True))
    return Example(
        np.concatenate(inputs, dtype=np.float16),
        _true_marks(scene.beats_s + viewer.delay_s, len(seconds)),
        lags,
        lines,
        np.array([each.places for each in tallies]),
        np.array([each.context for each in tallies]),
        np.array([_true_rate(scene.beats_s, second + 1) for second in range(len(seconds))]),
    )


def fingerprint(weights: Weights) -> list[float]:
    """The size of each input of both networks, on a fixed signal. It changes if any feature does."""
    t = np.arange(20 * 60) / 60
    mm = 2 * np.sin(1.5 * t) + 0.2 * np.sin(3.6 * t) ** 12 + 0.004 * np.sin(777 * t**2) + 0.5 * (t > 9)
    motion = Motion.of_displacement(np.diff(mm, prepend=0) * (abs(t - 14) > 0.2))
    motion = motion._replace(cloud=t > 17, parts=np.exp(1j * np.outer(mm, [1, 2])))
    example = example_of(lambda: Scene(60, motion, np.empty(0)), weights)
    kinds = example.inputs[:, :COLUMNS], example.lags / LEVELS, example.lines / LEVELS
    return [round(float(np.abs(column).mean(dtype=float)), 4) for kind in kinds for column in kind.T]


def _true_marks(beats_s: Array, seconds: int) -> Array:
    about_s = np.arange(seconds * GRID_HZ)[:, None] / GRID_HZ - DELAYS_S
    beats_s = np.concatenate([[-np.inf], beats_s, [np.inf]])
    after = np.searchsorted(beats_s, about_s)
    away_s = np.minimum(beats_s[after] - about_s, about_s - beats_s[after - 1])
    return np.asarray(np.exp(-0.5 * (away_s / MARK_SPREAD_S) ** 2), np.float16)


def _true_rate(beats_s: Array, now_s: int) -> float:
    recent = beats_s[(beats_s > now_s - HEART_RATE_WINDOW_S) & (beats_s <= now_s)]
    beating = len(recent) > 2 and now_s - recent[-1] < CEASED_AFTER_S
    return float(60 * (len(recent) - 1) / (recent[-1] - recent[0])) if beating else 0.0
