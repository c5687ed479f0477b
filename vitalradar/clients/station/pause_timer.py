"""For how long one person has gone without a breath."""

from __future__ import annotations

import math
import time

from vitalradar.events import Breath, Event, Pause

BREATH_LAG_S = 2 + 4  # from a breath's beginning to its peak, and from there to its event
LINGERS_S = 10  # a pause that proves long only as it ends is still to be heard


class PauseTimer:
    """Only a breath sets it back. While no events come, and through a restart of the daemon, it runs on."""

    def __init__(self) -> None:
        self.paused = False
        self._start: tuple[str, float] | None = None  # the run, and the time on its scale
        self._began_s = math.inf  # by the monotonic clock
        self._last_pause_s = 0.0
        self._last_ended_s = -math.inf

    @property
    def seconds(self) -> float | None:
        return None if self._start is None else max(0.0, time.monotonic() - self._began_s)

    def is_shorter_than(self, seconds: float) -> bool:
        """A breath is known only once it is over, so a pause that seems to go on may have ended some seconds ago."""
        lingering_s = self._last_pause_s if time.monotonic() < self._last_ended_s + LINGERS_S else 0
        return self.seconds is not None and max(lingering_s, self.seconds - BREATH_LAG_S) < seconds

    def take(self, event: Event) -> None:
        if isinstance(event, Breath):
            self._begin(event.run, event.at)
        elif isinstance(event, Pause) and event.ended:
            self._begin(event.run, event.t)
            self._last_pause_s = event.seconds
            self._last_ended_s = time.monotonic()
        elif isinstance(event, Pause):
            if not self.paused and event.start >= 0:  # a daemon that restarts may not know for how long it was down
                self._began_s = math.inf
            self._start = (event.run, event.start)
            self.paused = True
        if self._start and self._start[0] == event.run:
            self._began_s = min(self._began_s, time.monotonic() - (event.t - self._start[1]))

    def _begin(self, run: str, t: float) -> None:
        self._start = (run, t)
        self.paused = False
        self._began_s = math.inf
