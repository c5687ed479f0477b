"""A pulser with a Tektronix sampling or real-time oscilloscope, over SCPI."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from vitalradar.alignment import Aligner, delayed
from vitalradar.drivers.device import REPLY_S, Device
from vitalradar.drivers.links import Link
from vitalradar.drivers.resampling import Resampler
from vitalradar.drivers.wire.scpi import BlockDecoder, Preamble, value_of
from vitalradar.errors import InputError, SourceError, excerpt
from vitalradar.samples import LIGHT_MM_PER_S, Array, Block, Stream
from vitalradar.settings import Settings

RATE_HZ = 40.0
# A record's stamp is as late as the poll that fetched it.
POLLS_PER_RECORD = 4
MAX_REPLY_BYTES = 4096
# The trigger falls anywhere between two samples. A larger change is a knob that was turned.
MAX_JITTER_POINTS = 1.5
_IDENTITY = re.compile(rb"[A-Za-z ]{3,}(?:,[ -+\--~]*){2},[ -~]*\r?\n\Z")
_NUMBER = re.compile(r"[-+]?\d{0,20}\.?\d{1,20}([eE][-+]?\d{1,2})?")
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
        self.patchy = (
            f"{source.port} gives too few records a second. Lower scope.points, or try scope.mode = 'stream'."
            " For breathing alone, set source.rate to its pace."
        )

    def talk(self, link: Link) -> Iterator[Block | Stream | None]:
        preamble, sampling = self._set_up(link)
        first_m, delay_ns = self.source.first_bin, self._settings.delay_ns
        if first_m is None and delay_ns is not None:
            first_m = round(HALF_LIGHT_M_PER_S * (preamble.first_s - 1e-9 * delay_ns), 2)
        spacing_m = HALF_LIGHT_M_PER_S * preamble.seconds_per_point
        yield replace(self.stream, first_bin_m=first_m, bin_spacing_m=spacing_m, bins=preamble.points)
        # A stream does not tell each record's trigger time, so there the echoes have to show it.
        aligner = Aligner(self.stream.rate_hz, spacing_m, jitter=self._settings.mode == "stream" and not sampling)
        resampler, damaged = Resampler(self.stream.rate_hz), self.damaged
        for records, arrival_s in self._records(link, preamble, sampling):
            if damaged != (damaged := self.damaged):
                resampler.lose()
            yield from (records and resampler.add(list(aligner.process(np.array(records))), arrival_s)) or [None]

    def _records(self, link: Link, preamble: Preamble, sampling: bool) -> Iterator[tuple[list[Array], float]]:
        """Those of each read, on the time axis of the preamble."""
        polling, decoder, last, late_points = self._settings.mode == "poll", BlockDecoder(), b"", 0.0
        poll = ((f"{self._settings.preamble}:XZEro?;:" if not sampling else "") + "CURVe?\n").encode()
        link.write(poll if polling else b"CURVEStream?\n")
        asked_s = time.monotonic()
        while True:
            blocks, now_s = decoder.feed(self.read(link)), time.monotonic()
            self.damaged += blocks.count(None)
            records, answered = [], False
            for data in blocks:
                if isinstance(data, float):
                    late_points = (data - preamble.trigger_s) / preamble.seconds_per_point
                elif data:
                    # Noise makes every acquisition differ, so an equal record is the same one again.
                    if data != last and (volts := preamble.volts(data)) is not None:
                        jitters = 0 < abs(late_points) < MAX_JITTER_POINTS
                        records.append(delayed(volts[None], np.array([late_points]))[0] if jitters else volts)
                    elif data != last:
                        self.damaged += 1
                    last, late_points, answered = data, 0.0, True
            yield records, now_s
            if polling and (answered or now_s - asked_s > REPLY_S / 4):
                time.sleep(max(0.0, asked_s + 1 / (POLLS_PER_RECORD * self.stream.rate_hz) - time.monotonic()))
                link.write(poll)
                asked_s = time.monotonic()

    def stop(self, link: Link) -> None:
        link.write(b"*IDN?\n")  # any command ends a stream, which locks the front panel

    def _identity(self, link: Link) -> str:
        """The rest of a stream that was left running may come before it."""
        self.stop(link)
        tail, deadline = b"", time.monotonic() + REPLY_S
        while not (identity := _IDENTITY.search(tail)):
            if time.monotonic() > deadline:
                silent = f"{self.source.port} does not answer *IDN? Set the protocol of its socket server to None."
                raise SourceError(self.garbled if tail else silent)
            tail = (tail + link.read())[-200:]
        return identity[0].decode()

    def _set_up(self, link: Link) -> tuple[Preamble, bool]:
        """Also whether it is a sampling scope."""
        own, identity = self._settings, self._identity(link)
        link.write(b"HEADer OFF\n")
        sampling = own.family == "sampling" or bool(not own.family and _SAMPLING_MODEL.search(identity))
        length = self._number(link, "HORizontal:MAIn:RECOrdlength" if sampling else "HORizontal:RECOrdlength")
        commands = [f"SOUrce {own.channel}", f"ENCdg {own.encoding}", *(["WIDth 2"] if not sampling else [])]
        for command in (*commands, "STARt 1", f"STOP {min(int(length), own.points)}"):
            link.write(f"DATa:{command}\n".encode())
        form = own.encoding.removeprefix("S")[:2]
        if not (sampling or own.channel.upper().startswith("CH")):  # a computed one may be floats, whatever was asked
            form = "FP" if "FP" in {self._ask(link, f"{own.preamble}:BN_Fmt").upper() for _ in range(2)} else form
        # The fields are asked for one by one, since their order varies between models.
        scaling = ("YSCALE" if sampling else "YMUlt", "YOFf", "YZEro")
        points, step_s = (self._number(link, f"{own.preamble}:{name}") for name in ("NR_Pt", "XINcr"))
        zero_s = self._number(link, f"{own.preamble}:XZEro", within=MAX_JITTER_POINTS * abs(step_s))
        trigger = 0 if sampling else self._number(link, f"{own.preamble}:PT_Off")
        scale, offset, zero = (self._number(link, f"{own.preamble}:{name}") for name in scaling)
        if not (2 <= points <= own.points and 0 < step_s < 1e-8):
            raise SourceError(
                f"The scope gives {points:g} points, {step_s:g} s apart, which is no radar echo."
                f" Show {own.channel}, and set the time base to some nanoseconds a division."
            )
        big_endian, first_s = not own.encoding.startswith("S"), zero_s - trigger * step_s
        return Preamble(int(points), form, big_endian, step_s, first_s, scale, offset, zero, zero_s), sampling

    def _ask(self, link: Link, query: str) -> str:
        link.write(f"{query}?\n".encode())
        reply, deadline = b"", time.monotonic() + REPLY_S
        while not reply.endswith(b"\n"):
            if time.monotonic() > deadline or len(reply) > MAX_REPLY_BYTES:
                cure = "Check scope.family and scope.preamble, and that its socket server's protocol is None."
                raise SourceError(self.garbled if reply else f"{self.source.port} does not answer {query}? {cure}")
            reply += link.read()
        return value_of(reply.decode("ascii", "replace"))

    def _number(self, link: Link, query: str, within: float = 0.0) -> float:
        """It is asked twice, since a reply has no checksum, and one that lost a digit is still a number."""
        first, second = self._ask(link, query), self._ask(link, query)
        if not (_NUMBER.fullmatch(first) and _NUMBER.fullmatch(second)) or abs(float(first) - float(second)) > within:
            raise SourceError(self.garbled)
        return float(second)
