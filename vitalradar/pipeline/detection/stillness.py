"""The two signs of an exit: the body's echo goes with a movement, and what remains is stiller than any body."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.observations import SEARCH_S
from vitalradar.pipeline.stages.numerics import TINY, median, spread_of
from vitalradar.samples import Array

BODY_BANDS_HZ = ((0.15, 0.7), (0.7, 1.8), (1.8, 3.2))
NOISE_BAND = (0.28, 0.36)  # as shares of the sample rate, below a decimator's corner
OVER_NOISE = 3.0
# Shares of the echo: what is left of it when a body has gone, and how far a receiver drifts.
FADED = 0.5
RECEIVER_DRIFT = 0.005
FADES_WITHIN_S = 4  # a fading echo makes the end of its movement too faint to be noticed


class BodyEcho:
    """It spins as the body moves, around the echo of the furniture. That shows its `strength`, and what is `left`."""

    def __init__(self) -> None:
        self._seen: list[Array] = []  # the last seconds
        self._moved: list[Array] = []  # those of the last movement
        self._centre: Array = np.empty(0)
        self.strength = 0.0
        self.left = 0.0
        self.faded = False
        self._rested_s = 0

    def move(self, echoes: Array | None, *, turned: bool) -> None:
        self._rested_s = 0
        if echoes is not None:
            self._seen = _extended(self._seen, echoes)
            self._moved = _extended(self._moved, echoes)
            self._centre, self.strength, _ = _circle(self._moved) if turned else (self._centre, self.strength, 0)

    def rest(self, echoes: Array | None, *, searching: bool) -> None:
        self._rested_s += 1
        self._moved = self._moved if self._rested_s < FADES_WITHIN_S else []
        self._seen = [] if echoes is None else _extended(self._seen, echoes)
        if searching and echoes is not None and echoes.shape[1] == len(self._centre):
            left = _distance(echoes, self._centre)
            self.faded = left < FADED * self.strength
            self.left = left if self.faded else self.strength

    def has_gone(self, echoes: Array | None) -> bool:
        """Whether nearly all of the echo has just gone, and left nothing that stirs."""
        if echoes is None or not self._seen or echoes.shape[1] != self._seen[0].shape[1]:
            return False
        lately = self._seen[-FADES_WITHIN_S:]
        before = self._seen[-3 * FADES_WITHIN_S : -FADES_WITHIN_S]
        size = max(1, len(echoes) // 4)  # means over a quarter of a second leave out most of the noise
        excursion = spread_of(
            echoes[: len(echoes) // size * size].reshape(-1, size, echoes.shape[1]).sum(axis=1) / size
        )
        # A movement may go unnoticed after a restless spell, or where breathing alone spins the echo.
        flared = bool(before) and spread_of(lately[0]) > OVER_NOISE * max(map(spread_of, before[:FADES_WITHIN_S]))
        # A chest that stops stays on its ring.
        for seconds, ring in ((self._moved or (lately if flared else []), 0.0), (before, FADED)):
            if seconds and excursion < FADED * spread_of(seconds[0]):
                centre, strength, nearest = _circle(seconds)
                if max(5 * excursion, _distance(echoes, centre)) < FADED / 2 * strength and nearest >= ring * strength:
                    self._moved = seconds
                    return True
        return False


def _extended(seconds: list[Array], echoes: Array) -> list[Array]:
    return [*(rows for rows in seconds[-SEARCH_S:] if rows.shape[1] == echoes.shape[1]), echoes]


def _circle(seconds: list[Array]) -> tuple[Array, float, float]:
    """Its centre, its radius, and how near to the centre the echo came."""
    rows = np.concatenate(seconds)
    way = np.linalg.norm(np.diff(rows, axis=0, prepend=rows[:1]), axis=1) + TINY
    radii = np.linalg.norm(rows - (centre := way @ rows / way.sum()), axis=1)
    return centre, float(np.sqrt(way @ radii**2 / way.sum())), float(radii.min())


def _distance(rows: Array, centre: Array) -> float:
    return float(np.linalg.norm(rows - centre) / len(rows) ** 0.5)


def is_still(steps: Array, rate_hz: float, echo: float | None) -> bool:
    """Whether nothing moves at a body's pace. With the `echo` of a body that was there, nothing may wander either."""
    seconds = steps[len(steps) % round(rate_hz) :].reshape(-1, round(rate_hz))
    if echo and np.std(np.cumsum(seconds).reshape(seconds.shape).mean(axis=1)) < RECEIVER_DRIFT * echo:
        return True
    changes = np.diff(steps)
    spectra = np.fft.rfft(np.array([changes.real, changes.imag]) * np.hanning(len(changes)))[:, 1:]
    hz = np.fft.rfftfreq(len(changes), 1 / rate_hz)[1:]
    power = (np.abs(spectra) ** 2).sum(axis=0) / np.sin(np.pi * hz / rate_hz) ** 2  # of speed, free of any trend
    noise = median(power / np.sin(np.pi * hz / rate_hz) ** 2) / len(changes) / 8  # the variance of white positions
    sixths = np.cumsum(steps)[: len(steps) // 6 * 6].reshape(6, -1)
    explained = OVER_NOISE**2 * noise / sixths.shape[1] + (RECEIVER_DRIFT * (echo or 0)) ** 2
    if echo is not None and np.var(sixths.mean(axis=1)) > explained:
        return False
    power /= hz if changes.imag.any() else 1  # a receiver's flicker noise is steeper than the random walk of a phase

    def level(low_hz: float, high_hz: float) -> float:
        """The median overlooks the tone of a fan; but breathing may be a tone too."""
        band = power[(hz > low_hz) & (hz < high_hz)]
        return float(band.mean()) if low_hz == BODY_BANDS_HZ[0][0] else median(band) / np.log(2)

    low_hz, high_hz = (share * rate_hz for share in NOISE_BAND)
    sways = any(level(*band) > OVER_NOISE * level(low_hz, high_hz) for band in BODY_BANDS_HZ if band[1] <= low_hz)
    # In I and Q that spin, fast and slow seconds take turns. Noise keeps one pace.
    speeds = np.abs(seconds - seconds.mean(axis=1, keepdims=True))
    fast = speeds > median(speeds.ravel())
    return not (sways or seconds.shape[1] * fast.mean(axis=1).var() > OVER_NOISE * fast.var())
