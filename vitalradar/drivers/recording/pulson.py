"""Reads the CSV logs of PulsON P410 and P440 radars (MRM RET)."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from vitalradar.drivers.recording.table import Table
from vitalradar.drivers.wire.pulson import CARRIER_HZ, DELAY_PS, RAW_SCAN, bin_spacing_m, range_m
from vitalradar.errors import InputError
from vitalradar.samples import MAX_BINS, Array

KIND = "MrmFullScanInfo"
# The columns where the log has no header row. The device's clock is column 4.
USUAL_COLUMNS = {"ScanStartPs": 9, "ScanStepBins": 11, "Filtering": 12, "NumSamplesTotal": 15}
CLOCK = 4


class Scan(NamedTuple):
    ms: int
    axis: tuple[int, int, int]  # start in picoseconds, step, samples
    samples: Array


def is_pulson(head: str) -> bool:
    return bool(re.search(rf"^[^;\t\n]{{0,40}}[,;\t][ \"]*{KIND}", head, re.MULTILINE))


def read_pulson(lines: Iterable[str], progress: Callable[[], float]) -> Table:
    """The axis comes from the scans, since the `Config` row can contradict them."""
    scans = _scans(lines)
    if (first := next(scans, None)) is None:
        raise InputError("it holds no whole raw scan. Log the raw scans (filtering 1), and not only filtered ones.")
    start_ps, step, count = first.axis

    def rows() -> Iterator[Array]:
        last_ms = ms = first.ms
        for n, scan in enumerate(chain([first], scans), 1):
            if scan.axis != first.axis:
                raise InputError(f"its range changes at scan {n}. Split the file there.")
            ms += (scan.ms - last_ms + (1 << 31)) % (1 << 32) - (1 << 31)  # the clock wraps after 49 days
            last_ms = scan.ms
            yield np.concatenate([[ms], scan.samples])[None]

    return Table(
        "PulsON log",
        ["time (ms)"] + [""] * count,
        rows(),
        progress,
        kind="frames",
        carrier_hz=CARRIER_HZ,
        carrier_origin="the format",
        first_bin_m=range_m(start_ps - DELAY_PS),
        bin_spacing_m=bin_spacing_m(step),
    )


def _scans(lines: Iterable[str]) -> Iterator[Scan]:
    """A damaged row is left out, which the clock then shows as a gap."""
    columns = USUAL_COLUMNS
    for line in lines:
        line = re.sub(r"^(\W*\d+),(\d+\W+Mrm)", r"\1.\2", line)  # a decimal comma in the time
        fields = re.split(r" *[,;\t] *", line.replace('"', "").strip(" ,;\t"))
        if fields[1:2] != [KIND]:
            continue
        if fields[0] == "Timestamp":
            columns = {name: fields.index(name) if name in fields else usual for name, usual in USUAL_COLUMNS.items()}
            continue
        try:
            start_ps, step, filtering, count = (int(fields[column]) for column in columns.values())
            scan = Scan(int(fields[CLOCK]), (start_ps, step, count), np.array(fields[-count:], float))
        except (ValueError, IndexError):
            continue
        whole = 0 < count <= MAX_BINS and len(fields) == columns["NumSamplesTotal"] + 1 + count
        if whole and filtering == RAW_SCAN and 0 < step < 1 << 16 and max(abs(start_ps), scan.ms) < 1 << 32:
            yield scan
