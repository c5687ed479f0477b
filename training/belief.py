"""Teaches the belief which rate the evidence speaks for, if any."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import torch

from training.fitting import Weights, coarse, fit, new_weights
from training.population import EVIDENCE_LEVELS
from vitalradar.pipeline.detection.heart.evidence import RATES_BPM, TAPS, Evidence
from vitalradar.pipeline.detection.heart.networks import NEIGHBOURS, PER_OCTAVE, Opinion, read_evidence, update_belief
from vitalradar.samples import Array

VIEWS, EVIDENCE, MEMORY = 24, 40, 24
BATCH, PIECE_S = 16, 32


def train_belief(scenes: list[Path], steps: int, file: Path, *, resume: bool = False) -> None:
    """Each scene is gone through in pieces, with the memory carried from one to the next."""
    examples = [dict(np.load(path)) for path in scenes]
    random = np.random.default_rng(0)
    weights = _new_weights(Evidence(*(examples[0][name] for name in Evidence._fields)))
    if resume:
        weights = {name: torch.from_numpy(values).float() for name, values in np.load(file).items()}
    pieces = len(examples[0]["per_minute"]) // PIECE_S
    chosen, piece = random.choice(len(examples), BATCH), np.arange(BATCH) % pieces
    opinion = Opinion(torch.zeros(BATCH, len(RATES_BPM), MEMORY), torch.zeros(BATCH, len(RATES_BPM)))

    def gather(name: str) -> torch.Tensor:
        return torch.from_numpy(
            np.stack(
                [examples[n][name][k * PIECE_S : (k + 1) * PIECE_S] for n, k in zip(chosen, piece, strict=True)], 1
            )
        )

    def loss_of_batch() -> torch.Tensor:
        nonlocal opinion
        piece[:] = (piece + 1) % pieces
        chosen[piece == 0] = random.choice(len(examples), np.sum(piece == 0))
        going_on = torch.from_numpy(piece > 0)[:, None]
        opinion = Opinion(opinion.memory.detach() * going_on[..., None], opinion.odds.detach() * going_on)
        lags, lines, context = [gather(name).flatten(0, 1).bfloat16() / EVIDENCE_LEVELS for name in Evidence._fields]
        evidence = read_evidence(torch, coarse(weights), lags, lines, context, TAPS)
        odds = []
        for second in evidence.float().unflatten(0, (PIECE_S, BATCH)).unbind():
            opinion = update_belief(torch, weights, second, opinion)
            odds.append(opinion.odds)
        belief = torch.nn.functional.pad(torch.stack(odds), (0, 1)).log_softmax(-1)
        return -(belief * torch.from_numpy(_wanted(gather("per_minute").numpy()))).sum(-1).mean()

    fit(weights, loss_of_batch, steps, file, pace=0.25 if resume else 1)


def _wanted(per_minute: Array) -> Array:
    """A bell over the rates, and last the case of no heartbeat."""
    away = PER_OCTAVE * np.log2(np.clip(per_minute, RATES_BPM[0], RATES_BPM[-1])[..., None] / RATES_BPM)
    bells = np.exp(-0.5 * (away / 0.7) ** 2)
    none = per_minute[..., None] == 0
    return np.concatenate([bells / bells.sum(-1, keepdims=True) * ~none, none], axis=-1).astype(np.float32)


def _new_weights(example: Evidence) -> Weights:
    told = (len(NEIGHBOURS) + 2) * (MEMORY // 4 + 1)
    weights = new_weights(
        {
            "views": (example.lags.shape[-1], VIEWS, 2),
            "multiples": (len(TAPS[0]) * VIEWS + len(TAPS[1]) * example.lines.shape[-1], EVIDENCE, 2),
            "context": (example.context.shape[-1], EVIDENCE, 0.2),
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
