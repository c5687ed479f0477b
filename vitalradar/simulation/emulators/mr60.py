"""An MR60BHA2. It streams unasked, with other frames and some text between its phases."""

from __future__ import annotations

import struct
from itertools import count

from vitalradar.drivers.wire import mr60 as wire
from vitalradar.samples import mm_per_rad
from vitalradar.settings import Settings
from vitalradar.simulation.emulators.base import Emulated, Feed
from vitalradar.simulation.radar import SimulatedRadar

RATE_HZ = 15.6
DISTANCE, HEART_RATE = 0x0A16, 0x0A15


class Mr60Emulator(Emulated):
    def __init__(self, settings: Settings, pace: float) -> None:
        self._feed = Feed(SimulatedRadar(settings.simulator, "displacement", settings.source.rate or RATE_HZ), pace)
        self._steps, self._range_cm = settings.mr60.phase == "steps", 100 * settings.simulator.range_m
        self._numbers = (n % 0x10000 for n in count(0xFF00))  # so that they soon wrap
        self._origin_rad: float | None = None

    def due(self) -> list[bytes]:
        packets = []
        for number, (chest_mm,) in self._feed.due():
            rad = chest_mm / mm_per_rad(wire.CARRIER_HZ)
            origin_rad = rad if self._origin_rad is None else self._origin_rad
            self._origin_rad = rad if self._steps else origin_rad
            frames = {wire.PHASES_KIND: wire.PHASES.pack(rad - origin_rad, 0, 0)}
            frames[DISTANCE] = struct.pack("<If", 1, self._range_cm)
            frames |= {} if number % 16 else {HEART_RATE: bytes(4)}
            packets += [wire.encode(wire.Frame(next(self._numbers), *frame)) for frame in frames.items()]
            packets += [] if number % 100 else [b"status ok\r\n"]
        return packets
