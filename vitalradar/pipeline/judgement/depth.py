"""Remembers how deep this person breathes, and so what is too small to be a breath."""

from __future__ import annotations

import math

from msgspec import Struct

from vitalradar.pipeline.observations import USUAL_BREATH_S, Swing

# Below this share of the usual, a breath moves hardly more air than the airways hold.
# Where the size is only a guess, a line in the spectrum vouches for less.
BREATH_SHARE, VOUCHED_SHARE = 0.35, 0.15
RESUMING_SHARE = 0.5  # it takes more to end the alert, or drift would
CALM_SHARE = 0.6  # regular breathing this close to the calm one of earlier is never a pause
ANY_POSTURE = 0.075  # the side or the back of a chest moves less than its front, but by no less than this share
SHALLOWEST = 0.5  # breathing grows shallower in sleep, but not below this share. So a slow fade ends too
FEWER_BEATS = 2.5  # what is shallow and so many times faster than the breathing was is the pulse
SLOWER = 1.5  # a rhythm that much slower than the breathing was may be sway or gasps
REGULAR, STEADY = 3, 6  # breaths in a row that are alike
# The most by which the usual changes in a second. It seeks the deep breaths, since in apnea most are efforts in vain.
RISE, FALL = 0.01, 0.001
OVER_CALM = 3.0  # unsteady movements raise it no further, or a restless spell would be learnt
SWAY = 3.0  # times the floor: a sleeper's body seldom sways by a millimetre
LEARNING_S = 30
FAINT_FOR_S = 300  # a rhythm that lasts so long, with no other breathing, is what keeps the person alive


