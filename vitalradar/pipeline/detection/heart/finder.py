"""Finds single beats, whatever the rhythm: a network marks them, and their template is among its inputs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from vitalradar.pipeline.detection.heart import networks
from vitalradar.pipeline.detection.heart.counting import MARKS_HZ, REACH_S, Candidate, Count, candidates_in
from vitalradar.pipeline.detection.heart.sounds import HeartSounds
from vitalradar.pipeline.detection.heart.template import Template
from vitalradar.pipeline.detection.heart.views import ACCELERATION, GRID_HZ, LEVELLED, MISSING, PULSE, WAVES
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S
from vitalradar.pipeline.stages.blocks import History
from vitalradar.samples import Array

FRAMES_HZ = 25
# A first opinion comes once a beat has shown its shape, and a better one when the next is due.
DELAYS_S = (0.36, 1.0)
WORTH_LEARNING = 0.25  # as the chance of a beat

INPUTS = LEVELLED.stop + 4
TEMPLATE = slice(-4, -1)  # its two likenesses and its clarity
OTHER_SIGN = np.ones(INPUTS, np.float32)
OTHER_SIGN[WAVES] = OTHER_SIGN[[PULSE, ACCELERATION]] = -1


class Settled(NamedTuple):
    """A candidate on which the finder has said its last."""

    at_s: float
    chance: float
    spread_s: float


class Finding(NamedTuple):
    """Of one second. Times count from the first view."""

    end_s: int
    inputs: Array
    marks: Array  # at `MARKS_HZ`, in a column for each delay
    candidates: list[Candidate]  # of the rate's window
    counted: Count
    settled: list[Settled]  # each is given once
    clarity: float


def as_frames(inputs: Array) -> Array:
    """(batch, time, input) on the views' grid to what the network reads."""
    return inputs.reshape(len(inputs), -1, inputs.shape[2] * GRID_HZ // FRAMES_HZ)


class BeatFinder:
    def __init__(self) -> None:
        self._weights, self._template = networks.trained("finder"), Template()
        width = len(self._weights["in_bias"])
        self._past = [np.zeros((2, 2 * step, width), np.float32) for step in networks.DILATIONS]
        self._marks, self._end_s = History(MARKS_HZ, HEART_RATE_WINDOW_S), 0
        self._settled_s, self._sounds = 0.0, HeartSounds()

    def process(self, views: Array) -> Finding:
        """Call with each second of views."""
        self._end_s += 1
        inputs = np.empty((GRID_HZ, INPUTS), np.float32)
        inputs[:, LEVELLED], inputs[:, -4:-2] = views[:, LEVELLED], self._template.likeness(views)
        inputs[:, -2], inputs[:, -1] = self._template.clarity, views[:, MISSING]
        # Nothing says which way is towards the radar, so both are tried.
        frames = as_frames(np.array([inputs, inputs * OTHER_SIGN]))
        odds, self._past = networks.find_beats(np, self._weights, frames, self._past)
        self._marks.push(special.expit((odds[0] + odds[1]) / 2).reshape(-1, len(DELAYS_S)))
        self._sounds.push(views)
        first, later = map(self._sounds.amended, self._marks.values.T, DELAYS_S)
        marks = np.array([first[-MARKS_HZ:], later[-MARKS_HZ:]]).T
        # The later opinion where there is one, and then the first.
        line = np.concatenate([later, first[-round((DELAYS_S[1] - DELAYS_S[0]) * MARKS_HZ) :]])
        candidates = candidates_in(line, self._end_s - DELAYS_S[0])
        count, settled = Count(candidates, self._end_s), self._settle(candidates)
        return Finding(self._end_s, inputs, marks, candidates, count, settled, self._template.clarity)

    def _settle(self, candidates: list[Candidate]) -> list[Settled]:
        settled = []
        for at_s, chance in candidates:
            if self._settled_s + REACH_S < at_s < self._end_s - DELAYS_S[1] - REACH_S:
                self._settled_s, timing = at_s, self._template.time(at_s * GRID_HZ)
                settled.append(Settled(timing.place / GRID_HZ, chance, timing.spread_s))
                if chance > WORTH_LEARNING and at_s > self._end_s - 3:
                    # A doubtful fit would draw the template towards a tone, or towards noise.
                    self._template.learn(timing.place if timing.spread_s < 1 else at_s * GRID_HZ, chance**2)
        self._template.renew()
        return settled
