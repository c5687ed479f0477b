"""Keeps one person's signs from being published as another's."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from vitalradar.pipeline.bins.echoes import EchoMap
from vitalradar.pipeline.bins.subject import Subject
from vitalradar.pipeline.detection.breath.breathing import Respiration
from vitalradar.pipeline.detection.detectors import Report
from vitalradar.pipeline.detection.readings import NOT_SEPARABLE, Reading
from vitalradar.samples import Array

# Of the echoes' canonical correlation. Between the two, the last verdict stands.
ONE_CHEST, TWO_CHESTS = 0.85, 0.6
# Two hearts drift apart by more than this within a few beats, even at the same rate.
IN_STEP_S = 0.02
COMPARED_BEATS = 16
# A second echo of a person takes over their number only if it is this much stronger.
SENIORITY = 4.0


class Crosstalk:
    """Of two echoes, the weaker speaks only once it is shown not to be a reflection of the stronger."""

    def __init__(self, echoes: EchoMap) -> None:
        self._echoes = echoes
        self._apart: dict[frozenset[Subject], bool | None] = {}

    def screen(self, subjects: list[Subject]) -> None:
        """Call once a second, between measuring and concluding. It strikes out doubtful `signs`."""
        ranked = sorted((subject for subject in subjects if subject.echo), key=self._rank, reverse=True)
        measured = {subject: subject.report for subject in ranked}
        before, self._apart = self._apart, {}
        for strong, weak in combinations(ranked, 2):
            assert strong.echo and weak.echo
            pair, report = frozenset((strong, weak)), measured[weak]
            self._apart[pair] = before.get(pair)
            if report is None or weak.report is None:
                continue
            likeness = self._echoes.likeness(strong.echo, weak.echo)
            if (verdict := _are_apart(measured[strong], report, likeness)) is not None:
                self._apart[pair] = verdict
            if not self._apart[pair]:
                weak.report = _struck(weak.report)
                if self._apart[pair] is False:  # what sways there is the other person
                    weak.report = weak.report._replace(reflected=True, vacant=weak.report.vacant is not None or None)
            elif weak.person.resting and (likeness or 0) > TWO_CHESTS:
                # Their own chest has stopped, which uncovers the neighbour's reflection.
                weak.report = weak.report._replace(
                    breath=_withheld(weak.report.breath), respiration=_unproven(weak.report.respiration)
                )

    def _rank(self, subject: Subject) -> float:
        assert subject.echo
        return self._echoes.strength(subject.echo.at_m) * (1 if subject.number is None else SENIORITY)


def _are_apart(strong: Report | None, weak: Report, likeness: float | None) -> bool | None:
    """Beats decide where both are seen, since two people can breathe in step. None is no verdict."""
    if strong is not None and len(strong.beats_s) and len(weak.beats_s):
        return not _in_step(strong.beats_s, weak.beats_s)
    if likeness is not None and likeness > ONE_CHEST:
        return False
    return True if likeness is not None and likeness < TWO_CHESTS and weak.has_rate else None


def _in_step(first_s: Array, second_s: Array) -> bool:
    """Whether one run of beats keeps a fixed distance from beats of the other. Half the rate does too."""
    for some_s, others_s in ((first_s, second_s), (second_s, first_s)):
        some_s = some_s[(some_s > others_s[0]) & (some_s < others_s[-1])][-COMPARED_BEATS:]
        if len(some_s) < 3:
            return True  # too few to show a difference
        after = np.searchsorted(others_s, some_s)
        for usual_s in (np.median(others_s[after] - some_s), 0.0):
            misses_s = np.abs(some_s[:, None] + usual_s - others_s).min(axis=1)
            if np.quantile(misses_s, 0.7) < IN_STEP_S:
                return True
    return False


def _withheld(reading: Reading) -> Reading:
    return NOT_SEPARABLE if reading.per_minute else reading


def _struck(report: Report) -> Report:
    return report._replace(
        heart=_withheld(report.heart),
        breath=_withheld(report.breath),
        heartbeat=False,
        respiration=_unproven(report.respiration),
    )


def _unproven(respiration: Respiration) -> Respiration:
    return respiration._replace(alive=False, breaths=[])
