"""Turns a device's counter, which wraps and may start anew, into a count of lost samples."""

from __future__ import annotations

# After a restart the length of the break is unknown. This much is too long to be bridged.
UNKNOWN_GAP_S = 1.0
# A counter that leaps further than this has started anew, or is damaged.
MAX_LEAP_S = 3600.0
# A packet may be doubled or overtaken, but not by more than this many.
MAX_STALE = 8
FIRST_LEARNT_FROM, LEARNT_FROM = 8, 100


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


class ClockCounter:
    """The same from a device's time stamps, in any unit.

    The usual step is learnt from them, so that a wrong rate shows as such and not as losses.
    """

    def __init__(self, modulus: int, rate_hz: float) -> None:
        self._modulus = modulus
        self._rate_hz = rate_hz
        self._last: float | None = None
        self._steps: list[float] = []
        self._step = self._longest = 0.0

    def lost_before(self, stamp: float) -> int:
        last, self._last = self._last, stamp
        if last is None:
            return 0
        step = float(stamp - last) % self._modulus
        self._steps.append(step)
        if len(self._steps) >= (LEARNT_FROM if self._step else FIRST_LEARNT_FROM) and any(self._steps):
            self._learn()
        del self._steps[:-LEARNT_FROM]
        if not self._step or step <= self._longest:
            return 0
        lost = round(step / self._step) - 1
        plausible = step < self._modulus / 2 and lost < MAX_LEAP_S * self._rate_hz
        return lost if plausible else round(UNKNOWN_GAP_S * self._rate_hz)

    def _learn(self) -> None:
        """Coarse stamps repeat and then leap, so only a leap beyond the usual ones is a loss."""
        leaps = sorted(step for step in self._steps if step)
        usual = leaps[int(0.7 * (len(leaps) - 1))]
        regular = [step for step in self._steps if step <= 1.5 * usual]
        self._step, self._steps = sum(regular) / len(regular), []
        # Whole numbers are rounded, and so may step by one more.
        self._longest = max(1.5 * usual, usual + 1 if usual.is_integer() else 0)
