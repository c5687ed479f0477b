"""Decides, once a second, which echo each subject watches."""

from __future__ import annotations

import math

from vitalradar.pipeline.bins.echoes import HALF_ECHO_M, EchoMap
from vitalradar.pipeline.bins.subject import Subject
from vitalradar.settings import Subjects

SAME_PLACE_M = 1.5 * HALF_ECHO_M
# A turn in bed moves a chest by less. What is further away may be the neighbour.
REACH_M = 0.6
# The weights stay, and so the signal has no seam, while they catch this share of what the best would.
# A new aim starts the analysis anew, which costs little only in its first seconds.
GOOD_ENOUGH, GOOD_AT_FIRST, AT_FIRST_S = 0.25, 0.7, 6
# A curtain moves too. A candidate that gives no rate makes way for the others for a while.
BARRED_S = 60


class Follower:
    def __init__(self, echoes: EchoMap, settings: Subjects) -> None:
        self._echoes = echoes
        self._near_m = -math.inf if settings.near_m is None else settings.near_m
        self._far_m = math.inf if settings.far_m is None else settings.far_m
        self._alone = settings.max == 1
        self._barred: list[tuple[float, float]] = []  # a place, and until when
        self._bystanders_m: list[float] = []  # what else moved while everybody was settled

    def update(self, t: float, subjects: list[Subject]) -> list[float]:
        """Aims the subjects, and gives the places of the echoes that are left over."""
        self._barred = [(place_m, until) for place_m, until in self._barred if until > t]
        for subject in subjects:
            if subject.echo and subject.number is None and subject.lifeless:
                self._barred.append((subject.echo.at_m, t + BARRED_S))
        places_m = [place_m for place_m in self._echoes.peaks_m if self._near_m <= place_m <= self._far_m]
        for subject in subjects:
            # A chest that has stopped must not be left for anything, nor a signal that works.
            if subject.report is not None and subject.unmeasured_s and not (subject.person.resting and subject.settled):
                # An echo is not kept from a subject just because a candidate is trying it.
                others = [s for s in subjects if s is not subject and (s.number is not None or subject.number is None)]
                self._follow(t, subject, _free(places_m, others))
        left_m = _free(places_m, subjects)
        if all(subject.settled for subject in subjects if _has_place(subject)):
            self._bystanders_m = _free(places_m, [subject for subject in subjects if _has_place(subject)])
        return [place_m for place_m in left_m if not self._is_barred(place_m)]

    def is_spent(self, candidate: Subject, subjects: list[Subject]) -> bool:
        """Whether a candidate's echo has vanished, is taken, or has had its chance."""
        assert candidate.echo
        at_m = candidate.echo.at_m
        return self._is_barred(at_m) or not _is_near(at_m, _free(self._echoes.peaks_m, subjects))

    def _follow(self, t: float, subject: Subject, places_m: list[float]) -> None:
        if (place_m := self._choose(subject, places_m)) is None:
            return
        best, held = self._echoes.aim(place_m), subject.echo
        enough = GOOD_AT_FIRST if subject.unmeasured_s <= AT_FIRST_S and not subject.settled else GOOD_ENOUGH
        if held is None or self._echoes.caught(held) < enough * self._echoes.caught(best):
            subject.aim(best, t)

    def _choose(self, subject: Subject, places_m: list[float]) -> float | None:
        if subject.echo and (subject.settled or subject.number is None):
            return _nearest(subject.echo.at_m, places_m, SAME_PLACE_M)
        if subject.home_m is not None and _has_place(subject):
            moved_m = [place_m for place_m in places_m if not _is_near(place_m, self._bystanders_m)]
            nearest_m = _nearest(subject.home_m, moved_m, REACH_M)
            return moved_m[0] if nearest_m is None and moved_m and self._alone else nearest_m
        if subject.home_m is not None and not self._alone:  # an empty bed waits for its sleeper
            return _nearest(subject.home_m, places_m, REACH_M)
        return places_m[0] if places_m else None

    def _is_barred(self, place_m: float) -> bool:
        return _is_near(place_m, [barred_m for barred_m, _ in self._barred])


def _has_place(subject: Subject) -> bool:
    return subject.number is not None and subject.home_m is not None and subject.person.state.occupied


def _is_near(place_m: float, others_m: list[float]) -> bool:
    return any(abs(place_m - other_m) < SAME_PLACE_M for other_m in others_m)


def _free(places_m: list[float], subjects: list[Subject]) -> list[float]:
    taken_m = [subject.echo.at_m for subject in subjects if subject.echo]
    return [place_m for place_m in places_m if not _is_near(place_m, taken_m)]


def _nearest(home_m: float, places_m: list[float], reach_m: float) -> float | None:
    reachable_m = (place_m for place_m in places_m if abs(place_m - home_m) < reach_m)
    return min(reachable_m, key=lambda place_m: abs(place_m - home_m), default=None)
