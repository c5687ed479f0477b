"""A random radar in a random room, with a stranger or without."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import signal

from training.bodies import draw_body, jolts
from training.chance import Chance
from training.hearts import Kind
from vitalradar.pipeline.chest.motion import FrontEnd, Motion
from vitalradar.pipeline.tracking.echoes import PARTS
from vitalradar.samples import Array, Stream, mm_per_rad

RATES_HZ = (10, 12, 15, 17, 20, 20, 20, 25, 25, 30, 35, 40, 50, 50, 64, 80, 100, 100, 128, 160, 200, 200, 250, 250, 330)
CARRIERS_HZ = (4e9, 7.3e9, 24e9, 24e9, 24e9, 60e9, 60e9, 60e9, 78e9, 78e9)


class Scene(NamedTuple):
    rate_hz: float
    motion: Motion
    beats_s: Array


def draw_scene(seed: int, heart: Kind = Kind.ORDINARY) -> Scene:
    random = np.random.default_rng(seed)
    rates_hz = [hz for hz in RATES_HZ if hz >= 100 or heart is not Kind.SOUNDS]
    chance = Chance(random, float(random.choice(rates_hz) * random.choice([1, 1, 1.04, 1.11])))
    calm = chance.happens(0.55 if chance.rate_hz > 70 else 0.3) or heart in (Kind.SINE, Kind.SOUNDS)
    framed = chance.happens(0.4 if chance.rate_hz < 70 else 0.05)
    scale_mm = mm_per_rad(float(random.choice(CARRIERS_HZ)))
    patches = int(random.integers(2, 8)) if chance.happens(0.25 if calm else 0.75) else 1
    present = chance.happens(0.86)
    body = draw_body(chance, patches, heart, pulse=present and chance.happens(0.91), calm=calm)
    strengths = present * np.array([1, *(chance.scale(0.15, 1.2) for _ in range(patches - 1))])
    echoes = strengths[:, None] * np.exp(1j * (body.patches_mm / scale_mm + chance.between(0, 7, (patches, 1))))
    beats_s = body.beats_s
    if chance.happens(0.04):  # they leave, or come
        side, at_s = chance.sign(), chance.between(8, 45)
        echoes *= np.clip(side * (at_s - chance.t) / chance.between(1, 4), 0, 1)
        beats_s = beats_s[side * (at_s - beats_s) > 0]
    echoes = np.vstack([echoes, _things(chance, scale_mm, 0.08 if present else 0.4)])
    noise = chance.scale(0.0007, 0.012 if calm else 0.03) / scale_mm * (chance.rate_hz / 100) ** 0.25

    noise *= chance.scale(2, 25) if heart is Kind.FAST and calm else 1

    parts = None
    if framed:
        iq, parts = _range_bins(chance, echoes, noise)
    else:
        iq = _receive(chance, echoes.sum(axis=0), noise)
    if not framed and chance.happens(0.45):
        direct = present and beats_s is body.beats_s and patches == 1 and chance.happens(0.7)
        mm = body.patches_mm[0] + noise * scale_mm * chance.normal(size=len(iq))
        rows, kind = _as_displacement(chance, mm if direct else scale_mm * np.unwrap(np.angle(iq))), "displacement"
    else:
        iq = iq if framed else _as_quadrature(chance, iq)
        rows, kind = np.column_stack([iq.real, iq.imag]), "quadrature"
    motion = FrontEnd(Stream(kind, chance.rate_hz)).process(rows, parts)  # type: ignore[arg-type]
    return Scene(chance.rate_hz, _with_gaps(chance, motion), beats_s)


def _things(chance: Chance, scale_mm: float, share: float) -> Array:
    """The echo of what else moves in a room."""
    echo = np.zeros(len(chance.t), complex)

    def moving(strength: float, rad: Array) -> Array:
        return np.asarray(strength * np.exp(1j * (rad + chance.between(0, 7))))

    if chance.happens(0.8 * share):  # a fan or a motor
        hz = chance.scale(2.4, 8) if chance.happens(0.6) else chance.scale(1, 70)
        turns = chance.cycles(hz, chance.scale(0.0003, 0.01))
        echo += moving(chance.scale(0.005, 0.2), chance.scale(0.3, 6) * np.sin(2 * np.pi * turns))
    if chance.happens(share / 1.5):  # something that swings or swivels
        swing = np.sin(2 * np.pi * chance.cycles(1 / chance.scale(1.5, 20), chance.scale(0.0003, 0.02)))
        swing = np.arcsin(0.98 * swing) if chance.happens(0.3) else swing
        echo += moving(chance.scale(0.03, 0.5), chance.scale(1, 30) * swing / scale_mm)
    if chance.happens(share / 1.5):  # a curtain
        hz = chance.scale(0.15, 1.2)
        echo += moving(chance.scale(0.02, 0.4), chance.scale(0.3, 6) * chance.noise(hz / 1.2, hz * 1.2) / scale_mm)
    if chance.happens(share / 2):  # a relay, or a loose plug
        echo += chance.scale(0.005, 0.3) * jolts(chance, chance.scale(0.2, 2), alike=chance.happens(0.6))
    return echo


def _receive(chance: Chance, echo: Array, noise: float) -> Array:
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


def _range_bins(chance: Chance, echoes: Array, noise: float) -> tuple[Array, Array]:
    """The bins that hold the body, and the one mix of them that moves most."""
    count = int(chance.random.integers(3, PARTS + 1)) if chance.happens(0.3) else PARTS
    places = chance.normal(count / 2 - 0.5, count / 4, (len(echoes), 1))
    shares = np.exp(-0.5 * ((np.arange(count) - places) / chance.between(0.5, 1.6)) ** 2)
    bins = np.column_stack([_receive(chance, share @ echoes, noise) for share in shares.T])
    changes = np.diff(bins, axis=0)
    return bins @ np.linalg.eigh(changes.conj().T @ changes)[1][:, -1], bins


def _as_quadrature(chance: Chance, iq: Array) -> Array:
    if chance.happens(0.25):  # AC-coupled
        corner_hz = chance.scale(0.05, min(15, chance.rate_hz / 12))
        high_pass = signal.butter(int(chance.random.integers(1, 3)), corner_hz, "high", fs=chance.rate_hz)
        iq = signal.lfilter(*high_pass, iq - iq[0])
    return np.asarray(iq + chance.normal(0, 0.04, 2).view(complex)[0] * iq.conj())


def _as_displacement(chance: Chance, mm: Array) -> Array:
    if chance.happens(0.15):  # smoothed by the device
        mm = signal.lfilter(
            *signal.butter(2, min(chance.scale(2, 12), 0.4 * chance.rate_hz), fs=chance.rate_hz), mm - mm[0]
        )
    if chance.happens(0.1):
        mm = np.clip(mm, *np.quantile(mm, [chance.between(0, 0.25), chance.between(0.75, 1)]))
    if chance.happens(0.1):
        level_mm = chance.scale(0.003, 0.1)
        mm = np.round(mm / level_mm) * level_mm
    if chance.happens(0.12):  # the device changes its range bin
        jumps = chance.random.random(len(mm)) < chance.scale(0.03, 0.5) / chance.rate_hz
        mm = mm + np.cumsum(jumps * chance.normal(0, chance.scale(0.1, 2), len(mm)))
    if chance.happens(0.04):  # single samples that are all as far off
        mm = mm + chance.scale(0.03, 1) * (chance.random.random(len(mm)) < chance.scale(0.3, 3) / chance.rate_hz)
    if chance.happens(0.12):  # values are repeated
        places = np.arange(len(mm))
        mm = mm[np.maximum.accumulate(places * (chance.random.random(len(mm)) > chance.scale(0.01, 0.6)))]
    return mm[:, None]


def _with_gaps(chance: Chance, motion: Motion) -> Motion:
    """Lost seconds reach the heart's stages as stillness."""
    lost = chance.random.random(len(chance.t)) < (chance.scale(0.02, 0.2) if chance.happens(0.08) else 0)
    for column in motion:
        column[lost[chance.t.astype(int)]] = 0
    return motion
