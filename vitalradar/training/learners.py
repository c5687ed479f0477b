"""Moves each network's weights down its loss, a batch at a time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from vitalradar.pipeline.detection.heart.networks import Opinion
from vitalradar.pipeline.detection.heart.views import COLUMNS
from vitalradar.training.examples import Example
from vitalradar.training.losses import Weights, belief_loss, finder_loss, no_opinion

LEARNING_RATE, DECAY = 0.004, 0.04
AVERAGED_STEPS = 800  # the mean of the last steps does better on strange signals than the last one


class Learner(ABC):
    """`means` are the weights to use."""

    def __init__(self, weights: Weights) -> None:
        self.weights = {name: values.clone().requires_grad_() for name, values in weights.items()}
        self.means, self._steps = {name: values.clone() for name, values in weights.items()}, 0
        # Muon suits the hidden layers, and learns in far fewer steps than Adam does.
        hidden = {name for name, x in weights.items() if x.ndim == 2 and min(x.shape) > 8 and "by_rate" not in name}
        inner, outer = ([x for name, x in self.weights.items() if (name in hidden) == side] for side in (True, False))
        self._optimisers = [
            torch.optim.Muon(inner, weight_decay=DECAY, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(outer, fused=True),
        ]

    def learn(self, examples: list[Example], paces: list[float], random: np.random.Generator) -> None:
        """A step for each pace, which scales the learning rate."""
        for pace, loss in zip(paces, self._losses(examples, random), strict=False):
            torch.autograd.backward(loss)
            torch.nn.utils.clip_grad_norm_(self.weights.values(), 1.0)
            for optimiser in self._optimisers:
                optimiser.param_groups[0]["lr"] = pace * LEARNING_RATE
                optimiser.step()
                optimiser.zero_grad()
            self._steps += 1
            for name, values in self.weights.items():
                self.means[name].lerp_(values.detach(), max(1 / AVERAGED_STEPS, min(1, 5 / self._steps)))

    def save(self) -> dict[str, Any]:
        optimisers = [optimiser.state_dict() for optimiser in self._optimisers]
        return {"weights": self.weights, "means": self.means, "steps": self._steps, "optimisers": optimisers}

    def restore(self, saved: dict[str, Any]) -> None:
        self.means, self._steps = saved["means"], saved["steps"]
        for name, values in self.weights.items():
            values.data = saved["weights"][name].detach()
        for optimiser, state in zip(self._optimisers, saved["optimisers"], strict=True):
            optimiser.load_state_dict(state)

    @abstractmethod
    def _losses(self, examples: list[Example], random: np.random.Generator) -> Iterator[torch.Tensor]:
        """Of one batch after another, without end."""


class FinderLearner(Learner):
    BATCH, PIECE_S = 24, 20
    # Or the lack of a template would come to mean that there is no heart, and the first beat would never be found.
    COLD = 6  # of the pieces, whose template is withheld for some or all of the time

    def _losses(self, examples: list[Example], random: np.random.Generator) -> Iterator[torch.Tensor]:
        while True:
            chosen = (examples[n] for n in random.integers(len(examples), size=self.BATCH))
            pieces = [each.piece(random.integers(each.seconds - self.PIECE_S + 1), self.PIECE_S) for each in chosen]
            for n, piece in enumerate(pieces[: self.COLD]):
                inputs = piece.inputs.copy()
                inputs[: random.integers(3 * len(inputs)), COLUMNS:] = 0
                pieces[n] = piece._replace(inputs=inputs)
            yield finder_loss(self.weights, pieces)


class BeliefLearner(Learner):
    BATCH, PIECE_S = 16, 16
    # A night is longer than a scene, and the opinion must not drift. So in some places of the batch, a scene's last
    # piece is played again and again, for two minutes on average.
    LINGERING, AGAIN_SHARE = 4, 0.88

    def _losses(self, examples: list[Example], random: np.random.Generator) -> Iterator[torch.Tensor]:
        """Each scene is gone through in pieces, with the opinion carried from one to the next."""
        playing = [(examples[n], 0) for n in random.integers(len(examples), size=self.BATCH)]
        opinion = no_opinion(self.BATCH)
        while True:
            pieces = [example.piece(start_s, self.PIECE_S) for example, start_s in playing]
            loss, opinion = belief_loss(self.weights, pieces, opinion)
            yield loss
            for n, (example, start_s) in enumerate(playing):
                if start_s + 2 * self.PIECE_S <= example.seconds:
                    playing[n] = example, start_s + self.PIECE_S
                elif n >= self.LINGERING or random.random() > self.AGAIN_SHARE:
                    playing[n] = examples[random.integers(len(examples))], 0
            going_on = torch.tensor([start_s > 0 for _, start_s in playing])[:, None]
            opinion = Opinion(opinion.memory.detach() * going_on, opinion.overall.detach() * going_on, opinion.odds)
