"""Notices two people in one echo, where nothing says whose signs it shows."""

from __future__ import annotations

from collections import deque

from vitalradar.pipeline.chest.ellipse import Ellipse
from vitalradar.pipeline.observations import NOT_SEPARABLE, STARTING, Observation

# One rigid chest keeps this close to its arc. A second mover of a tenth its echo does not.
MAX_WOBBLE = 0.008
# A real chest is often less rigid. Then a second breathing rate decides, which takes this long to show.
SECOND_BREATHER = 25.0
SHOWS_WITHIN_S = 25


class InterferenceCheck:
    """Over one stretch of stillness."""

    def __init__(self) -> None:
        self._rivals: deque[float] = deque(maxlen=SHOWS_WITHIN_S)

    def screen(self, seen: Observation, rival: float, ellipse: Ellipse | None) -> Observation:
        """Call once a second, with the evidence for a second, unrelated breathing rate."""
        rigid = ellipse is not None and ellipse.thin and ellipse.wobble < MAX_WOBBLE
        self._rivals.append(0.0 if rigid else rival)
        if rigid:
            return seen
        if max(self._rivals) > SECOND_BREATHER:
            return seen._replace(heart=NOT_SEPARABLE, breath=NOT_SEPARABLE)
        if len(self._rivals) < SHOWS_WITHIN_S:
            return seen._replace(heart=STARTING if seen.heart.has_result else seen.heart, breath=STARTING)
        return seen
