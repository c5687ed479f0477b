"""An X4M03, which has no modes, or an X4M200, which needs them."""

from __future__ import annotations

import math
import struct

import numpy as np

from vitalradar.drivers.wire import xethru as wire
from vitalradar.drivers.wire.xethru import Parameter
from vitalradar.settings import Settings
from vitalradar.simulation.emulators.base import Emulated, Feed
from vitalradar.simulation.emulators.scene import Scene
from vitalradar.simulation.impulse import Impulse

TRUE_RATE = 17.0494 / 17  # as in the vendor's example
FIRST_COUNTER = (1 << 32) - 100  # so that it soon wraps
NOT_RECOGNISED, FAILED = (wire.ERROR + struct.pack("<I", code) for code in (1, 0x21))


class XethruEmulator(Emulated):
    boot_text = b"".join(wire.packet(wire.SYSTEM + struct.pack("<I", code)) for code in (0x10, 0x11))
    has_modes = False

    def __init__(self, settings: Settings, pace: float) -> None:
        self._scene = Scene(settings, "frames", pace, rf=settings.source.frames == "rf")
        self._decoder = wire.PacketDecoder()
        self._manual, self._initialised = not self.has_modes, False
        self._values: dict[int, tuple[float, ...]] = dict.fromkeys(Parameter, (0,))
        self._values |= {Parameter.AREA: (0.0, 5.0), Parameter.CARRIER: (3,)}
        self._feed: Feed | None = None

    def receive(self, data: bytes) -> list[bytes]:
        return [wire.packet(self._answer(command)) for command in self._decoder.feed(data) if command]

    def due(self) -> list[bytes]:
        packets = []
        for number, row in self._feed.due() if self._feed else []:
            floats = (np.concatenate([row.real, row.imag]) if np.iscomplexobj(row) else row).astype("<f4")
            payload = wire.FRAME.pack(wire.FRAME_KIND, 0, (FIRST_COUNTER + number) % (1 << 32), len(floats))
            payload += floats.tobytes()
            packets.append(wire.NO_ESCAPE + struct.pack("<IB", len(payload), 0) + payload)
        return packets

    def _answer(self, command: bytes) -> bytes:
        if command == wire.PING:
            return wire.READY
        if command in (wire.STOP_PROFILE, wire.MANUAL_MODE) and self.has_modes:
            self._manual = command == wire.MANUAL_MODE
            return wire.ACK
        if command == wire.INITIALISE:
            self._initialised = self._manual
            return wire.ACK if self._manual else FAILED
        try:
            parameter = Parameter(struct.unpack_from("<I", command, 2)[0])
            if command.startswith(wire.SET) and self._manual:
                wanted = struct.unpack(parameter.layout, command[6:])
                if parameter == Parameter.FRAME_RATE and wanted[0] and not self._can_run_at(wanted[0]):
                    return FAILED  # the vendor leaves the result undefined
                self._set(parameter, wanted)
                return wire.ACK
        except (ValueError, KeyError, OverflowError, struct.error):
            return NOT_RECOGNISED
        if not command.startswith(wire.GET) or "f" not in parameter.layout:
            return NOT_RECOGNISED
        values = self._values[parameter]
        return wire.REPLY + struct.pack(f"<BIII{len(values)}fB", 0x12, parameter, 0, len(values), *values, 4)

    def _can_run_at(self, rate_hz: float) -> bool:
        names = (Parameter.ITERATIONS, Parameter.PULSES_PER_STEP, Parameter.DAC_MIN, Parameter.DAC_MAX)
        iterations, pulses, low, high = (self._values[name][0] for name in names)
        return self._initialised and 0 < rate_hz * iterations * pulses * (high - low + 1) <= 0.95 * wire.PULSE_RATE_HZ

    def _set(self, parameter: Parameter, values: tuple[float, ...]) -> None:
        rf, (offset_m,) = not self._values[Parameter.DOWNCONVERSION][0], self._values[Parameter.AREA_OFFSET]
        bin_m = wire.RF_BIN_M if rf else wire.BASEBAND_BIN_M
        if parameter == Parameter.AREA:
            start, end = ((metres - offset_m) / bin_m for metres in values)
            values = (offset_m + bin_m * math.floor(start), offset_m + bin_m * math.ceil(end))
        elif parameter == Parameter.FRAME_RATE:
            fast = values[0] >= wire.CHIP_TIMER_FROM_HZ
            values = values if fast else struct.unpack("f", struct.pack("f", TRUE_RATE * values[0]))
            rate_hz = math.floor(values[0]) if fast else values[0]
            start_m, end_m = self._values[Parameter.AREA]
            bins = min(round((end_m - start_m) / bin_m) + 1, 1536 if rf else 188)
            axis = Impulse(wire.CARRIERS_HZ[int(self._values[Parameter.CARRIER][0])], start_m, bin_m, bins, rf)
            self.running = 2 <= rate_hz <= 1000
            self._feed = self._scene.feed(rate_hz, axis=axis) if self.running else None
        self._values[parameter] = values


class ProfileXethruEmulator(XethruEmulator):
    has_modes = True
