"""Chest motion to many views of the heartbeat, all of about unit size and on one time grid."""

from __future__ import annotations

import numpy as np
from scipy import signal

from vitalradar.pipeline.blocks import History
from vitalradar.pipeline.filters import Decimator, Filter, FilterBank, MovingMean, Regridder, butterworth
from vitalradar.pipeline.front.motion import Motion
from vitalradar.pipeline.numerics import TINY
from vitalradar.pipeline.papers.acf import centre_clip
from vitalradar.pipeline.papers.canceller import BreathingRemover
from vitalradar.pipeline.papers.lattice import LatticeDetector
from vitalradar.pipeline.papers.rls import RlsDetector
from vitalradar.samples import Array
from vitalradar.settings import Canceller

GRID_HZ = 100
# The pulse's shape repeats from beat to beat up to about 20 Hz. Above that only the loudness does.
WAVE_BANDS_HZ = ((0.9, 2), (2, 4), (4, 7), (7, 12), (12, 20))
ENVELOPE_BANDS_HZ = ((3, 7), (6, 13), (12, 22), (20, 40), (35, 80))
# No harmonic of breathing reaches this far.
SOUND_HZ = 3.0
PULSE_HZ = (0.7, 14.0)
MAINS_HZ = (50, 60)
GAIN_CONTROL_S = 0.5
ENVELOPE_SMOOTHING_S = (0.02, 0.015)
ENVELOPE_BASELINE_S = 0.6
# Limiting at twice the usual size keeps one jolt from outweighing many beats.
SOFT_LIMIT = 2.0
ENVELOPE_LIMIT = 2.0
DETECTOR_RATE_HZ = 50.0
PAPER_VIEWS = 3  # the first columns
MOST_WAITING_S = 20


class Views:
    """The newest `seconds` of all views.

    `is_envelope` marks those that peak when the heart sounds, and `is_sound` those above `SOUND_HZ`.
    `velocity` is that of the pulse, without gain control.
    """

    def __init__(self, rate_hz: float, seconds: float, *, from_iq: bool = True) -> None:
        self._bands, self._papers = BandViews(rate_hz, from_iq=from_iq), PaperViews(rate_hz)
        self._of_bands, self._of_papers = History(GRID_HZ, seconds), History(GRID_HZ, seconds)
        self._waiting: list[Array] = []
        self._pulse_band = Filter(butterworth(rate_hz, PULSE_HZ[0], min(PULSE_HZ[1], 0.45 * rate_hz)))
        self._grid, self.velocity = Regridder(rate_hz, GRID_HZ), History(GRID_HZ, seconds)
        waves, envelopes = self._bands.waves_hz, self._bands.envelopes_hz
        self.is_envelope = np.array([False] * (PAPER_VIEWS + len(waves)) + [True] * len(envelopes))
        self.is_sound = np.array([False] * PAPER_VIEWS + [low >= SOUND_HZ for low, _ in waves + envelopes])

    @property
    def count(self) -> int:
        return self._of_bands.count

    @property
    def of_bands(self) -> Array:
        """A column per view, without the papers' and the loudness."""
        return self._of_bands.values[:, :-1]

    def push(self, motion: Motion) -> None:
        self._of_bands.push(self._bands.process(motion))
        self.velocity.push(self._grid.process(self._pulse_band.process(motion.step)))
        self._waiting.append(motion.step)
        if self.count - self._of_papers.count > MOST_WAITING_S * GRID_HZ:
            self._catch_up()

    def keep(self, seconds: float) -> None:
        self._of_bands.keep(seconds)

    def last(self, seconds: float) -> Array:
        """A column per view, and last the loudness."""
        self._catch_up()
        bands = self._of_bands.last(seconds)
        behind = self.count - self._of_papers.count  # a sample or two, since they come by a lower rate
        papers = np.concatenate([self._of_papers.values, np.zeros((behind, PAPER_VIEWS))])
        return np.hstack([papers[-len(bands) :], bands])

    def _catch_up(self) -> None:
        """The papers' stages cost as much for one second as for five, so they run only when they are needed."""
        if self._waiting:
            self._of_papers.push(self._papers.process(np.concatenate(self._waiting)))
            self._waiting = []