class Depth(Struct):
    """Depths are by unit, as the sizes of a swing are."""

    usual: dict[str, float] = {}
    calm: dict[str, float] = {}  # of steady breathing alone, so that no restless spell raises it
    least: dict[str, float] = {}  # in this posture
    breath_s: float = USUAL_BREATH_S
    learnt_s: int = 0  # zero after a turn
    unsure_s: int = LEARNING_S  # for so long after any movement, the radar may see another part of the chest
    faint_s: int = 0
    shallow_s: int = 0  # for so long, every swing could have been a sway
    settled: bool = False  # breathing has been steady since the last movement
    aimless_s: int = 0  # since a rhythm last showed, or since a turn
    unit: str = ""

    def share(self, swing: Swing) -> float | None:
        """Of the usual, in the truest unit that both have."""
        return next((share * _vigour(swing) for share in _shares(swing, self.usual)), None)

    def unsettle(self, *, anew: bool) -> None:
        """For any movement or outage. After a turn or a long outage, the depth is learnt `anew`."""
        self.unsure_s, self.settled = LEARNING_S, False
        if anew:
            self.learnt_s = self.aimless_s = 0

    def admits(self, swing: Swing, rested_s: float, *, stopped: bool, wary: bool) -> bool:
        """Whether it is large enough, which is then learnt. While `wary`, only steady breaths may be smaller."""
        usual, calm, over_floor = self.share(swing), _shares(swing, self.calm), swing.over_floor or 1
        if swing.breath_s > SLOWER * max(self.breath_s, USUAL_BREATH_S) and (wary or _is_small(swing, calm)):
            swing = swing.without_rhythm()
        as_a_pulse = swing.breath_s < self.breath_s / FEWER_BEATS
        possible = min(calm, default=1) >= (CALM_SHARE / 2 if as_a_pulse else ANY_POSTURE)
        faint = possible and over_floor >= 1 and swing.alike > 1
        self.faint_s = self.faint_s + faint if stopped else max(0, self.faint_s - 5)
        doubtful = (unit := next(iter(swing.sizes))) != self.unit or self.faint_s > FAINT_FOR_S or not self.calm
        self.unsure_s, self.unit = LEARNING_S if doubtful else self.unsure_s - 1, unit
        possible &= not self._is_sway(swing, calm, wary=wary)
        needed = RESUMING_SHARE if wary and swing.alike < REGULAR else BREATH_SHARE
        needed = VOUCHED_SHARE if swing.vouched and not wary else needed
        if usual is not None and (usual >= needed or (swing.alike >= REGULAR and calm and calm[0] >= CALM_SHARE)):
            fits = possible and over_floor >= (1 if wary or not self.learnt_s else 0.5)
        elif fits := possible and over_floor >= 1 and swing.alike >= self._proof(swing, stopped=stopped, wary=wary):
            self.learnt_s, self.calm = 0, {} if self.faint_s > FAINT_FOR_S else self.calm
        if fits:
            self._learn(swing)
        elif self.learnt_s > LEARNING_S and rested_s < 2 * LEARNING_S:  # a long stop teaches nothing
            self._learn(swing._replace(sizes={unit: size for unit, size in swing.sizes.items() if unit in self.usual}))
        self.breath_s = swing.breath_s if fits and swing.alike >= REGULAR and not wary else self.breath_s
        return fits

    def _is_sway(self, swing: Swing, calm: list[float], *, wary: bool) -> bool:
        """A body sways without breathing. So after a movement, or to end an alert, what is shallow needs a rhythm.

        So does a size that is only a guess, since where I and Q spin, a sway looks as large as a breath.
        """
        rhythmic = swing.alike >= REGULAR or (swing.rated and not wary)
        self.aimless_s = 0 if rhythmic else self.aimless_s + 1
        guessed = swing.is_guess and not swing.vouched and (wary or min(calm, default=1) < 1)
        self.shallow_s = self.shallow_s + 1 if guessed or _is_small(swing, calm) else 0
        self.settled |= swing.alike >= (STEADY if calm else REGULAR)
        overdue = self.aimless_s > LEARNING_S / 2 and not self.settled
        return self.shallow_s > 1 and not rhythmic and (wary or overdue)  # a deep breath's swing may dip for a second

    def _proof(self, swing: Swing, *, stopped: bool, wary: bool) -> float:
        """How many breaths must be alike for a smaller depth to be learnt."""
        if self.learnt_s and not (stopped and (self.unsure_s > 0 or self.learnt_s < LEARNING_S)):
            return math.inf
        if wary:
            return STEADY
        if self.share(swing) is None:  # with nothing to measure it by, it takes a rhythm to end a pause
            return REGULAR if stopped and swing.over_floor is None else 0
        if not self.learnt_s:
            return 0
        if swing.over_floor is None:  # with no floor, the efforts of an obstructed apnea look just the same
            return STEADY if self.calm else REGULAR
        return REGULAR - (swing.over_floor > 2)

    def _learn(self, swing: Swing) -> None:
        self.learnt_s, self.least = self.learnt_s + 1, self.least if self.learnt_s else {}
        rise = 1 + max(RISE, 2 / self.learnt_s)
        for unit, size in swing.sizes.items():
            vigour, calm, least = size * _vigour(swing), self.calm.get(unit), self.least.get(unit, 0)
            if not vigour:
                continue
            usual = self.usual.get(unit, vigour) if self.learnt_s > 1 else vigour
            inflated = calm and swing.alike >= STEADY and usual > 1.5 * calm
            fall = 1 + max(RISE if inflated else FALL, 0.1 / self.learnt_s)
            most = OVER_CALM * calm if calm and swing.alike < STEADY else math.inf
            self.usual[unit] = min(max(vigour, usual / fall, least), usual * rise, most)
            if swing.alike >= (STEADY if calm else REGULAR) and vigour > BREATH_SHARE * usual:
                self.calm[unit] = calm = max(least, calm * (size / calm) ** (1 / LEARNING_S)) if calm else size
                self.least[unit] = max(least, SHALLOWEST * min(calm, size))


def _shares(swing: Swing, depths: dict[str, float]) -> list[float]:
    return [size / depths[unit] for unit, size in swing.sizes.items() if unit in depths]


def _is_small(swing: Swing, calm: list[float]) -> bool:
    return bool(calm) and calm[0] < CALM_SHARE and (swing.over_floor or 1) < SWAY


def _vigour(swing: Swing) -> float:
    """Quick breaths make up for some of their depth. It is one for an ordinary breath."""
    return float((swing.pace * USUAL_BREATH_S / 2) ** 0.5)
