"""The two small networks. `xp` is NumPy here and PyTorch in training/, so both run the same arithmetic."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from importlib import resources
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Tensor: TypeAlias = Any
Weights: TypeAlias = Mapping[str, Tensor]

# Together they look back five and a half seconds.
DILATIONS = (1, 2, 4, 8, 16, 32, 1, 2, 4)
# Each second wipes at least this share of the memory, so nothing can stick in a run of weeks.
LEAST_RENEWAL = 0.03
PER_OCTAVE = 36
NEIGHBOURS = tuple(PER_OCTAVE + n for n in (-3, -1, 1, 3, -PER_OCTAVE, PER_OCTAVE))  # after a margin of one octave


@cache
def trained(name: str) -> Weights:
    with resources.files(__package__).joinpath(f"{name}.npz").open("rb") as file:
        return {key: values.astype(np.float32) for key, values in np.load(file).items() if values.ndim}


def find_beats(xp: ModuleType, weights: Weights, frames: Tensor, past: list[Tensor]) -> tuple[Tensor, list[Tensor]]:
    """Causal convolutions over (batch, time, channel). Gives the log odds of a beat, and the next `past`."""
    x, length, kept = _layer(weights, "in", frames), frames.shape[1], []
    for n, (step, before) in enumerate(zip(DILATIONS, past, strict=True)):
        joined = xp.concatenate([before, _relu(xp, x)], axis=1)
        x = x + _layer(weights, f"over_time_{n}", _side_by_side(xp, joined, (0, step, 2 * step), length))
        kept.append(joined[:, length:])
    return _layer(weights, "out", _relu(xp, x)), kept


class Opinion(NamedTuple):
    memory: Tensor  # by batch, rate and channel
    odds: Tensor  # the log odds of each rate against there being no heartbeat
    overall: Tensor  # the memory at the rate believed, and its mean


def read_evidence(xp: ModuleType, weights: Weights, lags: Tensor, lines: Tensor, context: Tensor, taps: Any) -> Tensor:
    """What one second says of each rate. `taps` lines up each rate with its multiples among lags and spectral lines."""
    lags = _relu(xp, _layer(weights, "views", lags))
    rates = len(weights["rate"])
    aligned = [_side_by_side(xp, lags, taps[0], rates), _side_by_side(xp, lines, taps[1], rates)]
    x = _layer(weights, "multiples", xp.concatenate(aligned, axis=2)) + weights["rate"]
    return _relu(xp, x + _layer(weights, "context", context)[:, None])


def update_belief(xp: ModuleType, weights: Weights, evidence: Tensor, before: Opinion) -> Opinion:
    """A gated memory for each rate. It sees its neighbours, half and twice itself, and the rate believed so far."""
    memory, width = before.memory, before.memory.shape[2]
    told = xp.concatenate([memory[..., : width // 4], xp.tanh(before.odds / 8)[..., None]], axis=2)
    margin, rates = xp.zeros_like(told[:, :PER_OCTAVE]), memory.shape[1]
    around = _side_by_side(xp, xp.concatenate([margin, told, margin], axis=1), NEIGHBOURS, rates)
    x = _layer(weights, "update", xp.concatenate([evidence, memory, around], axis=2))
    x = xp.tanh(x + _layer(weights, "overall", before.overall)[:, None])
    renewal = (1 + LEAST_RENEWAL) / 2 + (1 - LEAST_RENEWAL) / 2 * x[..., :width]
    memory = memory + renewal * (x[..., width:] - memory)
    odds = _layer(weights, "odds", _relu(xp, _layer(weights, "verdict", memory)))[..., 0]
    against = _layer(weights, "none", _relu(xp, _layer(weights, "pooled", overall := _overall(xp, odds, memory))))
    return Opinion(memory, odds - against, overall)


def _overall(xp: ModuleType, odds: Tensor, memory: Tensor) -> Tensor:
    shares = xp.exp(odds - xp.amax(odds, axis=1, keepdims=True))
    believed = (shares / shares.sum(axis=1, keepdims=True))[:, None] @ memory
    return xp.concatenate([believed[:, 0], memory.sum(axis=1) / memory.shape[1]], axis=1)


def _side_by_side(xp: ModuleType, rows: Tensor, starts: tuple[int, ...], length: int) -> Tensor:
    """The stretches of the second axis that begin at `starts`, as channels."""
    if xp is np:
        return rows.take(_places(starts, length), 1).reshape(len(rows), length, -1)
    return xp.concatenate([rows[:, start : start + length] for start in starts], axis=2)


@cache
def _places(starts: tuple[int, ...], length: int) -> Tensor:
    return np.arange(length)[:, None] + starts


def _layer(weights: Weights, name: str, x: Tensor) -> Tensor:
    return x @ weights[name] + weights[f"{name}_bias"]


def _relu(xp: ModuleType, x: Tensor) -> Tensor:
    """NumPy compares with an array of zeros twice as fast as with a zero."""
    return np.maximum(x, _zeros(x.shape)) if xp is np else xp.relu(x)


@cache
def _zeros(shape: tuple[int, ...]) -> Tensor:
    return np.zeros(shape, np.float32)
