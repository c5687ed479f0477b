"""First guesses at the beats, from which hypotheses grow."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vitalradar.pipeline.blocks import lagged_products, local_maxima
from vitalradar.pipeline.heart.hypothesis import Hypothesis, on_landmark, refine
from vitalradar.pipeline.heart.sequence import Rhythm, best_sequence
from vitalradar.pipeline.heart.views import GRID_HZ
from vitalradar.pipeline.heart.window import LONGEST_INTERVAL, SHORTEST_INTERVAL, Window

ACF_WINDOW = 10 * GRID_HZ
# Over longer than this, a real heart drifts off an even grid.
EVEN_FOR = 6 * GRID_HZ
TOP = 3
SURVIVORS = (3, 2)


def likely_intervals(window: Window) -> list[int]:
    """The highest peaks of the views' pooled autocorrelation, and fractions of the best."""
    recent = window.views[-ACF_WINDOW:]
    acf = lagged_products(recent)[:LONGEST_INTERVAL]
    acf /= acf[0] + 1e-12
    # A narrow, slow view resembles itself by chance, and so counts for less.
    roughness = np.sqrt(np.clip(1 - acf[2], 0.01, 0.5))
    pooled = acf @ (roughness * (0.1 + np.maximum(acf[SHORTEST_INTERVAL:].max(axis=0), 0)))
    peaks = local_maxima(pooled)
    peaks = peaks[peaks > SHORTEST_INTERVAL + 1]
    ranked: list[int] = peaks[np.argsort(-pooled[peaks])].tolist()
    best = ranked[:TOP]
    # Every multiple of the true interval is a peak too, and may be the higher one.
    for part in (lag // parts for lag in best[:1] for parts in (2, 3)):
        if part > SHORTEST_INTERVAL + 2 and not any(abs(lag / part - 1) < 0.1 for lag in best):
            best.append(part)
    return best


def grow(window: Window, intervals: list[int]) -> list[Hypothesis]:
    """Hypotheses near those intervals. Only the promising ones are refined further."""
    field = [hypothesis for interval in intervals for hypothesis in _seeds(window, interval) if hypothesis]
    for survivors in SURVIVORS:
        field.sort(key=lambda hypothesis: -hypothesis.evidence)
        field[:survivors] = [refine(window, hypothesis.beats) or hypothesis for hypothesis in field[:survivors]]
    return field


def _seeds(window: Window, interval: int) -> Iterator[Hypothesis | None]:
    """An even grid suits a faint, steady pulse. The loudest moments suit any rhythm."""
    grid = np.arange(window.length - 1, max(window.length - max(EVEN_FOR, 5 * interval), 0), -interval)[::-1]
    yield refine(window, on_landmark(window, grid), Rhythm.steady(interval))
    loud = window.views[:, window.is_envelope].sum(axis=1)
    yield refine(window, best_sequence(1.5 * (loud / (loud.std() + 1e-12) - 1), Rhythm.steady(interval, 0.1))[0])
