"""Reads a WFDB record, as PhysioNet keeps them: a header, with its samples and annotations in files beside it."""

from __future__ import annotations

import warnings
from bisect import bisect
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vitalradar.drivers.recording.polygraph import Channel, Note, Polygraph, unix_time
from vitalradar.drivers.recording.table import CHUNK_VALUES, warn_once
from vitalradar.errors import InputError, needing
from vitalradar.samples import Array

# The usual endings of beat annotations, the most trusted first, and then those of breaths.
BEAT_ENDINGS, BREATH_ENDINGS = (".atr", ".qrsc", ".qrs", ".ecg"), (".breath", ".resp")
MAX_FRAMES, MAX_HEADER_BYTES, MAX_ANNOTATION_BYTES = 1 << 40, 1 << 20, 1 << 24


class Record(Polygraph):
    """`path` is any of its files. If that holds annotations, it stands for those alone."""

    form = "WFDB"

    def __init__(self, path: Path) -> None:
        with needing("wfdb", "WFDB"):
            import wfdb
        self._wfdb, self._path = wfdb, path.with_suffix(".hea").absolute()
        if not self._path.is_file() or self._path.stat().st_size > MAX_HEADER_BYTES:
            raise InputError(f"there is no WFDB header {self._path.name} beside it. Put the record's files together.")
        with warnings.catch_warnings(record=True, action="always") as doubts:
            self._header = header = wfdb.read_header(self._path)
            signals = getattr(wfdb.read_channel_header(self._path), "signals", ())
        for doubt in doubts:
            warn_once(self._path, str(doubt.message))
        self.start_time = unix_time(header.base_datetime)
        if path.suffix not in (".hea", ".dat"):
            self._annotations, self.channels = [path], []
            return
        beside = (
            [path.with_suffix(ending) for ending in endings if path.with_suffix(ending).is_file()][:1]
            for endings in (BEAT_ENDINGS, BREATH_ENDINGS)
        )
        self._annotations = [file for files in beside for file in files]
        self.channels = [
            Channel(
                (each.name or "").strip(" ,"),
                header.fs * (each.samples_per_frame or 1),
                each.units if each.adc_gain else "",
            )
            for each in signals
        ]

    def read(self, chosen: list[int]) -> Iterator[Array]:
        frames = self._frames(chosen)
        step = max(1, int(CHUNK_VALUES * self._header.fs / sum(channel.rate_hz for channel in self.channels)))
        for start in range(0, frames, step):
            stop = min(start + step, frames)
            self.progress = stop / frames
            yield self._rows(chosen, start, stop)

    def notes(self) -> Iterator[Note]:
        """Each is a `beat` or a `breath`. Where several people have marked the breaths, the first one's count."""
        for path in self._annotations:
            if path.stat().st_size > MAX_ANNOTATION_BYTES:
                raise InputError(f"{path.name} has more than {MAX_ANNOTATION_BYTES >> 20} MiB. Cut the record shorter.")
            found = self._wfdb.read_annotations(path.absolute(), label_fields="label_store")
            is_qrs = self._wfdb.io.annotation.is_qrs
            for sample, code, author in zip(found.sample.tolist(), found.label_store, found.aux_note, strict=True):
                if path.suffix in BREATH_ENDINGS:
                    if author == found.aux_note[0]:
                        yield Note(sample / found.fs, 0, "breath")
                elif code < len(is_qrs) and is_qrs[code]:
                    yield Note(sample / found.fs, 0, "beat")

    def _rows(self, chosen: list[int], start: int, stop: int) -> Array:
        try:
            with warnings.catch_warnings(action="ignore"):  # of the header, once more
                record = self._wfdb.read_record(self._path, layout="expanded", start=start, stop=stop, channels=chosen)
        except FileNotFoundError as error:
            raise InputError(f"{Path(error.filename).name} is missing. Put the record's files together.") from None
        return np.column_stack(record.signals.values)

    def _frames(self, chosen: list[int]) -> int:
        """As many as can be read. The header need not state them, and a download may have been cut short."""

        def is_missing(frame: int) -> bool:
            try:
                self._rows(chosen, frame, frame + 1)
            except InputError:
                raise
            except ValueError:
                return True
            return False

        self._rows(chosen, 0, 1)
        if (stated := self._header.n_frames) and not is_missing(stated - 1):
            return int(stated)
        frames = bisect(range(min(stated or MAX_FRAMES, MAX_FRAMES)), False, key=is_missing)
        if stated:
            warn_once(self._path, f"it was cut short, and holds {frames / stated:.0%} of what its header states")
        return frames
