"""A stranger's body, as a few patches that breathe, sway and pulse, each a little differently."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from training.chance import SCENE_S, Chance
from training.hearts import Kind, Pulse, draw_beats, draw_rate
from vitalradar.samples import Array


class Body(NamedTuple):
    patches_mm: Array  # a row for each
    beats_s: Array


def draw_body(chance: Chance, patches: int, kind: Kind, *, pulse: bool, calm: bool) -> Body:
    """One who is `calm` lies asleep, and the others sit up."""
    per_minute = draw_rate(chance, kind)
    breaths = _Breaths(chance, per_minute, kind)
    lungs = 2 * breaths.shape(0.0) - 1
    # There is more to learn from an irregular heart where its single beats can be seen.
    irregular = chance.happens(0.55 if calm else 0.1) and kind is Kind.ORDINARY
    beats = draw_beats(chance, per_minute, lungs, kind, irregular=irregular)
    parts = Pulse(chance, beats, lungs, kind).parts * pulse
    unrest = chance.scale(0.004, 0.3) if calm else chance.scale(0.35, 3)
    common = _sway(chance, unrest) + _upsets(chance)
    rows = []
    for patch in range(patches):
        own = patch > 0
        mix = chance.normal(0.4, 0.6, len(parts)) * chance.scale(0.3, 1.3) if own else np.ones(len(parts))
        breathing = breaths.depth_mm * breaths.shape(own * chance.normal(0, 0.05)) * chance.scale(0.2, 1.3) ** own
        rows.append(breathing + mix @ parts + common * chance.between(0.6, 1.2) + own * _sway(chance, 0.6 * unrest))
    return Body(np.array(rows), beats.at_s if pulse else np.empty(0))


class _Breaths:
    def __init__(self, chance: Chance, heart_per_minute: float, kind: Kind) -> None:
        per_minute, spread = float(np.clip(heart_per_minute / chance.scale(2.2, 8), 4, 70)), chance.scale(0.01, 0.25)
        if kind in (Kind.FAST, Kind.SINE):  # whatever the heart does
            per_minute = chance.scale(10, 40)
        if chance.happens(0.1):  # a harmonic sits on the heart rate
            per_minute, spread = heart_per_minute / int(chance.random.integers(2, 6)), chance.scale(0.003, 0.04)
        starts_s = np.cumsum(60 / per_minute * np.exp(spread * chance.normal(size=round(2 * per_minute) + 9))) - 20
        self._cycles = np.interp(chance.t, starts_s, np.arange(len(starts_s)))
        self._skew, self._sharpness = chance.between(0.6, 1.15), chance.between(1.3, 4.5)
        self._busy_share = min(1, chance.between(0.6, 1.6))
        if chance.happens(0.06) or kind is Kind.SINE:
            self._skew, self._sharpness, self._busy_share = 1, 2, 1
        self.depth_mm = (
            chance.scale(0.7, 9) * min(1, 18 / per_minute) * np.exp(chance.scale(0.03, 0.3) * chance.wander(5))
        )
        if chance.happens(0.15):
            self.depth_mm *= 1 - chance.span(10, 120)
        if chance.happens(0.04):
            self.depth_mm *= 0

    def shape(self, lag: float) -> Array:
        phase = np.minimum((self._cycles - lag) % 1 / self._busy_share, 1)
        return np.asarray(np.abs(np.sin(np.pi * phase**self._skew)) ** self._sharpness)


def _sway(chance: Chance, unrest: float) -> Array:
    """Posture is held by muscles that never quite rest."""
    slow = 0.35 * chance.noise(0.1, 40, chance.between(1.3, 2.4))
    quiver_hz = chance.scale(1.5, 11)
    quiver = chance.scale(0.004, 0.06) / quiver_hz * chance.noise(quiver_hz / 1.3, quiver_hz * 1.3)
    rustle = chance.scale(0.0001, 0.003) * chance.noise(10, 70) * chance.swell(1.2)
    speed = np.diff(slow + quiver, prepend=slow[0] + quiver[0]) * chance.swell(0.9)
    jerks = jolts(chance, chance.scale(0.02, 0.7), alike=False) * chance.scale(0.01, 0.3)
    return np.asarray(unrest * (np.cumsum(speed) + rustle + jerks))


def _upsets(chance: Chance) -> Array:
    """Twitches, turns and tremor."""
    speed = np.zeros(len(chance.t))
    for _ in range(chance.random.poisson(0.55)):
        speed += chance.scale(2, 80) * chance.noise(0.1, chance.scale(1, 5)) * chance.span(0.5, 10)
    mm = np.cumsum(speed) / chance.rate_hz
    if chance.happens(0.1):
        turns_rad = 2 * np.pi * chance.cycles(chance.between(3.5, 8), chance.scale(0.005, 0.08))
        shaking = np.sin(turns_rad) + chance.happens(0.5) * chance.between(0, 0.2) * np.sin(2 * turns_rad + 1)
        mm += (
            chance.scale(0.03, 0.8) * shaking * chance.swell(0.4) * (chance.span(15, 200) if chance.happens(0.6) else 1)
        )
    return mm


def jolts(chance: Chance, per_second: float, *, alike: bool) -> Array:
    """Knocks at random times."""
    count = chance.random.poisson(per_second * SCENE_S) + 1
    places, age_s = chance.ages(chance.between(0, SCENE_S, count), 0, 1.5)
    shape = (1 if alike else count, 1)
    hz = np.exp(chance.between(np.log(3 if alike else 1), np.log(40 if alike else 14), shape))
    turns = np.maximum(age_s, 0) * hz
    rings = np.exp(-turns / chance.between(0.3, 1.5, shape)) * np.sin(2 * np.pi * turns) * -np.expm1(-4 * turns)
    sizes = np.exp(chance.normal(0, 0.8, shape)) * chance.random.choice([-1, 1], shape) * 3 / hz
    return chance.add_up(places, sizes * rings * np.clip(1.5 - age_s, 0, 1))
