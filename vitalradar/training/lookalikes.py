"""Scenes that are rare, and easily taken for each other. Each stands beside its counterpart."""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace

from vitalradar import samples
from vitalradar.settings import Simulator
from vitalradar.simulation.chance import Chance
from vitalradar.simulation.hearts import Kind
from vitalradar.simulation.stranger import Stranger
from vitalradar.training import flaws
from vitalradar.training.scenes import CARRIERS_HZ, SCENE_S, THROUGHOUT, Scene, draw_scene, record_flawless, throughout

SLOW_HZ, FAST_HZ = (12, 16, 20, 25, 35, 50, 64), (100, 128, 160, 200, 250, 330)


def draw_lookalike(seed: int) -> Scene:
    kinds = [  # with their shares and sample rates
        (_swivelling_fan, 0.06, FAST_HZ),
        (_ceiling_fan, 0.08, FAST_HZ + SLOW_HZ[1:3]),
        (_folded_fan, 0.05, SLOW_HZ),
        (_tone, 0.05, SLOW_HZ),
        (_sine, 0.03, SLOW_HZ),
        (_smooth, 0.03, SLOW_HZ),
        (_knocks, 0.08, FAST_HZ[2:]),
        (_no_fan, 0.04, FAST_HZ),
        (_sounds, 0.11, FAST_HZ[2:]),
        (_slow, 0.1, FAST_HZ),
        (_coupled, 0.11, FAST_HZ),
        (_dropped, 0.04, FAST_HZ),
        (_ringing, 0.1, FAST_HZ),
        (_ordinary, 0.12, SLOW_HZ),
    ]
    random = np.random.default_rng(seed)
    draw, _, rates_hz = kinds[random.choice(len(kinds), p=[share for _, share, _ in kinds])]
    chance = Chance(random, float(random.choice(rates_hz)), SCENE_S)
    return draw(chance, Simulator(breath_rate=chance.scale(8, 28), noise_mm=chance.scale(0.0003, 0.004), seed=seed))


def _beside_a_fan(chance: Chance, patient: Simulator, fan_hz: float) -> Simulator:
    return replace(
        patient,
        heart_rate=chance.scale(40, 180),
        absences=throughout(chance, 0.8),
        fan_echo=chance.scale(0.01, 0.2),
        fan_hz=fan_hz,
        noise_mm=chance.scale(0.001, 0.03),
    )


def _swivelling_fan(chance: Chance, patient: Simulator) -> Scene:
    """As its head turns, its tone comes and goes like a heart's sounds."""
    patient = _beside_a_fan(chance, patient, chance.scale(2.4, 8) if chance.happens(0.3) else chance.between(8, 70))
    return record_flawless(chance, replace(patient, fan_swivel_s=chance.scale(4, 20)), None, "quadrature")


def _ceiling_fan(chance: Chance, patient: Simulator) -> Scene:
    """It turns at the rate of a racing heart, and a faint heart beside it makes it seem as unsteady as one."""
    patient = _beside_a_fan(chance, patient, chance.scale(2.4, 3.8))
    patient = replace(patient, heart_rate=chance.scale(45, 120), absences="", fan_echo=chance.scale(0.02, 0.15))
    return _in_bed(chance, patient)


def _no_fan(chance: Chance, patient: Simulator) -> Scene:
    per_minute = chance.between(145, 225) if chance.happens(0.5) else chance.between(60, 120)
    return _in_bed(chance, replace(patient, heart_rate=per_minute, noise_mm=chance.scale(0.001, 0.02)))


def _in_bed(chance: Chance, patient: Simulator) -> Scene:
    """In any posture, and perhaps on a mattress that sinks. The breathing may have stopped, and the heart may stop."""
    patches = int(chance.random.integers(1, 6))
    pauses = throughout(chance, 0.4)
    arrest_s = chance.between(10, 50)
    patient = replace(
        patient,
        patches=patches,
        pauses=pauses,
        arrests=f"{arrest_s:.1f}-{2 * SCENE_S}" if chance.happens(0.3) else "",
        drifts=throughout(chance, 0.2),
        drift_mm_per_s=chance.scale(0.2, 2),
    )
    stranger = Stranger(SCENE_S) if chance.happens(0.7) else None
    return record_flawless(chance, patient, stranger, "quadrature", carrier_hz=chance.scale(10e9, 45e9))


def _folded_fan(chance: Chance, patient: Simulator) -> Scene:
    """A slow radar folds its harmonics down, to where a racing heart's lie."""
    patient, carrier_hz = _beside_a_fan(chance, patient, chance.scale(2.4, 5)), chance.random.choice(CARRIERS_HZ)
    kind: samples.Kind = "quadrature" if chance.happens(0.4) else "displacement"
    return record_flawless(chance, patient, None, kind, carrier_hz=float(carrier_hz))


