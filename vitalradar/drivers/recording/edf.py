"""Reads EDF, EDF+ and BDF. edfio would hold a whole BDF file, so it is given a few records at a time."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from vitalradar.drivers.recording.polygraph import Channel, Note, Polygraph, unix_time
from vitalradar.drivers.recording.table import CHUNK_VALUES, warn_once
from vitalradar.drivers.recording.timeline import MAX_GAP_S
from vitalradar.errors import InputError, needing
from vitalradar.samples import Array

BDF = b"\xffBIOSEMI"
PIECE_BYTES, MAX_RECORD_BYTES = 1 << 20, 1 << 26


def is_edf(magic: bytes) -> bool:
    """By its version, and the date and time of its start."""
    return magic.startswith(BDF) or bool(re.match(rb"0 {7}.{160}(\d\d\.\d\d\.\d\d){2}", magic))


def is_export(magic: bytes) -> bool:
    """Whether `vitalradar export` wrote it."""
    return bool(re.match(rb"0 {7}.{80}Startdate \S+ X X vitalradar ", magic))


class Edf(Polygraph):
    def __init__(self, path: Path, kept_open: object) -> None:
        with needing("edfio", "EDF or BDF"):
            import edfio
        self._path, self._kept_open = path, kept_open
        with path.open("rb") as file:
            general = file.read(256)
            self._header = general + file.read(256 * max(0, count := int(general[252:])))
        self.form = "BDF" if general.startswith(BDF) else "EDF"
        self._parse: Any = edfio.read_bdf if self.form == "BDF" else edfio.read_edf
        if int(general[184:192]) != len(self._header):
            raise ValueError("its header has not the length that it states")
        self._lay_out(count, 3 if self.form == "BDF" else 2)
        self._count_records(int(general[236:244]))
        self._has_breaks = general[192:197].endswith(b"+D")
        first = self._edf(records := next(self._pieces())[:1])
        self._origin_s = self._onsets_s(records)[0]
        self.channels = [Channel(each.label.strip(), each.sampling_frequency, _unit(each)) for each in first.signals]
        if not all(0 < channel.rate_hz < 1e7 for channel in self.channels):
            raise ValueError("a channel has no rate")
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):  # as where it was anonymised
            self.start_time = unix_time(first.startdatetime)

    def read(self, chosen: list[int]) -> Iterator[Array]:
        rate_hz, given = self.channels[chosen[0]].rate_hz, 0
        for records in self._pieces():
            signals = self._edf(records).signals
            with warnings.catch_warnings(action="ignore"):  # of a channel without a scale
                rows = np.column_stack([signals[n].data for n in chosen])
            if not self._has_breaks:
                yield rows
                continue
            for onset_s, record in zip(self._onsets_s(records), np.split(rows, len(records)), strict=True):
                lost = round((onset_s - self._origin_s) * rate_hz) - given
                if not -1 <= lost <= MAX_GAP_S * rate_hz:
                    raise InputError(f"its time runs back, or jumps by over a day, at {given / rate_hz:g} s. Split it.")
                for start in range(0, lost, CHUNK_VALUES):
                    yield np.full((min(CHUNK_VALUES, lost - start), len(chosen)), np.nan)
                given += max(lost, 0) + len(record)
                yield record

    def notes(self) -> Iterator[Note]:
        for records in self._pieces() if self._annotations else ():
            begins_s = self._onsets_s(records[:1])[0] - self._origin_s  # edfio counts from there
            for onset_s, seconds, text in self._edf(records).annotations:
                yield Note(begins_s + onset_s, seconds or 0, text)

    def _lay_out(self, count: int, sample_bytes: int) -> None:
        """Finds the length of a record, and where its annotations lie."""
        sizes = [sample_bytes * int(self._header[256 + 216 * count + 8 * n :][:8]) for n in range(count)]
        if not sizes or min(sizes) < 1 or sum(sizes) > MAX_RECORD_BYTES:
            raise ValueError(f"its records are empty, or longer than {MAX_RECORD_BYTES >> 20} MiB")
        places = [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
        label = f"{self.form} Annotations".encode()
        self._annotations = [place for n, place in enumerate(places) if self._header.startswith(label, 256 + 16 * n)]
        self._record_bytes = sum(sizes)

    def _count_records(self, stated: int) -> None:
        """A recorder states their number last, so after a crash that is -1 or 0."""
        self._records, left_over = divmod(self._path.stat().st_size - len(self._header), self._record_bytes)
        if not self._records or (0 < stated <= self._records and left_over):
            raise ValueError("its length does not fit its header")
        if 0 < stated != self._records:
            warn_once(self._path, f"it holds {self._records} records where its header states {stated}; those are read")

    def _pieces(self) -> Iterator[Array]:
        """With a row of bytes for each record."""
        step = max(1, PIECE_BYTES // self._record_bytes)
        for first in range(0, self._records, step):
            count, offset = min(step, self._records - first), len(self._header) + first * self._record_bytes
            records = np.fromfile(self._path, np.uint8, count * self._record_bytes, offset=offset).reshape(count, -1)
            for place in self._annotations:  # edfio refuses what is not UTF-8, and only English words count here
                records[:, place][records[:, place] > 127] = ord("?")
            self.progress = (first + count) / self._records
            yield records

    def _edf(self, records: Array) -> Any:
        header = self._header[:236] + b"%-8d" % len(records) + self._header[244:]
        return self._parse(header + records.tobytes(), header_encoding="latin-1")

    def _onsets_s(self, records: Array) -> list[float]:
        """The first annotation of each record tells when it begins."""
        if not self._annotations:
            return [0.0]
        return [float(re.split(rb"[\x14\x15]", row.tobytes())[0]) for row in records[:, self._annotations[0]]]


class Export(Edf):
    """Our own. For each person it gains the channel `Chest`: the sum of their breathing and their pulse."""

    def __init__(self, path: Path, kept_open: object) -> None:
        super().__init__(path, kept_open)
        self._written = len(self.channels)
        for breathing in self.channels[::2]:
            self.channels.append(
                Channel(breathing.name.replace("Resp chest", "Chest"), breathing.rate_hz, breathing.scale[1] or "")
            )

    def read(self, chosen: list[int]) -> Iterator[Array]:
        if chosen[0] < self._written:
            yield from super().read(chosen)
            return
        parts, given = [2 * (chosen[0] - self._written) + n for n in (0, 1)], 0
        name, rate_hz, _ = self.channels[chosen[0]]
        filled = re.compile(rf"(?:gap of|no scale for) (\S+) s{name.removeprefix('Chest')}")
        gaps = [(note.at_s, float(match[1])) for note in self.notes() if (match := filled.fullmatch(note.text))]
        for rows in super().read(parts):
            chest = rows @ [[self.channels[n].scale[0]] for n in parts]
            for at_s, seconds in gaps:
                chest[slice(*(max(0, round(t * rate_hz) - given) for t in (at_s, at_s + seconds)))] = np.nan
            given += len(chest)
            yield chest

    def _evident(self) -> list[int]:
        return [2] if self._written == 2 else []


def _unit(signal: Any) -> str:
    """Without two proper ranges, edfio gives the converter's counts."""
    with suppress(ValueError):
        if signal.physical_min != signal.physical_max and signal.digital_min != signal.digital_max:
            return str(signal.physical_dimension)
    return ""
