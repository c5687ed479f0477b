"""Finds single beats, whatever the rhythm: a network marks them, and their template is among its inputs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from vitalradar.pipeline.detection.heart.counting import REACH_S, Candidate, candidates_in
from vitalradar.pipeline.detection.heart.grid import GRID_HZ
from vitalradar.pipeline.detection.heart.networks import DILATIONS, Arithmetic, Weights, find_beats
from vitalradar.pipeline.detection.heart.template import Template, TimedBeat
from vitalradar.pipeline.detection.heart.views import COLUMNS, Views
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S
from vitalradar.samples import Array

FRAMES_HZ = 25
# A first opinion comes once a beat has shown its shape, and a better one when the next is due.
DELAYS_S = (0.32, 1.0)
UNSETTLED = round((DELAYS_S[1] - DELAYS_S[0]) * GRID_HZ)
INPUTS = COLUMNS + 3  # the template's two likenesses and its clarity follow the chest's views


class Finding(NamedTuple):
    """Times count from the first view."""

    end_s: int
    inputs: Array
    marks: Array  # of the rate's window, up to the first delay: the later opinion where there is one
    candidates: list[Candidate]
    settled: list[TimedBeat]  # those on which the finder has said its last. Each is given once


class BeatFinder:
    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._past = [np.zeros((2 * dilation, len(weights["frame_bias"])), np.float32) for dilation in DILATIONS]
        self._marks = np.zeros(HEART_RATE_WINDOW_S * GRID_HZ, np.float32)
        self._end_s = 0
        self._template = Template()
        self._settled_s = 0.0

    def process(self, views: Views) -> Finding:
        """Call with each second."""
        self._end_s += 1
        inputs = np.empty((GRID_HZ, INPUTS), np.float32)
        inputs[:, :COLUMNS] = views.chest
        inputs[:, COLUMNS:-1] = self._template.likeness(views.chest, views.cloud)
        inputs[:, -1] = self._template.clarity
        odds, self._past = find_beats(Arithmetic, self._weights, inputs.reshape(FRAMES_HZ, -1), self._past)
        first, later = special.expit(odds).reshape(GRID_HZ, -1).T
        self._marks = np.concatenate([self._marks[GRID_HZ:-UNSETTLED], later, first[-UNSETTLED:]])
        candidates = candidates_in(self._marks, self._end_s - DELAYS_S[0])
        return Finding(self._end_s, inputs, self._marks, candidates, self._settle(candidates))

    def _settle(self, candidates: list[Candidate]) -> list[TimedBeat]:
        settled = []
        until_s = self._end_s - DELAYS_S[1] - REACH_S
        for candidate in candidates:
            if self._settled_s + REACH_S < candidate.at_s < until_s:
                self._settled_s = candidate.at_s
                settled.append(self._template.time(candidate))
        return settled
