"""A body as the patches of it that a radar sees. Each turn lays them out anew."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vitalradar.samples import Array
from vitalradar.settings import Simulator
from vitalradar.simulation.story import Span

DEPTH_M = 0.15  # by so much a shoulder or the belly lies before or behind the chest
SETTLING_MM = 0.08  # each patch sinks and rises slowly by itself
TUGGED_ECHO = 0.35


class Patches(NamedTuple):
    """A row for each patch, and a column for each sample."""

    mm: Array
    strength: Array
    behind_m: Array


class Body:
    """One patch is a point with a steady echo."""

    def __init__(self, settings: Simulator, movements: list[Span], tugs: list[Span]) -> None:
        self._seed, self._count, self._movements, self._tugs = settings.seed, settings.patches, sorted(movements), tugs
        self._last_breathing_mm: float | None = None
        self._periods_s = np.random.default_rng([self._seed, 5]).uniform(15, 70, (2, self._count, 1))
        self._posture = lru_cache(maxsize=2)(self._draw_posture)

    def patches(self, t: Array, breathing_mm: Array, heart_mm: Array, rest_mm: Array) -> Patches:
        """`rest_mm` is all other motion. It and `heart_mm` have a row for each patch, or one for all."""
        covered = np.ones(len(t))
        for n, span in enumerate(self._tugs):  # one pulls the covers over the chest, and the next one off
            covered *= TUGGED_ECHO ** ((-1) ** n * np.interp(t, span, [0, 1]))
        if self._count == 1:
            return Patches(breathing_mm + heart_mm + rest_mm, covered[None], np.zeros((1, len(t))))
        strength, behind_m, breathing, lag_s, pulse, moving, offset_mm = self._posture_at(t)
        before_mm, self._last_breathing_mm = self._last_breathing_mm, float(breathing_mm[-1])
        speed = np.diff(breathing_mm, prepend=breathing_mm[0] if before_mm is None else before_mm) * len(t)
        settling_mm = SETTLING_MM * np.sin(2 * np.pi * t / self._periods_s).sum(axis=0)
        mm = breathing * (breathing_mm - lag_s * speed) + pulse * heart_mm + moving * rest_mm + offset_mm + settling_mm
        return Patches(mm, strength * covered, behind_m)

    def _posture_at(self, t: Array) -> Array:
        done = sum(end <= t[0] for _, end in self._movements)
        posture = self._posture(done)[..., None] * np.ones(len(t))
        for n, span in enumerate(self._movements[done:], done):
            if span[0] < t[-1]:
                posture += (self._posture(n + 1) - self._posture(n))[..., None] * np.interp(t, span, [0, 1])
        return posture

    def _draw_posture(self, number: int) -> Array:
        """A row for each property, and a column for each patch. The first patch faces the radar."""
        uniform, count = np.random.default_rng([self._seed, 4, number]).uniform, self._count
        others = np.arange(count) > 0
        breathing = uniform(0.35, 1.2) * uniform(0.05, 1, count) ** others
        return np.array(
            [
                uniform(0.5, 1.1) * uniform(0.05, 0.7, count) ** others,
                uniform(-0.07, 0.07) + others * uniform(-DEPTH_M, DEPTH_M, count),
                breathing,
                others * uniform(-0.25, 0.25, count),
                breathing * uniform(0.3, 1.1, count),
                1 + others * uniform(-0.6, 0.6, count),
                uniform(-10, 10, count),
            ]
        )
