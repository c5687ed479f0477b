"""Times the single beats of a heart whose rate is known, with a template of the person's own beat."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.detection.heart.adaptive_views import ADAPTIVE_VIEWS, AdaptiveViews
from vitalradar.pipeline.detection.heart.counting import as_line
from vitalradar.pipeline.detection.heart.finder import DELAYS_S, MARKS_HZ
from vitalradar.pipeline.detection.heart.following import Follower
from vitalradar.pipeline.detection.heart.rate import Timed, agree
from vitalradar.pipeline.detection.heart.run import Run, refine
from vitalradar.pipeline.detection.heart.sequence import MIN_SPREAD, Rhythm, best_sequence, sharpness
from vitalradar.pipeline.detection.heart.views import GRID_HZ, LOUDNESS, TIMING
from vitalradar.pipeline.detection.heart.window import Window
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.numerics import TINY, median
from vitalradar.samples import Array

WINDOW_S, MIN_WINDOW_S = 24.0, 4.0
SETTLING_S, VIEW_DELAY_S = 1.0, 0.06  # of the filters
# The log likelihood ratio that a run needs for its beats to count as seen. With twice that, no other is tried.
PROVEN = 15.0
# Moving a run breaks its intervals, so the finder must mark the other moment so many times as often.
BETTER_MARKED = 2.0
# A search that failed would see nearly the same window a second later.
RETRY_S = 2.5


class BeatTimer:
    """Its places are samples of the views' grid, from the first."""

    def __init__(self, rate_hz: float) -> None:
        self._views, self._adaptive_views = History(GRID_HZ, WINDOW_S), History(GRID_HZ, WINDOW_S)
        self._marks, self._marked_s = History(MARKS_HZ, WINDOW_S), 0.0
        self._adaptive = AdaptiveViews(rate_hz)
        self._waiting: list[Array] = []
        self._held: Array = np.empty(0, int)  # the beats of the last run
        self._follower: Follower | None = None
        self._retry_s = 0.0

    def push(self, steps: Array, views: Array) -> None:
        self._views.push(views[:, [*TIMING, LOUDNESS]])
        self._waiting.append(steps)
        if self._views.count - self._adaptive_views.count > WINDOW_S * GRID_HZ:
            self._catch_up()

    def mark(self, marks: Array, end_s: float) -> None:
        self._marks.push(marks)
        self._marked_s = end_s

    def read(self, believed: float) -> Timed | None:
        """Beats at the believed rate, or clear ones at another. None if they cannot be told from noise."""
        if (follower := self._follower) and (beats := self._follow(follower, believed)):
            return beats
        self._follower, now_s = None, self._views.count / GRID_HZ
        if (seconds := min(self._views.seconds, now_s - SETTLING_S)) < MIN_WINDOW_S or now_s < self._retry_s:
            return None
        beats = self._search(self._window(seconds), believed)
        self._retry_s = now_s + RETRY_S * (beats is None and seconds > WINDOW_S / 2)
        return beats

    def _follow(self, follower: Follower, believed: float) -> Timed | None:
        count = self._views.count
        marked = self._marked(follower.start + follower.rescored_from) if follower.faint else 0.0
        if (run := follower.advance(self._views.values, count, marked, 60 * GRID_HZ / believed)) is None:
            return None
        self._held, beats = run.beats + follower.start, _timed(run, follower.start)
        return beats if run.seen == len(run.beats) and agree(beats.rate(count / GRID_HZ), believed) else None

    def _search(self, window: Window, believed: float) -> Timed | None:
        now_s, start = self._views.count / GRID_HZ, self._views.count - window.length
        marked, interval = self._marked(start), 60 * GRID_HZ / believed

        def fits(run: Run) -> bool:
            return agree(_timed(run, start).rate(now_s), believed)

        def stands(run: Run) -> bool:
            return fits(run) or _timed(run, start).are_clear(now_s)

        run = refine(window, window.inside(_on_marks(window.inside(self._held - start), marked)), marked, interval)
        if not (run and fits(run) and run.evidence > 2 * PROVEN):
            fresh = refine(window, best_sequence(marked, Rhythm.steady(interval, MIN_SPREAD))[0], marked, interval)
            fresh = fresh and refine(window, fresh.beats, marked, interval)
            if fresh and fits(fresh) and not (run and stands(run) and run.evidence + PROVEN / 3 > fresh.evidence):
                run = fresh
        self._held = run.beats + start if run else self._held
        if not (run and (stands(run) or run.seen < len(run.beats)) and run.evidence > PROVEN):
            return None
        if window.length > WINDOW_S / 2 * GRID_HZ:
            self._follower = Follower(run, start)
        return _timed(run, start)

    def _marked(self, start: int) -> Array:
        """From that place on, the log of how much likelier than usual the finder holds a beat."""
        line = as_line(self._marks.values)
        line_s = self._marked_s - DELAYS_S[0] + (np.arange(len(line)) - len(line)) / MARKS_HZ
        places_s = np.arange(start, self._views.count) / GRID_HZ - VIEW_DELAY_S
        # It overlooks a beat now and then, so no place is ruled out.
        return np.asarray(np.log(np.interp(places_s, line_s, line / (line.mean() + TINY), right=1) + 0.1))

    def _window(self, seconds: float) -> Window:
        self._catch_up()
        views = self._views.last(seconds)
        behind = self._views.count - self._adaptive_views.count  # a sample or two, since they come by a lower rate
        papers = np.concatenate([self._adaptive_views.values, np.zeros((behind, ADAPTIVE_VIEWS))])
        return Window(np.hstack([papers[-len(views) :], views]))

    def _catch_up(self) -> None:
        """The adaptive stages cost as much for one second as for five, so they run only when they are needed."""
        if self._waiting:
            self._adaptive_views.push(self._adaptive.process(np.concatenate(self._waiting)))
            self._waiting = []


def _timed(run: Run, start: int) -> Timed:
    score, beats = run.match.score, run.beats[: run.seen]
    at_s = (run.times[: run.seen] + start) / GRID_HZ - VIEW_DELAY_S
    return Timed(at_s, score[beats], sharpness(score, beats) ** -0.5 / GRID_HZ)


def _on_marks(beats: Array, marked: Array) -> Array:
    """Any moment of the cycle will do for a template, but a beat's time should be that of its start."""
    if len(beats) < 2:
        return beats
    half = int(median(np.diff(beats))) // 2
    profile = np.exp(marked.take(beats[:, None] + np.arange(-half, half), mode="clip")).mean(axis=0)
    return np.asarray(beats + (profile.argmax() - half) * (profile.max() > BETTER_MARKED * profile[half]))
