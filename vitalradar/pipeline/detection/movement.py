"""Tells a movement from breathing by its speed and its roughness, and a turn from a twitch by its size."""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from vitalradar.pipeline.acquisition.holding import SLIPPING_RAD
from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.filters import Decimator, Filter, butterworth
from vitalradar.pipeline.stages.numerics import TINY, lagged_products, mean_of, median, quantile, steps_of
from vitalradar.samples import Stream, mm_per_rad

RATE_HZ = 15.0
MEMORY_S = 120
MIN_MEMORY_S = 10  # it holds a slow breath
SHAKE_HZ = (1.5, 6.0)  # a breath's speed has little here. A turn's has much, even where I and Q spin too fast to follow
# A sigh is up to three times as fast as other breaths. Those that end an apnea are faster still, but no rougher for it.
ROUGHER = 4.0
SMOOTHLY_FASTER = 12.0
ALWAYS_MOVING_MM_PER_S = 30.0  # no breath keeps up this speed for half a second
# A movement may change the posture if it lasts this long, or adds up to so many seconds of breathing.
TURN_S = 3
TURN_TRAVEL_S = 100
NEW_NORMAL_S = 20  # what has not settled by then may be a person where there was only noise


class Movement(Enum):
    NONE = auto()
    TWITCH = auto()  # so far: it may yet become a turn
    TURN = auto()


class MovementDetector:
    def __init__(self, rate_hz: float, stream: Stream) -> None:
        self._to_mm_per_s = rate_hz * (stream.mm_per_unit or 0)
        self._decimator = Decimator(rate_hz, RATE_HZ)
        carrier_hz = stream.carrier_hz if stream.kind == "displacement" else None
        self._to_rad = (stream.mm_per_unit or 0) / mm_per_rad(carrier_hz) if carrier_hz else 0
        band = butterworth(rate_hz, min(SHAKE_HZ[0], rate_hz / 4), min(SHAKE_HZ[1], 0.45 * rate_hz))
        self._shake = Filter(band, settled=True)
        self._movement = Movement.NONE
        self._steps = History(self._decimator.rate_hz, NEW_NORMAL_S)
        self._signs = History(1, MEMORY_S)
        self._paces: list[float] = []  # of the seconds of the present movement, in usual ones
        self._usual_is_noise = False
        self._slipped_s = 0

    def update(self, motion: Motion, *, learn: bool, vacant: bool = False, had_body: bool = False) -> Movement:
        """Call with each second. Without `learn`, as during a pause, it does not count towards the usual."""
        steps, true_steps = self._decimator.process(np.array([motion.raw_step, motion.true_step]).T).T
        if len(steps) < 2:
            return self._movement
        self._steps.push(steps)
        shift = motion.echo_shift
        paces = self._paces
        of_iq = np.iscomplexobj(shift)
        shake = self._shake.process(np.abs(shift) if of_iq else shift)
        echo = shift.cumsum()
        signs = (
            np.abs(steps),
            np.abs(shake),
            np.abs(echo - echo.sum() / len(echo)),
            np.abs(shift if of_iq else steps_of(motion.true_step)),
        )
        now = np.array([median(sign) for sign in signs])  # which ignores glitches and the heart's short kicks
        usual = quantile(self._signs.values, 0.85) if self._signs.seconds >= MIN_MEMORY_S else np.zeros(len(signs))
        speed, roughness, spread, _ = (now / (usual := np.where(usual > 0, usual, np.inf))).tolist()
        # A phase that cannot follow the body shows no more than half a turn a sample, however wild the movement.
        # It may slip in a deep breath too, but not for as long as a turn.
        slips = now[-1] * self._to_rad > SLIPPING_RAD and usual[-1] * self._to_rad < SLIPPING_RAD
        if of_iq:  # I and Q then leap all over their ring, which is as large as ever
            slips = now[3] > now[2] and usual[3] < 0.7 * usual[2] and spread > 0.5
        self._slipped_s = self._slipped_s + 1 if slips else 0
        lost = self._slipped_s >= TURN_S or (slips and self._movement is Movement.TURN)
        if np.count_nonzero(
            motion.cloud
        ):  # an echo that flares up is no faster or rougher, and there deep breaths are rough too
            flare = min(max(spread, 1), ROUGHER)
            speed = speed / flare
            roughness = roughness / flare / (1 if paces else 1.5)
        surely = median(np.abs(true_steps)) * self._to_mm_per_s > ALWAYS_MOVING_MM_PER_S
        pace = max(speed, roughness)
        least = ROUGHER if paces or roughness > max(ROUGHER, 1.2 * speed) else SMOOTHLY_FASTER
        if surely or lost or pace > max(least, max(paces, default=0) / 5):
            paces = [*paces[-NEW_NORMAL_S:], max(float(pace), 1)]
            self._paces = paces
            turned = lost or len(paces) >= TURN_S or sum(paces) > TURN_TRAVEL_S
            self._movement = Movement.TURN if turned else Movement.TWITCH
        elif paces and paces[-1]:  # it takes a second to die away
            paces.append(0)
        else:
            if self._usual_is_noise and self._movement is Movement.TURN:
                self._signs.keep(0)  # somebody may have lain down, whose every breath would be a movement
            self._paces = []
            self._movement = Movement.NONE
            self._usual_is_noise = vacant
        if len(paces) > NEW_NORMAL_S and not surely and self._is_new_normal(had_body=had_body):
            self._signs.keep(0)
        # A twitch counts too: if it keeps coming it is slow breathing, whose rests passed for the usual.
        if learn and self._movement is not Movement.TURN:
            # A source that rounds its values stands still in most samples, so there the mean says more.
            means = [mean_of(sign) / over for sign, over in zip(signs, (1, 1.5, 1, 1.5), strict=True)]
            self._signs.push(np.minimum(np.maximum(now, means), ROUGHER * usual)[None])
        return self._movement

    def _is_new_normal(self, *, had_body: bool) -> bool:
        """What repeats itself is breathing. Noise may be a new normal too, but not where a body's echo has spun."""
        steps = self._steps.values - self._steps.values.mean()
        likeness = lagged_products(np.column_stack([steps.real, steps.imag])).sum(axis=1)
        likeness /= likeness[0] + TINY
        repeats = likeness[np.argmax(likeness < 0) :].max() >= 0.45
        return bool(repeats or (likeness[1] <= 0.3 and not had_body))
