"""Chooses a minute of the simulator: a stranger or nobody, what happens to them, and the radar that watches."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from vitalradar import samples
from vitalradar.pipeline.chest.motion import FrontEnd, Motion
from vitalradar.pipeline.tracking.echoes import PARTS
from vitalradar.samples import Array, Stream, mm_per_rad
from vitalradar.settings import Simulator
from vitalradar.simulation.chance import Chance
from vitalradar.simulation.hearts import RINGS, Kind
from vitalradar.simulation.impulse import Impulse
from vitalradar.simulation.radar import SimulatedRadar
from vitalradar.simulation.stranger import Stranger
from vitalradar.training import flaws

SCENE_S = 64
THROUGHOUT = f"0-{2 * SCENE_S}"
RATES_HZ = (10, 12, 15, 17, 20, 20, 20, 25, 25, 30, 35, 40, 50, 50, 64, 80, 100, 100, 128, 160, 200, 200, 250, 250, 330)
CARRIERS_HZ = (4e9, 7.3e9, 24e9, 24e9, 24e9, 60e9, 60e9, 60e9, 78e9, 78e9)
HEARTS = {
    Kind.ORDINARY: 0.47,
    Kind.RINGING: 0.26,
    Kind.RACING: 0.065,
    Kind.SUDDEN: 0.055,
    Kind.COUPLED: 0.06,
    Kind.SOUNDS: 0.05,
    Kind.FAST: 0.02,
    Kind.SINE: 0.02,
}
PLAIN_SHARE = 0.12  # of the scenes, which show the simulator's own patient and no stranger
PANTING_SHARE = 0.04
RANGE_M = 1.0  # where a chest's echo has a strength of one


class Scene(NamedTuple):
    rate_hz: float
    motion: Motion
    beats_s: Array

    def at_speed(self, speed: float) -> Scene:
        """At a whole rate, since each new one needs its own filters."""
        rate_hz = max(round(self.rate_hz * speed), min(RATES_HZ))
        return Scene(rate_hz, self.motion, self.beats_s * self.rate_hz / rate_hz)


def draw_scene(seed: int) -> Scene:
    random = np.random.default_rng(seed)
    if random.random() < PANTING_SHARE:
        return _panting(Chance(random, float(random.choice(RATES_HZ[4:])), SCENE_S), seed)
    if random.random() < PLAIN_SHARE:
        return _plain(Chance(random, float(random.choice(RATES_HZ[4:])), SCENE_S), seed)
    heart = list(HEARTS)[random.choice(len(HEARTS), p=list(HEARTS.values()))]
    fast = heart is Kind.SOUNDS or (heart in RINGS and random.random() < 0.45)
    rates_hz = [hz for hz in RATES_HZ if hz >= (160 if heart is Kind.SOUNDS else 100) or not fast]
    chance = Chance(random, float(random.choice(rates_hz) * random.choice([1, 1, 1.04, 1.11])), SCENE_S)
    asleep = chance.happens((0.65 if chance.rate_hz > 70 else 0.3) + 0.25 * (heart in (*RINGS, Kind.SUDDEN)))
    asleep |= heart in (Kind.SINE, Kind.SOUNDS, Kind.COUPLED)
    # There is more to learn from an irregular heart where its single beats can be seen.
    irregular = chance.happens(0.5 if asleep else 0.1) and heart in (Kind.ORDINARY, *RINGS)
    heart = Kind.CHANGING if heart is Kind.ORDINARY and chance.happens(0.14) else heart
    framed, carrier_hz = chance.happens(0.4 if chance.rate_hz < 70 else 0.05), float(random.choice(CARRIERS_HZ))
    scale_mm, present = mm_per_rad(carrier_hz), chance.happens(0.86)
    noise = (
        chance.scale(0.00004 if heart in RINGS else 0.0005, 0.01 if asleep else 0.03)
        / scale_mm
        * (chance.rate_hz / 100) ** 0.25
    )
    noise *= chance.scale(2, 25) if heart is Kind.FAST and asleep else 1

    count, spacing_m = int(random.integers(3, PARTS + 1)) if chance.happens(0.3) else PARTS, chance.between(0.04, 0.1)
    impulse = Impulse(carrier_hz, RANGE_M - spacing_m * (count - 1) / 2, spacing_m, count)
    settings = _draw_settings(chance, seed, heart, asleep=asleep, present=present)
    stranger = Stranger(SCENE_S, asleep, heart, irregular)
    # Each flaw is rare, but there are so many that hardly a scene would be without one, as many real ones are.
    flawless_share = {Kind.RINGING: 0.65, Kind.RACING: 0.75, Kind.COUPLED: 0.65, Kind.SOUNDS: 0.85}.get(heart, 0.35)
    if asleep and present and not framed and chance.happens(flawless_share):
        return record_flawless(chance, replace(settings, patches=1, noise_mm=noise * scale_mm, tremor_mm=0), stranger)
    radar = SimulatedRadar(settings, "frames", chance.rate_hz, impulse=impulse, stranger=stranger)
    frames, truths = zip(*(radar.next_second() for _ in range(SCENE_S)), strict=True)
    bins = np.concatenate(frames) - impulse.furniture()
    beating = present and not settings.arrests
    bins *= np.exp(1j * flaws.shaking(chance, beating=beating) / scale_mm)[:, None]
    things = flaws.things(chance, scale_mm, 0.08 if present else 0.4)
    things += flaws.fan(chance) if chance.happens(0.32 if not present else 0.3 if asleep else 0.05) else 0
    bins += np.outer(things, chance.between(0, 1, count))

    noises = noise * flaws.bursts(chance) if chance.happens(0.03 if beating else 0.2) else noise
    parts = np.column_stack([flaws.received(chance, echo, noises) for echo in bins.T]) if framed else None
    stream, rows = _one_signal(chance, bins, noises, scale_mm) if parts is None else _liveliest_mix(chance, parts)
    motion = flaws.with_gaps(chance, FrontEnd(stream).process(rows, parts))
    return Scene(chance.rate_hz, motion, np.array([at_s for truth in truths for at_s in truth.beats]))


def _panting(chance: Chance, seed: int) -> Scene:
    """Quick breaths and no heartbeat. Their harmonics lie where a pulse would."""
    settings = Simulator(
        breath_rate=chance.between(25, 80),
        breath_variability=chance.scale(0.003, 0.08),
        sighs_per_hour=0,
        arrests=THROUGHOUT,
        noise_mm=chance.scale(0.0005, 0.03),
        seed=seed,
    )
    return record_flawless(chance, settings, Stranger(SCENE_S))


def _plain(chance: Chance, seed: int) -> Scene:
    """Either deep in white noise, or clear and often irregular. Among strangers, both are rare."""
    settings = _draw_settings(chance, seed, Kind.ORDINARY, asleep=True, present=chance.happens(0.93))
    settings = replace(settings, patches=1, variability=chance.scale(0.005, 0.05), noise_mm=chance.scale(0.002, 0.03))
    if chance.happens(0.45):
        per_minute = chance.between(120, 200) if chance.happens(0.3) else settings.heart_rate
        noise_mm = chance.scale(0.12, 0.4) * (chance.rate_hz / 100) ** 0.35
        return record_flawless(chance, replace(settings, heart_rate=per_minute, noise_mm=noise_mm), None)
    if chance.happens(0.7):
        settings = replace(
            settings,
            heart_rate=chance.between(50, 135),
            early_beats=min(1, chance.scale(0.03, 2)) * chance.happens(0.5),
            fibrillation=chance.between(0.1, 0.3) * chance.happens(0.4),
            dropped_beats=chance.scale(0.05, 0.35) * chance.happens(0.35),
        )
    return record_flawless(chance, settings, None, "quadrature" if chance.happens(0.5) else "displacement")


def record_flawless(
    chance: Chance,
    settings: Simulator,
    stranger: Stranger | None,
    kind: samples.Kind = "displacement",
    added_mm: Array | float = 0,
    carrier_hz: float | None = None,
) -> Scene:
    """As a good radar sees it. What is added shows in a displacement only."""
    radar = SimulatedRadar(settings, kind, chance.rate_hz, carrier_hz, stranger=stranger)
    seconds, truths = zip(*(radar.next_second() for _ in range(SCENE_S)), strict=True)
    rows = np.concatenate(seconds)
    if kind == "displacement":
        rows[:, 0] += flaws.shaking(chance, beating=not settings.arrests) + added_mm
    if chance.happens(0.15 if settings.arrests else 0.02):
        hiss = settings.noise_mm if kind == "displacement" else 2  # the simulator's I and Q are in counts
        rows += hiss * (flaws.bursts(chance) - 1)[:, None] * chance.normal(size=rows.shape)
    motion = flaws.with_gaps(chance, FrontEnd(radar.stream).process(rows))
    return Scene(chance.rate_hz, motion, np.array([at_s for truth in truths for at_s in truth.beats]))


def throughout(chance: Chance, share: float) -> str:
    """The whole scene as a span, in that share of the scenes."""
    return THROUGHOUT if chance.happens(share) else ""


def _draw_settings(chance: Chance, seed: int, heart: Kind, *, asleep: bool, present: bool) -> Simulator:
    def span(share: float, shortest_s: float, longest_s: float) -> str:
        start_s = max(0, chance.between(-5, SCENE_S - 5))
        end_s = start_s + chance.scale(shortest_s, longest_s)
        return f"{start_s:.1f}-{end_s:.1f}" if chance.happens(share) else ""

    per_minute = _draw_heart_rate(chance, heart, asleep=asleep)
    breaths, unevenness = float(np.clip(per_minute / chance.scale(2.2, 8), 4, 70)), chance.scale(0.01, 0.25)
    if heart in (Kind.FAST, Kind.RACING, Kind.SINE):  # whatever the heart does
        breaths = chance.scale(10, 40)
    if chance.happens(0.1):  # a harmonic sits on the heart rate
        breaths, unevenness = per_minute / int(chance.random.integers(2, 6)), chance.scale(0.003, 0.04)
    elif heart is Kind.ORDINARY and chance.happens(0.07):  # an infant, who breathes as fast as an adult's heart beats
        per_minute, breaths, unevenness = chance.between(115, 185), chance.between(45, 90), chance.scale(0.03, 0.25)
    story: dict[str, Any] = {
        # Or the lack of breathing would come to mean that there is no heart either.
        "pauses": throughout(chance, 0.3 if heart in RINGS else 0.15) or span(0.15, 10, 120),
        "arrests": throughout(chance, 0.09) or span(0.07, 20, 120),
        "absences": span(0.04, 20, 120) if present else throughout(chance, 1),
        "movements": span(0.15, 1, 10),
        "restless": span(0.2, 1, 10),
        "twitches": span(0.2, 1, 40),
    }
    return Simulator(
        heart_rate=per_minute,
        breath_rate=breaths,
        breath_variability=unevenness,
        turned_depth=chance.scale(0.3, 2),
        tremor_mm=chance.scale(0.03, 0.8) * chance.happens(0.1),
        tremor_hz=chance.between(3.5, 8),
        patches=int(chance.random.integers(2, 8)) if chance.happens(0.25 if asleep else 0.75) else 1,
        range_m=RANGE_M,
        noise_mm=0,
        seed=seed,
        **story,
    )


def _draw_heart_rate(chance: Chance, kind: Kind, *, asleep: bool) -> float:
    """Most hearts are ordinary, but the rare rates are those that matter."""
    if kind in (Kind.FAST, Kind.SINE):
        return chance.between(125, 200) if kind is Kind.FAST else chance.between(50, 152)
    if kind is Kind.SOUNDS:  # in a slow one, only their pitch tells the two sounds apart
        return chance.scale(32, 55 if chance.happens(0.55) else 125)
    if kind is Kind.COUPLED:
        return chance.between(50, 110)
    if kind is Kind.RACING:
        return chance.between(120, 195)
    if asleep and kind is not Kind.RINGING and chance.happens(0.16):
        return chance.between(28, 48) if chance.happens(0.75) else chance.between(165, 225)
    ordinary = float(np.clip(77 * np.exp(0.21 * chance.normal()), 40, 140))
    return ordinary if chance.happens(0.85 if kind is Kind.RINGING else 0.68) else chance.scale(29, 220)


def _liveliest_mix(chance: Chance, bins: Array) -> tuple[Stream, Array]:
    changes = np.diff(bins, axis=0)
    iq = bins @ np.linalg.eigh(changes.conj().T @ changes)[1][:, -1]
    return Stream("quadrature", chance.rate_hz), np.column_stack([iq.real, iq.imag])


def _one_signal(chance: Chance, bins: Array, noise: float | Array, scale_mm: float) -> tuple[Stream, Array]:
    """A radar without range gets the sum of all echoes."""
    iq = flaws.received(chance, bins.sum(axis=1) / 2, noise)
    if chance.happens(0.45):
        clean = chance.happens(0.5)  # of the furniture's echo
        phases = np.angle(iq - clean * (iq - bins.sum(axis=1) / 2).mean())
        return Stream("displacement", chance.rate_hz), flaws.as_displacement(chance, scale_mm * np.unwrap(phases))
    iq = flaws.as_quadrature(chance, iq)
    return Stream("quadrature", chance.rate_hz), np.column_stack([iq.real, iq.imag])
