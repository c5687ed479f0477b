"""Teaches the finder where beats begin."""

from __future__ import annotations

import numpy as np
import torch

from training.fitting import COARSE, Weights, coarse, fit, new_weights
from training.population import Example
from training.scenes import SCENE_S
from vitalradar.pipeline.detection.heart.counting import MARKS_HZ
from vitalradar.pipeline.detection.heart.finder import DELAYS_S, FRAMES_HZ, INPUTS, OTHER_SIGN, TEMPLATE, as_frames
from vitalradar.pipeline.detection.heart.networks import DILATIONS, find_beats
from vitalradar.pipeline.detection.heart.views import GRID_HZ

WIDTH = 48
BATCH, PIECE_S = 16, 22
COLD_SHARE = 0.375  # of the pieces, whose template is withheld for some or all of the time


def new_finder() -> Weights:
    layers = {f"over_time_{n}": (3 * WIDTH, WIDTH, 0.5) for n in range(len(DILATIONS))}
    layers["in"] = (INPUTS * GRID_HZ // FRAMES_HZ, WIDTH, 2)
    layers["out"] = (WIDTH, len(DELAYS_S) * MARKS_HZ // FRAMES_HZ, 0.1)
    weights = new_weights(layers)
    weights["out_bias"] -= 2.3  # beats fill about a tenth of the time
    return weights


def train_finder(
    weights: Weights, examples: list[Example], checks: list[Example], steps: int, pace: float
) -> tuple[Weights, float]:
    random = np.random.default_rng(len(examples))

    def loss(weights: Weights, pieces: list[tuple[Example, int]], cold_share: float = 0) -> torch.Tensor:
        batch = np.array([example["inputs"][s * GRID_HZ : (s + PIECE_S) * GRID_HZ] for example, s in pieces])
        wanted = np.array([example["marks"][s * MARKS_HZ : (s + PIECE_S) * MARKS_HZ] for example, s in pieces])
        # Or the lack of a template would come to mean that there is no heart, and the first beat would never be found.
        for inputs in batch[: round(cold_share * len(batch))]:
            inputs[: random.integers(3 * len(inputs)), TEMPLATE] = 0
        frames = torch.from_numpy(as_frames(batch)).to(COARSE)
        frames[::2] *= torch.from_numpy(np.tile(OTHER_SIGN, GRID_HZ // FRAMES_HZ))
        past = [torch.zeros(len(pieces), 2 * step, WIDTH).to(COARSE) for step in DILATIONS]
        odds = find_beats(torch, coarse(weights), frames, past)[0].float().reshape(wanted.shape)
        return torch.nn.functional.binary_cross_entropy_with_logits(odds, torch.from_numpy(wanted).float())

    def loss_of_batch() -> torch.Tensor:
        starts = random.integers(SCENE_S - PIECE_S + 1, size=BATCH).tolist()
        return loss(weights, [(examples[random.integers(len(examples))], start) for start in starts], COLD_SHARE)

    return fit(weights, loss_of_batch, lambda means: loss(means, [(check, PIECE_S) for check in checks]), steps, pace)
