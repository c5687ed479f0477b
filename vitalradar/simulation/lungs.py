"""The simulated patient's breathing: uneven, with sighs, and with the ways in which it fails."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from vitalradar.samples import Array
from vitalradar.settings import Simulator
from vitalradar.simulation.story import Story, span_at

SIGH_DEPTH, SIGH_LENGTH = 2.5, 1.3
GASP_MM, GASP_S, GASPS_EVERY_S = 6.0, 1.2, (12.0, 20.0)


class BreathShape(NamedTuple):
    """By default, a quick rise and a long fall."""

    depth_mm: float = 4.0
    inhaled_share: float = 0.38  # of a cycle
    exhaled_share: float = 0.92
    sharpness: float = 1.0


class Cycle(NamedTuple):
    start_s: float
    length_s: float
    depth_mm: float
    is_breath: bool = True  # and no gasp


class Lungs:
    def __init__(self, settings: Simulator, story: Story, shape: BreathShape) -> None:
        self._settings, self._story, self._shape = settings, story, shape
        self._random = np.random.default_rng([settings.seed, 2])
        self._cycles: deque[Cycle] = deque()
        self._next_s = -self._random.uniform(0, 60 / settings.breath_rate)
        self._lateness = 0.0
        self._since_sigh_s = 0.0

    def during(self, start_s: int, end_s: int, t: Array) -> tuple[Array, list[float]]:
        """The chest in millimetres at the times `t` of those seconds, and the breaths that begin in them."""
        while self._next_s < end_s:
            self._plan()
        while self._cycles and self._cycles[0].start_s + self._cycles[0].length_s < start_s:
            self._cycles.popleft()
        mm, (_, inhaled, exhaled, sharpness) = np.zeros(len(t)), self._shape
        for cycle in self._cycles:
            turns = np.interp((t - cycle.start_s) / cycle.length_s, [0, inhaled, exhaled], [0, 0.5, 1])
            mm += cycle.depth_mm * ((1 - np.cos(2 * np.pi * turns)) / 2) ** sharpness
        return mm, [c.start_s for c in self._cycles if c.is_breath and start_s <= c.start_s < end_s]

    def _plan(self) -> None:
        settings, story, start_s = self._settings, self._story, self._next_s
        # A late breath is made up for by the next, as the body holds its ventilation steady.
        before, self._lateness = self._lateness, float(np.clip(self._random.normal(), -2, 2))
        unevenness = 1 + settings.breath_variability * (self._lateness - before) / np.sqrt(2)
        length_s = 60 / settings.breath_rate * unevenness
        if gasping := span_at(story.gasps, start_s, length_s):
            gasp_s = max(start_s, gasping[0]) + self._random.uniform(*GASPS_EVERY_S)
            self._next_s = min(gasp_s + GASP_S, gasping[1])
            if self._next_s < gasping[1]:
                self._cycles.append(Cycle(gasp_s, GASP_S, GASP_MM, is_breath=False))
        elif pause := span_at(story.pauses, start_s, length_s):
            self._next_s = pause[1]
        else:
            # Faster breathing is shallower.
            depth_mm = self._shape.depth_mm * min(1, 16 / settings.breath_rate) ** 0.7 * self._share_of_depth(start_s)
            self._since_sigh_s += length_s
            if self._since_sigh_s * settings.sighs_per_hour > 3600:
                self._since_sigh_s, depth_mm, length_s = 0.0, SIGH_DEPTH * depth_mm, SIGH_LENGTH * length_s
            self._cycles.append(Cycle(start_s, length_s, depth_mm * (1 + 0.08 * self._random.normal())))
            slow_s = 60 / settings.slow_rate * unevenness if span_at(story.slowings, start_s) else 0
            self._next_s += max(length_s, slow_s)

    def _share_of_depth(self, at_s: float) -> float:
        turns = sum((start + end) / 2 < at_s for start, end in self._story.turns)
        fade = span_at(self._story.fades, at_s)
        return (self._settings.turned_depth if turns % 2 else 1) * (float(np.interp(at_s, fade, [1, 0])) if fade else 1)
