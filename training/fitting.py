"""What the training of both networks shares."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

Weights = dict[str, torch.Tensor]


def new_weights(layers: dict[str, tuple[int, int, float]]) -> Weights:
    """Each layer is given by its inputs, its outputs and its first gain."""
    torch.manual_seed(0)
    weights = {}
    for name, (inputs, outputs, gain) in layers.items():
        weights[name] = gain * torch.randn(inputs, outputs) / math.sqrt(inputs)
        weights[f"{name}_bias"] = torch.zeros(outputs)
    return weights


def coarse(weights: Weights) -> Weights:
    """Sixteen bits are enough for a step, and faster."""
    return {name: values.bfloat16() for name, values in weights.items()}


def fit(weights: Weights, loss_of_batch: Callable[[], torch.Tensor], steps: int, file: Path, pace: float = 1) -> None:
    for values in weights.values():
        values.requires_grad_()
    # Muon suits the hidden layers, and learns in far fewer steps than Adam does.
    hidden = [name for name, values in weights.items() if values.ndim == 2 and min(values.shape) > 8 and name != "rate"]
    optimisers = [
        torch.optim.Muon(
            [weights[name] for name in hidden], lr=0.006, weight_decay=0.03, adjust_lr_fn="match_rms_adamw"
        ),
        torch.optim.AdamW([values for name, values in weights.items() if name not in hidden], lr=0.006),
    ]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            optimiser, lambda step: pace * min((step + 1) / 40, 1, 1.4 * (1 - step / steps))
        )
        for optimiser in optimisers
    ]
    losses = []
    for step in range(1, steps + 1):
        (loss := loss_of_batch()).backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            optimiser.zero_grad()
            schedule.step()
        losses.append(loss.item())
        if step % max(1, steps // 20) == 0:
            print(f"{file.stem}: step {step} of {steps}, loss {np.mean(losses):.4f}", flush=True)
            losses = []
    np.savez_compressed(file, **{name: values.detach().half().numpy() for name, values in weights.items()})
