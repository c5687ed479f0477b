"""A stranger's heart: its rhythm, and the ways in which each beat moves the chest."""

from __future__ import annotations

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from vitalradar.samples import Array
from vitalradar.simulation.chance import Chance
from vitalradar.simulation.rhythm import Arrhythmia, filling


class Kind(Enum):
    ORDINARY = auto()
    CHANGING = auto()  # its rate moves to another one
    SUDDEN = auto()  # it halves or doubles at once, as in a block or a flutter, and may turn back
    COUPLED = auto()  # every second to fifth beat is early and weak, always after the same time
    FAST = auto()  # and deep in noise
    SOUNDS = auto()  # a filter has left nothing else of it
    RINGING = auto()  # the chest wall rings on after each valve, as the breastbone does
    RACING = auto()  # fast and brisk, so that one beat rings into the next. If irregular, it fibrillates
    SINE = auto()  # as in a textbook or on a test bench


RINGS = (Kind.RINGING, Kind.RACING)


class Beats(NamedTuple):
    at_s: Array
    interval_s: Array  # before each
    filling: Array
    early: Array


def draw_beats(chance: Chance, per_minute: float, lungs: Array, kind: Kind, *, irregular: bool) -> Beats:
    """`lungs` is how full they are, from -1 to 1."""
    pace = chance.scale(0.004, 0.06) * chance.wander(chance.scale(3, 20))
    pace += chance.scale(0.005, 0.08) * min(1, 75 / per_minute) * lungs
    if chance.happens(0.6 if kind is Kind.SOUNDS else 0.04):  # in the young and fit it swings widely
        swing = chance.between(0.08, 0.28) * min(1, 55 / per_minute)
        pace += swing * (lungs if chance.happens(0.5) else np.sin(chance.scale(0.5, 1.5) * chance.t))
    steady = chance.happens({Kind.SINE: 1, Kind.COUPLED: 0.5}.get(kind, 0.12))  # as with a pacemaker
    steadiness = chance.scale(0.003, 1) if steady else 1
    pace *= steadiness
    if kind is Kind.SUDDEN:
        halves = per_minute > chance.between(60, 100)
        change = np.log(0.5 if halves else 2 if chance.happens(0.5) else chance.between(1.4, 2))
        since_s = chance.t - chance.between(12, chance.seconds - 12)
        pace += change * ((since_s > 0) & (since_s < chance.scale(4, 200)))
    elif kind is Kind.CHANGING:
        change = np.log(np.clip(per_minute * np.exp(chance.between(-0.8, 0.7)), 30, 215) / per_minute)
        pace += change * np.clip((chance.t - chance.between(12, chance.seconds - 8)) / chance.scale(0.1, 15), 0, 1)
    usual_s = 60 / np.clip(per_minute * np.exp(pace), 27, 232)
    arrhythmia = _draw_arrhythmia(chance, per_minute) if irregular and per_minute < 175 else Arrhythmia()
    scatter = steadiness * chance.scale(0.003, 0.03)
    spells = chance.wander(chance.scale(3, 20)) < chance.between(-0.5, 2.5)
    if kind is Kind.RACING and irregular and chance.happens(0.75):
        arrhythmia = Arrhythmia(fibrillation=chance.between(0.07, 0.3))
    pattern = int(chance.random.choice([2, 2, 2, 3, 3, 4, 5])) if kind is Kind.COUPLED else 0
    if pattern:
        coupling_s = chance.between(0.44, 0.64) * (60 / per_minute) ** chance.between(0, 0.3)  # after the second sound
        earliness = min(0.8, coupling_s * per_minute / 60)
        spread, compensation = steadiness * chance.scale(0.01, 0.06), min(1, chance.between(0, 4))
        arrhythmia = Arrhythmia(1, 0, earliness, spread, compensation)
    rows: list[tuple[float, float, float, bool]] = []
    at_s, early = chance.between(-4, -2), False
    while at_s < chance.seconds + 1:
        now = min(max(round(at_s * chance.rate_hz), 0), len(usual_s) - 1)
        proneness = len(rows) % pattern == 0 if pattern else 1 if spells[now] else 0.1
        present = replace(arrhythmia, early_share=proneness * arrhythmia.early_share)
        interval_s, early = present.step(
            chance.random, usual_s[now] * (1 + scatter * chance.normal()), after_early=early
        )
        at_s += interval_s
        rows.append((at_s, interval_s, filling(interval_s, 60 / per_minute), early))
    return Beats(*np.array(rows).T)


def _draw_arrhythmia(chance: Chance, per_minute: float) -> Arrhythmia:
    early = Arrhythmia(
        repeat_share=chance.between(0, 0.6) * chance.happens(0.3),
        early_share=1.0 if chance.happens(0.45) else chance.scale(0.04, 0.8),
        earliness=min(0.82, chance.between(0.4, 0.65) * (per_minute / 60) ** chance.between(0.1, 0.8)),
        coupling_spread=chance.scale(0.003, 0.08),
        compensation=min(1, chance.between(0, 2.5)),
    )
    kind = chance.between()
    if kind < 0.45:
        return replace(early, fibrillation=chance.scale(0.001, 0.08))
    if kind < 0.8:
        share = chance.between(0.05, 0.35) * chance.happens(0.55)
        return replace(early, early_share=share, fibrillation=chance.between(0.1, 0.35))
    return Arrhythmia(dropped_share=chance.scale(0.05, 0.45), fibrillation=chance.between(0, 0.08))


