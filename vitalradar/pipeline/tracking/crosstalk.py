"""Tells the echo of a body from the reflection of another."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from vitalradar.pipeline.observations import Observation
from vitalradar.pipeline.stages.numerics import median, quantile
from vitalradar.pipeline.tracking.echoes import EchoMap
from vitalradar.pipeline.tracking.track import Track
from vitalradar.samples import Array

# Of the echoes' canonical correlation. Between the two, the last verdict stands.
ONE_CHEST = 0.85
TWO_CHESTS = 0.6
# Two hearts drift apart by more than this within a few beats, even at the same rate.
IN_STEP_S = 0.02
COMPARED_BEATS = 16
# Of two echoes of one body, the one that has been speaking for it goes on unless the other is this much stronger.
PRIMARY_ADVANTAGE = 4.0


class Crosstalk:
    """Of two echoes, the weaker is its own only once it is shown not to be a reflection of the stronger."""

    def __init__(self, echoes: EchoMap) -> None:
        self._echoes = echoes
        self._apart: dict[frozenset[Track], bool | None] = {}
        self._primary: set[Track] = set()

    def screen(self, seen: dict[Track, Observation]) -> tuple[Observation, ...]:
        """Call once a second. Gives the observations with `ghost` and `correlated`, the strongest first."""
        ranked = {track: seen[track] for track in sorted(seen, key=self._rank, reverse=True)}
        before = self._apart
        self._apart = {}
        for strong, weak in combinations(list(ranked), 2):
            assert strong.echo and weak.echo
            pair = frozenset((strong, weak))
            likeness = self._echoes.likeness(strong.echo, weak.echo)
            verdict = _are_apart(strong.beats_s, weak.beats_s, likeness, alive=seen[weak].alive)
            apart = before.get(pair) if verdict is None else verdict
            self._apart[pair] = apart
            if apart is False or (apart is None and ranked[weak].ghost is False and weak not in self._primary):
                ranked[weak] = ranked[weak]._replace(ghost=None if apart is None else True)
            if (likeness or 0) > TWO_CHESTS:
                ranked[weak] = ranked[weak]._replace(correlated=True)
        self._primary = {track for track in ranked if ranked[track].ghost is False and track.has_lived}
        return tuple(ranked.values())

    def _rank(self, track: Track) -> float:
        return self._echoes.strength(track.place_m) * (PRIMARY_ADVANTAGE if track in self._primary else 1)


def _are_apart(strong_s: Array, weak_s: Array, likeness: float | None, *, alive: bool) -> bool | None:
    """Beats decide where both are seen, since two people can breathe in step. None is no verdict."""
    if len(strong_s) and len(weak_s) and (in_step := _in_step(strong_s, weak_s)) is not None:
        return not in_step
    if likeness is not None and likeness > ONE_CHEST:
        return False
    return True if likeness is not None and likeness < TWO_CHESTS and alive else None


def _in_step(first_s: Array, second_s: Array) -> bool | None:
    """Whether one run of beats keeps a fixed distance from beats of the other. Half the rate does too."""
    for some_s, others_s in ((first_s, second_s), (second_s, first_s)):
        some_s = some_s[(some_s > others_s[0]) & (some_s < others_s[-1])][-COMPARED_BEATS:]
        if len(some_s) < 3:
            return None  # too few to tell
        after = np.searchsorted(others_s, some_s)
        for usual_s in (median(others_s[after] - some_s), 0.0):
            misses_s = np.abs(some_s[:, None] + usual_s - others_s).min(axis=1)
            if quantile(misses_s, 0.7) < IN_STEP_S:
                return True
    return False
