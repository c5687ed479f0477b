"""Turns a device's counter, which wraps and may start anew, into a count of lost samples."""

from __future__ import annotations

# After a restart the length of the break is unknown. This much is too long to be bridged.
UNKNOWN_GAP_S = 1.0
# A counter that leaps further than this has started anew, or is damaged.
MAX_LEAP_S = 3600.0
# A packet may be doubled or overtaken, but not by more than this many.
MAX_STALE = 8


class LossCounter:
    def __init__(self, modulus: int, rate_hz: float) -> None:
        self._modulus = modulus
        self._rate_hz = rate_hz
        self._last: int | None = None

    def lost_before(self, count: int) -> int | None:
        """How many samples are missing before this one; None if it is a repeat, or too late."""
        if self._last is not None and (self._last - count) % self._modulus < MAX_STALE:
            return None
        lost = 0 if self._last is None else (count - self._last - 1) % self._modulus
        self._last = count
        plausible = lost < min(self._modulus / 2, MAX_LEAP_S * self._rate_hz)
        return lost if plausible else round(UNKNOWN_GAP_S * self._rate_hz)
