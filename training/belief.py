"""Teaches the belief which rate the evidence speaks for, if any."""

from __future__ import annotations

import numpy as np
import torch

from training.fitting import COARSE, Weights, coarse, fit, new_weights
from training.population import LEVELS, Example
from training.scenes import SCENE_S
from vitalradar.pipeline.detection.heart.evidence import RATES_BPM, TAPS, Evidence
from vitalradar.pipeline.detection.heart.networks import NEIGHBOURS, PER_OCTAVE, Opinion, read_evidence, update_belief
from vitalradar.samples import Array

VIEWS, EVIDENCE, MEMORY = 24, 40, 24
BATCH, PIECE_S = 16, 32
AGAIN_SHARE = 0.3


def train_belief(
    weights: Weights, examples: list[Example], checks: list[Example], steps: int, pace: float
) -> tuple[Weights, float]:
    """Each scene is gone through in pieces, with the memory carried from one to the next."""
    random, pieces = np.random.default_rng(len(examples)), SCENE_S // PIECE_S
    chosen, piece, opinion = random.choice(len(examples), BATCH), np.arange(BATCH) % pieces, _no_opinion(BATCH)

    def loss_of_batch() -> torch.Tensor:
        nonlocal opinion
        # A last piece may be played again, since the memory lasts longer than a scene.
        piece[:] = np.where((piece == pieces - 1) & (random.random(BATCH) < AGAIN_SHARE), piece, (piece + 1) % pieces)
        chosen[piece == 0] = random.choice(len(examples), np.sum(piece == 0))
        going_on = torch.from_numpy(piece > 0)[:, None]
        opinion = Opinion(opinion.memory.detach() * going_on[..., None], *(x.detach() * going_on for x in opinion[1:]))
        loss, opinion = _loss(
            weights, [(examples[n], int(k) * PIECE_S) for n, k in zip(chosen, piece, strict=True)], opinion
        )
        return loss

    def validate(weights: Weights) -> torch.Tensor:
        groups = [[(check, 0) for check in checks[n : n + BATCH]] for n in range(0, len(checks), BATCH)]
        return torch.stack([_loss(weights, group, _no_opinion(len(group)))[0] for group in groups]).mean()

    return fit(weights, loss_of_batch, validate, steps, pace)


def _no_opinion(scenes: int) -> Opinion:
    memory = torch.zeros(scenes, len(RATES_BPM), MEMORY)
    return Opinion(memory, memory[..., 0], torch.zeros(scenes, 2 * MEMORY))


def _loss(weights: Weights, pieces: list[tuple[Example, int]], opinion: Opinion) -> tuple[torch.Tensor, Opinion]:
    def gather(name: str) -> Array:
        return np.stack([example[name][start : start + PIECE_S] for example, start in pieces], 1)

    lags, lines, context = (
        torch.from_numpy(gather(name)).flatten(0, 1).to(COARSE) / LEVELS for name in Evidence._fields
    )
    evidence, odds = read_evidence(torch, coarse(weights), lags, lines, context, TAPS), []
    for second in evidence.float().unflatten(0, (PIECE_S, len(pieces))).unbind():
        opinion = update_belief(torch, weights, second, opinion)
        odds.append(opinion.odds)
    belief = torch.nn.functional.pad(torch.stack(odds), (0, 1)).log_softmax(-1)
    return -(belief * torch.from_numpy(_wanted(gather("per_minute")))).sum(-1).mean(), opinion


def _wanted(per_minute: Array) -> Array:
    """A bell over the rates, and last the case of no heartbeat."""
    away = PER_OCTAVE * np.log2(np.clip(per_minute, RATES_BPM[0], RATES_BPM[-1])[..., None] / RATES_BPM)
    bells = np.exp(-0.5 * (away / 0.7) ** 2)
    none = per_minute[..., None] == 0
    return np.concatenate([bells / bells.sum(-1, keepdims=True) * ~none, none], axis=-1).astype(np.float32)


def new_belief(example: Example) -> Weights:
    told = len(NEIGHBOURS) * (MEMORY // 4 + 1)
    weights = new_weights(
        {
            "views": (example["lags"].shape[-1], VIEWS, 2),
            "multiples": (len(TAPS[0]) * VIEWS + len(TAPS[1]) * example["lines"].shape[-1], EVIDENCE, 2),
            "context": (example["context"].shape[-1], EVIDENCE, 0.2),
            "update": (EVIDENCE + MEMORY + told, 2 * MEMORY, 0.7),
            "overall": (2 * MEMORY, 2 * MEMORY, 0.2),
            "verdict": (MEMORY, MEMORY, 2),
            "odds": (MEMORY, 1, 1),
            "pooled": (2 * MEMORY, MEMORY, 2),
            "none": (MEMORY, 1, 1),
        }
    )
    weights["rate"] = torch.zeros(len(RATES_BPM), EVIDENCE)
    weights["views_bias"] += 0.2
    weights["update_bias"][:MEMORY] = torch.linspace(-2, 0.5, MEMORY)  # memories of many lengths
    weights["none_bias"] += 3
    return weights
