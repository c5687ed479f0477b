"""Chest motion to many views of the heartbeat, all of about unit size, a second at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import signal

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.heart.grid import GRID_HZ, Grid
from vitalradar.pipeline.detection.heart.levels import Despiker, FastLevels, SlowLevels
from vitalradar.pipeline.detection.heart.published import RhythmRemover
from vitalradar.pipeline.stages.filters import Difference, Filter, FilterBank, butterworth, fitting
from vitalradar.samples import Array

# The waveform repeats from beat to beat up to about 20 Hz. Above that only the loudness does.
WAVE_BANDS_HZ = ((0.9, 2), (2, 4), (4, 7), (7, 12), (12, 20))
LOUDNESS_BANDS_HZ = ((2.5, 7), (6, 13), (12, 22), (20, 40), (35, 80))
PART_BANDS_HZ = ((0.9, 3), (2, 12))
PULSE_HZ = (0.9, 14)
MAINS_HZ = (50, 60)

# The columns of `Views.chest`. Those that a slow source cannot fill are zero.
# These are levelled within a beat, so they show a rhythm through a sway.
WAVES = slice(0, 5)
SHARP = 5
CANCELLED = 6
RISES = slice(7, 12)
# These are levelled over several beats, so they show which beats are weak.
ACCELERATION = 12
PULSE = 13
CANCELLED_PULSE = 14
SWELLS = slice(15, 20)
MISSING = 20  # one where a sample was lost or repeated
COLUMNS = MISSING + 1
PART_VIEWS = 3

# The columns of the bands, before they are levelled. The slices of the chest follow.
_ACCELERATION = 5
_PULSE = 6
_POWERS = slice(7, 12)
_SPEED = 12
_MISSING = 13
_CLOUD = 14


class Views(NamedTuple):
    """Of one second, with a row for each place of the grid."""

    chest: Array
    parts: Array  # each of the `PART_VIEWS` for all slices of the chest, one after the other
    speed: Array  # these two are in the stream's own unit
    residual: Array  # the pulse without the chest's strongest rhythm
    cloud: float  # one while I and Q draw no arc


def _acceleration(rate_hz: float) -> Array:
    """From steps, and without the noise above the pulse."""
    return np.vstack([butterworth(rate_hz, None, min(PULSE_HZ[1], 0.45 * rate_hz)), [1, -1, 0, 1, 0, 0]])


def _loudness(band_hz: tuple[float, float], rate_hz: float) -> Array:
    hums_hz = [hz for hz in MAINS_HZ if hz < min(0.45 * rate_hz, 2 * band_hz[1])]
    notches = [np.concatenate(signal.iirnotch(hz, 15, rate_hz)) for hz in hums_hz]
    return np.vstack([fitting(band_hz, rate_hz, 3), *notches])


class ChestBands:
    """Of the chest as a whole."""

    def __init__(self, rate_hz: float) -> None:
        waves = [
            *(fitting(band, rate_hz) for band in WAVE_BANDS_HZ),
            _acceleration(rate_hz),
            fitting(PULSE_HZ, rate_hz),
        ]
        self._waves = FilterBank(waves)
        self._loudness = FilterBank([_loudness(band, rate_hz) for band in LOUDNESS_BANDS_HZ])
        self.despiker = Despiker(rate_hz)

    def process(self, motion: Motion) -> Array:
        bands = np.empty((len(motion.step), _CLOUD + 1))
        bands[:, _MISSING] = motion.raw_step == 0
        step, raw_step, bands[:, _CLOUD] = self.despiker.process(motion)
        bands[:, : _POWERS.start] = self._waves.process(step)
        # Without an arc a velocity's sign flips as the chest drifts, but the size of the complex one times a beat.
        bands[:, _POWERS] = np.abs(self._loudness.process(raw_step)) ** 2
        bands[:, _SPEED] = step
        return bands


class PartBands:
    """Of each slice of the chest: the slow and the fast waves of its phase, and the power of its acceleration.

    The slices sway each in their own way, so a heartbeat that one hides may show in the next.
    """

    def __init__(self, rate_hz: float) -> None:
        self._steps = Difference()
        self._acceleration = Filter(_acceleration(rate_hz))
        self._waves = [Filter(fitting(band, rate_hz)) for band in PART_BANDS_HZ]

    def process(self, parts: Array) -> Array:
        steps = self._steps.process(parts)
        turns = parts * (parts - steps).conj()
        arcs = np.angle(turns) * np.sqrt(np.abs(turns))  # near the origin, the phase spins and means little
        powers = np.abs(self._acceleration.process(steps)) ** 2
        return np.hstack([*(wave.process(arcs) for wave in self._waves), powers])


class Viewer:
    """What happened at some time shows `delay_s` later in the views."""

    def __init__(self, rate_hz: float) -> None:
        self._chest = ChestBands(rate_hz)
        self._parts = PartBands(rate_hz)
        self._grid = Grid(rate_hz)
        self._remover = RhythmRemover()
        self._slow = SlowLevels(GRID_HZ)
        self._fast = FastLevels(GRID_HZ)
        self._fast_parts = FastLevels(GRID_HZ)
        self.delay_s = self._grid.delay_s + self._chest.despiker.delay / rate_hz

    def seconds(self, motion: Motion) -> list[Views]:
        if not len(motion.step):
            return []
        bands = self._chest.process(motion)
        if motion.parts.size:
            bands = np.hstack([bands, self._parts.process(motion.parts)])
        return [self._levelled(second) for second in self._grid.seconds(bands)]

    def _levelled(self, bands: Array) -> Views:
        residual = self._remover.process(bands[:, _PULSE], bands[:, _SPEED])
        loudness = np.sqrt(bands[:, _POWERS])
        fast = self._fast.process(np.concatenate([bands[:, :_PULSE], residual[:, None]], axis=1), loudness)
        slow = np.concatenate([bands[:, _ACCELERATION : _PULSE + 1], residual[:, None], loudness], axis=1)
        chest = np.concatenate([fast, self._slow.process(slow), bands[:, _MISSING, None]], axis=1, dtype=np.float32)
        parts = bands[:, _CLOUD + 1 :]
        if slices := parts.shape[1] // PART_VIEWS:
            parts = self._fast_parts.process(parts[:, :-slices], np.sqrt(parts[:, -slices:]))
        return Views(chest, parts, bands[:, _SPEED], residual, bands.item(-1, _CLOUD))
