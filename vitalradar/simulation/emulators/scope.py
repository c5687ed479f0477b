"""A Tektronix oscilloscope behind a pulser: real-time, or with `scope.family = "sampling"` of the 8000 series."""

from __future__ import annotations

import re
import time

import numpy as np

from vitalradar.alignment import delayed
from vitalradar.drivers.scope import HALF_LIGHT_M_PER_S, RATE_HZ
from vitalradar.drivers.wire.scpi import block
from vitalradar.settings import Settings
from vitalradar.simulation.emulators.base import Emulated
from vitalradar.simulation.emulators.scene import Scene
from vitalradar.simulation.impulse import Impulse

AXIS = Impulse(4e9, 0.3, 0.001, 2500, rf=True)
FULL_SCALE_V = 5.0
ZERO_V = 0.25
MAX_COMMAND_BYTES = 4096
SETTINGS = ("HEADer", "DATa:SOUrce", "DATa:ENCdg", "DATa:WIDth", "DATa:STARt", "DATa:STOP")


def _is(typed: str, name: str) -> bool:
    """A keyword may be cut anywhere after its capitals."""
    words, full = typed.upper().lstrip(":").split(":"), name.split(":")
    return len(words) == len(full) and all(
        whole.upper().startswith(word) and len(word) >= len(re.sub("[a-z]+$", "", whole))
        for word, whole in zip(words, full, strict=True)
    )


class ScopeEmulator(Emulated):
    transport = "tcp"

    def __init__(self, settings: Settings, pace: float) -> None:
        self._sampling = settings.scope.family == "sampling"
        self._feed = Scene(settings, "frames", pace, rf=True).feed(settings.source.rate or RATE_HZ, axis=AXIS)
        self._record = np.zeros(AXIS.bins)
        self._random, self._late_points = np.random.default_rng(settings.simulator.seed), 0.0
        self.record_s = 0.0  # how long it takes over each
        self._recorded_s = 0.0
        self._set = dict(zip(SETTINGS, ("ON", "CH1", "RIBINARY", "1", "1", "500"), strict=True))
        self._rest = b""
        self.running = False  # a stream of records

    def receive(self, data: bytes) -> list[bytes]:
        *lines, rest = (self._rest + data).split(b"\n")
        self._rest = rest[-MAX_COMMAND_BYTES:]
        messages = (filter(None, map(str.strip, line.decode("ascii", "replace").split(";"))) for line in lines)
        replies = ([reply[:-1] for reply in map(self._obey, commands) if reply] for commands in messages)
        return [b";".join(parts) + b"\n" for parts in replies if parts]

    def due(self) -> list[bytes]:
        packets = []
        for _, record in self._feed.due():
            if time.monotonic() - self._recorded_s < self.record_s:
                continue
            # A real-time scope's samples are not in step with its trigger.
            self._recorded_s, self._late_points = time.monotonic(), 0.0 if self._sampling else self._random.random()
            self._record = delayed(record[None], np.array([-self._late_points]))[0]
            packets += [self._curve()] if self.running else []
        return packets

    def _obey(self, command: str) -> bytes:
        """A query that fails gets no reply."""
        name, _, argument = command.upper().partition(" ")
        self.running = name.endswith("?") and _is(name[:-1], "CURVEStream") and not self._sampling
        if not name.endswith("?"):
            numeric = argument.isdecimal() and len(argument) < 9
            for setting in SETTINGS:
                if _is(name, setting) and (numeric or setting in SETTINGS[:3]):
                    self._set[setting] = argument.strip()
            return b""
        if name == "*IDN?":
            return f"TEKTRONIX,{'DSA8300' if self._sampling else 'MSO54'},EMULATOR,FV:0\n".encode()
        if _is(name[:-1], "CURVe"):
            return self._header("CURVe") + self._curve()
        answers = (
            self._header(key) + f"{value}\n".encode() for key, value in self._fields().items() if _is(name[:-1], key)
        )
        return next(answers, b"")

    def _header(self, name: str) -> bytes:
        return b"" if self._set["HEADer"] in ("OFF", "0") else f":{name.upper()} ".encode()

    def _encoding(self) -> tuple[np.dtype[np.generic], float, float]:
        """The type of a point, its volts per count, and the count at `ZERO_V`."""
        name = self._set["DATa:ENCdg"]
        kind = {"RP": "u", "FP": "f"}.get(name.removeprefix("S")[:2], "i")
        width = 4 if self._sampling or kind == "f" else 1 if self._set["DATa:WIDth"] == "1" else 2
        if self._set["DATa:SOUrce"].startswith("MATH") and not self._sampling:
            kind, width = "f", 8
        half = 2 ** (8 * width - 1)
        return (
            np.dtype(f"{'<' if name.startswith('S') else '>'}{kind}{width}"),
            FULL_SCALE_V / half,
            half * (kind == "u"),
        )

    def _points(self) -> slice:
        return slice(max(int(self._set["DATa:STARt"]) - 1, 0), int(self._set["DATa:STOP"]))

    def _fields(self) -> dict[str, object]:
        dtype, scale, offset = self._encoding()
        step_s, trigger = AXIS.bin_spacing_m / HALF_LIGHT_M_PER_S, 0 if self._sampling else 250
        zero_points = trigger + self._points().start + self._late_points
        preamble = {
            "NR_Pt": len(self._record[self._points()]),
            "BYT_Nr": dtype.itemsize,
            "BN_Fmt": {"i": "RI", "u": "RP", "f": "FP"}[dtype.kind],
            "XINcr": f"{step_s:.6E}",
            "XZEro": f"{AXIS.first_bin_m / HALF_LIGHT_M_PER_S + zero_points * step_s:.9E}",
            **({"YSCALE": f"{scale:.6E}"} if self._sampling else {"YMUlt": f"{scale:.6E}", "PT_Off": trigger}),
            "YOFf": offset,
            "YZEro": ZERO_V,
        }
        length = "HORizontal:MAIn:RECOrdlength" if self._sampling else "HORizontal:RECOrdlength"
        return {**self._set, length: AXIS.bins, **{f"WFMOutpre:{name}": value for name, value in preamble.items()}}

    def _curve(self) -> bytes:
        dtype, scale, offset = self._encoding()
        volts = self._record[self._points()].clip(-0.9 * FULL_SCALE_V, 0.9 * FULL_SCALE_V)
        return block(
            (volts if dtype.kind == "f" else np.round((volts - ZERO_V) / scale + offset)).astype(dtype).tobytes()
        )
