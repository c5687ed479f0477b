"""Turns a device's counter, which wraps and may start anew, into a count of lost samples."""

from __future__ import annotations

import time

# After a restart the length of the break is unknown. This much is too long to be bridged.
UNKNOWN_GAP_S = 1.0
# A counter that leaps further than this has started anew, or is damaged.
MAX_LEAP_S = 3600.0
# A packet may be doubled or overtaken, but not by more than this many.
MAX_STALE = 8
FIRST_LEARNT_FROM, LEARNT_FROM = 8, 100
# Two clocks may differ by this share, and a link may hold samples back for this long.
DRIFT, DELAY_S = 0.02, 0.25


class LossCounter:
    def __init__(self, modulus: int, rate_hz: float) -> None:
        self._modulus = modulus
        self._rate_hz = rate_hz
        self.last: float | None = None

    def lost_before(self, count: float) -> int | None:
        """How many samples are missing before this one; None if it is a repeat, or too late."""
        if self.last is not None and (self.last - count) % self._modulus < MAX_STALE:
            return None
        lost = 0 if self.last is None else int(count - self.last - 1) % self._modulus
        self.last = count
        plausible = lost < min(self._modulus / 2, MAX_LEAP_S * self._rate_hz)
        return lost if plausible else round(UNKNOWN_GAP_S * self._rate_hz)


class ClockCounter:
    """The same from a device's time stamps, in any unit.

    The usual step is learnt from them, so that a wrong rate shows as such and not as losses.
    """

    def __init__(self, modulus: int, rate_hz: float) -> None:
        self._modulus = modulus
        self._rate_hz = rate_hz
        self.last: float | None = None
        self._steps: list[float] = []
        self._step = self._longest = 0.0

    def lost_before(self, stamp: float) -> int:
        last, self.last = self.last, stamp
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


class Elapsed:
    """The time that has passed by this computer's clock, and that no sample or gap has accounted for."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._open_s, self._at_s = 0.0, time.monotonic()

    @property
    def samples(self) -> int:
        return max(1, round(self._update() * self._rate_hz))

    def allows(self, samples: int) -> bool:
        return samples / self._rate_hz <= (1 + 2 * DRIFT) * self._update() + DELAY_S

    def account(self, samples: int) -> None:
        self._open_s = max(0.0, self._update() - samples / self._rate_hz)

    def _update(self) -> float:
        """It leaks, or a slow device would save up minutes in a week."""
        self._open_s += (1 - DRIFT) * ((now_s := time.monotonic()) - self._at_s)
        self._at_s = now_s
        return self._open_s


class LiveCounter:
    """A device's counter or clock, which may claim no more time than has passed."""

    def __init__(self, counter: LossCounter | ClockCounter, rate_hz: float) -> None:
        self._counter, self._elapsed = counter, Elapsed(rate_hz)
        self._doubting = False

    def lost_before(self, stamp: float) -> int | None:
        """None for a sample to leave out. One impossible stamp is damaged; after two, the device has begun anew."""
        before, lost = self._counter.last, self._counter.lost_before(stamp)
        if lost and not self._elapsed.allows(lost):
            if not self._doubting:
                self._counter.last, self._doubting = before, True
                return None
            lost = self._elapsed.samples
        if lost is not None:
            self._doubting = False
            self._elapsed.account(lost + 1)
        return lost