class BandViews:
    """Gives a column per band, and last the loudness: the mean log power of the envelope bands."""

    def __init__(self, rate_hz: float, *, from_iq: bool = True) -> None:
        def fitting(bands: tuple[tuple[float, float], ...]) -> list[tuple[float, float]]:
            return [(low, min(high, 0.45 * rate_hz)) for low, high in bands if low < 0.32 * rate_hz]

        self.waves_hz, self.envelopes_hz = fitting(WAVE_BANDS_HZ), fitting(ENVELOPE_BANDS_HZ)
        notches = [np.concatenate(signal.iirnotch(hz, 15, rate_hz))[None] for hz in MAINS_HZ if hz < 0.45 * rate_hz]
        self._filters = FilterBank(
            [butterworth(rate_hz, *band) for band in self.waves_hz]
            + [np.vstack([butterworth(rate_hz, *band, order=3), *notches]) for band in self.envelopes_hz]
        )
        self._ripples = _Ripples(rate_hz, self.waves_hz) if from_iq else None
        self._gain_control = _GainControl(rate_hz)
        self._envelopes = _Envelopes(rate_hz)
        self._loudness = MovingMean(rate_hz, 0.12)
        self._grid = Regridder(rate_hz, GRID_HZ)

    def process(self, motion: Motion) -> Array:
        bands = self._filters.process(motion.raw_step if self._ripples else motion.step)
        waves, sounds = bands[:, : len(self.waves_hz)], bands[:, len(self.waves_hz) :]
        if self._ripples:
            waves = np.where(motion.cloud[:, None], self._ripples.process(np.abs(waves)), waves.real)
        envelopes, log_power = self._envelopes.process((sounds * sounds.conj()).real)
        loudness = self._loudness.process(log_power.sum(axis=1) / len(self.envelopes_hz))
        return self._grid.process(np.column_stack([self._gain_control.process(waves), envelopes, loudness]))


class _GainControl:
    def __init__(self, rate_hz: float) -> None:
        self._power = MovingMean(rate_hz, GAIN_CONTROL_S)

    def process(self, block: Array) -> Array:
        size = np.sqrt(np.maximum(self._power.process(block**2), TINY))
        return np.asarray(np.tanh(block / size / SOFT_LIMIT))


class _Ripples:
    """Stand in for the velocity in each band where I and Q draw no arc.

    There its sign flips as the chest drifts through the wavelength. Its magnitude does not, and
    the ripple of that times a beat just as sharply.
    """

    def __init__(self, rate_hz: float, bands_hz: list[tuple[float, float]]) -> None:
        self._means = [MovingMean(rate_hz, 1.5 / low) for low, _ in bands_hz]
        self._filters = FilterBank(
            [butterworth(rate_hz, 1.3 * low, min(2 * high, 0.45 * rate_hz), order=1) for low, high in bands_hz]
        )

    def process(self, magnitudes: Array) -> Array:
        means = np.maximum([mean.process(band) for mean, band in zip(self._means, magnitudes.T, strict=True)], TINY).T
        return self._filters.process(np.minimum(magnitudes, 100 * means) / means)


class _Envelopes:
    """Power to its short-lived rises, on a log scale so that gain does not matter."""

    def __init__(self, rate_hz: float) -> None:
        self._smoothers = [MovingMean(rate_hz, seconds) for seconds in ENVELOPE_SMOOTHING_S]
        self._baseline = MovingMean(rate_hz, ENVELOPE_BASELINE_S)
        self._bias = MovingMean(rate_hz, 2.0)
        self._slow = MovingMean(rate_hz, 0.2)

    def process(self, power: Array) -> tuple[Array, Array]:
        """The envelopes, and the log power that they come from."""
        for smoother in self._smoothers:
            power = smoother.process(power)
        log_power = np.log(np.maximum(power, TINY))
        rise = np.tanh((log_power - self._baseline.process(log_power)) / ENVELOPE_LIMIT)
        rise -= self._bias.process(rise)
        # Rustling and breath noise swell slowly; a beat sets in at once.
        return rise - 0.7 * self._slow.process(rise), log_power


class PaperViews:
    """The canceller's residual as Will would clip it, and both adaptive detectors run on it."""

    def __init__(self, rate_hz: float) -> None:
        self._decimator = Decimator(rate_hz, DETECTOR_RATE_HZ)
        rate_hz = self._decimator.rate_hz
        self._remover = BreathingRemover(rate_hz, Canceller(fit="morgan-zierdt"))
        self._pulse_band = Filter(butterworth(rate_hz, 0.7, 2.5))
        self._gain_control = _GainControl(rate_hz)
        self._detectors = (RlsDetector(rate_hz), LatticeDetector(rate_hz))
        self._envelopes = _Envelopes(rate_hz)
        self._grid = Regridder(rate_hz, GRID_HZ)

    def process(self, step: Array) -> Array:
        residual = self._remover.process(self._decimator.process(step))
        pulse = centre_clip(self._gain_control.process(self._pulse_band.process(residual)), 0.25)
        # The detectors' output spans many decades; its root behaves like a power.
        surprise = np.column_stack([np.sqrt(np.abs(detector.process(residual))) for detector in self._detectors])
        return self._grid.process(np.column_stack([pulse, self._envelopes.process(surprise)[0]]))
