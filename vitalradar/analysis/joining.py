"""Puts the recordings of one bed in order, and tells which continue each other."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import structlog

from vitalradar.drivers.recording.containers import SUFFIXES, recordings_in
from vitalradar.drivers.recording.reader import open_recording
from vitalradar.drivers.recording.session import Session
from vitalradar.errors import InputError, excerpt
from vitalradar.settings import Source

log = structlog.get_logger()


class Part(NamedTuple):
    path: Path
    bed: str | None
    run: str  # files of one run share their `t`
    begins_t: float
    start_time: float | None  # at t = 0

    @property
    def begins(self) -> float:
        """In Unix seconds, or zero without a clock."""
        return (self.start_time or 0) + self.begins_t


def in_order(paths: Iterable[Path], source: Source, bed: str | None = None) -> list[Part]:
    parts: dict[Path, Part] = {}
    for path in paths:
        for file in _files(path):
            try:
                parts[file.resolve()] = _part(file, source)
            except InputError as error:
                if file == path or file.suffix != ".mcap":
                    raise
                log.warning("left out", why=str(error))  # as a crash or a full disk may leave one
    beds = sorted({part.bed for part in parts.values() if part.bed is not None})
    names = ", ".join(map(excerpt, beds[:20]))
    if bed is None and len(beds) > 1:
        raise InputError(f"These recordings are of several beds: {names}. Choose one with --bed NAME.")
    chosen = [part for part in parts.values() if bed is None or part.bed == bed]
    if not chosen:
        raise InputError(f"There is no recording of that bed. Choose from: {names}." if beds else _nothing(bed))
    if len(chosen) > 1 and (undated := next((part for part in chosen if part.start_time is None), None)):
        raise InputError(
            f"{undated.path} has no dates, so it cannot be joined to others. Name one file; or, to compare each with"
            " its own baseline, give --save-baseline DIR or --check DIR."
        )
    # The wall clock may step within a run, so it only orders the runs.
    runs = {part.run: part.begins for part in sorted(chosen, key=lambda part: -part.begins_t)}
    return sorted(chosen, key=lambda part: (runs[part.run], part.run, part.begins_t))


def _nothing(bed: str | None) -> str:
    if bed is None:
        return "None of the recordings can be read. Name others."
    return "Only the daemon's .mcap files name their bed. Leave out --bed."


def _files(path: Path) -> list[Path]:
    """Of a folder with the daemon's recordings only those, since the rest may be their exports."""
    if not path.is_dir():
        return [path]
    if not (found := recordings_in(path)):
        raise InputError(f"{path} holds no recordings. Their names end in {', '.join(SUFFIXES)}.")
    return [file for file in found if file.suffix == ".mcap"] or found


def _part(path: Path, source: Source) -> Part:
    recording = open_recording(path, source)
    if not isinstance(recording, Session):
        return Part(path, None, str(path), 0.0, recording.stream.start_time)
    header = recording.header
    bed = str(header.settings.get("bed"))
    return Part(path, bed, recording.run() or str(path), max(header.begins_t, 0), header.start_time)
