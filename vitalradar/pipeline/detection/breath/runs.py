"""Compares each cycle with those before it. Sway and noise seldom repeat themselves, and a motor does so exactly."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from vitalradar.pipeline.observations import Cycle
from vitalradar.pipeline.stages.numerics import spread_of

ALIKE_IN_TIME = 1.4  # these two are ratios
ALIKE_IN_SIZE = 2.0
FAR_SMALLER = 2.5  # such cycles may lie between those of a run, as a pulse does between breaths
TIMED = (8, 12)  # the fewest and the most cycles from which the jitter is taken


class Runs:
    def __init__(self) -> None:
        self._cycles: deque[Cycle] = deque(maxlen=3 * TIMED[1])

    def place(self, cycle: Cycle) -> Cycle:
        """Gives it with its interval, the length of its run, and that run's jitter."""
        peers = [each for each in self._cycles if each.size > cycle.size / FAR_SMALLER and each.peak_s < cycle.peak_s]
        if peers:
            interval_s = cycle.peak_s - peers[-1].peak_s
            run_length = _run(peers[-1], cycle, interval_s)
            peaks_s = [each.peak_s for each in [*peers, cycle][-min(run_length, TIMED[1]) :]]
            jitter = _jitter(peaks_s) if len(peaks_s) >= TIMED[0] else None
            cycle = cycle._replace(
                interval_s=interval_s, after_break=peers[-1].hidden, run_length=run_length, jitter=jitter
            )
        self._cycles.append(cycle)
        return cycle


def _run(last: Cycle, cycle: Cycle, interval_s: float) -> int:
    if not _near(cycle.size, last.size, ALIKE_IN_SIZE):
        return 1
    if last.interval_s and _near(interval_s, last.interval_s, ALIKE_IN_TIME):
        return last.run_length + 1
    # With no interval to go by, two begin a run if they are about as long, and the second follows at once.
    return 2 if _near(cycle.length_s, last.length_s, ALIKE_IN_SIZE) and interval_s < 2.5 * cycle.length_s else 1


def _near(one: float, other: float, ratio: float) -> bool:
    return other / ratio < one < other * ratio


def _jitter(peaks_s: list[float]) -> float:
    """By how far they stray from an even beat. A random walk of n steps strays by √(n/15) steps from its line."""
    ramp = np.arange(len(peaks_s)) - (len(peaks_s) - 1) / 2
    interval_s = float(ramp @ peaks_s / (ramp @ ramp))
    return spread_of(np.array(peaks_s) - interval_s * ramp) / abs(interval_s) / math.sqrt(len(peaks_s) / 15)
