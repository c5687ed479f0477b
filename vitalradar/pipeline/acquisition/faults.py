"""Finds what is wrong with a second of raw samples: a dead, saturated or stuck receiver, or many small gaps."""

from __future__ import annotations

from collections import deque
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from vitalradar.pipeline.acquisition.gaps import MAX_BRIDGED_S, UNNOTICED_S
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S
from vitalradar.pipeline.stages.blocks import History
from vitalradar.samples import Array

Level: TypeAlias = Literal["ok", "clipping", "saturated", "flat", "gap"]

RECENT_S = 5
RAIL_MEMORY_S = 60
# A sine spends this share of its time within a 400th of its swing from a crest, so less proves nothing.
CLIPPING_SHARE = 0.08
SATURATED_SHARE = 0.5
# A faint signal in a coarse converter also rests on its few levels.
MIN_LEVELS = 30
# A slow sensor may repeat a value while it finds its target again.
FLAT_SAMPLES = 40
# Some firmware holds or rounds its values. Once or twice in this time may be a fault, and more is usual for it.
REPEATS_MEMORY_S = 120
USUAL_TIMES = 3
# A source that usually repeats this often and this long may do it for a whole pause in breathing.
HOLDING_SAMPLES = 2
HOLDING_S = 0.05
HOLDING_FLAT_S = 60
MIN_STALL_SAMPLES = 4
STALL_FACTOR = 4
# A stall ends in a jump. A quiet signal in a coarse converter leaves by the next level, and a clipped one at its pace.
JUMP_LEVELS = 3.5
JUMP_STEPS = 10
# Losses that are as frequent as this would pass for beats. Within the longer time, they make the link lossy.
LOSSES = 4
RHYTHM_WITHIN_S = 12.0
LOSSY_WITHIN_S = 30.0
MAX_LOST_SHARE = 0.55  # of a second. With less lost, the breathing still shows
# A line of this length can hide the whole upstroke of a beat.
HIDES_BEAT_S = 0.05


class Faults(NamedTuple):
    level: Level = "ok"
    has_gap: bool = False  # it has a gap that was too long to bridge
    bridged: bool = False  # it has a bridge that may hide a beat
    interrupted: bool = False  # frequent losses or a stall may feign or hide a beat
    lossy: bool = False  # samples keep being lost


