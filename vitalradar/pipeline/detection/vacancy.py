"""Looks for evidence that nobody is there. The mere lack of a rate is none."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.chest.ellipse import Ellipse
from vitalradar.pipeline.chest.motion import Echoed, Motion
from vitalradar.pipeline.detection.breath.chest import Trace, extent
from vitalradar.pipeline.detection.breath.counting import turning_points
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.filters import Decimator
from vitalradar.pipeline.stages.numerics import median

# Long enough for the heart rate or the breathing rate to appear.
SEARCH_S = 25
DRIFT_S, SETTLED_S = 10, 18  # the end of the search, by when the movement has died away
RATE_HZ = 20.0
BODY_BANDS_HZ = ((0.15, 0.7), (0.7, 1.8), (1.8, 3.2))
NOISE_BAND = (0.28, 0.36)  # as shares of the sample rate, below the decimator's corner
OVER_NOISE = 3.0
# A random walk does not go there and back by so many times its own roughness.
OVER_RIPPLE = 6.0
# A body that stays keeps I and Q on its arc. When its echo goes, they leave it by the whole radius.
OFF_ARC = 0.5
# The edges of breaths make up to two thirds of the ripple, so a pause alone takes that much away.
PULSE_GONE = 0.25


class Vacancy:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._arc: Ellipse | None = None
        self._ripple = 0.0
        self.restart()

    def restart(self) -> None:
        """The search begins anew."""
        self._decimator = Decimator(self._rate_hz, RATE_HZ)
        self._steps = History(self._decimator.rate_hz, SEARCH_S)
        self._twitched = False

    def note_twitch(self) -> None:
        """Where no arc can tell, a twitch well after the turn shows that somebody is still there."""
        self._twitched |= self._steps.seconds >= DRIFT_S and bool(self._ripple) and not self._arc

    def remember(self, trace: Trace, echoed: Echoed) -> None:
        """Call while somebody is surely there."""
        self._arc = echoed.ellipse if echoed.ellipse and echoed.ellipse.is_arc else None
        self._ripple = trace.ripple

    def is_off_arc(self, echoed: Echoed) -> bool:
        return bool(self._arc and self._arc.distance(np.array([echoed.iq])) > OFF_ARC * self._arc.radius)

    def judge(self, motion: Motion, trace: Trace, echoed: Echoed) -> bool | None:
        """Call with each still second of a search. None until it can be told whether the bed is vacant."""
        self._steps.push(self._decimator.process(motion.raw_step))
        if self._twitched:
            return False
        if self._arc and not self.is_off_arc(echoed):
            return False if self._steps.seconds >= DRIFT_S else None
        if not self._steps.full:
            return None
        pulse_gone, drift = trace.ripple < PULSE_GONE * self._ripple, float(extent(trace.plane[trace.last(DRIFT_S)]))
        if self._arc and pulse_gone and drift < self._ripple:
            return True  # whatever still sways is fainter than their pulse was
        settled = trace.position[round((SEARCH_S - SETTLED_S - 1) * trace.rate_hz) :]
        slow_breath = len(turning_points(settled, OVER_RIPPLE * trace.ripple)) > 2
        if self._sways() or self._swells() or slow_breath:
            return False
        # Without an arc, the pulse must have gone and the slow drift of a body too.
        return bool(self._arc or not self._ripple or (pulse_gone and drift < trace.ripple))

    def _swells(self) -> bool:
        """Whether fast and slow seconds take turns, as they do in I and Q that spin. Noise keeps one pace."""
        size = round(self._decimator.rate_hz)
        steps = self._steps.values[-SETTLED_S * size :].reshape(-1, size)
        speeds = np.abs(steps - steps.mean(axis=1, keepdims=True))
        fast = speeds > median(speeds.ravel())
        return bool(size * fast.mean(axis=1).var() > OVER_NOISE * fast.var())

    def _sways(self) -> bool:
        """Whether something moves at a body's pace. Noise and drift are no faster there than above it."""
        rate_hz, changes = self._decimator.rate_hz, np.diff(self._steps.last(SETTLED_S))
        spectra = np.fft.rfft(np.array([changes.real, changes.imag]) * np.hanning(len(changes)))[:, 1:]
        hz = np.fft.rfftfreq(len(changes), 1 / rate_hz)[1:]
        power = (np.abs(spectra) ** 2).sum(axis=0) / np.sin(np.pi * hz / rate_hz) ** 2  # of speed, free of any trend
        if changes.imag.any():  # a receiver's flicker noise is steeper than the random walk of an unwrapped phase
            power /= hz

        def level(low_hz: float, high_hz: float) -> float:
            """The median overlooks the tone of a fan; but breathing may be a tone too."""
            band = power[(hz > low_hz) & (hz < high_hz)]
            return float(band.mean()) if low_hz == BODY_BANDS_HZ[0][0] else median(band) / np.log(2)

        low_hz, high_hz = (share * rate_hz for share in NOISE_BAND)
        return any(level(*band) > OVER_NOISE * level(low_hz, high_hz) for band in BODY_BANDS_HZ if band[1] <= low_hz)
