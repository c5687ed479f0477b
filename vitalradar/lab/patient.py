"""A simulated chest, made one second at a time, that keeps the truth about itself."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import signal

from vitalradar.errors import InputError, excerpt
from vitalradar.samples import Array
from vitalradar.settings import Simulator

Spans: TypeAlias = list[tuple[float, float]]

RESTING_DEPTH_MM = 4.0
PULSE_MM = 0.25
SOUND_MM = 0.008
TURN_MM = 25.0
INHALE_SHARE = 0.38
# Getting in or out of bed is a movement of this length.
EXIT_S = 4.0


class Second(NamedTuple):
    t: Array
    chest_mm: Array
    echo: Array  # 1 in bed, 0 away
    beats: list[float]  # the beats and breaths that begin in this second
    breaths: list[float]


def parse_spans(key: str, text: str) -> Spans:
    """`30-50,80-90` as pairs of seconds."""
    try:
        spans = [(float(start), float(end)) for start, end in (part.split("-") for part in text.split(",") if part)]
    except ValueError:
        spans = [(0, 0)]
    if not all(0 <= start < end for start, end in spans):
        raise InputError(f"simulator.{key} cannot be {excerpt(text)}. Write START-END in seconds, as in 30-50,80-90.")
    return spans


class Patient:
    """Breaths with a quick rise and a long fall; beats as a ringing pulse and two sounds."""

    def __init__(self, settings: Simulator, rate_hz: float) -> None:
        self._settings = settings
        self._rate_hz = rate_hz
        self.range_m = settings.range_m
        self.pauses = parse_spans("pauses", settings.pauses)
        self.absences = parse_spans("absences", settings.absences)
        self.movements = parse_spans("movements", settings.movements)
        for start, end in self.absences:
            self.movements += [(max(0, start - EXIT_S), start)] * (start > 0) + [(end, end + EXIT_S)]
        self._random = np.random.default_rng(settings.seed)
        self._beats: deque[tuple[float, float, float]] = deque()  # start, interval, size
        self._breaths: deque[tuple[float, float, float]] = deque()  # start, length, depth
        self._next_beat = self._random.uniform(0, 60 / settings.heart_rate)
        self._next_breath = -self._random.uniform(0, 60 / settings.breath_rate)
        self._turning = signal.butter(2, min(1.5, 0.4 * rate_hz), fs=rate_hz, output="sos")
        self._turning_state = np.zeros((1, 2))
        self._second = 0

    def next_second(self) -> Second:
        start, self._second = self._second, self._second + 1
        t = np.arange(math.ceil(start * self._rate_hz), math.ceil(self._second * self._rate_hz)) / self._rate_hz
        self._plan(start)
        drift_mm = 0.3 * np.sin(t / 19) + 0.2 * np.sin(t / 7.3)
        chest_mm = self._breathing(t) + self._heart(t) + self._movement(t) + drift_mm
        echo = np.ones(len(t))
        for leave, back in self.absences:
            echo *= np.clip(np.maximum(leave - t, t - back) / (EXIT_S / 2), 0, 1)
        begun = [
            [at for at, _, _ in cycles if start <= at < start + 1 and not any(a <= at < b for a, b in self.absences)]
            for cycles in (self._beats, self._breaths)
        ]
        return Second(t, chest_mm, echo, *begun)

    def _plan(self, now: float) -> None:
        settings, normal = self._settings, self._random.normal
        while self._next_breath < now + 1:
            length = 60 / settings.breath_rate * (1 + 0.03 * normal())
            for start, end in sorted(self.pauses):
                if self._next_breath + length > start and self._next_breath < end:
                    self._next_breath = end
            # Faster breathing is shallower.
            depth = RESTING_DEPTH_MM * min(1, 16 / settings.breath_rate) ** 0.7 * (1 + 0.08 * normal())
            self._breaths.append((self._next_breath, length, depth))
            self._next_breath += length
        while self._next_beat < now + 1:
            # The heart speeds up on breathing in.
            arrhythmia = -0.02 * math.sin(2 * math.pi * self._next_beat * settings.breath_rate / 60)
            interval = 60 / settings.heart_rate * (1 + arrhythmia + settings.variability * np.clip(normal(), -2, 2))
            self._beats.append((self._next_beat, float(interval), 1 + 0.08 * normal()))
            self._next_beat += float(interval)
        for cycles in (self._beats, self._breaths):
            while cycles and cycles[0][0] + cycles[0][1] < now - 1:
                cycles.popleft()

    def _breathing(self, t: Array) -> Array:
        mm = np.zeros(len(t))
        for start, length, depth in self._breaths:
            turns = np.interp((t - start) / length, [0, INHALE_SHARE, 0.92], [0, 0.5, 1])
            mm += depth * (1 - np.cos(2 * np.pi * turns)) / 2
        return mm

    def _heart(self, t: Array) -> Array:
        mm = np.zeros(len(t))
        for start, interval, size in self._beats:
            age = np.maximum(t - start, 0)
            systole_s = 0.16 + 0.18 * min(interval, 1.2)
            ringing = np.exp(-age / (0.45 * systole_s)) * np.sin(2 * np.pi * age / systole_s)
            mm += size * PULSE_MM * 2 * ringing * -np.expm1(-age / 0.02)
            for delay_s, loudness, pitch_hz in ((0.01, 1.0, 30.0), (systole_s, 0.6, 41.0)):
                if pitch_hz < 0.45 * self._rate_hz:
                    since = np.maximum(age - delay_s, 0) / 0.014
                    tone = np.sin(2 * np.pi * pitch_hz * (age - delay_s))
                    mm += size * loudness * SOUND_MM * since * np.exp(1 - since) * tone
        return mm

    def _movement(self, t: Array) -> Array:
        jolts = self._random.normal(size=len(t)) * math.sqrt(self._rate_hz / 3)
        sway, self._turning_state = signal.sosfilt(self._turning, jolts, zi=self._turning_state)
        effort = sum(np.clip(np.minimum(t - start, end - t) / 0.5, 0, 1) for start, end in self.movements)
        return np.asarray(TURN_MM * sway * effort)
