"""Whether a cycle is a breath of this person. docs/alerts.md has the same table."""

from __future__ import annotations

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple, TypeAlias

from vitalradar.pipeline.judgement.baseline import BREATH_SHARE, EVEN_JITTER, Baseline
from vitalradar.pipeline.observations import BREATH_S, MIN_BREATH_MM, SLOWEST_PULSE, Cycle

REGULAR = 3  # these two are run lengths
LASTING = 14
# Shares of the usual depth.
LARGE_SHARE = 0.45
SHALLOW_SHARE = 0.2
DOUBTFUL_SHARE = 0.06
LONE_SHARE = 0.67  # after a stop, one cycle that is smaller may be a sway
# Shares of the calm depth. Breathing grows shallower in sleep, but not down to the second.
CALM_SHARE = 0.5
FAINTEST = 0.1
SWAY_MM = 1.0  # a sleeper's body seldom sways by more
ADULT_LENGTH_S = 3.0  # slower breathing has longer rests, but hardly longer breaths
# Shares of this person's lengths and intervals.
BRIEF = 0.4
GASP_LENGTH = 0.55
SLOW = 1.5
NEAR_HEART = 0.8  # no heart beats slower than its owner breathes
MOTOR_JITTER = 0.012


class Verdict(StrEnum):
    HIDDEN = "hidden"
    PULSE = "pulse"
    NOISE = "noise"
    FADED = "faded"
    MACHINE = "machine"
    TWITCH = "twitch"
    BREATH = "breath"
    SHALLOW_BREATH = "shallow_breath"
    DOUBTFUL = "doubtful"
    TOO_SMALL = "too_small"


BREATHS = (Verdict.BREATH, Verdict.SHALLOW_BREATH)
Judged: TypeAlias = tuple[Cycle, Verdict]


class Case(NamedTuple):
    """A cycle, and all that its verdict may depend on."""

    cycle: Cycle
    baseline: Baseline
    heart_rate: float | None = None
    stopped: bool = False  # the rest before it was longer than this person's are
    alerted: bool = False  # the pause alert stands
    mirrored: bool = False  # the echo moves as a neighbour's does

    @property
    def speed_weight(self) -> float:
        """A slow cycle counts for less, since a sway covers a breath's way in a longer time."""
        return min(1, SLOW * max(self.baseline.length_s, ADULT_LENGTH_S) / self.cycle.length_s)

    @property
    def share(self) -> float:
        """Of the usual depth."""
        return self.speed_weight * self.cycle.size / self.baseline.depth if self.baseline.depth else 1.0

    @property
    def regular(self) -> bool:
        return self.cycle.run_length >= REGULAR

    @property
    def familiar(self) -> bool:
        """As long and as smooth as this person's breaths, as a sway seldom is."""
        as_long = 0.71 < self.cycle.length_s / (self.baseline.length_s or self.cycle.length_s) < 1.4
        return as_long and self.cycle.size > 5 * self.cycle.ripple

    @property
    def unsure(self) -> bool:
        """The usual depth may no longer hold."""
        unlearnt = self.baseline.calm is None and self.share > DOUBTFUL_SHARE
        return (self.baseline.unsure or self.cycle.off_arc or unlearnt) and not self.mirrored


def is_pulse_rate(per_minute: float, heart_rate: float | None) -> bool:
    return per_minute > (NEAR_HEART * heart_rate if heart_rate else SLOWEST_PULSE)


def _is_hidden(case: Case) -> bool:
    """A movement or a gap may have made it, or may have hidden a breath."""
    return case.cycle.hidden and case.share >= SHALLOW_SHARE


def _is_pulse(case: Case) -> bool:
    """The heart goes on moving the chest when the breathing has stopped."""
    cycle = case.cycle
    baseline = case.baseline
    period_s = cycle.interval_s if cycle.interval_s and case.regular else cycle.period_s
    if 60 / period_s > SLOWEST_PULSE and period_s < baseline.interval_s / 2 and case.share < SHALLOW_SHARE:
        return True  # the heart's rate may be wrong
    if not is_pulse_rate(60 / period_s, case.heart_rate):
        return False
    if case.heart_rate:
        return case.regular or case.share < CALM_SHARE or not baseline.depth
    # No heart is known. What is as quick as one is an infant's breathing or panting, if it is smooth or deep.
    if not baseline.depth:
        return not (cycle.run_length > REGULAR and cycle.is_clear)
    ripple = baseline.calm.roughness * baseline.calm.depth if baseline.calm else LARGE_SHARE * baseline.depth
    return period_s < baseline.interval_s / 2 and cycle.size < max(ripple, BREATH_SHARE * baseline.depth)


