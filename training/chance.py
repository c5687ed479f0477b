"""The random draws from which scenes are made."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from vitalradar.samples import Array

SCENE_S = 64


class Chance:
    """Signals are sampled at `t`, and are of about unit size."""

    def __init__(self, random: np.random.Generator, rate_hz: float) -> None:
        self.random, self.rate_hz = random, rate_hz
        self.t = np.arange(math.ceil(SCENE_S * rate_hz) + 1) / rate_hz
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

    def span(self, shortest_s: float, longest_s: float) -> Array:
        """One for a while, and zero elsewhere."""
        start_s, length_s = self.between(-5, SCENE_S - 5), self.scale(shortest_s, longest_s)
        edge_s = self.between(0.1, 0.5) * min(length_s, 3)
        ramp = np.clip(np.minimum(self.t - start_s, start_s + length_s - self.t) / edge_s, 0, 1)
        return np.asarray(np.sin(np.pi / 2 * ramp) ** 2)

    def ages(self, starts_s: Array, before_s: float, after_s: float) -> tuple[Array, Array]:
        """For each start, the samples around it and their times from it."""
        offsets = np.arange(-math.ceil(before_s * self.rate_hz), math.ceil(after_s * self.rate_hz))
        places = np.round(starts_s * self.rate_hz).astype(int)[:, None] + offsets
        return places, places / self.rate_hz - starts_s[:, None]

    def add_up(self, places: Array, values: Array) -> Array:
        inside = (places >= 0) & (places < len(self.t))
        return np.bincount(places[inside], values[inside], len(self.t)).astype(float)
