"""One echo's way from samples to an observation a second."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vitalradar.events import Waveform
from vitalradar.pipeline.acquisition.faults import Faults
from vitalradar.pipeline.chest.ellipse import Ellipse
from vitalradar.pipeline.chest.motion import FrontEnd, Motion, as_iq
from vitalradar.pipeline.chest.traces import Traces
from vitalradar.pipeline.detection.breath.chest import Chest
from vitalradar.pipeline.detection.breath.cycles import CycleFinder
from vitalradar.pipeline.detection.breath.rhythm import RhythmDetector
from vitalradar.pipeline.detection.breath.spectrum import LineFollower
from vitalradar.pipeline.detection.heart.networks import Weights
from vitalradar.pipeline.detection.heart.variability import Variability
from vitalradar.pipeline.detection.movement import Movement, MovementDetector
from vitalradar.pipeline.detection.readings import Frames, Setup
from vitalradar.pipeline.detection.vacancy import Vacancy
from vitalradar.pipeline.observations import HEARTBEAT_AS_LIFE_S, Observation
from vitalradar.pipeline.tracking.echoes import Echo
from vitalradar.pipeline.tracking.heart import HeartReader
from vitalradar.pipeline.tracking.interference import InterferenceCheck
from vitalradar.samples import Array, Gap, Stream
from vitalradar.settings import Settings

# Nobody gets into a bed without moving. Only in case it is not vacant after all, a heart is listened for now and then.
LISTENED_S = 40
LISTENING_EVERY_S = 180


class Posture:
    """The estimators that hold from one turn or aim to the next."""

    def __init__(self, setup: Setup, weights: Weights, start_s: float) -> None:
        self.heart = HeartReader(setup, weights, start_s)
        self.chest = Chest(setup.rate_hz)
        self.cycles = CycleFinder(self.chest, setup.stream.mm_per_unit)
        self.lines = LineFollower(self.chest)
        self.interference = InterferenceCheck()
        self.heartbeat_s = 0
        self.rhythm = RhythmDetector()


class Track:
    """Each second, `take` all of its samples and gaps, and then `observe`. Of frames it needs an `echo`."""

    def __init__(self, stream: Stream, settings: Settings, weights: Weights, echo: Echo | None = None) -> None:
        self._stream = stream
        self._settings = settings
        self._weights = weights
        self.aim(echo)
        self.traces = Traces(self._front.rate_hz, stream.unit if stream.kind == "displacement" else None)
        self._variability = Variability()
        self.vacancy = Vacancy(self._front.rate_hz)
        self._motion: list[Motion] = []
        self._breathes = False
        self._heart_rate: float | None = None  # the last one, which outlasts a turn
        self._body_bins = slice(None)
        self._quiet_s = 0  # vacant, and with no movement or heartbeat
        self.age_s = 0
        self.last_motion: Motion | None = None  # of the second that was observed last
        self.locked = False  # on a living body, since the last turn
        self.has_lived = False  # it has been locked at some time
        self.beats_s: Array = np.empty(0)  # the last ones, while there is a heart rate

    @property
    def place_m(self) -> float:
        return self.echo.at_m if self.echo else 0.0

    @property
    def rate_hz(self) -> float:
        """Of the motion."""
        return self._front.rate_hz

    @property
    def ellipse(self) -> Ellipse | None:
        return self._front.ellipse

    def aim(self, echo: Echo | None) -> None:
        self.echo = echo
        stream = replace(self._stream, carrier_hz=echo.carrier_hz) if echo else self._stream
        self._front = FrontEnd(stream)
        self.setup = Setup(self._front.rate_hz, stream, self._settings)
        self._movement = MovementDetector(self._front.rate_hz, stream)
        self.posture: Posture | None = None
        self._same = False
        self._travelled = False
        self.still_s = 0  # since the last turn or aim
        self.travel_rad = 0.0  # how far the chest has gone one way since the echo was placed

    def follow(self, echo: Echo) -> None:
        """Takes an echo whose signal goes on from the present one's, so all estimators go on too."""
        self._travelled = echo is not self.echo
        self.echo = echo
        self.travel_rad = 0.0

    def take(self, block: Array | Gap, traced_t: float | None) -> list[Waveform]:
        """With `traced_t`, the time of the block's end, it gives the traces for display."""
        if isinstance(block, Gap):
            self._motion.append(self._front.skip(block.samples, self.echo.part_weights.shape[1] if self.echo else 0))
            return []
        parts = None
        if self.echo:
            parts = self.echo.parts(block)
            iq = self.echo.signal(block) + self.echo.offset
            block = np.column_stack([iq.real, iq.imag])
        mm_per_step = self._front.mm_per_step  # before these rows bring a new fit
        self._motion.append(motion := self._front.process(block, parts))
        return [] if traced_t is None else self.traces.process(motion.step, mm_per_step, traced_t)

    def skip(self) -> None:
        """In place of `observe`, for a second whose samples are of no use."""
        motion = Motion.join(self._motion)
        self._motion = []
        self._hide(motion.stillness(), lost=True)

    def observe(self, rows: Array, t: float, end_s: float, faults: Faults) -> Observation:
        """`rows` are those of this second, and they end at `end_s`."""
        motion = Motion.join(self._motion)
        self._motion = []
        self.last_motion = motion
        self.age_s += 1
        seen = Observation(self.place_m, self.age_s, self._same, self._travelled)
        self._same = True
        self._travelled = False
        movement = self._movement.update(
            motion,
            learn=self._breathes or not self.locked,
            vacant=self.vacancy.vacant,
            had_body=self.has_lived and not self.vacancy.vacant,
        )
        if self.echo and (movement is not Movement.NONE or self.locked):
            self._body_bins = self.echo.bins
        echoes = self._body_echo(rows)
        if not self.vacancy.searching and self.vacancy.echo.has_gone(echoes):
            movement = Movement.TURN  # however brief it was
        if movement is Movement.NONE:
            seen = self._measure(seen, motion, rows, echoes, end_s, faults)
        else:
            seen = seen._replace(moving=True, turned=movement is Movement.TURN)
            self.vacancy.move(echoes, turned=seen.turned)
            self._quiet_s = 0
            if seen.turned:
                self.posture = None
                self.still_s = 0
                self.locked = False
            self._hide(motion)
        irregular, hrv = self._variability.read(t, seen.heart)
        return seen._replace(irregular=irregular, hrv=hrv)

    def _measure(
        self, seen: Observation, motion: Motion, rows: Array, echoes: Array | None, end_s: float, faults: Faults
    ) -> Observation:
        self.still_s += 1
        self.travel_rad += float(motion.step.sum()) / self.ellipse.radius if self.ellipse else 0
        start_s = end_s - len(motion.step) / self.setup.rate_hz
        posture = self.posture or Posture(self.setup, self._weights, start_s)
        self.posture = posture
        frames = Frames(rows, self.echo.bins) if self.echo else None
        strict = self.vacancy.suspected
        if self._quiet_s > LISTENING_EVERY_S and self._quiet_s % LISTENING_EVERY_S > LISTENED_S:
            heart = posture.heart.idle(motion)
        else:
            heart = posture.heart.read(motion, frames, faults, self._heart_rate, strict=strict)
        self.beats_s = heart.beats_s
        posture.chest.push(motion)
        cycles = posture.cycles.find(end_s)
        line = posture.lines.read(end_s, strict=strict)
        rhythm = posture.rhythm.update(end_s, cycles, posture.lines.line, strict=strict)
        self._breathes = rhythm or (posture.rhythm.breathlike and not strict)

        posture.heartbeat_s += heart.beating
        self.locked |= self._breathes or posture.heartbeat_s >= (1 if self.vacancy.after_turn else HEARTBEAT_AS_LIFE_S)
        self.has_lived |= self.locked
        self.vacancy.rest(echoes, posture.cycles.ripple, locked=self.locked)
        shows_life = heart.beating or posture.rhythm.breathlike
        vacant = not self.locked and self.vacancy.search(motion, posture.cycles.ripple, shows_life=shows_life)
        self._quiet_s = self._quiet_s + 1 if vacant else 0
        self._heart_rate = heart.per_minute or self._heart_rate
        if vacant:
            self._heart_rate = None
            posture.heartbeat_s = 0

        seen = seen._replace(
            cycles=cycles,
            excursion=posture.cycles.excursion,
            ripple=posture.cycles.ripple,
            line=line,
            rhythm=rhythm,
            breathlike=self._breathes,
            heart=heart.reading,
            breath=heart.breath,
            heartbeat=heart.beating,
            last_heart_rate=self._heart_rate,
            vacant=vacant,
        )
        if self._settings.subjects.max > 1:
            return posture.interference.screen(
                seen, posture.lines.line.rival if posture.lines.line else 0, self.ellipse
            )
        return seen

    def _hide(self, motion: Motion, *, lost: bool = False) -> None:
        self.beats_s = np.empty(0)
        if self.posture:
            self.posture.heart.hide(motion, lost=lost)
            self.posture.chest.push(motion, hidden=True)

    def _body_echo(self, rows: Array) -> Array | None:
        """I and Q, or the bins in which the body last moved. A displacement has lost its echo."""
        if self._stream.kind == "displacement":
            return None
        return rows[:, self._body_bins] if self.echo else as_iq(self._stream.kind, rows)[:, None]
