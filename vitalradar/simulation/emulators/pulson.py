"""A PulsON P440 as a ranging kit leaves the factory: idle, and in the wrong mode."""

from __future__ import annotations

import struct

import numpy as np

from vitalradar.drivers.wire import pulson as wire
from vitalradar.drivers.wire.pulson import Kind
from vitalradar.samples import MAX_BINS
from vitalradar.settings import Settings
from vitalradar.simulation.emulators.base import Emulated, Feed
from vitalradar.simulation.emulators.scene import Scene
from vitalradar.simulation.impulse import Impulse

COUNTS_PER_UNIT = 100_000
FIRST_MS = (1 << 32) - 3000  # so that the clock soon wraps
OK, WRONG_MODE, UNSUPPORTED, ASLEEP, WRONG_SIZE, UNKNOWN_TYPE = (struct.pack(">I", n) for n in (0, 2, 3, 4, 5, 8))
BODY_BYTES: dict[int, int] = {Kind.SET_CONFIG: 32, Kind.CONTROL: 8, Kind.SET_MODE: 4, Kind.SET_SLEEP: 4}
STATUS = struct.pack(">BBHBBHBBBBIBBBBi32s", 1, 0, 0, 1, 0, 0, 1, 0x20, 1, 1, 1, ord("A"), 0, 4, 0, 140, b"emulator")


class PulsonEmulator(Emulated):
    def __init__(self, settings: Settings, pace: float) -> None:
        self._scene = Scene(settings, "frames", pace, rf=True)
        self._link = "udp" if self.transport == "udp" else settings.pulson.link
        self._decoder = wire.DatagramDecoder() if self._link == "udp" else wire.SerialDecoder(self._link)
        self._config = wire.Config(100, 10_000, 39_297, wire.STEP, 12, 2, 63, 0)
        self._mode, self._sleep = bytes(4), struct.pack(">I", 1)
        self._feed: Feed | None = None
        self._interval_us = self._scans = 0
        self._fresh = True

    def receive(self, data: bytes) -> list[bytes]:
        replies = [self._answer(request) for request in self._decoder.feed(data) if request]
        unasked = [wire.message(Kind.READY, 0)] if self._fresh else []
        self._fresh = False
        return [wire.wrap(message, self._link) for message in unasked + replies]

    def due(self) -> list[bytes]:
        packets, config = [], self._config
        for number, row in self._feed.due() if self._feed else []:
            if self._scans != wire.FOREVER and number >= self._scans:
                self._feed, self.running = None, False
                break
            ms, starts = (
                (FIRST_MS + number * self._interval_us // 1000) % (1 << 32),
                range(0, len(row), wire.PART_SAMPLES),
            )
            for index, start in enumerate(starts):
                part = np.round(COUNTS_PER_UNIT * row[start : start + wire.PART_SAMPLES]).astype(">i4")
                head = (Kind.SCAN, number % 0x10000, config.node, ms, config.start_ps, config.end_ps, config.step)
                data = (
                    wire.SCAN.pack(*head, wire.RAW_SCAN, 2, 1, len(part), len(row), index, len(starts)) + part.tobytes()
                )
                packets.append(wire.wrap(data.ljust(wire.MAX_MESSAGE, b"\xa5"), self._link))  # padding need not be zero
        return packets

    def _answer(self, request: bytes) -> bytes:
        (kind, number), body = struct.unpack_from(">HH", request), request[4:]
        if len(body) != BODY_BYTES.get(kind, 0):
            return wire.message(Kind.BAD_REQUEST, number, request[:4] + WRONG_SIZE)
        if kind == Kind.SET_SLEEP:
            self._sleep, reply = body, OK
        elif kind == Kind.SET_MODE:
            self._mode, reply = body, body + OK
        elif kind in (Kind.SET_CONFIG, Kind.CONTROL):
            reply = ASLEEP if any(self._sleep) else self._obey(kind, body) if any(self._mode) else WRONG_MODE
        else:
            replies: dict[int, bytes] = {
                Kind.GET_SLEEP: self._sleep + OK,  # the longer of its two known forms
                Kind.GET_MODE: self._mode,
                Kind.STATUS: STATUS + OK,
            }
            replies[Kind.GET_CONFIG] = wire.CONFIG.pack(*self._config) + bytes(4) + OK
            if kind not in replies:
                return wire.message(Kind.BAD_REQUEST, number, request[:4] + UNKNOWN_TYPE)
            reply = replies[kind]
        return wire.message(kind + wire.CONFIRM, number, reply)

    def _obey(self, kind: int, body: bytes) -> bytes:
        config = wire.Config(*wire.CONFIG.unpack_from(body)) if kind == Kind.SET_CONFIG else self._config
        samples = wire.QUANTUM * round((config.end_ps - config.start_ps) / wire.STEP / wire.STEP_PS / wire.QUANTUM)
        if config.step != wire.STEP or not 0 < samples <= MAX_BINS or not 6 <= config.integration <= 15:
            return UNSUPPORTED
        start_ps = round(wire.STEP_PS * round(config.start_ps / wire.STEP_PS))  # the radar rounds both ends
        end_ps = start_ps + int(samples * wire.STEP * wire.STEP_PS)
        self._config = config = config._replace(start_ps=start_ps, end_ps=end_ps)
        if kind == Kind.CONTROL:
            self._scans, interval_us = wire.CONTROL.unpack_from(body)
            self._interval_us = max(interval_us, round(samples / wire.QUANTUM * 2**config.integration * 0.8), 1000)
            first_m, spacing_m = wire.range_m(config.start_ps - wire.DELAY_PS), wire.bin_spacing_m(config.step)
            axis = Impulse(wire.CARRIER_HZ, first_m, spacing_m, samples, rf=True)
            self._feed = self._scene.feed(max(1, 1e6 / self._interval_us), axis=axis) if self._scans else None
            self.running = self._feed is not None
        return OK


class UdpPulsonEmulator(PulsonEmulator):
    transport = "udp"
