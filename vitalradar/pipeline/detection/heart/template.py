"""Learns what a beat looks like in each view, and scores every moment for being one."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from vitalradar.pipeline.detection.heart.views import GRID_HZ
from vitalradar.pipeline.detection.heart.window import Window
from vitalradar.pipeline.stages.numerics import median, robust_spread
from vitalradar.samples import Array

# What a beat sets off has died down by then, however slow the heart.
LONGEST_TEMPLATE = round(1.2 * GRID_HZ)
SHARE_BEFORE_BEAT = 0.25
# Real beats differ from each other, so some of the signal is counted as noise too.
SIGNAL_AS_NOISE = 0.25
RIDGE = 0.1
# Views are of unit size. A ripple far below that is an artefact of the filters.
NOISE_FLOOR = 0.05
# The chance that a beat is there but masked, and how much louder a masking jolt is, in log power.
MASKED = 0.1
JOLT = 2.0
# Beats no clearer than this may also fade for a moment, as breathing tilts the chest.
FADING = 12.0
MIN_LOUDNESS_SPREAD = 0.3


class Masking(NamedTuple):
    """Noise can hide a beat, but silence cannot; and during a jolt the views say nothing."""

    loudness: float  # of the beats
    spread: float
    clarity: float

    def allow(self, score: Array, loudness: Array) -> Array:
        excess = loudness - self.loudness
        score = score / (1 + np.square(np.square(np.maximum(excess, 0) / JOLT)))
        silence = 0.5 * (np.minimum(excess, 0) / self.spread) ** 2
        masked = math.log(MASKED) - np.minimum(silence, max(0, self.clarity - FADING))
        return np.asarray(np.logaddexp(score + math.log(1 - MASKED), masked))


class Match(NamedTuple):
    score: Array  # at each sample, the log of how much likelier a beat is there than none
    masking: Masking
    clarity: float  # the median score of the beats that it was learnt from
    filter: Array  # the weighted template, by offset and view
    before: int  # the beat's place in it
    expected: Array  # a beat's response, by how much of the template it has met, and by view


def match(window: Window, beats: Array) -> Match | None:
    """A matched filter for the mean of `beats`, or None if they have nothing in common."""
    length = int(min(median(np.diff(beats)), LONGEST_TEMPLATE))
    before = int(SHARE_BEFORE_BEAT * length)
    beats = beats[(beats >= before) & (beats - before + length <= window.length)]
    count = len(beats)
    if count < 3:
        return None
    examples = window.around(beats, np.arange(length) - before)
    template = examples.mean(axis=0)
    energies = np.einsum("bok,bok->bk", examples, examples)
    template_energy = (template**2).sum(axis=0)
    shared = _shared_energy(examples)
    if not np.any(shared > 1e-6):
        return None

    spectra = fft.rfft(template.T, window.fft_size)
    responses = spectra.conj() * window.spectra
    weights = _weigh(window, responses, np.abs(spectra) ** 2, beats - before, shared, template_energy)
    response = np.roll(fft.irfft(weights @ responses, window.fft_size), before)[: window.length]

    # Each beat is scored by the others alone, or noise would confirm itself.
    own = np.searchsorted((beats[1:] + beats[:-1]) // 2, np.arange(window.length))
    likeness = fft.irfft(weights @ window.power, window.fft_size)
    distance = np.abs(np.arange(window.length) - beats[own])
    own_part = (energies @ weights)[own] * likeness[distance] / likeness[0] * (distance < length)
    response = (count * response - own_part) / (count - (distance < length))

    # The newest moments have met only the start of the template.
    expected = np.cumsum(template**2 * (weights * shared / np.maximum(template_energy, 1e-12)), axis=0)
    seen = np.minimum(window.length - np.arange(window.length) + before, length)
    score = response - expected.sum(axis=1)[seen - 1] / 2
    clarity = median(score[beats])
    loudness = window.loudness[beats]
    masking = Masking(median(loudness), max(robust_spread(loudness), MIN_LOUDNESS_SPREAD), clarity)
    return Match(masking.allow(score, window.loudness), masking, clarity, template * weights, before, expected)


def _shared_energy(examples: Array) -> Array:
    """By view. The mean of a few beats still holds noise; this is the part that they truly share."""
    count = len(examples)
    each = np.einsum("bok,bok->k", examples, examples) / count
    return np.asarray(np.maximum((count * np.square(examples.mean(axis=0)).sum(axis=0) - each) / (count - 1), 0))


def _weigh(window: Window, responses: Array, gains: Array, starts: Array, shared: Array, energy: Array) -> Array:
    """Fisher's weights: views count by their signal against noise, and shared noise counts once."""
    impulses = np.zeros(window.fft_size, np.float32)
    impulses[starts] = 1
    to_noise = responses - gains * fft.rfft(impulses)
    both = np.hstack([(1 - SIGNAL_AS_NOISE) ** 0.5 * to_noise, SIGNAL_AS_NOISE**0.5 * responses]).view(np.float32)
    covariance = (both @ both.T).astype(float) * 2 / window.fft_size / window.length
    covariance += np.diag(RIDGE * np.diag(covariance) + NOISE_FLOOR**2 * energy + 1e-12)
    used = shared > 1e-6
    while True:
        weights = np.zeros(len(shared), np.float32)
        weights[used] = np.linalg.solve(covariance[used][:, used], shared[used])
        if np.all(weights >= 0):
            return weights
        used = weights > 0