class FaultDetector:
    """Each second, `lose` what is missing, and `check` the rest. Only a faulty or coarse source repeats a value."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._stall_samples = max(MIN_STALL_SAMPLES, int(MAX_BRIDGED_S * rate_hz) + 1)
        self._tail: Array | None = None
        self._resolution: Array | float = np.inf
        # The longest run of repeats that ended in each second, if any, and its value in the first channel.
        self._runs: deque[tuple[int, float] | None] = deque(maxlen=REPEATS_MEMORY_S)
        self._run = 0
        self._flat_samples = 0
        self._extremes = History(1, RAIL_MEMORY_S)
        self._rail_shares: deque[float] = deque(maxlen=RECENT_S)
        self._losses_s: deque[float] = deque([-np.inf] * LOSSES, LOSSES)
        self._gaps_s: deque[float] = deque([-np.inf] * 2, 2)  # two are enough to halve a rate
        self._stalled_s = -np.inf
        self._lost_s = 0.0
        self._second = Faults()

    def lose(self, t: float, samples: int, *, bridged: bool = False, begins: bool = True) -> None:
        """Of this second. A gap that goes on from the samples before does not begin here."""
        seconds = samples / self._rate_hz
        self._lost_s += seconds
        if begins and (seconds > UNNOTICED_S or not bridged):
            self._losses_s.append(t)
        if begins and not bridged:
            self._gaps_s.append(t)
        if not bridged or seconds > HIDES_BEAT_S:
            self._second = self._second._replace(bridged=True, has_gap=self._second.has_gap or not bridged)

    def check(self, pieces: list[Array], t: float) -> Faults:
        faults = self._second._replace(lossy=t - self._losses_s[0] < LOSSY_WITHIN_S)
        lost_s = self._lost_s
        self._lost_s = 0.0
        self._second = Faults()
        if not pieces or lost_s > max(MAX_LOST_SHARE, 1 / self._rate_hz):
            return faults._replace(level="gap")
        level = self._check_values(np.concatenate(pieces), t)
        frequent = t - self._losses_s[0] < RHYTHM_WITHIN_S
        interrupted = frequent or t - max(self._stalled_s, self._gaps_s[0]) < HEART_RATE_WINDOW_S
        return faults._replace(level=level, interrupted=interrupted)

    def _check_values(self, rows: Array, t: float) -> Level:
        own = rows[:, :: 1 + rows.shape[1] // 64].T  # some bins of a frame speak for all
        channels = np.concatenate([own[:, :1] if self._tail is None else self._tail, own], axis=1)
        changes = channels[:, 1:] - channels[:, :-1]
        steps = np.abs(changes)
        new = slice(-len(rows), None)
        least = steps.min(axis=1)
        if repeats := not least.all():
            least = steps.min(axis=1, initial=np.inf, where=steps > 0)
        self._resolution = np.minimum(self._resolution, least)
        if repeats or self._run:
            self._note_runs(channels[0, -len(rows) - 1 :], steps[:, new].any(axis=0))
        else:
            self._runs.append(None)
        usual_repeats, at_rail = self._usual_repeats()
        flat = self._is_flat(own, changes[:, new][:, 1:], usual_repeats)
        level: Level = "flat" if flat else self._level(own, steps[:, new][:, 1:], repeats=repeats)
        # At a rail even usual repeats are a stall, since its corners pass for beats.
        stall_samples = self._stall_samples if at_rail else max(self._stall_samples, STALL_FACTOR * usual_repeats)
        self._tail = channels[:, -stall_samples - 1 :]
        if level in ("ok", "clipping") and repeats and self._stalls(steps, stall_samples):
            self._stalled_s = t
        return level

    def _note_runs(self, values: Array, moved: Array) -> None:
        if len(places := moved.nonzero()[0]):
            lengths = places - np.concatenate([[-1 - self._run], places[:-1]]) - 1
            longest = lengths.argmax()
            run = int(lengths[longest]), float(values[places[longest]].real)
            self._runs.append(run if run[0] else None)
        self._run = len(moved) - 1 - places[-1] if len(places) else self._run + len(moved)

    def _usual_repeats(self) -> tuple[int, bool]:
        """How many repeats in a row are usual, and whether they keep coming at one value, where the source clips."""
        longest = sorted(filter(None, self._runs))[-USUAL_TIMES:]
        if len(longest) < USUAL_TIMES:
            return 0, False
        return longest[0][0], len({value for _, value in longest}) < USUAL_TIMES

    def _is_flat(self, channels: Array, changes: Array, usual_repeats: int) -> bool:
        """A straight line counts as flat: all that varies in it is rounding."""
        count = channels.shape[1]
        straight = np.abs(changes[:, 1:] - changes[:, :-1]).max(initial=0) <= 1e-14 * np.abs(channels).max()
        self._flat_samples = self._flat_samples + count if straight and (count > 2 or not changes.any()) else 0
        holds_values = usual_repeats >= max(HOLDING_SAMPLES, HOLDING_S * count)
        return bool(self._flat_samples >= (HOLDING_FLAT_S * count if holds_values else FLAT_SAMPLES))

    def _level(self, channels: Array, steps: Array, *, repeats: bool) -> Level:
        if len(channels) > 4 or np.iscomplexobj(channels):
            return "ok"  # a frame's near bins may saturate without harm
        self._extremes.push(np.array([[channels.min(axis=1), -channels.max(axis=1)]]))
        railed = 0
        if repeats:
            low, high = self._extremes.values.min(axis=0) * [[1], [-1]]
            at_rail = ((channels[:, 1:] == low[:, None]) | (channels[:, 1:] == high[:, None])) & (steps == 0)
            railed = (at_rail.sum(axis=1) * (((high - low) > MIN_LEVELS * self._resolution) | (high == low))).max()
        self._rail_shares.append(float(railed) / channels.shape[1])
        share = sum(self._rail_shares) / RECENT_S
        # Clipping bends the phase of I and Q. A displacement keeps the times of its breaths.
        saturated = share > SATURATED_SHARE and len(channels) > 1
        return "saturated" if saturated else "clipping" if share > CLIPPING_SHARE else "ok"

    def _stalls(self, steps: Array, samples: int) -> bool:
        """Whether the values stood still for so long, and then jumped: a gap that nobody has marked."""
        if steps.shape[1] <= samples:
            return False
        moves = np.cumsum(moved := steps > 0, axis=1)
        after = steps[:, samples:]
        stood: Array = moves[:, samples - 1 : -1] == (moves - moved)[:, :-samples]
        jumped = stood & (after > JUMP_LEVELS * np.reshape(self._resolution, (-1, 1)))
        if not jumped.any():
            return False
        abrupt = len(steps) <= 4 and (jumped & (after > JUMP_STEPS * steps.mean(axis=1, keepdims=True))).any()
        return bool(abrupt or (stood.all(axis=0) & jumped.any(axis=0)).any())
