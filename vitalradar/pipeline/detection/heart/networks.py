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
NEIGHBOURS = (-3, -1, 1, 3)
PER_OCTAVE = 36


@cache
def trained(name: str) -> Weights:
    with resources.files(__package__).joinpath(f"{name}.npz").open("rb") as file:
        return {key: values.astype(np.float32) for key, values in np.load(file).items() if values.ndim}


def find_beats(xp: ModuleType, weights: Weights, frames: Tensor, past: list[Tensor]) -> tuple[Tensor, list[Tensor]]:
    """Causal convolutions over (batch, time, channel). Gives the log odds of a beat, and the next `past`."""
    x, length, kept = _layer(weights, "in", frames), frames.shape[1], []
    for n, (step, before) in enumerate(zip(DILATIONS, past, strict=True)):
        joined = xp.concatenate([before, _relu(xp, x)], axis=1)
        taps = xp.concatenate([joined[:, tap * step : tap * step + length] for tap in range(3)], axis=2)
        x = x + _layer(weights, f"over_time_{n}", taps)
        kept.append(joined[:, length:])
    return _layer(weights, "out", _relu(xp, x)), kept


class Opinion(NamedTuple):
    memory: Tensor  # by batch, rate and channel
    odds: Tensor  # the log odds of each rate against there being no heartbeat


def read_evidence(xp: ModuleType, weights: Weights, lags: Tensor, lines: Tensor, context: Tensor, taps: Any) -> Tensor:
    """What one second says of each rate. `taps` lines up each rate with its multiples among lags and spectral lines."""
    lags = _relu(xp, _layer(weights, "views", lags))
    rates = len(weights["rate"])
    aligned = [source[:, n : n + rates] for source, starts in zip((lags, lines), taps, strict=True) for n in starts]
    x = _layer(weights, "multiples", xp.concatenate(aligned, axis=2)) + weights["rate"]
    return _relu(xp, x + _layer(weights, "context", context)[:, None])


def update_belief(xp: ModuleType, weights: Weights, evidence: Tensor, before: Opinion) -> Opinion:
    """A gated memory for each rate. It sees its neighbours, half and twice itself, and the rate believed so far."""
    memory, width = before.memory, before.memory.shape[2]
    told = xp.concatenate([memory[..., : width // 4], xp.tanh(before.odds / 8)[..., None]], axis=2)
    margin, rates = xp.zeros_like(told[:, :PER_OCTAVE]), memory.shape[1]
    padded = xp.concatenate([margin, told, margin], axis=1)
    around = [padded[:, PER_OCTAVE + n : PER_OCTAVE + n + rates] for n in (*NEIGHBOURS, -PER_OCTAVE, PER_OCTAVE)]
    x = _layer(weights, "update", xp.concatenate([evidence, memory, *around], axis=2))
    x = x + _layer(weights, "overall", _overall(xp, before.odds, memory))[:, None]
    renewal = LEAST_RENEWAL + (1 - LEAST_RENEWAL) * (1 + xp.tanh(x[..., :width])) / 2
    memory = memory + renewal * (xp.tanh(x[..., width:]) - memory)
    odds = _layer(weights, "odds", _relu(xp, _layer(weights, "verdict", memory)))[..., 0]
    against = _layer(weights, "none", _relu(xp, _layer(weights, "pooled", _overall(xp, odds, memory))))
    return Opinion(memory, odds - against)


def _overall(xp: ModuleType, odds: Tensor, memory: Tensor) -> Tensor:
    shares = xp.exp(odds - xp.amax(odds, axis=1, keepdims=True))
    believed = (shares / shares.sum(axis=1, keepdims=True))[:, None] @ memory
    return xp.concatenate([believed[:, 0], memory.sum(axis=1) / memory.shape[1]], axis=1)


def _layer(weights: Weights, name: str, x: Tensor) -> Tensor:
    return x @ weights[name] + weights[f"{name}_bias"]


def _relu(xp: ModuleType, x: Tensor) -> Tensor:
    return np.maximum(x, 0) if xp is np else xp.relu(x)
