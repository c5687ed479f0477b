"""Looks for evidence that no body is there. The mere lack of a rate is none."""

from __future__ import annotations

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.breath.chest import OVER_RIPPLE, Trace
from vitalradar.pipeline.detection.readings import MIN_HEART_RATE_HZ
from vitalradar.pipeline.detection.stillness import BodyEcho, is_still
from vitalradar.pipeline.observations import HEARTBEAT_AS_LIFE_S, SEARCH_S
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.filters import Decimator
from vitalradar.pipeline.stages.numerics import turning_points
from vitalradar.samples import Array

RATE_HZ = 20.0
SETTLING_S = 7  # by then a movement has died away
# Nobody gets into a bed without moving. Only in case the verdict was wrong, a heart is still listened for now and then.
LISTENED_S, LISTENING_EVERY_S = 40, 180
PULSE_GONE = 0.25  # of the ripple. A pause alone takes two thirds of it away, which are the edges of breaths


class Vacancy:
    """Call `move` or `rest` each second. `echoes` are its rows of I + jQ or of range bins, where the stream has any."""

    def __init__(self, rate_hz: float) -> None:
        self._decimator, self.echo = Decimator(rate_hz, RATE_HZ), BodyEcho()
        self._steps = History(self._decimator.rate_hz, SEARCH_S)
        self._too_slow = rate_hz < MIN_HEART_RATE_HZ  # to show a pulse as a heartbeat
        self._heartbeat_s, self._ripple = 0, 0.0
        self._had_body = self.vacant = False
        self._quiet_s = 0  # vacant, and with no movement or heartbeat
        self.occupied = False  # life has shown since the last turn
        self.searching = False  # there has been no verdict since that turn

    @property
    def suspected(self) -> bool:
        """No life is expected, so noise gets a new chance every second."""
        return self.vacant or (self._had_body and self.searching and self._steps.seconds > 1.5 * SETTLING_S)

    @property
    def dozes(self) -> bool:
        return self._quiet_s > LISTENING_EVERY_S and self._quiet_s % LISTENING_EVERY_S > LISTENED_S

    def move(self, echoes: Array | None, *, turned: bool) -> None:
        self._quiet_s = 0
        self.echo.move(echoes, turned=turned)
        if turned:
            self._had_body |= self.occupied or not (self.vacant or self.searching)
            self._steps.keep(0)
            self.searching, self.vacant, self.occupied, self._heartbeat_s = True, False, False, 0

    def rest(self, motion: Motion, trace: Trace, echoes: Array | None, heartbeat: bool, breathing: bool) -> bool | None:
        """Whether the place is vacant; None while that cannot be told."""
        self.echo.rest(echoes, searching=self.searching)
        self._heartbeat_s += heartbeat
        self._quiet_s = self._quiet_s + 1 if self.vacant and not heartbeat else 0
        self.occupied |= breathing or self._heartbeat_s >= (1 if self._had_body else HEARTBEAT_AS_LIFE_S)
        self._ripple = trace.ripple if self.occupied or not (self.searching or self._had_body) else self._ripple
        if self.occupied:
            self.searching = self.vacant = False
            return False
        self._steps.push(self._decimator.process(motion.echo_shift))
        stayed = self._had_body and self.echo.strength and not self.echo.faded
        if not (self._steps.full or (stayed and self._steps.seconds > SETTLING_S)):
            return None
        self.searching = False
        if stayed or heartbeat or not self._is_lifeless(trace):
            self._quiet_s = 0
            return False
        self.vacant, self._had_body, self._heartbeat_s = True, False, 0
        return True

    def _is_lifeless(self, trace: Trace) -> bool:
        position, steps = trace.position[trace.last(SEARCH_S - SETTLING_S)], self._steps.last(SEARCH_S - SETTLING_S)
        slow_breath = trace.is_true and len(turning_points(position, OVER_RIPPLE * trace.ripple)) > 2
        pulse_stays = self._had_body and self._too_slow and trace.ripple > PULSE_GONE * self._ripple
        echo = self.echo.strength if self._had_body else None
        return not (slow_breath or pulse_stays) and is_still(steps, self._decimator.rate_hz, echo)
