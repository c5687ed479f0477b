"""Whether the motion between a run of beats has the shape of one pulse. The views' gain control hides that."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.heart.views import GRID_HZ
from vitalradar.pipeline.numerics import TINY, median
from vitalradar.samples import Array

HARMONICS = 6
# A pulse spreads its speed over a comb of harmonics. A tremor or a motor has this share in one.
TONE, PURE_TONE = 0.8, 0.95
# Above this rate, half of it is the likelier heart. Some pulses have two humps, and little of their own fundamental.
FAST_BPM = 130
NOTHING_ELSE = 0.8  # a tone with this share of all the motion has no slower pulse beneath it
# Below this rate, twice it is the likelier heart, with every other beat early and weaker.
SLOW_BPM = 50
EARLY_S = (0.4, 0.7)  # sooner than this, the chest is still ringing from the beat before
# Only the upstroke is compared, since the rest of an early beat lies on the tail of the one before.
UPSTROKE_S, EARLY_SIZE, EARLY_LIKENESS = 0.16, 0.18, 0.85


def is_overtone(velocity: Array, beats: Array, per_minute: float) -> bool:
    """Whether the beats follow a tremor, or both humps of a slower pulse."""
    places = np.arange(beats[0], beats[-1], 2)
    speeds = velocity[places]
    speeds = np.clip(speeds, -3 * speeds.std(), 3 * speeds.std()) * np.hanning(len(places))
    half_turns = np.exp(-1j * np.pi * np.interp(places, beats, np.arange(len(beats))))
    powers = np.abs(np.cumprod(np.tile(half_turns, (2 * HARMONICS, 1)), axis=0) @ speeds) ** 2
    between, own = (powers[first::2] / (powers[1::2].sum() + TINY) for first in (0, 1))
    if own[1:].max() > PURE_TONE:
        return True
    alone = 3 * powers[1] / len(places) > NOTHING_ELSE * (speeds @ speeds)  # a Hann window passes a third of a sine
    lone_tone = own.max() > TONE and (own.argmax() > 0 or not alone)
    return bool(per_minute > FAST_BPM and (lone_tone or between.sum() > 1))


def holds_second_beat(velocity: Array, beats: Array, per_minute: float) -> bool:
    """Whether a slow cycle shows its beat twice."""
    if per_minute > SLOW_BPM:
        return False
    length, size = int(median(np.diff(beats))), round(UPSTROKE_S * GRID_HZ)
    cycle = velocity.take(beats[:-1, None] + np.arange(length), mode="clip").mean(axis=0)
    parts = cycle[(np.arange(length)[:, None] + np.arange(size)) % length]
    energies = np.square(parts).sum(axis=1) + TINY
    main = int(energies.argmax())
    later = (main + np.arange(*(round(seconds * GRID_HZ) for seconds in EARLY_S))) % length
    products = parts[later] @ parts[main]
    likeness = products / np.sqrt(energies[main]) / np.sqrt(energies[later])
    return bool(np.any((likeness > EARLY_LIKENESS) & (products > EARLY_SIZE * energies[main])))
