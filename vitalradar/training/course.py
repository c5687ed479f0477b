"""A course of training, in rounds. While the networks learn from one round's scenes, other processes play the next."""

from __future__ import annotations

import pickle
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from vitalradar.errors import InputError
from vitalradar.files import replacing
from vitalradar.pipeline.detection.heart.networks import Weights
from vitalradar.training import losses
from vitalradar.training.examples import Example, example_of
from vitalradar.training.learners import BeliefLearner, FinderLearner
from vitalradar.training.lookalikes import draw_lookalike
from vitalradar.training.scenes import Scene, draw_scene
from vitalradar.training.workers import start_workers

KEPT_ROUNDS = 10
REPORTED = 150  # of a round's scenes, whose losses show the progress
FINDER_STEPS, BELIEF_STEPS = 1.2, 0.8  # for each new scene. Learning then takes as long as playing
# The belief reads the finder's marks. So it begins once they mean something, and ends after they have settled.
FINDER_ALONE = BELIEF_ALONE = 0.15
FINISH_SHARE, LOOKALIKE_PERCENT = 0.2, 50
RECORDED_SHARE = 0.3  # the rest stay simulated, or the model would forget all that the recordings lack
SPEEDS = (0.75, 1.35)  # at which recordings are played, or it would learn their people's rates by heart
VALIDATION = 0  # the round whose scenes only judge. They are the same for every seed


class Course(NamedTuple):
    seed: int = 1
    rounds: int = 120
    scenes: int = 500  # for each round
    pace: float = 1.0
    lookalike_percent: int = 0

    def paces(self, number: int, steps: float, first: float, last: float) -> list[float]:
        """Of a network that learns between those shares of the course. Alone, it takes the other's time too."""
        start, end = round(first * self.rounds), round(last * self.rounds)
        if not start < number <= end:
            return []
        alone = not round(FINDER_ALONE * self.rounds) < number <= round((1 - BELIEF_ALONE) * self.rounds)
        done = (number - 1 - start + np.linspace(0, 1, round(steps * self.scenes * (1 + alone)), endpoint=False)) / (
            end - start
        )
        return [self.pace * min(100 * share + 0.01, 1 - share) for share in done.tolist()]


ADAPTATION = Course(rounds=7, scenes=300, pace=0.15, lookalike_percent=LOOKALIKE_PERCENT)


def from_nothing(first: Course) -> list[Course]:
    """Look-alikes come last, and gently: they are learnt from small differences, which a beginner cannot see."""
    rounds = max(2, round(FINISH_SHARE * first.rounds))
    return [first, first._replace(rounds=rounds, pace=0.25, lookalike_percent=LOOKALIKE_PERCENT)]


