"""The Seeed MR60BHA2, as a source of its echo's phase. The rates that it works out itself are not used."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vitalradar.drivers.device import Device
from vitalradar.drivers.links import Link
from vitalradar.drivers.resampling import ArrivalClock, Resampler
from vitalradar.drivers.wire import mr60 as wire
from vitalradar.samples import MAX_MAGNITUDE, MAX_RATE_HZ, MIN_RATE_HZ, Block, Stream
from vitalradar.settings import Settings

LIKELY_RATE_HZ = 16.0
# A new stream would forget the person, so the first rate is kept unless the module is far from it.
SAME_RATE = 0.25


class Mr60Driver(Device):
    patience_s = 10.0  # it is never told anything, so opening it anew gains little

    def __init__(self, settings: Settings) -> None:
        super().__init__(source := settings.source, ("serial", "tcp"))
        self._sums = settings.mr60.phase == "steps"
        self._grid_hz = source.rate
        self.stream = Stream("displacement", source.rate or LIKELY_RATE_HZ, "rad", source.carrier or wire.CARRIER_HZ)
        self.silent = f"{source.port} sends no phases. Check its power, and that somebody is within 1.5 m."
        self.garbled = f"{source.port} sends bytes, but no phases. Check source.baud, and the pass-through sketch."

    def talk(self, link: Link) -> Iterator[Block | Stream | None]:
        clock, resampler, total_rad = ArrivalClock(), None, 0.0
        for phases, after_loss in self._phases(link):
            if not phases:
                yield None
                continue
            values = total_rad + np.cumsum(phases) if self._sums else np.array(phases)
            total_rad = float(values[-1])
            if (stamp_s := clock.stamp(len(phases), time.monotonic(), after_loss=after_loss)) is None:
                yield None
                continue
            grid_hz = self.source.rate or self._grid_for(clock.rate_hz)
            if resampler is None or grid_hz != resampler.rate_hz:
                resampler = Resampler(grid_hz)
                yield replace(self.stream, rate_hz=grid_hz)
            yield from resampler.add(list(values[:, None]), stamp_s)

    def stop(self, link: Link) -> None:
        """It streams unasked, and cannot be stopped."""

    def _grid_for(self, measured_hz: float) -> float:
        if self._grid_hz is None or abs(measured_hz / self._grid_hz - 1) > SAME_RATE:
            self._grid_hz = min(max(float(round(measured_hz)), MIN_RATE_HZ), MAX_RATE_HZ)
        return self._grid_hz

    def _phases(self, link: Link) -> Iterator[tuple[list[float], bool]]:
        """Those of each read, and whether frames of any kind were lost since the phases before."""
        decoder, number, lost = wire.FrameDecoder(), None, False
        while True:
            phases = []
            for frame in decoder.feed(self.read(link)):
                self.damaged += frame is None and number is None  # later, only the numbers tell damage from text
                if frame is None or frame.number == number:
                    continue
                if number is not None and frame.number != (number + 1) % 0x10000:
                    lost, self.damaged = True, self.damaged + 1
                number = frame.number
                if frame.kind == wire.PHASES_KIND and len(frame.data) == wire.PHASES.size:
                    phases += [rad for rad in wire.PHASES.unpack(frame.data)[:1] if abs(rad) < MAX_MAGNITUDE]
            yield phases, lost
            lost &= not phases
