"""Firmware that follows docs/sixport.md, in the form that the settings describe."""

from __future__ import annotations

import struct

from msgspec.structs import replace

from vitalradar.drivers.sixport import Format
from vitalradar.drivers.wire.sixport import CHECKSUMS
from vitalradar.errors import InputError
from vitalradar.settings import Settings
from vitalradar.simulation.emulators.base import Emulated
from vitalradar.simulation.emulators.scene import Scene
from vitalradar.simulation.radar import RATE_HZ


class SixportEmulator(Emulated):
    boot_text = b"\xfe\x00\xf8rst:0x1 (POWERON_RESET)\r\nload:0x3fff0030,len:1184\r\nsix-port ready\r\n"

    def __init__(self, settings: Settings, pace: float) -> None:
        self._format = form = Format(settings)
        self._settings = settings.sixport
        self._rate_hz = settings.source.rate or RATE_HZ
        self.baud = settings.source.baud
        of_file = replace(settings, source=replace(settings.source, columns=None))  # those are the wire's
        self._feed = Scene(of_file, form.columns.kind, pace).feed(self._rate_hz, settings.source.carrier)
        self._values: list[float] = []

    def due(self) -> list[bytes]:
        form, packets = self._format, []
        for number, row in self._feed.due():
            values = dict(zip(form.columns.signal, row.tolist(), strict=True))
            stamps = {
                "counter": number % (1 << self._settings.counter_bits),
                "time": int(1000 * number / self._rate_hz) % (1 << self._settings.clock_bits),
            }
            self._values += [values.get(column, stamps.get(role, 0)) for column, role in enumerate(form.roles)]
            if not form.binary or len(self._values) == form.samples_per_frame * len(form.roles):
                packets.append(self._packet([int(value) if value % 1 == 0 else value for value in self._values]))
                self._values = []
        return packets

    def _packet(self, values: list[float]) -> bytes:
        form = self._format
        if not form.binary:
            line = ",".join(f"{value:.10g}" for value in values).encode()
            check = CHECKSUMS[form.checksum](line).hex().upper().encode()
            return line + (b"*" + check if check else b"") + b"\r\n"
        try:
            payload = struct.pack(form.layout, *values)
        except struct.error:
            raise InputError(
                f"sixport.layout cannot hold {values}. Voltages need 16 bits, a time 32, and distance a float."
            ) from None
        return form.sync + payload + CHECKSUMS[form.checksum](payload)
