"""The chest's recent position, less the steady travel of a bed that sinks or rises."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.observations import BREATH_S
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.filters import Decimator
from vitalradar.pipeline.stages.numerics import TINY, quantile
from vitalradar.samples import Array

RATE_HZ = 12.0
MEMORY_S = 30.0
# The columns of a sample. All but the last two are steps.
ALONG, IN_PHASE, QUADRATURE, TRUE, CLOUD, ECHO_STRENGTH, ECHO_PHASE, CHEST, HIDDEN, POSITION = range(10)
VIEWS = slice(ALONG, QUADRATURE + 1)


class Chest:
    """Push each second of one posture. `count` numbers the samples."""

    def __init__(self, rate_hz: float) -> None:
        self._decimator = Decimator(rate_hz, RATE_HZ)
        self.rate_hz = self._decimator.rate_hz
        self._factor = rate_hz / self.rate_hz
        self._samples = History(self.rate_hz, MEMORY_S)
        self._position = 0.0
        self._mix = np.array([1.0, 0, 0])  # of the views

    @property
    def count(self) -> int:
        return self._samples.count

    @property
    def seconds(self) -> float:
        return self._samples.seconds

    @property
    def position(self) -> Array:
        return self._samples.values[:, POSITION]

    @property
    def hidden(self) -> Array:
        return np.asarray(self._samples.values[:, HIDDEN] > 0)

    def push(self, motion: Motion, *, hidden: bool = False) -> None:
        views = [motion.step, motion.echo_shift.real, motion.echo_shift.imag]
        others = [motion.true_step, motion.cloud, motion.echo_step.real, motion.echo_step.imag]
        steps = self._factor * self._decimator.process(np.array(views + others).T)
        if not len(steps):
            return
        if not self.count:
            steps[: round(self.rate_hz / 2)] = 0  # a device that has just started may be far off
        self._samples.push(np.concatenate([steps, np.zeros((len(steps), 3))], axis=1))
        new = self._samples.values[-len(steps) :]
        new[:, HIDDEN] = hidden
        self._choose_mix(cloud=bool(np.count_nonzero(motion.cloud)))
        new[:, CHEST] = new[:, VIEWS] @ self._mix
        new[:, POSITION] = self._position + (new[:, CHEST] - self._travel()).cumsum()
        self._position = float(new[-1, POSITION])

    def true_scale(self, part: slice) -> float | None:
        """Radians of I and Q to a unit of the position, and one for a displacement. None where they draw no arc."""
        samples = self._samples.values[part]
        along, true, cloud = np.abs(samples[:, [ALONG, TRUE, CLOUD]]).sum(axis=0).tolist()
        return true / (along + TINY) if cloud < 0.1 * self._factor * len(samples) else None

    def velocities(self) -> Array:
        """The chest's and, where I and Q draw no arc, those of the echo's strength and phase."""
        samples = self._samples.values
        on_arc = samples[:, CLOUD].sum() <= self._factor * len(samples) / 2
        columns = [ALONG] if on_arc else [ALONG, ECHO_STRENGTH, ECHO_PHASE]
        return np.asarray(samples[:, columns] * (1 - samples[:, [HIDDEN]]))

    def _choose_mix(self, *, cloud: bool) -> None:
        """Without an arc, the way along the fitted curve may miss the breath. Then what swings farthest is taken."""
        if self.seconds < 2 or (not cloud and abs(self._mix[0]) == 1):
            return
        recent = self._samples.last(1.5 * BREATH_S)
        lag = round(self.rate_hz / 2)
        path = np.cumsum(recent[:, VIEWS] * (1 - recent[:, [HIDDEN]]), axis=0)
        moves = path[lag:] - path[:-lag]
        moves -= moves.mean(axis=0)
        sizes = np.linalg.norm(moves, axis=1)
        moves /= np.maximum(sizes, quantile(sizes, 0.75) + TINY)[:, None]  # or one jolt would decide
        together = moves.T @ moves
        mix = np.linalg.eigh(together)[1][:, -1] if cloud else np.array([1.0, 0, 0])
        same_way = 1 if mix @ together @ self._mix >= 0 else -1
        self._mix = same_way * mix / (abs(mix[0]) + np.hypot(*mix[1:]))

    def _travel(self) -> float:
        """The least pace of three breaths' lengths, if all went one way. No breath does that, and no single slip."""
        span = round(BREATH_S * self.rate_hz)
        if self.count < 3 * span:
            return 0.0
        paces = self._samples.values[-3 * span :, CHEST].reshape(3, span).sum(axis=1).tolist()
        return float(max(min(paces), 0) + min(max(paces), 0)) / span
