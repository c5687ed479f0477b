"""Runs one person's detectors on each second. They report, and decide nothing."""

from __future__ import annotations

from typing import NamedTuple

from vitalradar.pipeline.chest.motion import Echoed, Motion
from vitalradar.pipeline.detection.breath.breathing import Breathing, Respiration
from vitalradar.pipeline.detection.heart.reader import HeartReader
from vitalradar.pipeline.detection.movement import Movement, MovementDetector
from vitalradar.pipeline.detection.readings import Frames, Reading, Setup
from vitalradar.pipeline.detection.vacancy import Vacancy
from vitalradar.pipeline.judgement.bed import State
from vitalradar.samples import Array

# Long enough to turn over unseen.
LONG_GAP_S = 10
# A turn that has been followed by nothing for so long may have been an exit.
DOUBTED_AFTER_S = 10


class Second(NamedTuple):
    """What the detectors are given."""

    motion: Motion
    echoed: Echoed
    frames: Frames | None
    end_s: float  # of the last step
    interrupted: bool  # bridged gaps or stalls may feign or hide a beat


class Report(NamedTuple):
    """Of a second in which the person lay still."""

    heart: Reading  # these two are by the chosen method
    breath: Reading
    heartbeat: bool  # the rest is by the fused one, on which presence rests
    beats_s: Array
    respiration: Respiration
    rival: float  # the evidence for a second, unrelated breathing rate
    vacant: bool | None  # None while that cannot be told
    reflected: bool = False  # it is only the reflection of somebody else

    @property
    def has_rate(self) -> bool:
        return self.heartbeat or (self.respiration.alive and self.respiration.rate.per_minute is not None)


class Detectors:
    """`turned` says whether the last second may have changed the posture."""

    def __init__(self, setup: Setup, now_s: float) -> None:
        self._setup = setup
        self._movement, self._vacancy = MovementDetector(setup.rate_hz), Vacancy(setup.rate_hz)
        self._breathing = Breathing(setup.rate_hz, now_s)
        self._heart: HeartReader | None = None
        self._missed_s = 0
        self._resting = self._was_empty = self.turned = False

    def interrupt(self) -> None:
        """The source was lost. How much time that took is only an estimate, so no rhythm is followed across it."""
        self._heart = None
        self._breathing.chest.clear()
        self._vacancy.restart()

    def relocate(self, now_s: float) -> None:
        """The motion comes from another echo from here on, so its scale is new."""
        self._movement, self._vacancy = MovementDetector(self._setup.rate_hz), Vacancy(self._setup.rate_hz)
        self._breathing.restart(now_s)
        self._breathing.forget_depth()
        self._heart = None

    def miss_second(self, end_s: float) -> None:
        self._missed_s += 1
        self._hide(end_s, turned=self._missed_s >= LONG_GAP_S)

    def measure(self, second: Second, state: State) -> Report | None:
        """None if the person is moving. `state` is that of the second before, and says how much proof to ask."""
        motion, end_s = second.motion, second.end_s
        self._missed_s, self.turned = 0, False
        if self._was_empty and state is State.SIGHTED:
            self._breathing.forget_rest(end_s)
        if state is State.EMPTY and not self._was_empty:  # whoever comes next is a stranger
            self._breathing, self._vacancy = Breathing(self._setup.rate_hz, end_s - 1), Vacancy(self._setup.rate_hz)
        self._was_empty = state is State.EMPTY
        paused = self._resting and state.occupied
        if (movement := self._movement.update(motion, learn=not paused)) is not Movement.NONE:
            # However brief it is, a movement that changes the echo may be an exit.
            self._hide(end_s, turned=movement is Movement.TURN or self._vacancy.is_off_arc(second.echoed))
            if self._heart:
                self._heart.push(motion, end_s)
                self._heart.hide()
            self._vacancy.note_twitch()
            self._breathing.chest.hide(2, 0)  # it may have begun in the second before
            return None

        breathing = self._breathing
        self._heart = self._heart or HeartReader(self._setup, end_s - len(motion.step) / self._setup.rate_hz)
        self._heart.push(motion, end_s)
        sceptical = state is State.EMPTY or (state is State.TURNED and breathing.chest.seconds > DOUBTED_AFTER_S)
        breathing.push(motion, end_s, sceptical=sceptical)
        heart = self._heart.read(motion, second.frames, sceptical=sceptical, interrupted=second.interrupted)
        respiration, trace = breathing.read(end_s, heart.per_minute)
        self._resting, heartbeat = respiration.resting, heart.per_minute is not None

        vacant = None if state.watched or self._was_empty else self._vacancy.judge(motion, trace, second.echoed)
        if state.watched and (respiration.alive or heartbeat):
            self._vacancy.remember(trace, second.echoed)
        breath = heart.breath or respiration.rate
        return Report(heart.reading, breath, heartbeat, heart.beats_s, respiration, breathing.spectrum.rival, vacant)

    def _hide(self, end_s: float, *, turned: bool) -> None:
        self.turned = turned
        if turned:
            self._heart = None
            self._breathing.restart(end_s)
            self._vacancy.restart()
        else:
            self._breathing.chest.skip_second()
