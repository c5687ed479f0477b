"""Opens a recording of any supported format as a stream of blocks."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import cast, get_args

import numpy as np

from vitalradar.drivers.recording import session, tidying
from vitalradar.drivers.recording.columns import Columns, assign, parse_choice, role_of, unit_of
from vitalradar.drivers.recording.containers import first_bytes, inner_suffix, read_table
from vitalradar.drivers.recording.session import Session
from vitalradar.drivers.recording.stated import Stated
from vitalradar.drivers.recording.table import Table, warn_once
from vitalradar.drivers.recording.timeline import MAX_RATE_CHANGE, Timeline
from vitalradar.drivers.unwrapping import Unwrapper, evident_turn
from vitalradar.errors import InputError
from vitalradar.samples import MAX_RATE_HZ, MIN_RATE_HZ, Array, Block, Gap, Stream, Unit, is_known, mark_gaps
from vitalradar.settings import Source

USVS_RATE_HZ = 100.0
MIN_SECONDS = 5.0
# Columns and rate are judged by this many rows, so that a file cut short later reads the same.
HEAD_ROWS, HEAD_VALUES = 2000, 1 << 20
MORE_STAMPS = (4, 16, 64)  # times as many, where they are coarse
TRANSPOSE = " If time runs along its rows, give --set source.transpose=true."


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


def peek(table: Table, rows: int = HEAD_ROWS) -> Array:
    """The first rows of a table, which stay in it."""
    taken, count = [np.empty((0, len(table.names)))], 0
    while count < rows and (chunk := next(table.chunks, None)) is not None:
        taken.append(chunk)
        count += len(chunk)
    table.chunks = chain(taken[1:], table.chunks)
    return np.concatenate(taken)[:rows]


def open_recording(path: Path, source: Source) -> Recording | Session:
    with naming(path):
        if session.MAGIC.startswith(first_bytes(path)[: len(session.MAGIC)]):
            if source.rate or source.columns or source.variable:
                raise InputError("it states its own rate and columns. Leave out --rate, --columns and --variable.")
            return Session(path)
    return Recording(path, source)


class Recording:
    """A file as a `stream` and its `blocks()`, which can be read once. Raises `InputError`."""

    def __init__(self, path: Path | str, source: Source | None = None) -> None:
        self.path = Path(path)
        source = source or Source()
        choice = parse_choice(source.columns) if source.columns else None
        with naming(self.path):
            self.table = table = read_table(self.path, source, len(choice) if isinstance(choice, list) else None)
            head = peek(table, head_rows := min(HEAD_ROWS, HEAD_VALUES // len(table.names) + 10))
            if len(head) < MIN_SECONDS * MIN_RATE_HZ:
                raise InputError(f"it is too short: {len(head)} sample(s). At least {MIN_SECONDS:g} s are needed.")
            stated = Stated(table, head)
            self.columns = _settled(table) or assign(table.names, stated.head, choice, table.clock)
            if self.columns.kind == "frames" and not (table.kind or source.transpose):
                _check_direction(head[:, self.columns.signal], whole=len(head) < head_rows)
            self._filled_share = self._tidy(head)
            self._timeline = self._fit_clock(head_rows)
            if not (source.rate or table.rate_hz or (self._timeline and self._timeline.rate_hz)):
                stated.take_rate()
            name = table.names[self.columns.signal[0]]
            self.stream = Stream(
                self.columns.kind,
                self._rate_hz(source),
                unit=source.unit
                or table.unit
                or (cast(Unit, unit_of(name)) if unit_of(name) in get_args(Unit) else None),
                carrier_hz=source.carrier or table.carrier_hz,
                first_bin_m=table.first_bin_m if source.first_bin is None else source.first_bin,
                bin_spacing_m=source.bin_spacing or table.bin_spacing_m,
                start_time=self._timeline.start_time if self._timeline else table.start_time,
            )
            self.origins = self._origins(source)
            head = peek(table, max(needed := round(MIN_SECONDS * self.stream.rate_hz), head_rows))
            if len(head) < needed:
                raise InputError(
                    f"it is too short: {len(head)} samples at {self.stream.rate_hz:g} Hz are"
                    f" {len(head) / self.stream.rate_hz:.2g} s. At least {MIN_SECONDS:g} s are needed."
                    + TRANSPOSE
                    * (len(table.names) > len(head))
                )
            self._check_filled(head)
            self.turn = self._turn(name, head[:, self.columns.signal[0]].real)

    @property
    def progress(self) -> float:
        return self.table.progress()

    def blocks(self) -> Iterator[Block]:
        signal, time, unwrapper = self.columns.signal, self.columns.time, self.turn and Unwrapper(self.turn)
        pieces: Iterator[Block] = (chunk[:, signal] for chunk in self.table.chunks)
        if self._timeline:
            stamped = ((chunk[:, time].real, chunk[:, signal]) for chunk in self.table.chunks)
            pieces = self._timeline.split(stamped, self.stream.rate_hz, self.path)
        with naming(self.path):
            for piece in pieces:
                for block in [piece] if isinstance(piece, Gap) else mark_gaps(piece):
                    yield unwrapper.process(block) if unwrapper and not isinstance(block, Gap) else block

    def _tidy(self, head: Array) -> float:
        """Gives the share of the table's rows that are samples."""
        table, signal, time = self.table, self.columns.signal, self.columns.time
        used = signal + ([] if time is None else [time])
        if table.form.startswith("text") and (count := tidying.odd_top_rows(head[:, used])):
            warn_once(self.path, "the first rows are far from the rest, and are taken for no samples", rows=count)
            table.chunks, head = tidying.without_top(table.chunks, count), head[count:]
        if (share := tidying.filled_share(head[:, signal])) < 1:
            table.chunks, table.names = tidying.only_filled(table.chunks, signal), [*table.names, "row"]
            self.columns = replace(self.columns, time=len(table.names) - 1 if time is None else time)
        return share

    def _fit_clock(self, head_rows: int) -> Timeline | None:
        if (column := self.columns.time) is None:
            return None
        name = self.table.names[column]
        unit, counter = "s" if column == self.table.clock else unit_of(name), role_of(name) == "index"
        for times in (1, *MORE_STAMPS):
            rows = min(times * head_rows, 4 * HEAD_VALUES // len(self.table.names) + 10)
            stamps = peek(self.table, rows)[:, column].real
            with suppress(InputError):
                if (timeline := Timeline(stamps, unit, counter=counter)).precise or len(stamps) < rows:
                    return timeline
        return Timeline(stamps, unit, counter=counter)

    def _turn(self, name: str, head: Array) -> float | None:
        """Of a phase that may wrap."""
        if self.stream.kind != "displacement" or self.stream.unit in ("mm", "m"):
            return None
        if re.search(r"deg|°", name.lower()):
            return 360.0
        return 2 * np.pi if self.stream.unit == "rad" else evident_turn(head)

    def _check_filled(self, head: Array) -> None:
        """A column that is empty while others are not was chosen wrongly, or is not plain numbers."""
        filled = np.asarray(~np.isnan(head).all(axis=0))
        for column in self.columns.signal:
            if filled.any() and not filled[column]:
                raise InputError(
                    f"column {column + 1} holds no plain number in its first {len(head)} rows."
                    " Remove any units from its cells, or choose other columns with --columns."
                )

    def _origins(self, source: Source) -> dict[str, str]:
        """Where the rate, the unit and the carrier come from, of those that are known."""
        table = self.table
        if source.rate and not table.resampled:
            rate = "the flag --rate"
        elif table.rate_hz:
            rate = "the file"
        elif self._timeline and self._timeline.rate_hz:
            rate = "the file's time stamps"
        else:
            rate = "the format"
        return {
            "rate": rate,
            "unit": "the flag --unit" if source.unit else "the file",
            "carrier": "the flag --carrier" if source.carrier else table.carrier_origin,
        }

    def _rate_hz(self, source: Source) -> float:
        stamped, given = self._timeline and self._timeline.rate_hz, None if self.table.resampled else source.rate
        own = self.table.rate_hz or stamped
        if self._filled_share < 1:  # a stated rate is the table's, unless the time shows it to be the column's
            as_column = given and stamped and abs(given / stamped - 1) <= MAX_RATE_CHANGE
            given = given if as_column else given and given * self._filled_share
            own = stamped or (own and own * self._filled_share)
        if stamped and own and abs(own / stamped - 1) > MAX_RATE_CHANGE and not given:
            raise InputError(f"it states {own:g} Hz, but its time column shows {stamped:g} Hz. Give --rate HZ.")
        if given and own and abs(given / own - 1) > MAX_RATE_CHANGE:
            warn_once(self.path, "the given rate overrides the file's own", given_hz=given, file_hz=own)
        rate_hz = given or own or (USVS_RATE_HZ if inner_suffix(self.path) == ".usvs" else None)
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


def _settled(table: Table) -> Columns | None:
    if table.kind == "frames":
        return Columns("frames", list(range(1, len(table.names))), time=0)
    return Columns(table.kind, list(range(len(table.names)))) if table.kind else None


def _check_direction(frames: Array, *, whole: bool) -> None:
    """A room changes little from frame to frame, and much from bin to bin."""
    frames = np.where(is_known(frames), frames, 0)
    along, down = (np.abs(np.diff(frames, axis=axis)).mean() for axis in (1, 0))
    if whole and frames.shape[1] > 2 * len(frames) and along < 0.2 * down:
        raise InputError(f"it seems transposed, with {len(frames)} frames of {frames.shape[1]} bins.{TRANSPOSE}")
