"""Joins the breathing's detectors into one report a second."""

from __future__ import annotations

import math
from typing import NamedTuple

from scipy import ndimage

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.breath.chest import Chest, Trace
from vitalradar.pipeline.detection.breath.counting import (
    FEW,
    WINDOW_S,
    BreathFinder,
    FoundBreath,
    count,
    turning_points,
)
from vitalradar.pipeline.detection.breath.depth import MIN_BREATH_MM, Depth
from vitalradar.pipeline.detection.breath.pauses import MIN_PAUSE_S, PauseClock, Rest
from vitalradar.pipeline.detection.breath.rate import choose_rate
from vitalradar.pipeline.detection.breath.spectrum import Spectrum
from vitalradar.pipeline.detection.readings import STARTING, WEAK, Reading

USUAL_BREATH_S, SLOWEST_BREATH_S = 4.0, 20.0
DEPTH_S, SPEED_S = 5.0, 2.5
NEWEST = 6  # breaths, which is more than come within the delay of their event
EFFORT_SHARE = 0.45
MIN_SEEN_S = 12.0
THREE_BREATHS = 6  # turning points
RESTING_S = 4.5
# A rhythm that has gone on for so long, with no other breathing, is what keeps the person alive.
FAINT_FOR_S = 300


class Respiration(NamedTuple):
    """What the breathing's detectors say of one second."""

    rate: Reading
    breaths: list[FoundBreath]  # the newest, with their depths as shares of the usual
    alive: bool  # the motion is that of breathing, and noise cannot feign it
    quiet_s: float  # since the last breath
    stopped: bool  # that is longer than this person rests between breaths
    sparse_per_minute: float | None  # the most that the rate can be, where pauses keep coming
    rest: Rest
    last_rest: Rest

    @property
    def resting(self) -> bool:
        return self.quiet_s > RESTING_S