class Training:
    """Without `start`, it begins with random weights. After each round it saves all to `state`, and goes on from it."""

    def __init__(self, course: Course, state: Path, start: Weights | None, recorded: list[Scene]) -> None:
        torch.set_num_threads(1)
        torch.manual_seed(course.seed)
        self._course, self._state, self._recorded = course, state, recorded
        finder, belief = losses.new_finder(), losses.new_belief()
        if start:
            finder, belief = ({name: torch.from_numpy(start[name]) for name in new} for new in (finder, belief))
        self._finder, self._belief = FinderLearner(finder), BeliefLearner(belief)
        self._finders = [finder] * 2  # that play the scenes of each round, from the first
        self._best: tuple[float, losses.Weights] = (np.inf, belief)
        self._identity = [*course, float(finder["frame"].sum()), *(len(scene.motion.step) for scene in recorded)]
        if state.exists():
            self._restore()

    @property
    def done(self) -> int:
        return len(self._finders) - 2

    @property
    def weights(self) -> Weights:
        """As coarse as their file will hold them."""
        return _arrays({name: values.half().float() for name, values in (self._finder.means | self._best[1]).items()})

    @property
    def validation_loss(self) -> float:
        return self._best[0]

    def run(self, report: Callable[[str], None]) -> None:
        course, checks = self._course, list[Example]()
        if self.done == course.rounds:
            return
        workers = start_workers()
        try:
            earlier = range(max(1, self.done + 2 - KEPT_ROUNDS), self.done + 1)
            kept = deque((list(self._play(workers, number)) for number in earlier), KEPT_ROUNDS)
            coming = self._play(workers, self.done + 1)
            for number in range(self.done + 1, course.rounds + 1):
                kept.append(list(coming))
                coming = self._play(workers, number + 1) if number < course.rounds else coming
                finder_loss, belief_loss = self._losses(kept[-1][-REPORTED:])
                report(f"Round {number} of {course.rounds}: finder {finder_loss:.4f}, belief {belief_loss:.3f}")
                self._learn(number, [*chain(*kept)])
                self._finders.append(_copied(self._finder.means))
                if number >= round((1 - BELIEF_ALONE) * course.rounds):
                    checks = checks or list(self._play(workers, VALIDATION))
                    if (loss := self._losses(checks)[1]) < self._best[0]:
                        self._best = loss, _copied(self._belief.means)
                self._save()
        finally:
            workers.shutdown(cancel_futures=True)

    def _play(self, workers: Executor, number: int) -> Iterator[Example]:
        """Round `VALIDATION` is played by the newest finder."""
        seed = 0 if number == VALIDATION else self._course.seed
        random, count = np.random.default_rng([seed, number]), self._course.scenes
        scenes = [
            partial(draw_lookalike if own % 100 < self._course.lookalike_percent else draw_scene, own)
            for own in random.integers(2**31, size=count).tolist()
        ]
        for n in range(round(RECORDED_SHARE * count) if self._recorded else 0):
            scene, speed = self._recorded[random.integers(len(self._recorded))], random.uniform(*SPEEDS)
            scenes[n] = partial(scene.at_speed, speed)
        return workers.map(partial(example_of, weights=_arrays(self._finders[number - 1])), scenes, chunksize=25)

    def _learn(self, number: int, examples: list[Example]) -> None:
        course, random = self._course, np.random.default_rng([self._course.seed, number, 1])
        self._finder.learn(examples, course.paces(number, FINDER_STEPS, 0, 1 - BELIEF_ALONE), random)
        self._belief.learn(examples, course.paces(number, BELIEF_STEPS, FINDER_ALONE, 1), random)

    @torch.no_grad()
    def _losses(self, examples: list[Example]) -> tuple[float, float]:
        shortest_s, found = min(each.seconds for each in examples), []
        for first in range(0, len(examples), 50):
            pieces = [each.piece(0, shortest_s) for each in examples[first : first + 50]]
            belief_loss, _ = losses.belief_loss(self._belief.means, pieces, losses.no_opinion(len(pieces)))
            found.append([losses.finder_loss(self._finder.means, pieces).item(), belief_loss.item()])
        finder_loss, belief_loss = np.mean(found, axis=0).tolist()
        return finder_loss, belief_loss

    def _save(self) -> None:
        saved: dict[str, Any] = {"identity": self._identity, "finders": self._finders, "best": self._best}
        with replacing(self._state) as file:
            torch.save(saved | {"finder": self._finder.save(), "belief": self._belief.save()}, file)

    def _restore(self) -> None:
        try:
            saved = torch.load(self._state, weights_only=True)
            same = saved["identity"] == self._identity
        except (RuntimeError, EOFError, LookupError, TypeError, pickle.UnpicklingError):
            same = False
        if not same:
            raise InputError(
                f"{self._state} is damaged, or of another training. Give the same options again, or delete it."
            )
        self._finders, self._best = saved["finders"], saved["best"]
        self._finder.restore(saved["finder"])
        self._belief.restore(saved["belief"])


def _copied(weights: losses.Weights) -> losses.Weights:
    return {name: values.clone() for name, values in weights.items()}


def _arrays(weights: losses.Weights) -> Weights:
    return {name: values.numpy() for name, values in weights.items()}
