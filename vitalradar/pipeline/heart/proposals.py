"""First guesses at the beats, from which hypotheses grow."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from vitalradar.pipeline.heart.hypothesis import LANDMARK_REACH, MIN_BEATS, Hypothesis, on_landmark, refine
from vitalradar.pipeline.heart.sequence import Rhythm, best_sequence
from vitalradar.pipeline.heart.template import match
from vitalradar.pipeline.heart.views import GRID_HZ
from vitalradar.pipeline.heart.window import LONGEST_INTERVAL, SHORTEST_INTERVAL, Window
from vitalradar.pipeline.numerics import lagged_products, local_maxima

ACF_WINDOW = 10 * GRID_HZ
# Over longer than this, a real heart drifts off an even grid.
EVEN_FOR = 6 * GRID_HZ
TOP = 3
SURVIVORS = (3, 2)
# A cut explains 0.64 of the variance of normal heights. More suggests two kinds.
STANDS_OUT = 0.7
ALIGNMENTS = 3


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


def outstanding(window: Window) -> Hypothesis | None:
    """The moments that are far louder than all others. An uneven rhythm leaves no peak in the autocorrelation."""
    peaks = local_maxima(window.loudness)
    peaks = peaks[window.loudness[peaks] == ndimage.maximum_filter1d(window.loudness, 2 * SHORTEST_INTERVAL + 1)[peaks]]
    if len(peaks) < 2 * MIN_BEATS:
        return None
    # Otsu's cut: the one that explains most of the heights' variance.
    heights, below = np.sort(window.loudness[peaks]), np.arange(1, len(peaks))
    explained = np.cumsum(heights - heights.mean())[:-1] ** 2 / (below * below[::-1] * heights.var() + 1e-12)
    beats = peaks[window.loudness[peaks] > heights[explained.argmax()]]
    if explained.max() < STANDS_OUT or len(beats) < MIN_BEATS or np.diff(beats).max() > LONGEST_INTERVAL:
        return None
    # Loudness times a beat too roughly for the waves to add up. So the beats are first aligned, with no rhythm.
    for _ in range(ALIGNMENTS):
        if (matched := match(window, beats)) is None:
            return None
        near = np.clip(beats[:, None] + np.arange(-LANDMARK_REACH, LANDMARK_REACH + 1), 0, window.length - 1)
        beats = np.unique(near[np.arange(len(near)), matched.score[near].argmax(axis=1)])
    return refine(window, beats)


def grow(window: Window, intervals: list[int], further: Hypothesis | None = None) -> list[Hypothesis]:
    """Hypotheses near those intervals. Only the promising ones are refined further."""
    field = [h for h in [*(h for interval in intervals for h in _seeds(window, interval)), further] if h]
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
