"""An MR60BHA2. It streams unasked, with other frames and some text between its phases."""

from __future__ import annotations

import math
import struct
import time
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vitalradar.drivers.recording.containers import read_table
from vitalradar.drivers.recording.reader import naming
from vitalradar.drivers.wire import mr60 as wire
from vitalradar.samples import Array, mm_per_rad
from vitalradar.settings import Settings
from vitalradar.simulation.emulators.base import Emulated
from vitalradar.simulation.emulators.scene import Scene
from vitalradar.simulation.radar import SimulatedRadar

RATE_HZ, IDLE_RATE_HZ = 15.6, 8.6
GIVES_UP_S = 10.0  # after this long without a body, it sends zeros
DISTANCE, HEART_RATE = 0x0A16, 0x0A15
LOG_COLUMNS = ["time", "total_phase", "present"]


class Report(NamedTuple):
    at_s: float
    rad: float
    present: bool


class Mr60Emulator(Emulated):
    def __init__(self, settings: Settings, pace: float) -> None:
        self.baud, self._range_cm = settings.source.baud, 100 * settings.simulator.range_m
        log = _read_log(Path(settings.source.path), settings) if settings.source.path else None
        self._reports = _observed(settings) if log is None else _logged(log)
        self._next, self._sent = next(self._reports), 0
        self._numbers = (n % 0x10000 for n in count(0xFF00))  # so that they soon wrap
        self._origin_s, self._pace = time.monotonic(), pace

    def due(self) -> list[bytes]:
        packets = []
        while (report := self._next).at_s <= (time.monotonic() - self._origin_s) * self._pace:
            frames = {wire.PRESENCE_KIND: bytes([report.present, 0])}
            frames[wire.PHASES_KIND] = wire.PHASES.pack(report.rad, 0, 0)
            frames[DISTANCE] = struct.pack("<If", 1, self._range_cm) if report.present else bytes(4)
            frames |= {} if self._sent % 16 else {HEART_RATE: bytes(4)}
            packets += [wire.encode(wire.Frame(next(self._numbers), *frame)) for frame in frames.items()]
            packets += [] if self._sent % 100 else [b"status ok\r\n"]
            self._next, self._sent = next(self._reports), self._sent + 1
        return packets


def _read_log(path: Path, settings: Settings) -> Array | None:
    """None unless it holds a module's own frames, which are then sent as they are."""
    with naming(path):
        table = None if path.suffix == ".mcap" else read_table(path, settings.source)
        if table is None or table.names != LOG_COLUMNS:
            return None
        rows = np.concatenate([np.empty((0, 3)), *table.chunks])
    rows = rows[(np.abs(rows) < 1e30).all(axis=1)]
    return rows if len(rows) > 1 and rows[-1, 0] - rows[0, 0] > 1 else None


def _logged(rows: Array) -> Iterator[Report]:
    length_s = rows[-1, 0] - rows[0, 0] + 1 / RATE_HZ
    for turn in count():
        yield from (Report(turn * length_s + at_s - rows[0, 0], rad, bool(present)) for at_s, rad, present in rows)


def _observed(settings: Settings) -> Iterator[Report]:
    rate_hz, absent_s = settings.source.rate or RATE_HZ, 0.0
    first_rad = last_rad = None
    for number, (chest_mm, there) in enumerate(_chest(settings, rate_hz)):
        rad, absent_s = chest_mm / mm_per_rad(wire.CARRIER_HZ), 0 if there else absent_s + 1 / rate_hz
        first_rad = rad if first_rad is None else first_rad
        step_rad, last_rad = math.remainder(rad - (rad if last_rad is None else last_rad), math.tau), rad
        if absent_s < GIVES_UP_S:
            yield Report(number / rate_hz, rad - first_rad if settings.mr60.phase == "position" else step_rad, True)
        elif (idle := int(number * IDLE_RATE_HZ / rate_hz)) > int((number - 1) * IDLE_RATE_HZ / rate_hz):
            yield Report(idle / IDLE_RATE_HZ, 0.0, False)


def _chest(settings: Settings, rate_hz: float) -> Iterator[tuple[float, bool]]:
    """Its position in millimetres, and whether it is there."""
    if settings.source.path:
        play, given = Scene(settings, "displacement", 1).rows(rate_hz), 0
        while True:
            given += len(rows := play(given))
            yield from ((mm, True) for (mm,) in rows.tolist())
    radar = SimulatedRadar(settings.simulator, "displacement", rate_hz)
    while True:
        rows, truth = radar.next_second()
        yield from zip(rows[:, 0].tolist(), (truth.echo > 0).tolist(), strict=True)
