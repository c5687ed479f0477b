"""PulsON P410 and P440 radars, over USB, UART or UDP."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from vitalradar.drivers.counting import MAX_STALE, ClockCounter, LiveCounter
from vitalradar.drivers.device import Conversation, Device
from vitalradar.drivers.links import Link
from vitalradar.drivers.wire import pulson as wire
from vitalradar.drivers.wire.pulson import Kind
from vitalradar.errors import InputError, SourceError
from vitalradar.samples import Block, Gap, Stream
from vitalradar.settings import Settings

RATE_HZ = 40.0
UART_BITS_PER_MESSAGE = 10 * (wire.MAX_MESSAGE + 6)


class PulsonDriver(Device):
    def __init__(self, settings: Settings) -> None:
        super().__init__(source := settings.source, ("serial", "udp"))
        self._settings = own = settings.pulson
        self._link = "udp" if self.transport == "udp" else own.link
        self._interval_us = round(1e6 / (source.rate or RATE_HZ))
        self._numbers = (n % 0x10000 for n in count(1))
        spacing_m = wire.bin_spacing_m(wire.STEP)
        samples = wire.QUANTUM * math.ceil((own.end_m - own.start_m) / spacing_m / wire.QUANTUM)
        self._start_ps = round(own.delay_ps + own.start_m / wire.range_m(1))
        self._end_ps = self._start_ps + round(samples * wire.STEP * wire.STEP_PS)
        self.stream = Stream(
            "frames", 1e6 / self._interval_us, None, source.carrier or wire.CARRIER_HZ, own.start_m, spacing_m
        )
        most_hz = source.baud / UART_BITS_PER_MESSAGE / math.ceil(samples / wire.PART_SAMPLES)
        if self._link == "uart" and self.stream.rate_hz > most_hz:
            raise InputError(
                f"A UART at {source.baud} baud carries only {most_hz:.1f} such scans a second."
                " Lower source.rate, or use USB or Ethernet, as a heart rate needs."
            )
        self.garbled = f"{source.port} sends bytes, but no messages. Check source.baud and pulson.link."

    def talk(self, link: Link) -> Iterator[Block | Stream | None]:
        radar = Conversation(
            self, link, wire.DatagramDecoder() if self._link == "udp" else wire.SerialDecoder(self._link)
        )
        self._start(radar)
        interval_ms = self._interval_us / 1000
        assembler = wire.ScanAssembler(0.75 * interval_ms)
        clock = LiveCounter(ClockCounter(1 << 32, self.stream.rate_hz), self.stream.rate_hz)
        last: wire.Scan | None = None
        while True:
            data, damaged = radar.receive() or b"", assembler.damaged
            scan = assembler.add(data) if wire.kind_of(data) == Kind.SCAN else None
            self.damaged += assembler.damaged - damaged
            if scan is None or (last and (last.ms - scan.ms) % (1 << 32) < MAX_STALE * interval_ms):
                yield None
                continue
            if last is None:  # the radar rounds the range, so the scan has the last word
                first_m, spacing_m = (
                    wire.range_m(scan.start_ps - self._settings.delay_ps),
                    wire.bin_spacing_m(scan.step),
                )
                yield replace(self.stream, first_bin_m=first_m, bin_spacing_m=spacing_m, bins=len(scan.samples))
            elif (scan.start_ps, scan.step, len(scan.samples)) != (last.start_ps, last.step, len(last.samples)):
                self.damaged += 1
                yield None
                continue
            if (lost := clock.lost_before(scan.ms)) is not None:
                last = scan
                if lost:
                    yield Gap(lost)
                yield scan.samples[None]

    def stop(self, link: Link) -> None:
        link.write(wire.wrap(wire.message(Kind.CONTROL, next(self._numbers), wire.CONTROL.pack(0, 0)), self._link))

    def _start(self, radar: Conversation[bytes]) -> None:
        own = self._settings
        if any(self._request(radar, Kind.GET_SLEEP)):
            self._order(radar, Kind.SET_SLEEP, bytes(4))
        if self._request(radar, Kind.GET_MODE) != (mode := wire.RADAR_MODE.to_bytes(4, "big")):
            self._order(radar, Kind.SET_MODE, mode)
        self._order(radar, Kind.CONTROL, wire.CONTROL.pack(0, 0))  # a crashed program leaves it scanning
        node = wire.CONFIG.unpack_from(self._request(radar, Kind.GET_CONFIG))[0]
        config = wire.Config(
            node, self._start_ps, self._end_ps, wire.STEP, own.integration, own.antennas, own.gain, own.channel
        )
        self._order(radar, Kind.SET_CONFIG, wire.CONFIG.pack(*config))
        if self_test := self._request(radar, Kind.STATUS)[17]:
            raise SourceError(f"The radar has failed its self-test with code {self_test}. Switch it off and on.")
        self._order(radar, Kind.CONTROL, wire.CONTROL.pack(wire.FOREVER, self._interval_us))

    def _order(self, radar: Conversation[bytes], kind: Kind, body: bytes) -> None:
        if status := int.from_bytes(self._request(radar, kind, body)[-4:], "big"):
            why = wire.STATUSES[status] if status < len(wire.STATUSES) else f"status {status}"
            raise SourceError(f"The radar refuses {kind.name.lower()}: {why}. Check the pulson settings.")

    def _request(self, radar: Conversation[bytes], kind: Kind, body: bytes = b"") -> bytes:
        """The body of the confirm, as far as it is known."""
        request = wire.message(kind, number := next(self._numbers), body)

        def confirm(data: bytes) -> bytes | None:
            if wire.kind_of(data) == Kind.BAD_REQUEST and data[4:8] == request[:4]:
                raise SourceError(f"The radar does not know {kind.name.lower()}. Does it have the MRM firmware?")
            ours = data.startswith(wire.message(kind + wire.CONFIRM, number))
            return data[4 : wire.SIZES[kind + wire.CONFIRM]] if ours else None

        return radar.ask(wire.wrap(request, self._link), confirm, kind.name.lower(), tries=2)
