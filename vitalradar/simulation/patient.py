"""A simulated chest, made one second at a time, that keeps the truth about itself."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.stages.filters import Filter, butterworth
from vitalradar.samples import Array
from vitalradar.settings import Simulator
from vitalradar.simulation.body import Body, Patches
from vitalradar.simulation.lungs import BreathShape, Lungs
from vitalradar.simulation.rhythm import Arrhythmia, filling
from vitalradar.simulation.story import Story, span_at
from vitalradar.simulation.stranger import Stranger, Traits

PULSE_MM = 0.25
SOUND_MM = 0.008
TURN_MM, RESTLESS_MM, TUG_MM = 25.0, 4.0, 2.0
TWITCH_MM, TWITCH_S, TWITCHES_EVERY_S = (2.0, 12.0), 0.8, (8.0, 20.0)
# Getting in or out of bed is a movement of this length. Its first half is spent sitting up.
EXIT_S = 4.0
SWELLING_S = 4.0  # of a motor's rocking


class Second(NamedTuple):
    t: Array
    chest_mm: Array
    echo: Array  # 1 in bed, 0 away
    beats: list[float]  # the beats and breaths that begin in this second
    breaths: list[float]
    patches: Patches


class Patient:
    """Unless it is a stranger, its beats are a ringing pulse, or one with two humps, and two sounds."""

    def __init__(self, settings: Simulator, rate_hz: float, stranger: Stranger | None = None) -> None:
        self._settings = settings
        self._rate_hz = rate_hz
        self.range_m = settings.range_m
        self._story = story = Story(settings)
        self.pauses, self.absences, self.movements = story.pauses + story.gasps, story.absences, [*story.turns]
        self._traits = Traits(stranger, settings, story, rate_hz) if stranger else None
        self._lungs = Lungs(settings, story, self._traits.breath if self._traits else BreathShape())
        for start, end in self.absences:
            if start > 0:
                self.movements.append((max(0, start - EXIT_S), start))
            self.movements.append((end, end + EXIT_S))
        self._body = Body(settings, self.movements, story.tugs)
        self._random = np.random.default_rng(settings.seed)
        self._beats: deque[tuple[float, float, float]] = deque()  # start, interval, size
        self._next_beat = self._random.uniform(0, 60 / settings.heart_rate)
        self._arrhythmia = Arrhythmia(
            settings.early_beats, fibrillation=settings.fibrillation, dropped_share=settings.dropped_beats
        )
        self._chance = np.random.default_rng([settings.seed, 3])
        self._early, self._filling = False, 1.0  # of the next beat
        self._next_twitch, self._twitch = 0.0, (0.0, 0.0, 0.0)  # the start, the jerk and the shift of the last one
        self._shifted_mm = 0.0
        self._turning = Filter(butterworth(rate_hz, None, min(1.5, 0.4 * rate_hz)))
        self._second = 0

    def next_second(self) -> Second:
        start, self._second = self._second, self._second + 1
        samples = np.arange(math.ceil(start * self._rate_hz), math.ceil(self._second * self._rate_hz))
        t = samples / self._rate_hz
        breathing_mm, breaths = self._lungs.during(start, start + 1, t)
        if traits := self._traits:
            heart_mm, rest_mm, beats = traits.pulse_mm[:, samples], traits.sway_mm[:, samples], traits.beats_s.tolist()
        else:
            self._plan(start)
            heart_mm, rest_mm, beats = self._heart(t)[None], np.zeros((1, len(t))), [at for at, _, _ in self._beats]
        drift_mm = 0.3 * np.sin(t / 19) + 0.2 * np.sin(t / 7.3)
        rest_mm = rest_mm + self._movement(t) + self._twitching(start, t) + drift_mm + self._tremor(t)
        echo = np.ones(len(t))
        for leave, back in self.absences:
            echo *= np.clip(np.maximum(leave - t, t - back) / (EXIT_S / 2), 0, 1)
        mm, strength, behind_m = self._body.patches(t, breathing_mm, heart_mm, rest_mm)
        bed_mm = self._bed(t)
        patches = Patches(mm + bed_mm - 1000 * self._settings.walk_m * (1 - echo), strength * echo, behind_m)
        beats = [at for at in beats if start <= at < start + 1]
        beats, breaths = ([at for at in times if not span_at(self.absences, at)] for times in (beats, breaths))
        return Second(t, breathing_mm + heart_mm[0] + rest_mm[0] + bed_mm, echo, beats, breaths, patches)

    def _plan(self, now: float) -> None:
        settings, normal = self._settings, self._random.normal
        while self._next_beat < now + 1:
            # The heart speeds up on breathing in.
            sway = -0.02 * math.sin(2 * math.pi * self._next_beat * settings.breath_rate / 60)
            usual = float(60 / settings.heart_rate * (1 + sway + settings.variability * np.clip(normal(), -2, 2)))
            if not span_at(self._story.arrests, self._next_beat):
                self._beats.append((self._next_beat, usual, self._filling * (1 + 0.08 * normal())))
            interval, self._early = self._arrhythmia.step(self._chance, usual, after_early=self._early)
            self._filling = filling(interval, usual)
            self._next_beat += interval
        while self._beats and self._beats[0][0] + self._beats[0][1] < now - 1:
            self._beats.popleft()

    def _heart(self, t: Array) -> Array:
        mm = np.zeros(len(t))
        for start, interval, size in self._beats:
            age = np.maximum(t - start, 0)
            systole_s = 0.16 + 0.18 * min(interval, 1.2)
            ringing = np.exp(-age / (0.45 * systole_s)) * np.sin(2 * np.pi * age / systole_s)
            if second := self._settings.second_hump:
                first_hump, second_hump = (np.exp(-((age / systole_s - at) ** 2) / 0.05) for at in (0.5, 1.5))
                mm += size * PULSE_MM * (first_hump + second * second_hump) * (age > 0)
            else:
                mm += size * PULSE_MM * 2 * ringing * -np.expm1(-age / 0.02)
            for delay_s, loudness, pitch_hz in ((0.01, 1.0, 30.0), (systole_s, 0.6, 41.0)):
                if pitch_hz < 0.45 * self._rate_hz:
                    since = np.maximum(age - delay_s, 0) / 0.014
                    tone = np.sin(2 * np.pi * pitch_hz * (age - delay_s))
                    mm += size * loudness * SOUND_MM * since * np.exp(1 - since) * tone
        return mm

    def _bed(self, t: Array) -> Array:
        """A mattress that sinks, or a motor that raises or rocks the bed, moves the whole body alike."""
        settings, mm = self._settings, np.zeros(len(t))
        for start, end in self._story.drifts:
            mm += settings.drift_mm_per_s * np.clip(t - start, 0, end - start)
        for start, end in self._story.rockings:
            swelling = np.clip(np.minimum(t - start, end - t) / SWELLING_S, 0, 1)
            mm += settings.rocking_mm / 2 * swelling * np.sin(2 * np.pi * settings.rocking_hz * t)
        return mm

    def _tremor(self, t: Array) -> Array:
        """It waxes and wanes, and its pace wanders."""
        turns = self._settings.tremor_hz * (t + 0.04 * np.sin(0.7 * t) + 0.06 * np.sin(0.23 * t))
        return np.asarray(self._settings.tremor_mm * (1 + 0.3 * np.sin(0.9 * t)) * np.sin(2 * np.pi * turns))

    def _movement(self, t: Array) -> Array:
        jolts = self._random.normal(size=len(t)) * math.sqrt(self._rate_hz / 3)
        sway, story = self._turning.process(jolts), self._story
        turning, restless, tugging = (
            sum(np.clip(np.minimum(t - start, end - t) / 0.5, 0, 1) for start, end in spans if start < t[-1] < end + 1)
            for spans in (self.movements, story.restless, story.tugs)
        )
        fits = np.maximum(np.sin(t / 1.7) * np.sin(t / 2.9), 0)  # restlessness comes and goes
        return np.asarray(sway * (TURN_MM * turning + RESTLESS_MM * restless * fits + TUG_MM * tugging))

    def _twitching(self, now: float, t: Array) -> Array:
        """A jerk there and back, which leaves the body a little shifted."""
        uniform = self._random.uniform
        if now >= self._next_twitch and span_at(self._story.twitches, now):
            self._shifted_mm += self._twitch[2]
            jerk_mm = uniform(*TWITCH_MM) * self._random.choice([-1, 1])
            self._twitch = (now + uniform(), jerk_mm, jerk_mm * uniform(-0.5, 0.5))
            self._next_twitch = now + uniform(*TWITCHES_EVERY_S)
        start, jerk_mm, shift_mm = self._twitch
        phase = np.pi * np.clip((t - start) / TWITCH_S, 0, 1)
        return np.asarray(self._shifted_mm + jerk_mm * np.sin(phase) ** 2 + shift_mm * np.sin(phase / 2) ** 2)
