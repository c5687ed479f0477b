"""What sets one body apart from the textbook's: the shapes of its breath and its pulse, and how it sways."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vitalradar.samples import Array
from vitalradar.settings import Simulator
from vitalradar.simulation.chance import Chance
from vitalradar.simulation.hearts import Beats, Kind, Pulse, draw_beats
from vitalradar.simulation.lungs import BreathShape, Lungs
from vitalradar.simulation.story import Story, span_at


class Stranger(NamedTuple):
    """It is drawn for a number of seconds in advance. All else about it follows from the simulator's seed."""

    seconds: int
    asleep: bool = True  # or else sitting up
    heart: Kind = Kind.ORDINARY
    irregular: bool = False


class Traits:
    """`pulse_mm` and `sway_mm` have a row for each patch, and a column for each sample of the stranger's seconds."""

    def __init__(self, stranger: Stranger, settings: Simulator, story: Story, rate_hz: float) -> None:
        chance = Chance(np.random.default_rng([settings.seed, 7]), rate_hz, stranger.seconds)
        self.breath = _draw_breath(chance, stranger)
        filled_mm, _ = Lungs(settings, story, self.breath).during(0, stranger.seconds, chance.t)
        lungs = np.minimum(2 * filled_mm / self.breath.depth_mm - 1, 1)
        beats = draw_beats(chance, settings.heart_rate, lungs, stranger.heart, irregular=stranger.irregular)
        beating = np.array([not span_at(story.arrests, at_s) for at_s in beats.at_s])
        self.beats_s = beats.at_s[beating]
        self.pulse_mm = np.zeros((settings.patches, len(chance.t)))
        if beating.any():
            parts = Pulse(chance, Beats(*(column[beating] for column in beats)), lungs, stranger.heart).parts
            mixes = chance.normal(0.6, 0.8, (settings.patches - 1, len(parts)))
            self.pulse_mm = np.vstack([parts.sum(axis=0), mixes @ parts])
        unrest = chance.scale(0.004, 0.3) if stranger.asleep else chance.scale(0.35, 3)
        common = _sway(chance, unrest)
        self.sway_mm = np.array([common, *(common + _sway(chance, 0.6 * unrest) for _ in range(settings.patches - 1))])


def _draw_breath(chance: Chance, stranger: Stranger) -> BreathShape:
    depth_mm = chance.scale(2, 8)
    if stranger.heart is Kind.SINE or chance.happens(0.06):
        return BreathShape(depth_mm, 0.5, 1, 1)
    exhaled = min(1, chance.between(0.6, 1.6))
    return BreathShape(depth_mm, exhaled * chance.between(0.3, 0.55), exhaled, chance.between(0.65, 2.2))


def _sway(chance: Chance, unrest: float) -> Array:
    """Posture is held by muscles that never quite rest."""
    slow = 0.35 * chance.noise(0.1, 40, chance.between(1.3, 2.4))
    quiver_hz = chance.scale(1.5, 11)
    quiver = chance.scale(0.004, 0.06) / quiver_hz * chance.noise(quiver_hz / 1.3, quiver_hz * 1.3)
    rustle = chance.scale(0.0001, 0.003) * chance.noise(10, 70) * chance.swell(1.2)
    speed = np.diff(slow + quiver, prepend=slow[0] + quiver[0]) * chance.swell(0.9)
    jerks = chance.jolts(chance.scale(0.02, 0.7), alike=False) * chance.scale(0.01, 0.3)
    return np.asarray(unrest * (np.cumsum(speed) + rustle + jerks))
