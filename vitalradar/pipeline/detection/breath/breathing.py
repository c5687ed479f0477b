"""Joins the breathing's detectors into one report a second."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.breath.chest import OVER_RIPPLE, Chest, Trace, extent
from vitalradar.pipeline.detection.breath.counting import FEW, OUTLIER, WINDOW_S, BreathFinder, alike
from vitalradar.pipeline.detection.breath.rate import AS_A_HEART, BELOW_HEART, LineFollower, choose_rate
from vitalradar.pipeline.detection.breath.spectrum import Line
from vitalradar.pipeline.detection.breath.swing import SPAN_S, measure_swing, reach
from vitalradar.pipeline.detection.readings import Setup
from vitalradar.pipeline.observations import STARTING, USUAL_BREATH_S, Reading, Swing
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.numerics import quantile, turning_points

MIN_SEEN_S = 12.0
# No breath is smaller than this, or than the pulse. An adult's chest moves by 1 to 12 mm, and an infant's by about 1.
MIN_BREATH_MM, OVER_PULSE = 0.3, 1.2
SPINNING = 0.3  # of the echo. I and Q that spin draw no larger a figure, however deep the breath
HYSTERESIS_SHARE, DEEP_QUANTILE = 0.18, 0.7  # of the last minute's swings


class Respiration(NamedTuple):
    rate: Reading
    proven: bool  # the motion is that of breathing, and noise cannot feign it
    swing: Swing | None
    trace: Trace
    rival: float  # the evidence for a second, unrelated breathing rate


class Breathing:
    """Of one posture. Each second, call `read` or `hide`. `breath_s` is the length of the last breaths, if any."""

    def __init__(self, setup: Setup, breath_s: float | None, heart: float | None) -> None:
        self._stream, self._chest, self._sizes = setup.stream, Chest(setup.rate_hz), History(1, 2 * WINDOW_S)
        self._lines, self._finder, self.breath_s = LineFollower(self._chest), BreathFinder(), breath_s
        self._counted = False
        self._heart = heart  # its last rate, which may be from an earlier posture
        self._rate, self._depth = STARTING, 0.0  # of the last breaths that were counted
        self._ripple, self._only_pulse = 0.0, False  # what rode on them, and whether it is still no larger

    def hide(self, motion: Motion) -> None:
        """A movement may have begun in the second before."""
        self._chest.push(motion.stillness(), 2 if motion.step.any() else 1)

    def read(self, motion: Motion, end_s: float, heart: float | None, echo: float, *, sceptical: bool) -> Respiration:
        """`heart` is its rate, and `echo` the strength of the body's, if they are known."""
        self._chest.push(motion)
        seen_s, self._heart = self._chest.steps.seconds, heart or self._heart
        if heart and self.breath_s and 60 / self.breath_s > BELOW_HEART * heart:
            self.breath_s, self._depth = None, 0.0  # those were beats, counted before the heart was known
        line, fastest = self._lines.read(sceptical=sceptical, counted=self._counted), self._fastest()
        if pulsing := bool(line and 60 * line.hz > fastest):
            line = None
        steady, trace, breath_s = self._traces(end_s, line)
        self._only_pulse = steady.is_true and steady.ripple < OVER_PULSE * self._ripple
        least = MIN_BREATH_MM / (self._stream.mm_per_unit or math.inf)
        least = least * trace.per_true or min(least, SPINNING) * echo
        floor = max(least, OVER_PULSE * trace.ripple * bool(self._heart and trace.is_true))
        size = float(extent(trace.position[trace.last(min(SPAN_S[1], 1.25 * breath_s))]))
        self._sizes.push(np.array([size]))

        deep = float(quantile(self._sizes.values, DEEP_QUANTILE))
        if not self._counted or self._finder.is_due(end_s):
            self._finder.search(trace, max(HYSTERESIS_SHARE * deep, floor / 2), end_s)
        breaths, counted = self._finder.breaths, self._finder.count
        run, line = alike(breaths, end_s, size), line if seen_s >= MIN_SEEN_S else None
        fastest = min(fastest, AS_A_HEART) if size < max(self._depth / 4, least) else fastest
        if counted and 60 / counted.interval_s > fastest:
            counted, run, pulsing = None, 0, True
        rate, self._counted = choose_rate(counted, line, trace, breath_s, run, heart, self._rate)
        self._rate = rate
        if counted and self._counted:
            self.breath_s, self._depth = counted.interval_s, counted.depth
            self._ripple = trace.ripple if run >= FEW else self._ripple
        elif rate.per_minute:
            self.breath_s = 60 / rate.per_minute
        elif seen_s < WINDOW_S and (len(breaths) < FEW or not trace.is_true):
            rate = STARTING

        rough = sceptical and deep < OVER_RIPPLE * trace.ripple  # drift now and then swings alike a few times
        lasting = run >= FEW * (1 + rough) and run * max(breath_s, USUAL_BREATH_S) >= (2 + sceptical) * MIN_SEEN_S
        rhythm = (line or lasting) if rate.per_minute else line and 60 * line.hz < AS_A_HEART
        rhythm = rhythm and not (sceptical and trace.per_true and size < least / 2)  # a curtain, where a body was
        proven = seen_s >= MIN_SEEN_S and bool(rhythm or (not sceptical and _is_sized(trace, least)))
        plain = self._counted or (trace.is_true and trace.ripple < deep / 2)
        peaks = self._finder.peaks if plain else ()
        swing = measure_swing(steady, self._stream, self.breath_s or USUAL_BREATH_S, floor)
        vouched, rated = bool(line and not trace.is_true), bool(rate.per_minute)
        swing = swing._replace(alike=run, vouched=vouched, rated=rated, peaks=peaks)
        pulsing |= (swing.over_floor or math.inf) < 2 if heart else self._only_pulse and size < least
        if pulsing or (run >= FEW and not vouched):  # any speed beyond a breath's is the pulse's
            swing = swing._replace(pace=min(swing.pace, 4 / swing.breath_s))
        return Respiration(rate, proven, swing if seen_s > SPAN_S[1] / 2 else None, steady, line.rival if line else 0.0)

    def _fastest(self) -> float:
        """The rate above which a rhythm is the pulse. One that rode on slower breaths is, even if no heart is known."""
        if self._only_pulse and self.breath_s and not self._heart:
            return max(AS_A_HEART, OUTLIER * 60 / self.breath_s)
        return BELOW_HEART * (self._heart or math.inf)

    def _traces(self, end_s: float, line: Line | None) -> tuple[Trace, Trace, float]:
        """The trace for the breaths that are expected; and the one to count in, with the length of its breaths."""
        breath_s = min(self.breath_s or USUAL_BREATH_S, 1 / line.hz if line else math.inf)
        trace = self._chest.trace(end_s, breath_s)
        unexplained = not (self._counted or self._heart or self._only_pulse)
        if unexplained and trace.ripple > max(self._depth, reach(trace.position[trace.last(SPAN_S[1])])) / 2:
            quick = self._chest.trace(end_s, breath_s / FEW)
            if quick.ripple < trace.ripple / 2:  # what was smoothed away is large and smooth: an infant's breathing
                return trace, quick, breath_s / FEW
        return trace, trace, breath_s


def _is_sized(trace: Trace, least: float) -> bool:
    """Whether the chest has swung three times by as many millimetres as a breath does, however unevenly."""
    position = trace.position[trace.last(WINDOW_S)]
    swings = position - ndimage.uniform_filter1d(position, round(SPAN_S[1] * trace.rate_hz), mode="nearest")
    return bool(least and trace.per_true and len(turning_points(swings, least)) >= 2 * FEW)
