"""The networks in PyTorch: their first weights, and how far each is from what it should say."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
import torch
from torch.nn import functional

from vitalradar.pipeline.detection.heart import evidence, views
from vitalradar.pipeline.detection.heart.finder import DELAYS_S, FRAMES_HZ, INPUTS
from vitalradar.pipeline.detection.heart.grid import GRID_HZ
from vitalradar.pipeline.detection.heart.networks import (
    DILATIONS,
    LAG_SHIFTS,
    LINE_SHIFTS,
    NEIGHBOURS,
    PER_OCTAVE,
    RATES_BPM,
    TOLD,
    Arithmetic,
    Opinion,
    Tensor,
    find_beats,
    read_rhythm,
    update_belief,
)
from vitalradar.samples import Array
from vitalradar.training.examples import LEVELS, Example

Weights = dict[str, torch.Tensor]
WIDTH = 48  # the finder's channels
VIEWS, RHYTHM, THOUGHT, MEMORY, OVERALL = 16, 48, 48, 24, 16  # the belief's
SLACK, SHIFT_COST = 5, 0.005  # in places of the grid, and what the farthest shift must gain
# Sixteen bits are enough for a step. They are faster where the processor has them, and far slower elsewhere.
COARSE = torch.bfloat16 if torch.cpu.get_capabilities().get("avx512_bf16") else torch.float32
# Nothing says which way is towards the radar, so half of the scenes are turned round.
OTHER_SIGN = np.ones(INPUTS, np.float32)
OTHER_SIGN[: views.RISES.start] = OTHER_SIGN[views.RISES.stop : views.SWELLS.start] = -1


class Torch(Arithmetic):
    tanh, join = torch.tanh, torch.cat

    @staticmethod
    def relu(x: Tensor) -> Tensor:
        return x.relu()

    @staticmethod
    def gather(rows: Tensor, places: Tensor) -> Tensor:
        """As a product, whose way back is far quicker than that of an index."""
        chosen = _chooser(places.tobytes(), len(rows)) @ rows.flatten(1)
        return chosen.view(*places.shape, *rows.shape[1:]).transpose(1, 2).flatten(2)

    @staticmethod
    def convolve(rows: Tensor, kernel: Tensor, dilation: int) -> Tensor:
        """As one picture of time by batch, which spares all copies."""
        kernel = kernel.unflatten(0, (3, 1, -1)).permute(3, 2, 0, 1)
        picture = rows[None].permute(0, 3, 1, 2)
        return functional.conv2d(picture, kernel, dilation=(dilation, 1)).permute(0, 2, 3, 1).squeeze(0)

    @staticmethod
    def pooled(odds: Tensor, rows: Tensor) -> Tensor:
        return torch.cat([(odds.softmax(0)[..., None] * rows).sum(0), rows.mean(0)], -1)


@cache
def _chooser(places: bytes, count: int) -> torch.Tensor:
    return torch.from_numpy(np.eye(count)[np.frombuffer(places, int)]).to(COARSE)


def new_finder() -> Weights:
    per_frame = GRID_HZ // FRAMES_HZ
    return {
        "frame": _random(per_frame * INPUTS, WIDTH, 2),
        "frame_bias": torch.zeros(WIDTH),
        **{f"over_time_{n}": _random(3 * WIDTH, WIDTH, 0.5) for n in range(len(DILATIONS))},
        "mark": _random(WIDTH, per_frame * len(DELAYS_S), 0.1),
        "mark_bias": torch.full((per_frame * len(DELAYS_S),), -2.3),  # beats fill about a tenth of the time
    }


def new_belief() -> Weights:
    counts = evidence.bells(np.zeros(evidence.COUNTS, int)).shape[1]
    return {
        "views": _random(2 * evidence.LIKENED, VIEWS, 2),
        "views_bias": torch.full((VIEWS,), 0.2),
        "lags": _random(len(LAG_SHIFTS) * VIEWS, RHYTHM, 1.5),
        "lines": _random(len(LINE_SHIFTS) * evidence.LINES, RHYTHM, 1.5),
        "rhythm_by_rate": torch.zeros(len(RATES_BPM), RHYTHM),
        "rhythm": _random(RHYTHM, THOUGHT, 1),
        "thought_by_rate": torch.zeros(len(RATES_BPM), THOUGHT),
        "own": _random(counts + MEMORY + len(NEIGHBOURS) * TOLD, THOUGHT, 1),
        "shared": _random(evidence.CONTEXT + OVERALL, THOUGHT, 0.3),
        "renewal": _random(THOUGHT, MEMORY, 0.5),
        "renewal_bias": torch.linspace(0.5, -2, MEMORY)[torch.randperm(MEMORY)],  # memories of many lengths
        "remember": _random(THOUGHT, MEMORY, 1),
        "odds": _random(THOUGHT, 1, 2).flatten(),
        "overall": _random(2 * THOUGHT, OVERALL, 0.5),
        "overall_bias": torch.zeros(OVERALL),
        "none": _random(OVERALL, 1, 2).flatten(),
        "none_bias": torch.full((1,), 3.0),
    }


def _random(inputs: int, outputs: int, gain: float) -> torch.Tensor:
    return gain * torch.randn(inputs, outputs) / math.sqrt(inputs)


def finder_loss(weights: Weights, pieces: list[Example]) -> torch.Tensor:
    inputs, wanted = (
        torch.from_numpy(np.stack([getattr(each, name) for each in pieces])) for name in ("inputs", "marks")
    )
    inputs = inputs.to(COARSE)
    inputs[::2] *= torch.from_numpy(OTHER_SIGN).to(COARSE)
    frames, wanted = (
        x.reshape(len(pieces), -1, x.shape[2] * GRID_HZ // FRAMES_HZ).transpose(0, 1) for x in (inputs, wanted)
    )
    past = [torch.zeros(2 * dilation, len(pieces), len(weights["frame_bias"]), dtype=COARSE) for dilation in DILATIONS]
    odds, _ = find_beats(Torch, _coarse(weights), frames.contiguous(), past)
    return _marking_loss(*(x.transpose(0, 1).float().reshape(len(pieces), -1, len(DELAYS_S)) for x in (odds, wanted)))


def _marking_loss(odds: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
    """The cross entropy. No chest shows just where its beat begins, so all marks of a piece may be shifted alike."""
    odds = odds[:, SLACK:-SLACK]
    shifted = wanted.unfold(1, odds.shape[1], 1).transpose(2, 3)
    with torch.no_grad():
        fits = (shifted * odds[:, None]).mean((2, 3)) - SHIFT_COST * torch.linspace(-1, 1, 2 * SLACK + 1) ** 2
    return functional.binary_cross_entropy_with_logits(odds, shifted[range(len(odds)), fits.argmax(1)])


def no_opinion(scenes: int) -> Opinion:
    memory = torch.zeros(len(RATES_BPM), scenes, MEMORY, dtype=COARSE)
    return Opinion(memory, torch.zeros(scenes, OVERALL, dtype=COARSE), memory[..., 0])


def belief_loss(weights: Weights, pieces: list[Example], opinion: Opinion) -> tuple[torch.Tensor, Opinion]:
    """The opinion goes on from where the pieces before these have left it."""

    def stacked(name: str) -> Array:
        return np.stack([getattr(each, name) for each in pieces], 1)

    def by_rate(name: str) -> torch.Tensor:
        rows = np.stack([getattr(each, name).swapaxes(0, 1) for each in pieces], 2)
        return torch.from_numpy(rows).flatten(1, 2).to(COARSE).div_(LEVELS)

    weights = {name: x[:, None] if name.endswith("_by_rate") else x for name, x in _coarse(weights).items()}
    read = read_rhythm(Torch, weights, by_rate("lags"), by_rate("lines")).unflatten(1, (-1, len(pieces)))
    rhythms, rhythm, odds = iter(read.unbind(1)), weights["thought_by_rate"], []
    for second, (places, context) in enumerate(zip(stacked("places"), stacked("context"), strict=True), 1):
        rhythm = rhythm if second % evidence.RHYTHM_EVERY_S else next(rhythms)
        counts, context = (torch.from_numpy(x).to(COARSE) for x in (evidence.bells(places), context))
        opinion = update_belief(Torch, weights, rhythm, counts, context, opinion)
        odds.append(opinion.odds.T)
    belief = functional.pad(torch.stack(odds).float(), (0, 1)).log_softmax(-1)
    return -(belief * torch.from_numpy(_wanted(stacked("per_minute")))).sum(-1).mean(), opinion


def _wanted(per_minute: Array) -> Array:
    """A bell over the rates, and last the case of no heartbeat."""
    away = PER_OCTAVE * np.log2(np.clip(per_minute, RATES_BPM[0], RATES_BPM[-1])[..., None] / RATES_BPM)
    bells = np.exp(-0.5 * np.minimum((away / 0.7) ** 2, 60))
    none = per_minute[..., None] == 0
    return np.concatenate([bells / bells.sum(-1, keepdims=True) * ~none, none], axis=-1).astype(np.float32)


def _coarse(weights: Weights) -> Weights:
    return {name: values.to(COARSE) for name, values in weights.items()}