class Pulse:
    """`parts` has a row in millimetres for each wave of a beat. Every patch of skin mixes them in its own way."""

    def __init__(self, chance: Chance, beats: Beats, lungs: Array, kind: Kind) -> None:
        self._chance, self._beats = chance, beats
        self._places, self._age_s = chance.ages(beats.at_s, 0.3, 1.3)
        usual_s = float(np.median(beats.interval_s))
        intervals_s = beats.interval_s if chance.happens(0.6) else np.full(len(beats.at_s), usual_s)
        self._systole_s = chance.between(0.27, 0.39) * np.clip(intervals_s, 0.25, 1.5)[:, None] ** 0.5
        self._lungs = np.interp(beats.at_s, chance.t, lungs)
        self._unevenness = chance.scale(0.005 if kind is Kind.COUPLED else 0.03, 0.45)
        # In a racing heart, a beat that follows a short filling nearly vanishes.
        self._filling = beats.filling ** chance.between(0, 1.6 if kind is Kind.RACING else 1.2)
        self._weakening = chance.between(0, 0.8) * chance.happens(0.5)  # of early beats, as a log ratio
        self._weakening_spread = 0.05 if kind is Kind.COUPLED else 0.6
        self._filtered = chance.happens(0.5)  # or else what is too fast for the sample rate folds down
        size_mm = chance.scale(0.03, 0.45) * min(1, usual_s / 0.5)
        waves = self._sounds() if kind is Kind.SOUNDS else [*self._swells(usual_s), *self._shocks()]
        if kind in RINGS:
            waves = self._rings(
                waves[0], usual_s, chance.between(1, max(1, min(2.2, 0.85 / usual_s))) if kind is Kind.RACING else 1
            )
        elif 0.46 < usual_s < 0.9 and chance.happens(0.28):
            waves = self._twinned(waves, usual_s)
        self.parts = size_mm * np.array([self._repeat(wave) for wave in waves])
        if kind in RINGS:  # muscles and flow set off the same ringing, at no fixed time
            murmur = chance.noise(chance.scale(1, 4), chance.scale(10, 50), chance.between(1, 2.5)) * chance.swell(0.5)
            level = np.diff(self.parts.sum(axis=0), 2).std() / np.diff(murmur, 2).std()
            self.parts = np.vstack([self.parts, chance.scale(0.08, 0.8) * level * murmur])
        if (kind is Kind.SINE or chance.happens(0.03)) and usual_s > 0.39 and len(beats.at_s) > 2:
            self.parts = size_mm * np.sin(2 * np.pi * np.interp(chance.t, beats.at_s, np.arange(len(beats.at_s))))[None]

    def _swells(self, usual_s: float) -> list[Array]:
        chance, systole_s = self._chance, self._systole_s
        phase, kind = self._age_s / systole_s, chance.between()
        # The blood itself comes and goes over the whole cycle.
        swell = _hump(self._age_s / min(usual_s, 1.1), chance.between(0.2, 0.45), 0.5, chance.between(1, 2))
        if kind < 0.6:
            main = _hump(phase, chance.between(0.25, 0.75), chance.between(0.3, 0.55), max(1, chance.scale(0.6, 3.5)))
        elif kind < 0.88:
            after = np.maximum(phase, 0)
            main = 2 * np.exp(-after / chance.between(0.3, 1.1)) * np.sin(2 * np.pi * after * chance.scale(0.6, 2.2))
            main *= -np.expm1(-after / chance.scale(0.04, 0.3))
        else:
            main = swell
        waves = [main, chance.sign() * chance.scale(0.2, 2.5) * swell] if chance.happens(0.4) else [main]
        if chance.happens(0.25):
            return [main]
        if chance.happens(0.75):
            second = _hump(phase - chance.between(0.7, 1.25), chance.between(0.2, 0.5), chance.between(0.3, 0.7), 1.2)
            waves.append((1 if chance.happens(0.7) else -1) * chance.between(0.1, 1.0) * second)
        for _ in range(chance.random.poisson(0.8)):
            ripple = _hump(phase - chance.between(-0.6, 1.6), chance.between(0.15, 0.4), 0.45, 1.0)
            waves.append(chance.normal(0, 0.2) * ripple)
        return waves

    def _shocks(self) -> list[Array]:
        """The valves shake the chest as they close: slowly as vibrations, and faster as sounds."""
        chance, waves = self._chance, []
        for share, pitch_hz, length_s, size, blur_rad in (
            (0.62, chance.scale(4, 18), chance.scale(0.03, 0.14), chance.scale(0.3, 5), chance.scale(0.05, 1)),
            (0.8, chance.scale(20, 55), chance.between(0.012, 0.035), chance.scale(0.3, 3), chance.scale(0.05, 3)),
        ):
            if chance.happens(share) and not (self._filtered and pitch_hz > 0.5 * chance.rate_hz):
                for delay_s, gain in (
                    (length_s + 0.01, 1.0),
                    (self._systole_s + length_s / 2, chance.between(0.2, 1.25)),
                ):
                    age_s, hz = self._age_s - delay_s, pitch_hz * chance.between(0.85, 1.4)
                    turn_rad = chance.between(0, 2 * np.pi) + blur_rad * chance.normal(size=(len(age_s), 1))
                    tone = np.sin(2 * np.pi * hz * age_s + turn_rad)
                    waves.append(size * gain / hz * np.exp(-0.5 * (age_s / length_s) ** 2) * tone)
        return waves

    def _rings(self, swell: Array, usual_s: float, briskness: float) -> list[Array]:
        """The atrial kick, the closing and opening of the valves, and the filling each strike the same few modes."""
        chance, systole_s = self._chance, self._systole_s
        top_hz = min(briskness * chance.scale(9, 40), (0.45 if self._filtered else 1) * chance.rate_hz)
        modes_hz = np.geomspace(briskness * chance.scale(1.8, 4), top_hz, int(chance.random.integers(3, 7)))
        slope, blur_rad = chance.between(0.7, 1.9), chance.scale(0.005, 0.05)
        waves = [chance.scale(0.01, 0.7) * swell]
        for delay_s, gain in (
            (-chance.between(0.08, 0.16) / briskness, chance.scale(0.05, 0.5) * chance.happens(0.4)),
            (0.0, chance.scale(0.4, 1.5)),
            (chance.between(0.04, 0.13) / briskness, chance.scale(0.3, 1.5)),
            (systole_s * chance.between(0.4, 0.8), chance.scale(0.05, 0.5)),
            (systole_s * chance.between(0.9, 1.2) / briskness**0.3, chance.scale(0.15, 1.5)),
            (systole_s + chance.between(0.1, 0.25) * min(1, usual_s), chance.scale(0.08, 0.8)),
        ):
            after_s = np.maximum(self._age_s - delay_s + chance.normal(0, 0.003, (len(self._age_s), 1)), 0)
            wave = np.zeros_like(after_s)
            for hz in modes_hz * np.exp(chance.normal(0, 0.15, len(modes_hz))):
                turns, cycles = hz * after_s, chance.scale(0.35, 1.6)
                turn_rad = chance.between(0, 2 * np.pi) + blur_rad * hz * chance.normal(size=(len(wave), 1))
                ring = np.exp(-turns / cycles) * np.expm1(-3 * turns) ** 2 * np.sin(2 * np.pi * turns + turn_rad)
                wave += np.exp(chance.normal(0, 0.5)) * (3 / hz) ** slope * ring
            waves.append(gain * wave)
        return waves

    def _sounds(self) -> list[Array]:
        """The second is the higher and the softer, and may come as late as half way."""
        chance, waves = self._chance, []
        hz, length_s = chance.scale(17, min(45, 0.2 * max(chance.rate_hz, 100))), chance.between(0.012, 0.03)
        next_s = np.roll(self._beats.interval_s, -1)[:, None]
        second_s = self._systole_s if chance.happens(0.25) else next_s * chance.between(0.42, 0.52)
        for delay_s, pitch_hz, gain in (
            (0, hz, 1),
            (second_s, hz * chance.between(1.25, 2), chance.between(0.35, 0.95)),
        ):
            age_s = self._age_s - delay_s - 0.04
            tone = np.sin(2 * np.pi * (pitch_hz * age_s + chance.between(size=(len(age_s), 1))))
            waves.append(0.12 * gain * np.exp(-0.5 * (age_s / length_s) ** 2) * tone)
        return waves

    def _twinned(self, waves: list[Array], usual_s: float) -> list[Array]:
        """At these rates the valves close half a cycle after they open, and may shake the chest much alike."""
        chance = self._chance
        delay, likeness = usual_s * chance.between(0.44, 0.54) * chance.rate_hz, chance.between(0.5, 1)
        later = (ndimage.shift(wave, (0, delay), order=1) for wave in waves)
        return waves + [likeness * chance.between(0.7, 1.2) * wave for wave in later]

    def _repeat(self, wave: Array) -> Array:
        chance = self._chance
        uneven = self._unevenness * (chance.normal(size=len(wave)) + chance.normal() * self._lungs)
        weakening = self._weakening * chance.normal(-1, self._weakening_spread)
        sizes = self._filling * np.exp(uneven + weakening * self._beats.early)
        fading = np.clip((1.25 - self._age_s) / 0.4, 0, 1) * np.clip((self._age_s + 0.3) / 0.1, 0, 1)
        return chance.add_up(self._places, sizes[:, None] * wave * fading)


def _hump(phase: Array, peak: float, width: float, tail: float) -> Array:
    """A bell at `peak`. It rises over `width` times that, and takes `tail` times as long to fall."""
    return np.exp(-0.5 * ((phase - peak) / (width * peak * np.where(phase > peak, tail, 1))) ** 2)
