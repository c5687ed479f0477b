"""The two small networks. Training gives them PyTorch's `Arithmetic`, so it runs the same steps as the bedside."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Tensor: TypeAlias = Any
Weights: TypeAlias = Mapping[str, Tensor]

# Together they look back over five seconds.
DILATIONS = (1, 2, 4, 8, 16, 32, 1, 2)
# Each second wipes at least this share of the memory, so nothing can stick in a run of weeks.
LEAST_RENEWAL = 0.05
PER_OCTAVE = 36
RATES_BPM = 26.5 * 2 ** (np.arange(116) / PER_OCTAVE)
# On a log axis, a multiple of every rate is one shift. The fractions tell a rate from its half and its double.
LAG_SHIFTS, LINE_SHIFTS = (
    tuple(round(PER_OCTAVE * np.log2(multiple)) for multiple in multiples)
    for multiples in ((1 / 4, 1 / 3, 1 / 2, 2 / 3, 1, 2, 3), (1 / 3, 1 / 2, 1, 3 / 2, 2, 3, 4, 5, 6))
)
NEIGHBOURS = (-3, -1, 1, 3, -PER_OCTAVE, PER_OCTAVE)  # the rates that see into a rate's memory
TOLD = 4  # how many of its channels they see

_RATES = np.arange(len(RATES_BPM))[:, None]
_LAGS, _LINES = (_RATES + shifts - shifts[0] for shifts in (LAG_SHIFTS, LINE_SHIFTS))
_NEIGHBOURS = (_RATES + NEIGHBOURS).clip(0, len(RATES_BPM) - 1)


class Arithmetic:
    """NumPy's. The first axis is time or rate, and the last is the channel. Training has a batch between them."""

    tanh: Any = np.tanh
    join: Any = staticmethod(np.concatenate)

    @staticmethod
    def relu(x: Tensor) -> Tensor:
        """NumPy compares with an array of zeros twice as fast as with a zero."""
        return np.maximum(x, _zeros(x.shape))

    @staticmethod
    def gather(rows: Tensor, places: Tensor) -> Tensor:
        """For each row of `places`, those rows side by side."""
        return rows.take(places, 0).reshape(len(places), -1)

    @staticmethod
    def convolve(rows: Tensor, kernel: Tensor, dilation: int) -> Tensor:
        """Over three rows that are so far apart."""
        places = _taps(len(rows), dilation)
        return rows.take(places, 0).reshape(len(places), -1).dot(kernel)

    @staticmethod
    def pooled(odds: Tensor, rows: Tensor) -> Tensor:
        """Two means over the rates: by their odds, and evenly."""
        shares = np.ones((2, len(odds)), np.float32)
        np.exp(odds - odds.max(), out=shares[0])
        return (shares.dot(rows) / shares.sum(axis=1, keepdims=True)).ravel()


def find_beats(
    do: type[Arithmetic], weights: Weights, frames: Tensor, past: list[Tensor]
) -> tuple[Tensor, list[Tensor]]:
    """Causal convolutions over time. Gives the log odds of a beat, and the next `past`."""
    x = frames @ weights["frame"] + weights["frame_bias"]
    kept = []
    for n, dilation in enumerate(DILATIONS):
        joined = do.join([past[n], do.relu(x)])
        x = x + do.convolve(joined, weights[f"over_time_{n}"], dilation)
        kept.append(joined[-2 * dilation :])
    return do.relu(x) @ weights["mark"] + weights["mark_bias"], kept


def read_rhythm(do: type[Arithmetic], weights: Weights, lags: Tensor, lines: Tensor) -> Tensor:
    """What the lags and the spectral lines say of each rate, once they are lined up with its multiples."""
    lags = do.relu(lags @ weights["views"] + weights["views_bias"])
    x = do.gather(lags, _LAGS) @ weights["lags"] + do.gather(lines, _LINES) @ weights["lines"]
    return do.relu(x + weights["rhythm_by_rate"]) @ weights["rhythm"] + weights["thought_by_rate"]


class Opinion(NamedTuple):
    memory: Tensor  # of each rate
    overall: Tensor  # of all rates together
    odds: Tensor  # the log odds of each rate against there being no heartbeat


def update_belief(
    do: type[Arithmetic], weights: Weights, rhythm: Tensor, counts: Tensor, context: Tensor, before: Opinion
) -> Opinion:
    """A gated memory for each rate. It sees its neighbours, half and twice itself, and the rate believed so far."""
    memory = before.memory
    own = do.join([counts, memory, do.gather(memory[..., :TOLD], _NEIGHBOURS)], -1) @ weights["own"]
    thought = do.relu(rhythm + own + do.join([context, before.overall], -1) @ weights["shared"])
    renewal = do.tanh(thought @ weights["renewal"] + weights["renewal_bias"])
    renewal = (1 + LEAST_RENEWAL) / 2 + (1 - LEAST_RENEWAL) / 2 * renewal
    memory = memory + renewal * (do.tanh(thought @ weights["remember"]) - memory)
    odds = thought @ weights["odds"]
    overall = do.tanh(do.pooled(odds, thought) @ weights["overall"] + weights["overall_bias"])
    return Opinion(memory, overall, odds - (overall @ weights["none"] + weights["none_bias"]))


@cache
def _taps(length: int, dilation: int) -> Tensor:
    return np.arange(length - 2 * dilation)[:, None] + dilation * np.arange(3)


@cache
def _zeros(shape: tuple[int, ...]) -> Tensor:
    return np.zeros(shape, np.float32)
