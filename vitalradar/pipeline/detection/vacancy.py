"""Looks for evidence that no body is there. The mere lack of a rate is none."""

from __future__ import annotations

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.readings import MIN_HEART_RATE_HZ
from vitalradar.pipeline.detection.stillness import BodyEcho, is_still
from vitalradar.pipeline.observations import SEARCH_S
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.filters import Decimator
from vitalradar.samples import Array

RATE_HZ = 20.0
SETTLING_S = 7  # by then a movement has died away
PULSE_GONE = 0.25  # of the ripple. A pause alone takes two thirds of it away, which are the edges of breaths


class Vacancy:
    """Call `move` or `rest` each second. `echoes` are its rows of I + jQ or of range bins, where the stream has any."""

    def __init__(self, rate_hz: float) -> None:
        self._decimator = Decimator(rate_hz, RATE_HZ)
        self.echo = BodyEcho()
        self._steps = History(self._decimator.rate_hz, SEARCH_S)
        self._too_slow = rate_hz < MIN_HEART_RATE_HZ  # to show a pulse as a heartbeat
        self._ripple = 0.0  # of the body that was there
        self.after_turn = False  # something was there and has turned, and has not been seen to go
        self.searching = False  # there has been no answer since the last turn
        self.vacant = False

    @property
    def suspected(self) -> bool:
        """No life is expected, so noise gets a new chance every second."""
        return self.vacant or (self.after_turn and self.searching and self._steps.seconds > 1.5 * SETTLING_S)

    def move(self, echoes: Array | None, *, turned: bool) -> None:
        self.echo.move(echoes, turned=turned)
        if turned:
            self.after_turn |= not (self.vacant or self.searching)
            self._steps.keep(0)
            self.searching = True
            self.vacant = False

    def rest(self, echoes: Array | None, ripple: float, *, locked: bool) -> None:
        """A track that is `locked` on a living body needs no search."""
        self.echo.rest(echoes, searching=self.searching)
        if locked or not (self.searching or self.after_turn):
            self._ripple = ripple
        if locked:
            self.searching = False
            self.vacant = False

    def search(self, motion: Motion, ripple: float, *, shows_life: bool) -> bool | None:
        """Whether the place is vacant; None while that cannot be told. Where something `shows_life`, it is not."""
        self._steps.push(self._decimator.process(motion.echo_shift))
        stayed = self.after_turn and self.echo.strength and not self.echo.faded
        if not (self._steps.full or (stayed and self._steps.seconds > SETTLING_S)):
            return None
        self.searching = False
        pulse_stays = self.after_turn and self._too_slow and ripple > PULSE_GONE * self._ripple
        if stayed or shows_life or pulse_stays:
            return False
        echo = self.echo.strength if self.after_turn else None
        if not is_still(self._steps.last(SEARCH_S - SETTLING_S), self._decimator.rate_hz, echo):
            return False
        self.vacant = True
        self.after_turn = False
        return True
