"""Notices when the wall clock is set, as it is some time after a computer without a clock battery has booted."""

from __future__ import annotations

import time

LEAST_STEP_S = 2.0  # a time service corrects less than this, or does it gradually, and then both clocks follow


class WallClock:
    def __init__(self) -> None:
        self._booted = time.time() - _since_boot_s()
        self.step_s = 0.0  # in all

    def now(self) -> float:
        """It follows a step only once that has been noticed, so that no event runs ahead of the news."""
        return self._booted + _since_boot_s()

    def has_stepped(self) -> bool:
        """Since the last call."""
        before, self._booted = self._booted, time.time() - _since_boot_s()
        if abs(step_s := self._booted - before) < LEAST_STEP_S:
            return False
        self.step_s = round(self.step_s + step_s, 3)
        return True


def _since_boot_s() -> float:
    """It counts the time of a suspend, which is no step."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