def _tone(chance: Chance, patient: Simulator) -> Scene:
    """A machine in an empty room, at the rate of a racing heart and just above the noise."""
    patient = replace(patient, absences=THROUGHOUT, noise_mm=chance.scale(0.003, 0.1))
    tone = np.sin(2 * np.pi * chance.cycles(chance.scale(2.5, 4.2), chance.scale(0.0001, 0.02)))
    sizes_mm = patient.noise_mm * chance.scale(0.3, 5) * chance.swell(chance.between(0, 0.8))
    return record_flawless(chance, patient, None, added_mm=sizes_mm * tone)


def _sine(chance: Chance, patient: Simulator) -> Scene:
    """A calm heart whose fundamental is as plain as a machine's tone."""
    per_minute = chance.scale(45, 120)
    pauses = throughout(chance, 0.5)
    patient = replace(patient, heart_rate=per_minute, pauses=pauses, noise_mm=chance.scale(0.002, 0.03))
    wave = np.sin(2 * np.pi * chance.cycles(per_minute / 60, chance.scale(0.0001, 0.01)))
    return record_flawless(chance, patient, None, added_mm=chance.scale(0.2, 1.5) * wave)


def _smooth(chance: Chance, patient: Simulator) -> Scene:
    """Only the fundamental of a quick heart shows, and a harmonic of the breathing may lie at half of it."""
    per_minute = chance.between(65, 135)
    breaths = per_minute / chance.random.choice([4, 6, 6, 8, chance.between(3, 8)]) * chance.between(0.97, 1.03)
    patient = replace(patient, arrests=THROUGHOUT, breath_rate=float(breaths), noise_mm=chance.scale(0.003, 0.03))
    turns = chance.cycles(per_minute / 60, chance.scale(0.003, 0.03))
    pulse_mm = chance.scale(0.015, 0.12) * np.sin(2 * np.pi * turns)
    scene = record_flawless(chance, patient, Stranger(SCENE_S), added_mm=pulse_mm)
    return scene._replace(beats_s=np.interp(np.arange(np.ceil(turns[0]), turns[-1]), turns, chance.t))


def _knocks(chance: Chance, patient: Simulator) -> Scene:
    stranger = Stranger(SCENE_S) if chance.happens(0.6) else None
    shaken_mm = flaws.knocks(chance) if chance.happens(0.8) else flaws.jerks(chance)
    return record_flawless(chance, replace(patient, arrests=THROUGHOUT), stranger, added_mm=shaken_mm)


def _sounds(chance: Chance, patient: Simulator) -> Scene:
    patient = replace(patient, heart_rate=chance.scale(32, 55 if chance.happens(0.5) else 125))
    return record_flawless(chance, patient, Stranger(SCENE_S, heart=Kind.SOUNDS))


def _slow(chance: Chance, patient: Simulator) -> Scene:
    """From the start, or after a block. Its second sound comes as late as another heart's early beat."""
    blocked = chance.happens(0.5)
    kind: samples.Kind = "quadrature" if chance.happens(0.5) else "displacement"
    patient = replace(patient, heart_rate=chance.between(68, 105) if blocked else chance.between(29, 52))
    stranger = Stranger(SCENE_S, heart=Kind.SUDDEN if blocked else Kind.ORDINARY)
    return record_flawless(chance, patient, stranger if blocked or chance.happens(0.7) else None, kind)


def _coupled(chance: Chance, patient: Simulator) -> Scene:
    patient = replace(patient, heart_rate=chance.between(50, 110))
    return record_flawless(chance, patient, Stranger(SCENE_S, heart=Kind.COUPLED))


def _dropped(chance: Chance, patient: Simulator) -> Scene:
    """A pause may hold a beat that is too weak to see, or none."""
    patient = replace(patient, heart_rate=chance.between(50, 100), dropped_beats=chance.between(0.05, 0.35))
    return record_flawless(chance, patient, None, "quadrature")


def _ringing(chance: Chance, patient: Simulator) -> Scene:
    """An irregular heart's two sounds are as uneven as the beats of one that races."""
    racing = chance.happens(0.3)
    per_minute = chance.between(120, 195) if racing else chance.between(50, 110)
    patient = replace(patient, heart_rate=per_minute, noise_mm=chance.scale(0.00004, 0.001))
    stranger = Stranger(SCENE_S, heart=Kind.RACING if racing else Kind.RINGING, irregular=chance.happens(0.8))
    return record_flawless(chance, patient, stranger)


def _ordinary(chance: Chance, _: Simulator) -> Scene:
    """A common heart on any slow radar. Or the rare rates of the others would come to be expected."""
    while True:
        scene = draw_scene(int(chance.random.integers(2**31)))
        if scene.rate_hz <= max(SLOW_HZ) and 55 < 60 * len(scene.beats_s) / SCENE_S < 115:
            return scene