def _is_noise(case: Case) -> bool:
    """No breath is so small."""
    cycle = case.cycle
    if cycle.size < cycle.ripple / 2.5:
        return True
    if cycle.mm:
        among_like = case.baseline.depth and case.share > LARGE_SHARE  # faint breathing dips below the floor at times
        return cycle.mm < (0.6 * MIN_BREATH_MM if among_like else MIN_BREATH_MM)
    return not (case.baseline.depth or cycle.is_clear or cycle.run_length > 1)


def _is_faded(case: Case) -> bool:
    """Breathing that dies away slowly would take the usual depth down with it."""
    unsure = case.baseline.unsure or case.cycle.off_arc  # the back of a chest moves less than its front
    return case.cycle.size < (FAINTEST / 2 if unsure else FAINTEST) * case.baseline.deepest


def _is_machine(case: Case) -> bool:
    """No sleeper keeps time as a motor does."""
    cycle = case.cycle
    calm = case.baseline.calm
    if calm is None or calm.jitter < MOTOR_JITTER or cycle.jitter is None or cycle.interval_s is None:
        return False
    slower = cycle.interval_s / calm.interval_s
    motor_jitter = MOTOR_JITTER if abs(slower - 1) < 0.08 else EVEN_JITTER
    # Under a ventilator the person's own breaths are steady too. One that takes over is as deep, and a little slower.
    steadier = cycle.jitter < min(motor_jitter, 0.7 * calm.jitter)
    return steadier and (calm.is_far_below(cycle) or (cycle.run_length >= LASTING and not 0.85 < slower < SLOW))


def _is_twitch(case: Case) -> bool:
    """A jerk or a gasp is too brief to fill the lungs."""
    brief_s = (GASP_LENGTH if case.stopped else BRIEF) * min(case.baseline.length_s, ADULT_LENGTH_S)
    panting = case.regular and (case.cycle.interval_s or 0) < 2 * BREATH_S
    return case.cycle.length_s < brief_s and not panting


def _is_breath(case: Case) -> bool:
    """It is deep enough. An unfamiliar one needs more after a stop, since a body sways."""
    if case.familiar:
        return case.share >= BREATH_SHARE
    cycle = case.cycle
    uneven = (case.stopped and not case.regular) or (case.baseline.unsure and cycle.run_length == 1)
    if cycle.off_arc and case.baseline.calm and uneven:
        return case.share > 1
    return case.share >= (LONE_SHARE if cycle.run_length == 1 and case.stopped else BREATH_SHARE)


def _is_shallow_breath(case: Case) -> bool:
    """Breathing repeats itself, and a sway does not."""
    cycle = case.cycle
    calm = case.baseline.calm
    if case.unsure and not case.alerted and case.speed_weight * (cycle.mm or 0) > SWAY_MM:
        return True
    if not case.regular or case.mirrored or (cycle.interval_s or 0) > SLOW * max(case.baseline.interval_s, BREATH_S):
        return False
    if case.share > max(SHALLOW_SHARE, 1 / cycle.run_length) or (calm and cycle.size > CALM_SHARE * calm.depth):
        return True
    return case.unsure and cycle.run_length >= (REGULAR + 1 if case.alerted else REGULAR)


def _is_doubtful(case: Case) -> bool:
    """The radar may now see another part of the chest, which moves less."""
    return case.unsure and case.share > DOUBTFUL_SHARE


# The first row that holds gives the verdict.
TABLE: tuple[tuple[Verdict, Callable[[Case], bool]], ...] = (
    (Verdict.HIDDEN, _is_hidden),
    (Verdict.PULSE, _is_pulse),
    (Verdict.NOISE, _is_noise),
    (Verdict.FADED, _is_faded),
    (Verdict.MACHINE, _is_machine),
    (Verdict.TWITCH, _is_twitch),
    (Verdict.BREATH, _is_breath),
    (Verdict.SHALLOW_BREATH, _is_shallow_breath),
    (Verdict.DOUBTFUL, _is_doubtful),
    (Verdict.TOO_SMALL, lambda _: True),
)


def verdict_on(case: Case) -> Verdict:
    return next(verdict for verdict, holds in TABLE if holds(case))


def is_characteristic(cycle: Cycle, baseline: Baseline) -> bool:
    """Of a breath: whether it is like this person's calm ones, as a movement or a machine that starts is not."""
    calm = baseline.calm
    if calm is None:  # noise without an arc makes cycles too, but rough and uneven ones
        return not cycle.off_arc or cycle.is_clear or cycle.run_length > REGULAR
    if calm.is_far_below(cycle) and (cycle.run_length < REGULAR or cycle.length_s < 0.6 * ADULT_LENGTH_S):
        return False
    rough = cycle.ripple / cycle.size > max(2.5 * calm.roughness, 1 / 8)
    return cycle.run_length >= LASTING or (not rough and 0.5 < cycle.length_s / calm.length_s < 2)
