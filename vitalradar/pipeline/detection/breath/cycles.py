"""Finds the chest's cycles, of any size. It knows nothing of the person."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.detection.breath.chest import Chest
from vitalradar.pipeline.detection.breath.runs import FAR_SMALLER, Runs
from vitalradar.pipeline.observations import BREATH_S, NEVER, Cycle
from vitalradar.pipeline.stages.numerics import TINY, hann, mean_of, median, quantile, reach_of, smoothed, steps_of
from vitalradar.samples import Array

# Widths of a Gaussian. The first keeps an infant's breaths, and the second takes four fifths of a pulse away.
FINE_S = 0.08
COARSE_S = 0.25
QUICK_SHARE = 0.45  # what the second takes of a rhythm of 35 a minute, against what it leaves
HYSTERESIS = 0.22  # of the chest's reach over the last breath or so
NEARLY = 0.85  # the share of a way at which it counts as gone
DUE_S = 2.4  # after its peak. A slower way back is not waited for, or the breath's event would be late
SIDE_MARGIN = 0.06
SIDE_KNOWN_S = 9
SIDE_MEMORY_S = 30
WIDTHS_IN_A_CYCLE = 8.5  # a bell of that share keeps the cycle's shape
JOLT = 6  # times the usual roughness. A pulse stays below it


class Turn(NamedTuple):
    sample: int
    height: float


class CycleFinder:
    """Call `find` after each second that the chest is given, unless that was hidden."""

    def __init__(self, chest: Chest, mm_per_unit: float | None) -> None:
        self._chest = chest
        self._mm_per_unit = mm_per_unit
        self._read = 0  # samples
        self._turns = [0]  # highs and lows in turn, from the one before the first that is not finished
        self._low = Turn(0, 0.0)
        self._high = Turn(0, 0.0)
        self._direction = 0
        self._runs = {1: Runs(), -1: Runs()}  # of highs and of lows, so that a change of side breaks no run
        self._side = 0
        self._skewness = 0.0
        self._weight = 0.0
        self._told: tuple[int, Cycle] | None = None  # the last one, with its side
        self._waiting: list[tuple[int, Cycle]] = []
        self.excursion = 0.0
        self.ripple = 0.0

    def find(self, end_s: float) -> tuple[Cycle, ...]:
        """`end_s` is the time of the newest sample."""
        rate_hz = self._chest.rate_hz
        position = self._chest.position
        fine = smoothed(position, FINE_S * rate_hz)
        coarse = smoothed(position, COARSE_S * rate_hz)
        recent = self._last(2.5 * BREATH_S)
        baseline = smoothed(position[self._last(4.1 * BREATH_S)], BREATH_S / 2 * rate_hz)[recent]
        self.excursion = reach_of(coarse[self._last(0.6 * BREATH_S)])
        self.ripple = median(np.abs(position[recent] - coarse[recent]))
        # Where the coarse smoothing takes much of the motion away, that is quick: an infant's breaths, or a pulse.
        if median(np.abs(fine[recent] - coarse[recent])) > QUICK_SHARE * median(np.abs(coarse[recent] - baseline)):
            height = fine
            width_s = FINE_S
            reach_s = BREATH_S / 3
        else:
            height = coarse
            width_s = COARSE_S
            reach_s = 1.25 * BREATH_S
        shown = ~self._chest.hidden
        reach = self._last(reach_s)
        self._choose_side(height[recent], baseline, shown[recent])
        seen = (steps_of(height)[reach] * shown[1:][reach]).cumsum()
        self._find_turns(height[: -round(1.5 * width_s * rate_hz) or None], HYSTERESIS * reach_of(seen))
        return self._on_side(self._finish(height, end_s))

    def _last(self, seconds: float) -> slice:
        return slice(-round(seconds * self._chest.rate_hz), None)

    def _choose_side(self, height: Array, baseline: Array, seen: Array) -> None:
        """No sign tells in from out. But a chest fills more quickly than it empties, and it rests when it is empty."""
        if np.count_nonzero(seen) < 1.5 * BREATH_S * self._chest.rate_hz:
            return
        pace = steps_of(height)[seen[1:]]
        offset = (height - baseline)[seen]
        weight = float(quantile(np.abs(offset), 0.8)) ** 2  # so that the pulse in a pause has no say
        self._weight = self._weight * (1 - 1 / SIDE_MEMORY_S) + weight + TINY
        self._skewness += (_skew(pace) + _skew(offset) - self._skewness) * weight / self._weight
        if self._chest.seconds > SIDE_KNOWN_S and abs(self._skewness) > SIDE_MARGIN:
            self._side = 1 if self._skewness > 0 else -1

    def _find_turns(self, height: Array, hysteresis: float) -> None:
        origin = self._chest.count - len(self._chest.position)
        for sample, value in enumerate(height[max(0, self._read - origin) :].tolist(), max(self._read, origin)):
            if value < self._low.height:
                self._low = Turn(sample, value)
            if value > self._high.height:
                self._high = Turn(sample, value)
            if self._direction <= 0 and value - self._low.height > hysteresis:
                self._turns.append(self._low.sample)
                self._direction = 1
                self._high = Turn(sample, value)
            elif self._direction >= 0 and self._high.height - value > hysteresis:
                self._turns.append(self._high.sample)
                self._direction = -1
                self._low = Turn(sample, value)
        self._read = max(self._read, origin + len(height))

    def _finish(self, height: Array, end_s: float) -> list[tuple[int, Cycle]]:
        """Every turn from which the chest has come back, or has stopped on its way, with the side that it is on."""
        rate_hz = self._chest.rate_hz
        origin = self._chest.count - len(height)
        finished = []
        longest_way = round(2 * BREATH_S * rate_hz)
        while len(self._turns) > 1:
            before, top, after, *later = [*self._turns, (self._high if self._direction > 0 else self._low).sample]
            side = -self._direction * (-1) ** len(later)
            if top > origin:
                first = max(origin, before, top - longest_way)
                last = min(after, top + longest_way)
                out, back = (side * (height[top - origin] - height[end - origin]) for end in (first, last))
                complete = bool(later) or back >= NEARLY * out or self._read - last > 0.7 * rate_hz
                if not (complete or (self._read - top > DUE_S * rate_hz and back > out / 4)):
                    break
                if cycle := self._measure(
                    side, side * height, slice(first - origin, last - origin + 1), end_s, complete=complete
                ):
                    finished.append((side, cycle))
            del self._turns[0]
        return finished

    def _measure(self, side: int, found: Array, span: slice, end_s: float, *, complete: bool) -> Cycle | None:
        """Smoothed by a share of its own length, so a quick cycle keeps its size, and a slow one sheds its pulse."""
        chest = self._chest
        position = side * self._chest.position
        level = found[span].max() - NEARLY * (found[span].max() - max(found[span.start], found[span.stop - 1]))
        length = np.count_nonzero(found[span] > level) * (1 if complete else 2)
        width = round(2 * length / WIDTHS_IN_A_CYCLE) / 2  # in half samples, so that few bells are needed
        width = min(max(width, FINE_S * chest.rate_hz), 1.3 * COARSE_S * chest.rate_hz)
        height = smoothed(position, width)
        top = span.start + int(height[span].argmax())
        out = height[top] - height[span.start : top + 1][::-1]
        back = height[top] - height[top : span.stop]
        lesser = float(min(out.max(), back.max()))
        size = lesser if complete else float(min(out.max(), 3 * back.max()))
        if not size:
            return None
        # The longer way may hold a drift, which is no part of the cycle.
        before, after = (int((way >= NEARLY * min(way.max(), 1.5 * size)).argmax()) for way in (out, back))
        part = slice(top - before, top + after + 1)
        t = end_s + (np.arange(part.start, part.stop) - len(position)) / chest.rate_hz
        # The middle of a top is sharper than its highest point, which the pulse moves about.
        weights = np.maximum(height[part] - height[top] + 0.4 * lesser, 0) + TINY
        # A vibration that is far quicker than the cycle cannot be taken for it, and so is no ripple.
        rough = smoothed(position - height, width / 3)
        rough -= smoothed(rough, width)
        scale = chest.true_scale(part)
        cycle = Cycle(
            start_s=float(t[0]),
            peak_s=float(weights @ t / weights.sum()),
            end_s=float(t[-1]),
            size=size,
            mm=size * scale * self._mm_per_unit if scale and self._mm_per_unit else None,
            ripple=8 * median(np.abs(rough[: part.stop][self._last(BREATH_S)])),
            off_arc=scale is None,
            hidden=bool(chest.hidden[part].any()),
        )
        cycle = self._runs[side].place(cycle)
        since = max(0, top - round((cycle.interval_s or 0) * chest.rate_hz))
        # A jolt that is too small to be a movement can still split a breath, or join two.
        sharp = np.abs(position - height)
        sharpest = sharp[max(0, since - round(chest.rate_hz)) : part.stop].max()
        jolted = sharpest > max(0.4 * size, JOLT * quantile(sharp, 0.75))
        return cycle._replace(after_break=bool(cycle.after_break or jolted or chest.hidden[since:top].any()))

    def _on_side(self, finished: list[tuple[int, Cycle]]) -> tuple[Cycle, ...]:
        told = []
        for side, cycle in self._waiting + finished:
            self._side = self._side or side
            last_side, last = self._told or (side, cycle._replace(peak_s=NEVER))
            # The first breath after a pause may itself change the side.
            first = cycle.size > FAR_SMALLER * last.size and self._chest.seconds > 5 * BREATH_S
            # After a change of side, a cycle may share a way with the last one.
            since_s = cycle.peak_s if first or side == last_side else cycle.start_s - cycle.length_s / 4
            if side != self._side:
                self._waiting = [(side, cycle)] if first else []
            elif since_s > last.peak_s:
                self._told = side, cycle
                told.append(cycle)
        return tuple(told)


def _skew(values: Array) -> float:
    """From -1 to 1. The largest are clipped, or one twitch would decide."""
    values = values * hann(len(values))  # or the cycles that its ends cut would have a say
    values -= mean_of(values)
    limit = 1.3 * float(quantile(np.abs(values), 0.85))
    values = np.minimum(np.maximum(values, -limit), limit)
    values -= mean_of(values)
    return float(values.dot(np.abs(values)) / (values.dot(values) + TINY))
