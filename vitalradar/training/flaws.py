"""What rooms and devices do to the simulator's clean signal."""

from __future__ import annotations

import numpy as np
from scipy import signal

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.samples import Array
from vitalradar.simulation.chance import Chance


def fan(chance: Chance) -> Array:
    """Its echo, or a motor's."""
    hz = chance.scale(2.4, 8) if chance.happens(0.7) else chance.scale(1, 70)
    rad = chance.scale(0.3, 6) * np.sin(2 * np.pi * chance.cycles(hz, chance.scale(0.0003, 0.01)))
    return np.asarray(chance.scale(0.005, 0.2) * np.exp(1j * (rad + chance.between(0, 7))))


def things(chance: Chance, scale_mm: float, share: float) -> Array:
    """The echo of what else moves in a room."""
    echo = np.zeros(len(chance.t), complex)

    def moving(strength: float, rad: Array) -> Array:
        return np.asarray(strength * np.exp(1j * (rad + chance.between(0, 7))))

    if chance.happens(share / 1.5):  # something that swings or swivels
        swing = np.sin(2 * np.pi * chance.cycles(1 / chance.scale(1.5, 20), chance.scale(0.0003, 0.02)))
        swing = np.arcsin(0.98 * swing) if chance.happens(0.3) else swing
        echo += moving(chance.scale(0.03, 0.5), chance.scale(1, 30) * swing / scale_mm)
    if chance.happens(share / 1.5):  # a curtain
        hz = chance.scale(0.15, 1.2)
        echo += moving(chance.scale(0.02, 0.4), chance.scale(0.3, 6) * chance.noise(hz / 1.2, hz * 1.2) / scale_mm)
    if chance.happens(share / 2):  # a relay, or a loose plug
        echo += chance.scale(0.005, 0.3) * chance.jolts(chance.scale(0.2, 2), alike=chance.happens(0.6))
    return echo


def knocks(chance: Chance) -> Array:
    """In millimetres. They are as plain and as alike as beats, but come at random."""
    if chance.happens(0.6):
        return np.asarray(chance.scale(0.01, 0.4) * chance.jolts(chance.scale(0.4, 2.5), alike=chance.happens(0.7)))
    places, age_s = chance.ages(np.cumsum(chance.between(0.15, chance.between(0.7, 1.5), 200)), 0.1, 0.1)
    hz = chance.random.choice([chance.between(15, 40), chance.between(15, 50)], (len(places), 1))
    tones = np.exp(-0.5 * (age_s / 0.02) ** 2) * np.sin(2 * np.pi * (hz * age_s + chance.between(size=hz.shape)))
    return chance.scale(0.004, 0.04) * chance.add_up(places, tones)


def jerks(chance: Chance) -> Array:
    """In millimetres. A seizure's are nearly regular, far larger than a pulse, and slow down."""
    start_s = max(0, chance.between(-30, 40))
    intervals_s = chance.scale(0.2, 0.65) * chance.between(1, 1.005) ** np.arange(400)
    starts_s = start_s + np.cumsum(intervals_s * (1 + chance.scale(0.02, 0.15) * chance.normal(size=400)))
    length_s = chance.between(0.15, 0.4)
    places, age_s = chance.ages(starts_s[starts_s < chance.seconds], 0, length_s)
    phase = np.interp(age_s / length_s, [0, chance.between(0.25, 0.5), chance.between(0.8, 1)], [0, 0.5, 1])
    sizes = np.exp(chance.scale(0.05, 0.4) * chance.normal(size=(len(places), 1)))
    return chance.scale(1.2, 8) * chance.add_up(places, sizes * np.sin(np.pi * phase) ** 2)


def machine_tone(chance: Chance) -> Array:
    """In millimetres, as when a CPAP machine probes the airway, or a pump shakes the bed."""
    rad = 2 * np.pi * chance.cycles(chance.scale(2.7, 9), chance.scale(0.00005, 0.004))
    overtones = sum(chance.scale(0.003, 0.5) / n**2 * np.sin(n * rad + chance.between(0, 7)) for n in (2, 3))
    return np.asarray(chance.scale(0.01, 0.4) * (np.sin(rad) + overtones) * (chance.t > chance.between(-60, 35)))


def shaking(chance: Chance, *, beating: bool) -> Array:
    """In millimetres: what moves the whole body, and is no heartbeat."""
    mm = np.zeros(len(chance.t))
    shares = (
        {knocks: 0.01, jerks: 0.025, machine_tone: 0.07} if beating else {knocks: 0.22, jerks: 0.08, machine_tone: 0.12}
    )
    for flaw, share in shares.items():
        mm += flaw(chance) if chance.happens(share) else 0
    return mm


