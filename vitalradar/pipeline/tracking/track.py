"""One echo's way from samples to an observation a second."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vitalradar.events import Waveform
from vitalradar.pipeline.acquisition.faults import Faults
from vitalradar.pipeline.chest.ellipse import Ellipse
from vitalradar.pipeline.chest.motion import FrontEnd, Motion, as_iq
from vitalradar.pipeline.chest.traces import Traces
from vitalradar.pipeline.detection.breath.breathing import Breathing
from vitalradar.pipeline.detection.heart.variability import Variability
from vitalradar.pipeline.detection.movement import Movement, MovementDetector
from vitalradar.pipeline.detection.readings import Frames, Setup
from vitalradar.pipeline.detection.vacancy import Vacancy
from vitalradar.pipeline.observations import Observation
from vitalradar.pipeline.tracking.echoes import Echo
from vitalradar.pipeline.tracking.heart import HeartReader
from vitalradar.pipeline.tracking.interference import InterferenceCheck
from vitalradar.samples import Array, Gap, Stream
from vitalradar.settings import Settings


class Posture(NamedTuple):
    """The estimators that hold from one turn or aim to the next."""

    heart: HeartReader
    breathing: Breathing
    interference: InterferenceCheck


class Track:
    """Each second, `take` all of its samples and gaps, and then `observe`. Of frames it needs an `echo`."""

    def __init__(self, stream: Stream, settings: Settings, echo: Echo | None = None) -> None:
        self._stream, self._settings = stream, settings
        self.aim(echo)
        self.traces = Traces(self._front.rate_hz, stream.unit if stream.kind == "displacement" else None)
        self._variability = Variability()
        self.vacancy = Vacancy(self._front.rate_hz)
        self._motion: list[Motion] = []
        self._breathes = False
        self._breath_s: float | None = None  # these two are the last ones, and outlast a turn
        self._heart_rate: float | None = None
        self._body_bins = slice(None)
        self.age_s = 0
        self.has_lived = False  # a living body has been seen here
        self.beats_s: Array = np.empty(0)  # the last ones, while there is a heart rate

    @property
    def place_m(self) -> float:
        return self.echo.at_m if self.echo else 0.0

    @property
    def ellipse(self) -> Ellipse | None:
        return self._front.ellipse

    def aim(self, echo: Echo | None) -> None:
        self.echo = echo
        stream = replace(self._stream, carrier_hz=echo.carrier_hz) if echo else self._stream
        self._front = FrontEnd(stream)
        self._setup = Setup(self._front.rate_hz, stream, self._settings)
        self._movement = MovementDetector(self._front.rate_hz, stream)
        self._posture: Posture | None = None
        self._same = False
        self.still_s = 0  # since the last turn or aim

    def take(self, block: Array | Gap, traced_t: float | None) -> list[Waveform]:
        """With `traced_t`, the time of the block's end, it gives the traces for display."""
        if isinstance(block, Gap):
            self._motion.append(self._front.skip(block.samples, self.echo.part_weights.shape[1] if self.echo else 0))
            return []
        parts = None
        if self.echo:
            parts, iq = self.echo.parts(block), self.echo.signal(block)
            block = np.column_stack([iq.real, iq.imag])
        mm_per_step = self._front.mm_per_step  # before these rows bring a new fit
        self._motion.append(motion := self._front.process(block, parts))
        return [] if traced_t is None else self.traces.process(motion.step, mm_per_step, traced_t)

    def skip(self) -> None:
        """In place of `observe`, for a second whose samples are of no use."""
        motion, self._motion = Motion.join(self._motion), []
        self._hide(motion.stillness(), lost=True)

    def observe(self, rows: Array, t: float, end_s: float, faults: Faults) -> Observation:
        """`rows` are those of this second, and they end at `end_s`."""
        motion, self._motion = Motion.join(self._motion), []
        self.age_s += 1
        seen, self._same = Observation(self.place_m, self.age_s, self._same), True
        learn = self._breathes or not self.vacancy.occupied
        movement = self._movement.update(motion, learn=learn, vacant=self.vacancy.vacant)
        if self.echo and (movement is not Movement.NONE or self.vacancy.occupied):
            self._body_bins = self.echo.bins
        echoes = self._body_echo(rows)
        if not self.vacancy.searching and self.vacancy.echo.has_gone(echoes):
            movement = Movement.TURN  # however brief it was
        if movement is Movement.NONE:
            seen = self._measure(seen, motion, rows, echoes, end_s, faults)
        else:
            seen = seen._replace(moving=True, turned=movement is Movement.TURN)
            self.vacancy.move(echoes, turned=seen.turned)
            if seen.turned:
                self._posture, self.still_s = None, 0
            self._hide(motion)
        irregular, spread = self._variability.read(t, seen.heart)
        return seen._replace(irregular=irregular, spread=spread)

    def _measure(
        self, seen: Observation, motion: Motion, rows: Array, echoes: Array | None, end_s: float, faults: Faults
    ) -> Observation:
        self.still_s += 1
        self._posture = posture = self._posture or Posture(
            HeartReader(self._setup, end_s - len(motion.step) / self._setup.rate_hz),
            Breathing(self._setup, self._breath_s, self._heart_rate),
            InterferenceCheck(),
        )
        frames, sceptical = Frames(rows, self.echo.bins) if self.echo else None, self.vacancy.suspected
        heart = (
            posture.heart.doze(motion)
            if self.vacancy.dozes
            else posture.heart.read(motion, frames, faults, self._heart_rate, sceptical=sceptical)
        )
        breath = posture.breathing.read(motion, end_s, heart.per_minute, self.vacancy.echo.left, sceptical=sceptical)
        self.beats_s, self._breathes = heart.beats_s, breath.rate.per_minute is not None
        self._breath_s = posture.breathing.breath_s if breath.proven else self._breath_s
        vacant = self.vacancy.rest(motion, breath.trace, echoes, heart.beating, breath.proven)
        self._heart_rate = None if vacant else heart.per_minute or self._heart_rate
        self.has_lived |= self.vacancy.occupied
        seen = seen._replace(
            swing=breath.swing,
            heart=heart.reading,
            breath=heart.breath or breath.rate,
            heartbeat=heart.beating,
            breathing=breath.proven,
            vacant=vacant,
        )
        if self._settings.subjects.max > 1:
            return posture.interference.screen(seen, breath.rival, self._front.ellipse)
        return seen

    def _hide(self, motion: Motion, *, lost: bool = False) -> None:
        self.beats_s = np.empty(0)
        if self._posture:
            self._posture.heart.hide(motion, lost=lost)
            self._posture.breathing.hide(motion)

    def _body_echo(self, rows: Array) -> Array | None:
        """I and Q, or the bins in which the body last moved. A displacement has lost its echo."""
        if self._stream.kind == "displacement":
            return None
        return rows[:, self._body_bins] if self.echo else as_iq(self._stream.kind, rows)[:, None]
