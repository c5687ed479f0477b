"""How the public stages get over lost samples."""

from __future__ import annotations

import numpy as np

from vitalradar.samples import Array, is_known


class Hold:
    """Puts the last known value in place of each lost one. Those before the first are left out."""

    def __init__(self) -> None:
        self._last: Array = np.empty(0)

    def process(self, block: Array, lost: Array) -> Array:
        if np.count_nonzero(lost):
            places = np.maximum.accumulate(np.where(lost, -1, np.arange(len(block)))) + len(self._last)
            block = np.concatenate([self._last, block])[places[places >= 0]]
        if len(block):
            self._last = block[-1:].copy()
        return block


class Stage:
    """Takes one signal, in which NaN or infinity is a lost sample. That is held at the last value, so time runs on."""

    def __init__(self) -> None:
        self._input = Hold()
        self._output = Hold()

    def process(self, block: Array) -> Array:
        block = np.asarray(block)
        lost = ~is_known(block)
        held = self._input.process(block, lost)
        unbegun = len(block) - len(held)
        output = self._bridge(self._step(held), lost[unbegun:])
        return np.concatenate([np.zeros((unbegun, *output.shape[1:])), output]) if unbegun else output

    def _step(self, block: Array) -> Array:
        """No sample is lost, but there may be none."""
        raise NotImplementedError

    def _bridge(self, output: Array, lost: Array) -> Array:
        """What a held input gives is no signal, so the output is held too."""
        return self._output.process(output, lost)


class Detector(Stage):
    """The jump at a gap's end would pass for a beat, so it is silent until its last `order` samples are past that."""

    def __init__(self, order: int) -> None:
        super().__init__()
        self._recently_lost = np.zeros(2 * order + 2, bool)

    def _bridge(self, output: Array, lost: Array) -> Array:
        reach = len(self._recently_lost)
        joined = np.concatenate([self._recently_lost, lost])
        self._recently_lost = joined[-reach:]
        if not (len(lost) and np.count_nonzero(joined)):
            return output
        return np.where(np.convolve(joined, np.ones(reach + 1), "valid") > 0, 0.0, output)