def bursts(chance: Chance) -> Array:
    """A gain of the noise. Another radar's sweep crosses ours, by the clock."""
    period_s, length_s = chance.scale(0.3, 1.8), chance.scale(0.01, 0.08)
    within = chance.cycles(1 / period_s, chance.scale(0.00001, 0.002)) % 1 * period_s < length_s
    return np.where(within & (chance.t > chance.between(-60, 30)), chance.scale(3, 100), 1)


def received(chance: Chance, echo: Array, noise: float | Array) -> Array:
    clutter = chance.scale(0.01, 1.5) * np.exp(1j * chance.between(0, 7))
    hiss = chance.normal(size=(len(echo), 2)).view(complex)[:, 0]
    if chance.happens(0.4):
        slope = chance.between(0.4, 1.2)
        hiss += chance.scale(0.3, 10) * (chance.noise(0.02, 200, slope) + 1j * chance.noise(0.02, 200, slope))
    if chance.happens(0.15):
        hum_hz = (50 if chance.happens(0.5) else 60) + chance.normal(0, 0.03)
        hiss += chance.scale(0.3, 4) * (1 + 1j) * np.sin(2 * np.pi * hum_hz * chance.t)
    if chance.happens(0.1):  # single samples that are far off
        hiss *= np.where(
            chance.random.random(len(echo)) < chance.scale(0.05, 2) / chance.rate_hz, chance.scale(5, 99), 1
        )
    return np.asarray(echo + clutter + noise * hiss)


def as_quadrature(chance: Chance, iq: Array) -> Array:
    if chance.happens(0.25):  # AC-coupled
        corner_hz = chance.scale(0.05, min(15, chance.rate_hz / 12))
        high_pass = signal.butter(int(chance.random.integers(1, 3)), corner_hz, "high", fs=chance.rate_hz)
        iq = signal.lfilter(*high_pass, iq - iq[0])
    return np.asarray(iq + chance.normal(0, 0.04, 2).view(complex)[0] * iq.conj())


def as_displacement(chance: Chance, mm: Array) -> Array:
    if chance.happens(0.15):  # smoothed by the device
        mm = signal.lfilter(
            *signal.butter(2, min(chance.scale(2, 12), 0.4 * chance.rate_hz), fs=chance.rate_hz), mm - mm[0]
        )
    elif chance.happens(0.1) and (length := int(chance.between(0.1, 0.3) * chance.rate_hz) | 1) > 3:
        mm = signal.savgol_filter(mm, length, 2)
    if chance.happens(0.1):
        mm = np.clip(mm, *np.quantile(mm, [chance.between(0, 0.25), chance.between(0.75, 1)]))
    if chance.happens(0.1):
        level_mm = chance.scale(0.003, 0.1)
        mm = np.round(mm / level_mm) * level_mm
    if chance.happens(0.2):  # the device changes its range bin where each breath passes some depth
        for level_mm in np.quantile(mm, chance.between(0.1, 0.9, chance.random.integers(1, 4))):
            mm = mm + chance.normal(0, 0.4) * (mm > level_mm)
    if chance.happens(0.2):  # or at random
        jumps = chance.random.random(len(mm)) < chance.scale(0.03, 1.5) / chance.rate_hz
        mm = mm + np.cumsum(jumps * chance.normal(0, chance.scale(0.1, 2), len(mm)))
    if chance.happens(0.07):  # single samples that are about as far off
        sizes = chance.scale(0.03, 1) * np.exp(chance.between(-0.5, 0.7) * chance.normal(size=len(mm)))
        mm = mm + sizes * (chance.random.random(len(mm)) < chance.scale(0.3, 3) / chance.rate_hz)
    if chance.happens(0.12):  # values are repeated
        places = np.arange(len(mm))
        mm = mm[np.maximum.accumulate(places * (chance.random.random(len(mm)) > chance.scale(0.01, 0.6)))]
    return mm[:, None]


def with_gaps(chance: Chance, motion: Motion) -> Motion:
    """Lost samples reach the heart's stages as stillness."""
    lost = chance.random.random(len(chance.t)) < (chance.scale(0.02, 0.2) if chance.happens(0.1) else 0)
    pieces = chance.t / (1 if chance.happens(0.7) else chance.between(0.15, 0.6))
    for column in motion:
        column[lost[pieces.astype(int)]] = 0
    return motion
