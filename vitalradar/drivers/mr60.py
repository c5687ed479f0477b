"""The Seeed MR60BHA2, as a source of its echo's phase. The rates that it works out itself are not used."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vitalradar.drivers.device import Device
from vitalradar.drivers.links import Link
from vitalradar.drivers.phases import Phases
from vitalradar.drivers.resampling import ArrivalClock, Resampler
from vitalradar.drivers.wire import mr60 as wire
from vitalradar.samples import MAX_MAGNITUDE, MAX_RATE_HZ, MIN_RATE_HZ, Block, Stream
from vitalradar.settings import Settings

LIKELY_RATE_HZ = 16.0
# A new stream starts every filter anew, so a rate is kept unless the module has been far from it for a while.
SAME_RATE, OTHER_RATE_S = 0.25, 5.0
IDLE_ZEROS = 8  # a chest's steps are often zero, but not so many in a row


class Mr60Driver(Device):
    patience_s = 10.0  # it is never told anything, so opening it anew gains little

    def __init__(self, settings: Settings) -> None:
        super().__init__(source := settings.source, ("serial", "tcp"))
        self._phases = Phases(settings.mr60.phase)
        self._grid_hz = source.rate
        self._present: bool | None = None  # by the module's own word, if it has given one
        carrier_hz = source.carrier or wire.CARRIER_HZ
        self.stream = Stream("displacement", source.rate or LIKELY_RATE_HZ, "rad", carrier_hz, holds_when_empty=True)
        self.silent = (
            f"{source.port} sends no phases. Check its power, and that somebody is within 1.5 m."
            " Seeed's kit needs the pass-through sketch, as docs/start.md shows."
        )
        self.garbled = f"{source.port} sends bytes, but no phases. Check source.baud, and the pass-through sketch."

    def talk(self, link: Link) -> Iterator[Block | Stream | None]:
        """With nobody in view the module sends zeros, and fewer. The position is then held, on the same grid."""
        clock, resampler = ArrivalClock(), None
        zeros, has_moved = 0, False
        for rads, after_loss in self._read_phases(link):
            now_s, zeros = time.monotonic(), 0 if any(rads) else zeros + len(rads)
            has_moved |= any(rads)
            # A module that sees somebody and has never sent a phase is faulty. Its zeros are no empty bed.
            if not rads or (self._present and not has_moved):
                yield None
                continue
            idle = bool(zeros) and (zeros >= IDLE_ZEROS or self._present is False or not has_moved)
            positions = [self._phases.position_rad if idle else self._phases.take(rad) for rad in rads]
            stamp_s = clock.forget(now_s) if idle else clock.stamp(len(rads), now_s, after_loss=after_loss)
            if not (idle or clock.measured_s or resampler or self._grid_hz):  # the pace is still being measured
                yield None
                continue
            grid_hz = self.source.rate or self._grid_for(clock)
            if resampler is None or grid_hz != resampler.rate_hz:
                resampler = Resampler(grid_hz)
                yield replace(self.stream, rate_hz=grid_hz)
            if after_loss:
                resampler.lose()
            yield from resampler.add(list(np.array(positions)[:, None]), stamp_s)

    def stop(self, link: Link) -> None:
        """It streams unasked, and cannot be stopped."""

    def _grid_for(self, clock: ArrivalClock) -> float:
        differs = self._grid_hz and abs(clock.rate_hz / self._grid_hz - 1) > SAME_RATE
        if clock.measured_s > (OTHER_RATE_S if self._grid_hz else 0) and (differs or not self._grid_hz):
            self._grid_hz = min(max(float(round(clock.rate_hz)), MIN_RATE_HZ), MAX_RATE_HZ)
        return self._grid_hz or LIKELY_RATE_HZ

    def _read_phases(self, link: Link) -> Iterator[tuple[list[float], bool]]:
        """Those of each read, and whether frames of any kind were lost since the phases before."""
        decoder, number, lost = wire.FrameDecoder(), None, False
        while True:
            rads = []
            for frame in decoder.feed(self.read(link)):
                self.damaged += frame is None and number is None  # later, only the numbers tell damage from text
                if frame is None or frame.number == number:
                    continue
                if number is not None and not wire.follows(frame.number, number):
                    lost, self.damaged = True, self.damaged + 1
                number = frame.number
                if frame.kind == wire.PRESENCE_KIND and frame.data:
                    self._present = bool(frame.data[0])
                elif frame.kind == wire.PHASES_KIND and len(frame.data) == wire.PHASES.size:
                    rads += [rad for rad in wire.PHASES.unpack(frame.data)[:1] if abs(rad) < MAX_MAGNITUDE]
            yield rads, lost
            lost &= not rads