class Breathing:
    """Each second, call `push` and then `read`; or else `chest.skip_second`, or `restart`."""

    def __init__(self, rate_hz: float, now_s: float) -> None:
        self.chest = Chest(rate_hz)
        self._depth, self._clock = Depth(), PauseClock(now_s)
        self._breath_s = USUAL_BREATH_S
        self._line = WEAK
        self._stopped = self._sceptical = self._counted = False
        self._faint_s = 0
        self.restart(now_s)

    def restart(self, now_s: float) -> None:
        """A turn or a long gap: the chest may look different after it."""
        self.chest.clear()
        self._depth.doubt()
        self._clock.restart(now_s)
        self.spectrum, self._finder = Spectrum(self.chest), BreathFinder()
        self._from_s = now_s  # of the present run of breathing, or of the present pause

    def forget_depth(self) -> None:
        """For another echo, whose scale is new."""
        self._depth = Depth()

    def forget_rest(self, now_s: float) -> None:
        """For somebody who has just come: the stillness of the empty bed was not theirs."""
        self._clock = PauseClock(now_s)

    def push(self, motion: Motion, end_s: float, *, sceptical: bool) -> None:
        self.chest.push(motion)
        self._line = self.spectrum.read(end_s - self._from_s, sceptical=sceptical, counted=self._counted)
        self._sceptical = sceptical

    def read(self, end_s: float, heart_per_minute: float | None) -> tuple[Respiration, Trace]:
        line_hz = None if self.spectrum.is_pulse(heart_per_minute) else self.spectrum.hz
        expected_s = [self._breath_s, 1 / line_hz] if line_hz else [self._breath_s]
        trace, depth, clock = self.chest.trace(end_s, min(expected_s)), self._depth, self._clock
        depth.set_floor(trace, heartbeat=heart_per_minute is not None, stopped=self._stopped)
        changed = self._time_the_rest(end_s, trace, has_line=bool(line_hz))
        line = self._line if line_hz and not changed else WEAK

        breaths = self._finder.find(trace, depth.hysteresis)
        counted = count(breaths, end_s)
        # In an obstructed apnea the efforts grow until they pass for breaths. Those that end it are deep.
        recent = end_s - self._from_s < WINDOW_S
        efforts = recent and trace.is_true and trace.swing(max(DEPTH_S, self._breath_s)) < EFFORT_SHARE * depth.usual
        rate = WEAK if self._stopped or efforts else choose_rate(counted, line, trace, heart_per_minute, expected_s)
        counted = counted if rate.per_minute and rate is not line else None
        self._counted = counted is not None and not counted.has_outlier
        if rate.per_minute:
            self._breath_s = counted.interval_s if counted else 60 / rate.per_minute
        proven = bool(line.per_minute or (counted and counted.is_rhythm) or self._is_breath_sized(trace))
        alive = proven and not self._stopped and self.chest.seconds >= MIN_SEEN_S

        if alive or (rate.per_minute and depth.floor):
            depth.confirm(trace)
        plain = depth.usual and (counted or (trace.is_true and trace.ripple < depth.usual / 2))
        too_few = sum(breath.at_s > self._from_s for breath in breaths) < FEW or not trace.is_true
        respiration = Respiration(
            rate=STARTING if rate is WEAK and recent and too_few and not efforts else rate,
            breaths=[breath._replace(depth=breath.depth / depth.usual) for breath in breaths[-NEWEST:] if plain],
            alive=alive,
            quiet_s=clock.quiet_s,
            stopped=self._stopped,
            sparse_per_minute=clock.sparse_per_minute(end_s, self._breath_s),
            rest=clock.rest,
            last_rest=clock.last_rest,
        )
        self._learn(trace, min(expected_s), rate, line)
        return respiration, trace

    def _time_the_rest(self, end_s: float, trace: Trace, *, has_line: bool) -> bool:
        """Whether the breathing has just stopped or resumed."""
        clock, was_stopped = self._clock, self._stopped
        # The size of a guessed position varies with the echo, so there the line vouches for the shallowest breaths.
        smallest = self._depth.smallest(trace.speed(SPEED_S), vouched=has_line and not trace.is_true)
        # With nothing to measure it by, any motion counts; but it takes a rhythm to end a pause.
        unproven = not smallest and was_stopped and self._line.per_minute is None
        twitch = clock.update(end_s, trace, self._breath_s, math.inf if unproven else smallest)
        self._stopped = clock.quiet_s > max(MIN_PAUSE_S, min(self._breath_s, SLOWEST_BREATH_S))
        if twitch and self._stopped:
            self.chest.hide(end_s - twitch.start_s + 0.5, end_s - twitch.end_s - 0.5)
        if self._stopped != was_stopped:
            self._from_s = clock.rest.start_s if self._stopped else clock.last_rest.end_s
        return self._stopped != was_stopped

    def _learn(self, trace: Trace, breath_s: float, rate: Reading, line: Reading) -> None:
        swing = trace.swing(max(DEPTH_S, breath_s))
        if self.chest.seconds > DEPTH_S / 2 and not trace.hidden[trace.last(DEPTH_S / 2)].any():
            self._depth.learn(swing, trace.speed(DEPTH_S), self._clock.quiet_s)
        faint = self._stopped and line.per_minute is not None and self._depth.is_conceivable(swing)
        self._faint_s = 0 if rate.per_minute else self._faint_s + faint
        if self._faint_s > FAINT_FOR_S:
            self._depth, self._faint_s = Depth(), 0

    def _is_breath_sized(self, trace: Trace) -> bool:
        """Whether the chest has swung three times by as many millimetres as a breath does, however unevenly."""
        if self._sceptical or not trace.mm:
            return False
        position = trace.position[trace.last(WINDOW_S)]
        swings = position - ndimage.uniform_filter1d(position, round(DEPTH_S * trace.rate_hz), mode="nearest")
        return len(turning_points(swings, MIN_BREATH_MM * trace.mm)) >= THREE_BREATHS
