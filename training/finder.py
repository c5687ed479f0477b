"""Teaches the finder where beats begin."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import torch

from training.fitting import coarse, fit, new_weights
from vitalradar.pipeline.detection.heart.finder import (
    DELAYS_S,
    FRAMES_HZ,
    MARK_SPREAD_S,
    MARKS_HZ,
    OTHER_SIGN,
    as_frames,
)
from vitalradar.pipeline.detection.heart.networks import DILATIONS, find_beats
from vitalradar.pipeline.detection.heart.views import GRID_HZ, LEVELLED
from vitalradar.samples import Array

WIDTH = 48
BATCH, PIECE_S = 16, 22


def train_finder(scenes: list[Path], steps: int, file: Path) -> None:
    views, marks = zip(*map(_example, scenes), strict=True)
    random = np.random.default_rng(0)
    layers = {f"over_time_{n}": (3 * WIDTH, WIDTH, 0.5) for n in range(len(DILATIONS))}
    layers["in"] = (len(OTHER_SIGN) * GRID_HZ // FRAMES_HZ, WIDTH, 2)
    layers["out"] = (WIDTH, len(DELAYS_S) * MARKS_HZ // FRAMES_HZ, 0.1)
    weights = new_weights(layers)
    weights["out_bias"] -= 2.3  # beats fill about a tenth of the time
    past = [torch.zeros(BATCH, 2 * step, WIDTH).bfloat16() for step in DILATIONS]

    def loss_of_batch() -> torch.Tensor:
        pieces = [
            (n, random.integers(len(views[n]) // GRID_HZ - PIECE_S + 1)) for n in random.choice(len(views), BATCH)
        ]
        batch = np.array([views[n][s * GRID_HZ : (s + PIECE_S) * GRID_HZ] for n, s in pieces])
        wanted = np.array([marks[n][s * MARKS_HZ : (s + PIECE_S) * MARKS_HZ] for n, s in pieces])
        frames = torch.from_numpy(as_frames(batch)).bfloat16()
        frames[::2] *= torch.from_numpy(np.tile(OTHER_SIGN, GRID_HZ // FRAMES_HZ))
        odds = find_beats(torch, coarse(weights), frames, past)[0]
        return torch.nn.functional.binary_cross_entropy_with_logits(
            odds.float().reshape(wanted.shape), torch.from_numpy(wanted).float()
        )

    fit(weights, loss_of_batch, steps, file)


def _example(path: Path) -> tuple[Array, Array]:
    scene = np.load(path)
    views = scene["views"][:, LEVELLED]
    about_s = np.arange(len(views) * MARKS_HZ // GRID_HZ)[:, None] / MARKS_HZ - DELAYS_S
    beats_s = np.concatenate([[-99], scene["beats_s"], [999]])
    after = np.searchsorted(beats_s, about_s)
    away_s = np.minimum(beats_s[after] - about_s, about_s - beats_s[after - 1])
    return views.astype(np.float16), np.exp(-0.5 * (away_s / MARK_SPREAD_S) ** 2).astype(np.float16)
