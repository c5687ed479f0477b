"""Chest motion to many views of the heartbeat, all of about unit size and on one time grid."""

from __future__ import annotations

import math

import numpy as np
from scipy import signal

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.heart.levels import (
    Despiker,
    Envelopes,
    FineRipples,
    GainControl,
    Ripples,
    SlowGainControl,
)
from vitalradar.pipeline.stages.filters import (
    Difference,
    Filter,
    FilterBank,
    MovingMean,
    Regridder,
    butterworth,
    fitting,
)
from vitalradar.samples import Array

GRID_HZ = 100
# The waveform repeats from beat to beat up to about 20 Hz. Above that only the loudness does.
WAVE_BANDS_HZ = ((0.9, 2), (2, 4), (4, 7), (7, 12), (12, 20), (2, 12))
ENVELOPE_BANDS_HZ = ((3, 7), (6, 13), (12, 22), (20, 40), (35, 80))
SOUND_BANDS_HZ = ((15, 30), (30, 60))  # the first heart sound is the lower one
PULSE_HZ = (0.9, 14)
MAINS_HZ = (50, 60)

# The columns. Those that a slow source cannot fill are zero.
WAVES, RIPPLES, ENVELOPES = slice(0, 6), slice(6, 8), slice(8, 13)
PULSE, ACCELERATION, SWELL = 13, 14, 15
LEVELLED = slice(0, 16)
MISSING, SPEED = 16, 17  # the first is one where a sample was lost or repeated
SHARP = slice(18, 23)  # the narrow waves again, or their fine ripples where I and Q draw no arc
SOUNDS = slice(23, 25)  # as log powers
COLUMNS = SOUNDS.stop
PART_VIEWS = 3


def _acceleration(rate_hz: float) -> Array:
    """From steps, and without the noise above the pulse."""
    return np.vstack([butterworth(rate_hz, None, min(PULSE_HZ[1], 0.45 * rate_hz)), [1, -1, 0, 1, 0, 0]])


class BandViews:
    """Of the chest as a whole."""

    def __init__(self, rate_hz: float) -> None:
        notches = [np.concatenate(signal.iirnotch(hz, 15, rate_hz))[None] for hz in MAINS_HZ if hz < 0.45 * rate_hz]
        waves = [fitting(band, rate_hz) for band in WAVE_BANDS_HZ]
        sounds = [np.vstack([fitting(band, rate_hz, 3), *notches]) for band in ENVELOPE_BANDS_HZ + SOUND_BANDS_HZ]
        self._heard = np.array([sections[0, 0] != 0 for sections in sounds])
        self._shares = (heard := self._heard[: len(ENVELOPE_BANDS_HZ)]) / heard.sum()
        self._of_step = FilterBank([*waves, fitting(PULSE_HZ, rate_hz)])
        self._of_iq = FilterBank([*waves, _acceleration(rate_hz), *sounds])
        self._fine_ripples = FineRipples(rate_hz, WAVE_BANDS_HZ[:-1])
        self._ripples, self._envelopes = Ripples(rate_hz, fitting(PULSE_HZ, rate_hz, 1)), Envelopes(rate_hz)
        self._gain_control, self._slow_gain_control = GainControl(rate_hz), SlowGainControl(rate_hz)
        self._difference, self.despiker = Difference(), Despiker(rate_hz)
        self._loudness, self._usual_loudness = MovingMean(rate_hz, 0.12), MovingMean(rate_hz, 3.0)
        self._grid = Regridder(rate_hz, GRID_HZ)

    def process(self, motion: Motion) -> Array:
        missing, motion = motion.raw_step == 0, self.despiker.process(motion)
        waves, of_iq = self._of_step.process(motion.step), np.abs(self._of_iq.process(motion.raw_step))
        narrow, cloud = WAVES.stop - 1, motion.cloud[:, None]
        ripples, sharp = np.zeros((len(waves), 2)), waves[:, :narrow]
        if cloud.any():
            ripples = self._ripples.process(of_iq[:, [narrow + 1, narrow]]) * cloud  # acceleration and wide wave
            sharp = np.where(cloud, self._fine_ripples.process(of_iq[:, :narrow]), sharp)
        levelled = self._gain_control.process(np.hstack([waves[:, :-1], ripples, sharp]))
        log_power = self._envelopes.log_power(of_iq[:, narrow + 2 :] ** 2) * self._heard
        bands, sounds = log_power[:, : len(ENVELOPE_BANDS_HZ)], log_power[:, len(ENVELOPE_BANDS_HZ) :]
        envelopes, loudness = self._envelopes.rises(bands), self._loudness.process(bands @ self._shares)
        pulse = self._slow_gain_control.process(np.column_stack([waves[:, -1], self._difference.process(waves[:, -1])]))
        swell = np.tanh((loudness - self._usual_loudness.process(loudness)) / 3)
        columns = [levelled[:, :-narrow], envelopes, pulse, swell, missing, motion.step]
        return self._grid.process(np.column_stack([*columns, levelled[:, -narrow:], sounds]))


class PartViews:
    """Of each slice of the chest: the slow and the fast waves of its phase, and the ripple of its acceleration.

    The slices sway each in their own way, so a heartbeat that one hides may show in the next.
    """

    def __init__(self, rate_hz: float) -> None:
        self._steps, self._acceleration = Difference(), Filter(_acceleration(rate_hz))
        self._waves = [Filter(fitting(band, rate_hz)) for band in ((PULSE_HZ[0], 3), WAVE_BANDS_HZ[-1])]
        self._ripples, self._gain_control = Ripples(rate_hz, fitting(PULSE_HZ, rate_hz, 1)), GainControl(rate_hz)
        self._grid = Regridder(rate_hz, GRID_HZ)

    def process(self, parts: Array) -> Array:
        """Gives each of the `PART_VIEWS` for all slices, one after the other."""
        steps = self._steps.process(parts)
        turns = parts * (parts - steps).conj()
        arcs = np.angle(turns) * np.sqrt(np.abs(turns))  # near the origin, the phase spins and means little
        ripples = self._ripples.process(np.abs(self._acceleration.process(steps)))
        views = np.hstack([*(wave.process(arcs) for wave in self._waves), ripples])
        return self._grid.process(self._gain_control.process(views))


class Views:
    """All of them, in whole seconds. What happened at some time shows `delay_s` later in these."""

    def __init__(self, rate_hz: float) -> None:
        self._bands, self._parts = BandViews(rate_hz), PartViews(rate_hz)
        # The grid lags by up to a sample, so it gets a head start, and each second of motion fills a whole one.
        self._lead = math.ceil(GRID_HZ / rate_hz)
        self.delay_s = self._lead / GRID_HZ + self._bands.despiker.delay / rate_hz
        self._pending: Array | None = None

    def seconds(self, motion: Motion) -> list[Array]:
        if not len(motion.step):
            return []
        views = self._bands.process(motion)
        if motion.parts.size:
            views = np.hstack([views, self._parts.process(motion.parts)])
        before = np.zeros((self._lead, views.shape[1])) if self._pending is None else self._pending
        joined = np.concatenate([before, views])
        whole = len(joined) // GRID_HZ * GRID_HZ
        self._pending = joined[whole:]
        return [joined[start : start + GRID_HZ] for start in range(0, whole, GRID_HZ)]
