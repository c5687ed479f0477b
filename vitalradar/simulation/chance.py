"""The random draws from which strangers are made."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from vitalradar.samples import Array


class Chance:
    """Signals are sampled at `t`, and are of about unit size."""

    def __init__(self, random: np.random.Generator, rate_hz: float, seconds: int) -> None:
        self.random, self.rate_hz, self.seconds = random, rate_hz, seconds
        self.t = np.arange(math.ceil(seconds * rate_hz)) / rate_hz
        self.between, self.normal = random.uniform, random.normal

    def happens(self, share: float) -> bool:
        return self.random.random() < share

    def scale(self, low: float, high: float) -> float:
        """Every order of magnitude is as likely."""
        return math.exp(self.between(math.log(low), math.log(high)))

    def sign(self) -> int:
        return 1 if self.happens(0.5) else -1

    def noise(self, low_hz: float, high_hz: float, slope: float = 0.0) -> Array:
        """Between those corners, its amplitude falls with the frequency to the power `slope`."""
        size = fft.next_fast_len(len(self.t), real=True)
        hz = np.maximum(fft.rfftfreq(size, 1 / self.rate_hz), 1e-3)
        gains = (hz**2 + low_hz**2) ** (-slope / 2) / np.sqrt((1 + (low_hz / hz) ** 4) * (1 + (hz / high_hz) ** 6))
        values = fft.irfft(gains * self.normal(size=(len(hz), 2)).view(complex)[:, 0], size)[: len(self.t)]
        return np.asarray(values / values.std())

    def wander(self, seconds: float) -> Array:
        return self.noise(0.005, 0.5 / seconds)

    def swell(self, most: float) -> Array:
        """A gain that comes and goes."""
        return np.exp(self.between(0, most) * self.wander(self.scale(0.4, 6)))

    def cycles(self, hz: float, unsteadiness: float) -> Array:
        return np.asarray(self.between() + np.cumsum(hz * (1 + unsteadiness * self.wander(2))) / self.rate_hz)

    def ages(self, starts_s: Array, before_s: float, after_s: float) -> tuple[Array, Array]:
        """For each start, the samples around it and their times from it."""
        offsets = np.arange(-math.ceil(before_s * self.rate_hz), math.ceil(after_s * self.rate_hz))
        places = np.round(starts_s * self.rate_hz).astype(int)[:, None] + offsets
        return places, places / self.rate_hz - starts_s[:, None]

    def add_up(self, places: Array, values: Array) -> Array:
        inside = (places >= 0) & (places < len(self.t))
        return np.bincount(places[inside], values[inside], len(self.t)).astype(float)

    def jolts(self, per_second: float, *, alike: bool) -> Array:
        """Knocks at random times."""
        count = self.random.poisson(per_second * self.seconds) + 1
        places, age_s = self.ages(self.between(0, self.seconds, count), 0, 1.5)
        shape = (1 if alike else count, 1)
        hz = np.exp(self.between(np.log(3 if alike else 1), np.log(40 if alike else 14), shape))
        turns = np.maximum(age_s, 0) * hz
        rings = np.exp(-turns / self.between(0.3, 1.5, shape)) * np.sin(2 * np.pi * turns) * -np.expm1(-4 * turns)
        sizes = np.exp(self.normal(0, 0.8, shape)) * self.random.choice([-1, 1], shape) * 3 / hz
        return self.add_up(places, sizes * rings * np.clip(1.5 - age_s, 0, 1))
