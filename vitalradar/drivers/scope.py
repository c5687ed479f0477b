"""A pulser with a Tektronix sampling or real-time oscilloscope, over SCPI."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec

from vitalradar.drivers.device import REPLY_S, Device
from vitalradar.drivers.links import Link
from vitalradar.drivers.resampling import Resampler
from vitalradar.drivers.wire.scpi import BlockDecoder, Preamble, value_of
from vitalradar.errors import InputError, SourceError, excerpt
from vitalradar.samples import LIGHT_MM_PER_S, Block, Stream
from vitalradar.settings import Settings

RATE_HZ = 40.0
# A record's stamp is as late as the poll that fetched it.
POLLS_PER_RECORD = 4
MAX_REPLY_BYTES = 4096
HALF_LIGHT_M_PER_S = LIGHT_MM_PER_S / 2000
_SAMPLING_MODEL = re.compile(r"(CSA|TDS|DSA) ?8\d{3}")


class ScopeDriver(Device):
    def __init__(self, settings: Settings) -> None:
        super().__init__(source := settings.source, ("tcp", "visa"))
        self._settings = settings.scope
        if self.transport == "visa" and not (find_spec("pyvisa") and find_spec("pyvisa_py")):
            raise InputError("USB and VXI-11 need PyVISA. Install it with: pip install pyvisa pyvisa-py pyusb")
        if (source.port or "").upper().endswith("::SOCKET"):
            raise InputError("For a raw socket, write source.port like tcp://192.168.1.20:4000.")
        if not re.fullmatch(r"[A-Za-z]+\d+", self._settings.channel, re.ASCII):
            raise InputError(f"scope.channel cannot be {excerpt(self._settings.channel)}. Write it like CH1 or MATH1.")
        first_m = 0.0 if source.first_bin is None and self._settings.delay_ns is not None else source.first_bin
        # The spacing is a stand-in until the scope has told its own.
        self.stream = Stream("frames", source.rate or RATE_HZ, None, source.carrier, first_m, 0.001)
        self.garbled = f"{source.port} sends bytes, but no records. Set the protocol of its socket server to None."
        self.silent = f"{source.port} sends no new records. Check the pulser and the trigger, and press Run."

    def talk(self, link: Link) -> Iterator[Block | Stream | None]:
        preamble = self._set_up(link)
        first_m, delay_ns = self.source.first_bin, self._settings.delay_ns
        if first_m is None and delay_ns is not None:
            first_m = round(HALF_LIGHT_M_PER_S * (preamble.first_s - 1e-9 * delay_ns), 2)
        spacing_m = HALF_LIGHT_M_PER_S * preamble.seconds_per_point
        yield replace(self.stream, first_bin_m=first_m, bin_spacing_m=spacing_m, bins=preamble.points)
        decoder, resampler, last = BlockDecoder(), Resampler(self.stream.rate_hz), b""
        polling = self._settings.mode == "poll"
        link.write(b"CURVe?\n" if polling else b"CURVEStream?\n")
        asked_s = time.monotonic()
        while True:
            blocks, now_s = decoder.feed(self.read(link)), time.monotonic()
            self.damaged += blocks.count(None)
            records = []
            for data in filter(None, blocks):
                # Noise makes every acquisition differ, so an equal record is the same one again.
                if data != last and (volts := preamble.volts(data)) is not None:
                    records.append(volts)
                elif data != last:
                    self.damaged += 1
                last = data
            yield from (records and resampler.add(records, now_s)) or [None]
            if polling and (any(blocks) or now_s - asked_s > REPLY_S / 4):
                time.sleep(max(0.0, asked_s + 1 / (POLLS_PER_RECORD * self.stream.rate_hz) - time.monotonic()))
                link.write(b"CURVe?\n")
                asked_s = time.monotonic()

    def stop(self, link: Link) -> None:
        link.write(b"*CLS\n")  # any command ends a stream, which locks the front panel

    def _set_up(self, link: Link) -> Preamble:
        own, deadline = self._settings, time.monotonic() + REPLY_S
        self.stop(link)
        while link.read():  # the rest of a stream that was left running
            if time.monotonic() > deadline:
                raise SourceError(self.garbled)
        link.write(b"HEADer OFF\n")
        sampling = own.family == "sampling" or (not own.family and _SAMPLING_MODEL.search(self._ask(link, "*IDN")))
        length = self._number(link, "HORizontal:MAIn:RECOrdlength" if sampling else "HORizontal:RECOrdlength")
        commands = [f"SOUrce {own.channel}", f"ENCdg {own.encoding}", *["WIDth 2"] * (not sampling)]
        for command in (*commands, "STARt 1", f"STOP {min(int(length), own.points)}"):
            link.write(f"DATa:{command}\n".encode())
        form = {"RI": "RI", "RP": "RP", "FP": "FP"}[own.encoding.removeprefix("S")[:2]]
        # The fields are asked for one by one, since their order varies between models.
        scaling = ("YSCALE" if sampling else "YMUlt", "YOFf", "YZEro")
        points, step_s, zero_s = (self._number(link, f"{own.preamble}:{name}") for name in ("NR_Pt", "XINcr", "XZEro"))
        trigger = 0 if sampling else self._number(link, f"{own.preamble}:PT_Off")
        scale, offset, zero = (self._number(link, f"{own.preamble}:{name}") for name in scaling)
        if not (2 <= points <= own.points and 0 < step_s < 1e-8):
            raise SourceError(
                f"The scope gives {points:g} points, {step_s:g} s apart, which is no radar echo."
                f" Show {own.channel}, and set the time base to some nanoseconds a division."
            )
        big_endian = not own.encoding.startswith("S")
        return Preamble(int(points), form, big_endian, step_s, zero_s - trigger * step_s, scale, offset, zero)

    def _ask(self, link: Link, query: str) -> str:
        link.write(f"{query}?\n".encode())
        reply, deadline = b"", time.monotonic() + REPLY_S
        while not reply.endswith(b"\n"):
            if time.monotonic() > deadline or len(reply) > MAX_REPLY_BYTES:
                cure = "Check scope.family and scope.preamble, and that its socket server's protocol is None."
                raise SourceError(self.garbled if reply else f"{self.source.port} does not answer {query}? {cure}")
            reply += link.read()
        return value_of(reply.decode("ascii", "replace"))

    def _number(self, link: Link, query: str) -> float:
        reply = self._ask(link, query)
        if not re.fullmatch(r"[-+]?\d{0,20}\.?\d{1,20}([eE][-+]?\d{1,2})?", reply):
            raise SourceError(self.garbled)
        return float(reply)
