"""When the simulated heart beats, if it does not keep time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

REFRACTORY_S = 0.26
# A beat pushes out what has flowed in since the last one, but the chest also feels an empty one.
LEAST_FILLING, MOST_FILLING = 0.35, 1.3


class Step(NamedTuple):
    interval_s: float  # to the next beat
    early: bool  # whether that one comes before its time


@dataclass(frozen=True)
class Arrhythmia:
    early_share: float = 0.0  # of the normal beats, which an early one follows: 1 is bigeminy
    repeat_share: float = 0.0  # of the early beats, which another follows
    earliness: float = 0.6  # it comes after this share of the usual interval
    coupling_spread: float = 0.05  # of that share
    compensation: float = 1.0  # how much of the time gained is made up for afterwards
    fibrillation: float = 0.0  # the spread of the log intervals
    dropped_share: float = 0.0

    def step(self, random: np.random.Generator, usual_s: float, *, after_early: bool) -> Step:
        if random.random() < (self.repeat_share if after_early else self.early_share):
            share = self.earliness * (1 + self.coupling_spread * random.normal())
            return Step(max(REFRACTORY_S, usual_s * share), early=True)
        if after_early:
            return Step(usual_s * (1 + self.compensation * (1 - self.earliness)), early=False)
        if random.random() < self.dropped_share:
            return Step(usual_s * random.uniform(1.8, 3.5), early=False)
        scatter = math.exp(self.fibrillation * float(np.clip(random.normal(), -2.5, 2.5)))
        return Step(max(min(REFRACTORY_S, usual_s), usual_s * scatter), early=False)


def filling(interval_s: float, usual_s: float) -> float:
    """The size of the beat that ends an interval."""
    return min(max(interval_s / usual_s, LEAST_FILLING), MOST_FILLING)
