"""What the training of both networks shares."""

from __future__ import annotations

import math
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import torch

Weights = dict[str, torch.Tensor]
Loss = Callable[[], torch.Tensor]
Validation = Callable[[Weights], torch.Tensor]
VALIDATIONS = 8
AVERAGED_SHARE = 0.3  # of a lesson's steps. Their mean does better on strange signals than the last one
# Sixteen bits are enough for a step. They are faster where the processor has them, and far slower elsewhere.
COARSE = torch.bfloat16 if torch.cpu.get_capabilities().get("avx512_bf16") else torch.float32


def new_weights(layers: dict[str, tuple[int, int, float]]) -> Weights:
    """Each layer is given by its inputs, its outputs and its first gain."""
    torch.manual_seed(0)
    weights = {}
    for name, (inputs, outputs, gain) in layers.items():
        weights[name] = gain * torch.randn(inputs, outputs) / math.sqrt(inputs)
        weights[f"{name}_bias"] = torch.zeros(outputs)
    return weights


def coarse(weights: Weights) -> Weights:
    return {name: values.to(COARSE) for name, values in weights.items()}


def load(file: Path | BytesIO) -> Weights:
    return {name: torch.from_numpy(values).float() for name, values in np.load(file).items() if values.ndim}


def save(weights: Weights, file: Path, made: str) -> None:
    arrays: dict[str, Any] = {name: values.detach().half().numpy() for name, values in weights.items()}
    np.savez_compressed(file, made=made, **arrays)


def fit(weights: Weights, loss_of_batch: Loss, validate: Validation, steps: int, pace: float) -> tuple[Weights, float]:
    """Gives the running mean of the weights that did best on the validation scenes, and their loss there."""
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
    losses, best = [], (weights, math.inf)
    means = {name: values.detach().clone() for name, values in weights.items()}
    for step in range(1, steps + 1):
        torch.autograd.backward(loss := loss_of_batch())
        torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            optimiser.zero_grad()
            schedule.step()
        losses.append(loss.item())
        for name, values in weights.items():
            means[name].lerp_(values.detach(), min(1, 1 / (AVERAGED_SHARE * steps)))
        if (steps - step) % max(1, steps // VALIDATIONS) == 0:
            with torch.no_grad():
                if (checked := validate(means).item()) < best[1]:
                    best = {name: values.clone() for name, values in means.items()}, checked
            print(f"step {step} of {steps}: loss {np.mean(losses):.4f}, in validation {checked:.4f}", flush=True)
            losses = []
    return best
