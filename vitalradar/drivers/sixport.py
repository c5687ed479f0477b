"""A 24 GHz microcontroller that sends detector voltages, I and Q, or distance."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator

import numpy as np

from vitalradar.drivers.counting import ClockCounter, Elapsed, LiveCounter, LossCounter
from vitalradar.drivers.device import Device
from vitalradar.drivers.links import Link
from vitalradar.drivers.recording.columns import columns_of, parse_roles
from vitalradar.drivers.unwrapping import Unwrapper
from vitalradar.drivers.wire.sixport import FrameDecoder, LineDecoder, Values
from vitalradar.errors import InputError, excerpt
from vitalradar.samples import Block, Gap, Stream
from vitalradar.settings import Settings, Sixport

CARRIER_HZ = 24e9
COLUMNS = "b3,b4,b5,b6"
MAX_FRAME_BYTES = 4096
# More bad lines in a row are boot text or noise, and say nothing of how many samples they replace.
COUNTABLE_DAMAGE = 2


class Format:
    """What the settings say of the bytes, checked."""

    def __init__(self, settings: Settings) -> None:
        self.roles = parse_roles(settings.source.columns or COLUMNS, ("counter",))
        self.columns = columns_of(["skip" if role == "counter" else role for role in self.roles])
        self.binary = settings.sixport.format == "binary"
        self.checksum = settings.sixport.checksum or ("crc16" if self.binary else "none")
        self.layout = settings.sixport.layout or "<" + "H" * len(self.roles)
        self.sync, self.samples_per_frame = _checked(settings.sixport, self.layout, len(self.roles))

    def decoder(self) -> LineDecoder | FrameDecoder:
        if self.binary:
            return FrameDecoder(self.sync, self.layout, self.checksum)
        return LineDecoder(len(self.roles), self.checksum, self.roles)


def _checked(settings: Sixport, layout: str, columns: int) -> tuple[bytes, int]:
    if not re.fullmatch(r"( ?[0-9a-fA-F]{2}){1,16}", settings.sync):
        raise InputError(f"sixport.sync cannot be {excerpt(settings.sync)}. Write its bytes in hexadecimal, as AA55.")
    if not re.fullmatch(r"[<>](\d{0,4}[xbBhHiIfd])+", layout) or struct.calcsize(layout) > MAX_FRAME_BYTES:
        raise InputError(
            f"sixport.layout cannot be {excerpt(layout)}. Write < or > for the byte order, then the fields"
            f" as letters of xbBhHiIfd, as in <H4h. A frame holds at most {MAX_FRAME_BYTES} bytes."
        )
    fields = len(struct.unpack(layout, bytes(struct.calcsize(layout))))
    if not fields or fields % columns:
        raise InputError(f"sixport.layout has {fields} fields, but source.columns names {columns}. Make them agree.")
    return bytes.fromhex(settings.sync), fields // columns


class SixportDriver(Device):
    # Opening the port resets many boards, and they then need some seconds.
    patience_s = 10.0
    sends_only_samples = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(source := settings.source, ("serial", "tcp"))
        if source.rate is None:
            raise InputError("The sixport driver needs the firmware's sample rate. Set source.rate.")
        self._settings = settings.sixport
        self._format = Format(settings)
        self.stream = Stream(self._format.columns.kind, source.rate, source.unit, source.carrier or CARRIER_HZ)
        self.garbled = (
            f"{source.port} sends bytes, but no samples of {','.join(self._format.roles)}."
            " Check source.baud, source.columns and sixport.format."
        )

    def talk(self, link: Link) -> Iterator[Block | None]:
        decoder, timing = self._format.decoder(), _Timing(self._format, self._settings, self.stream.rate_hz)
        unwrapper = Unwrapper() if (self.stream.kind, self.stream.unit) == ("displacement", "rad") else None
        link.write(self._settings.start.encode())
        while True:
            frames = decoder.feed(self.read(link))
            self.damaged += frames.count(None)
            for block in timing.blocks(frames):
                yield unwrapper.process(block) if unwrapper and not isinstance(block, Gap) else block
            yield None

    def stop(self, link: Link) -> None:
        link.write(self._settings.stop.encode())


class _Timing:
    """Finds the losses by the counter, else by the device's clock, else by the damage between samples."""

    def __init__(self, form: Format, settings: Sixport, rate_hz: float) -> None:
        self._format = form
        counted = "counter" in form.roles
        self._stamp = form.roles.index("counter") if counted else form.columns.time
        counts, clock = (
            LossCounter(1 << settings.counter_bits, rate_hz),
            ClockCounter(1 << settings.clock_bits, rate_hz),
        )
        self._counter, self._elapsed = LiveCounter(counts if counted else clock, rate_hz), Elapsed(rate_hz)
        self._damaged = 0

    def blocks(self, frames: list[Values | None]) -> Iterator[Block]:
        rows: list[Values] = []
        width = len(self._format.roles)
        for frame in frames:
            self._damaged += frame is None
            for row in (frame[n : n + width] for n in range(0, len(frame), width)) if frame else ():
                if lost := self._lost_before(row):
                    yield from self._signal(rows)
                    yield Gap(lost)
                    rows = []
                if lost is not None:
                    rows.append(row)
        yield from self._signal(rows)

    def _signal(self, rows: list[Values]) -> list[Block]:
        return [np.array(rows, float)[:, self._format.columns.signal]] if rows else []

    def _lost_before(self, row: Values) -> int | None:
        damaged, self._damaged = self._damaged, 0
        if self._stamp is not None:
            return self._counter.lost_before(row[self._stamp])
        lost = self._elapsed.samples if damaged > COUNTABLE_DAMAGE else damaged * self._format.samples_per_frame
        self._elapsed.account(lost + 1)
        return lost
