"""Opens a recording of any supported format as a stream of blocks."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import cast, get_args

import numpy as np
import structlog

from vitalradar.drivers.recording import hdf5, session
from vitalradar.drivers.recording.arrays import read_mat, read_npy
from vitalradar.drivers.recording.columns import Columns, assign, parse_roles, role_of, unit_of
from vitalradar.drivers.recording.session import Session
from vitalradar.drivers.recording.table import Table
from vitalradar.drivers.recording.text import read_text
from vitalradar.drivers.recording.timeline import MAX_RATE_CHANGE, Timeline
from vitalradar.drivers.recording.xethru import is_xethru, read_xethru
from vitalradar.errors import InputError
from vitalradar.samples import MAX_RATE_HZ, MIN_RATE_HZ, Array, Block, Gap, Stream, Unit, mark_gaps
from vitalradar.settings import Source

SUFFIXES = (".csv", ".tsv", ".txt", ".usvs", ".npy", ".mat", ".dat", ".h5", ".mcap")  # of those in a folder
USVS_RATE_HZ = 100.0
MIN_SECONDS = 5.0
# Columns and rate are judged by this many rows, so that a file cut short later reads the same.
HEAD_ROWS, HEAD_VALUES = 2000, 1 << 20

log = structlog.get_logger()


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file's name on whatever goes wrong with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. Check the path and its permissions."
        ) from None


def _first_bytes(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise InputError("it is a folder, a pipe or a device. Name one file.")
    with path.open("rb") as file:
        if magic := file.read(128):
            return magic
    raise InputError("it is empty.")


def is_matlab(path: Path) -> bool:
    magic = _first_bytes(path)
    return (magic.startswith(b"MATLAB") and magic[126:] in (b"IM", b"MI")) or path.suffix.lower() == ".mat"


def read_table(path: Path, source: Source, columns: int | None = None) -> Table:
    """Tells the format by the first bytes, and failing that by the name."""
    if is_matlab(path):
        return read_mat(path, source.variable, transpose=source.transpose)
    if source.variable:
        raise InputError("--variable is for MATLAB files. Choose columns with --columns.")
    if (magic := _first_bytes(path)).startswith(b"\x93NUMPY"):
        return read_npy(path, transpose=source.transpose)
    if magic.startswith(hdf5.MAGIC):
        return hdf5.read_hdf5(path)
    if source.transpose:
        raise InputError("source.transpose is for .npy and .mat files. Save it with time running down the rows.")
    return read_xethru(path, source) if is_xethru(magic) else read_text(path, columns)


def peek(table: Table, rows: int = HEAD_ROWS) -> Array:
    """The first rows of a table, which stay in it."""
    taken = [np.empty((0, len(table.names)))]
    while sum(map(len, taken)) < rows and (chunk := next(table.chunks, None)) is not None:
        taken.append(chunk)
    table.chunks = chain(taken[1:], table.chunks)
    return np.concatenate(taken)[:rows]


def open_recording(path: Path, source: Source) -> Recording | Session:
    with naming(path):
        if session.MAGIC.startswith(_first_bytes(path)[: len(session.MAGIC)]):
            if source.rate or source.columns or source.variable:
                raise InputError("it states its own rate and columns. Leave out --rate, --columns and --variable.")
            return Session(path)
    return Recording(path, source)


class Recording:
    """A file as a `stream` and its `blocks()`, which can be read once. Raises `InputError`."""

    def __init__(self, path: Path | str, source: Source | None = None) -> None:
        self.path = Path(path)
        source = source or Source()
        roles = parse_roles(source.columns) if source.columns else None
        with naming(self.path):
            self._table = read_table(self.path, source, len(roles) if roles else None)
            head = peek(self._table, head_rows := min(HEAD_ROWS, HEAD_VALUES // len(self._table.names) + 10))
            if len(head) < MIN_SECONDS * MIN_RATE_HZ:
                raise InputError(f"it is too short: {len(head)} sample(s). At least {MIN_SECONDS:g} s are needed.")
            names = self._table.names
            known = Columns("frames", list(range(1, len(names))), 0) if self._table.frames else None
            self._columns = known or assign(names, head, roles)
            time = self._columns.time
            self._timeline = (
                None
                if time is None
                else Timeline(head[:, time].real, unit_of(names[time]), counter=role_of(names[time]) == "index")
            )
            named_unit = unit_of(names[self._columns.signal[0]])
            self.stream = Stream(
                self._columns.kind,
                self._rate_hz(source),
                unit=source.unit or (cast(Unit, named_unit) if named_unit in get_args(Unit) else None),
                carrier_hz=source.carrier or self._table.carrier_hz,
                first_bin_m=self._table.first_bin_m if source.first_bin is None else source.first_bin,
                bin_spacing_m=source.bin_spacing or self._table.bin_spacing_m,
                start_time=self._timeline.start_time if self._timeline else None,
            )
            needed = round(MIN_SECONDS * self.stream.rate_hz)
            if (count := len(peek(self._table, needed))) < needed:
                raise InputError(
                    f"it is too short: {count} samples at {self.stream.rate_hz:g} Hz are"
                    f" {count / self.stream.rate_hz:.2g} s. At least {MIN_SECONDS:g} s are needed."
                )
            self._check_filled(peek(self._table, max(needed, head_rows)))

    def _check_filled(self, head: Array) -> None:
        """A column that is empty while others are not was chosen wrongly, or is not plain numbers."""
        filled = np.asarray(~np.isnan(head).all(axis=0))
        for column in self._columns.signal:
            if filled.any() and not filled[column]:
                raise InputError(
                    f"column {column + 1} holds no plain number in its first {len(head)} rows."
                    " Remove any units from its cells, or choose other columns with --columns."
                )

    @property
    def progress(self) -> float:
        return self._table.progress()

    def blocks(self) -> Iterator[Block]:
        with naming(self.path):
            for chunk in self._table.chunks:
                rows = chunk[:, self._columns.signal]
                pieces: Iterator[Block] = iter([rows])
                if self._timeline:
                    pieces = self._timeline.split(chunk[:, self._columns.time].real, rows, self.stream.rate_hz)
                for piece in pieces:
                    yield from [piece] if isinstance(piece, Gap) else mark_gaps(piece)

    def _rate_hz(self, source: Source) -> float:
        stamped = self._timeline.rate_hz if self._timeline else None
        own = self._table.rate_hz or stamped
        if stamped and own and abs(own / stamped - 1) > MAX_RATE_CHANGE and not source.rate:
            raise InputError(f"it states {own:g} Hz, but its time column shows {stamped:g} Hz. Give --rate HZ.")
        if source.rate and own and abs(source.rate / own - 1) > MAX_RATE_CHANGE:
            log.warning("the given rate overrides the file's own", given_hz=source.rate, file_hz=own)
        rate_hz = source.rate or own
        if rate_hz is None and self.path.suffix.lower() == ".usvs":
            rate_hz = USVS_RATE_HZ
        if rate_hz is None:
            why = (
                "its first column may be an index, or a time in any unit" if self._timeline else "it has no time column"
            )
            raise InputError(f"its sample rate is unknown: {why}. Give --rate HZ (source.rate).")
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise InputError(
                f"it shows {rate_hz:g} samples a second, outside {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g}."
                " If that is wrong, give --rate HZ."
            )
        return rate_hz
