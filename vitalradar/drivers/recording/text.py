"""Streams a text file as a table, in constant memory."""

from __future__ import annotations

import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain, islice, tee
from pathlib import Path

import numpy as np
import structlog

from vitalradar.drivers.recording import labels, labview, stamps
from vitalradar.drivers.recording.columns import NO_SAMPLES
from vitalradar.drivers.recording.complex_text import is_complex_text, read_complex_text
from vitalradar.drivers.recording.dialect import COMMENT, Layout, sniff
from vitalradar.drivers.recording.pulson import is_pulson, read_pulson
from vitalradar.drivers.recording.table import CHUNK_VALUES, MAX_CHANNELS, Table, warn_once
from vitalradar.errors import InputError, excerpt
from vitalradar.files import encoding_of
from vitalradar.samples import Array
from vitalradar.settings import Source

CHUNK_CHARACTERS, SAMPLED_LINES = 1 << 18, 4000
# Past this many unreadable rows in a row, the file has changed its form.
MAX_BAD_ROWS = 1000
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "\ufeff": None, "\u200b": None})

log = structlog.get_logger()


def read_text(path: Path, suffix: str, columns: int | None, source: Source) -> Table:
    """`columns` is how many the user has named, if any."""
    size = path.stat().st_size
    file = path.open("rb")
    encoding = encoding_of(_whole_characters(file.read(CHUNK_CHARACTERS)))
    file.seek(0)
    pieces = _pieces(io.TextIOWrapper(file, encoding, errors="replace"))
    head = next(pieces, "")
    if labels.has_only_rates(head.split("\n")) and "=" not in (source.columns or ""):
        raise InputError(NO_SAMPLES)
    if len(re.findall(r"[\x00-\x08\x0e-\x19\x1b-\x1f]", head)) > 0.01 * len(head):
        raise InputError("it is a binary file. It must be text, NumPy, MATLAB, HDF5, WAV, EDF, WFDB or XeThru.")
    if not head.strip():
        raise InputError("it is empty.")

    def progress() -> float:
        return 1.0 if file.closed else file.tell() / max(size, 1)

    if is_pulson(head):
        return read_pulson(_whole_lines(chain([head], pieces)), progress)
    if is_complex_text(head):
        return read_complex_text(_whole_lines(chain([head], pieces)), progress)
    form, doubt = "text", None
    if rewritten := _rewritten(head, pieces, columns, source.date_order):
        form, doubt, pieces = rewritten
        head = next(pieces, "")
    range_values, lines = suffix == ".usvs", head.split("\n")
    parted = re.search(rf"\{stamps.MARK}\d+,|,\{stamps.MARK}", head) or "=" in (source.columns or "").partition(",")[2]
    layout = sniff(lines, columns or (2 if parted else None), range_values=range_values)
    body = chain(["\n".join(lines[layout.first_line :])], pieces)
    if _is_run_of_values(lines, layout, range_values and columns is None) or (
        columns == 1 and layout.width > MAX_CHANNELS
    ):
        return Table(form, [""] * (columns or 1), _runs(body, layout, columns or 1), progress, layout.rate_hz)
    if doubt:
        warn_once(path, doubt)
    table = Table(form, layout.names, _Rows(layout).chunks(body), progress, layout.rate_hz, doubt=doubt)
    fields = layout.dialect.split(lines[layout.first_line]) if "clock" in form else []
    table.clock = next((n for n, field in enumerate(fields) if field.strip(" \"'").startswith(stamps.MARK)), None)
    if table.clock is not None:
        divisors = np.where(np.arange(layout.width) == table.clock, stamps.PER_S, 1)
        table.names[table.clock] = table.names[table.clock] or "time"
        table.chunks = (chunk / divisors for chunk in table.chunks)
    return table


def _whole_characters(head: bytes) -> bytes:
    """It is cut where a character of any encoding ends, and before the zeros that a crash may have left."""
    last = len(head.rstrip(b"\0")) // 4 * 4
    return head[: next((end for end in range(last, 0, -4) if head[end - 1] < 0x80), 0)]


def _rewritten(
    head: str, pieces: Iterator[str], columns: int | None, date_order: str | None
) -> tuple[str, str | None, Iterator[str]] | None:
    """Other forms as plain rows of numbers: what they were, any doubt about their dates, and the new pieces."""
    lines, forms, doubt = _whole_lines(chain([head], pieces)), [], None
    sample = [line for line in head.split("\n")[:SAMPLED_LINES] if line.strip() and not COMMENT.match(line)]
    if labview.is_labview(head):
        return "LabVIEW", None, _joined(labview.without_labview_headers(lines))
    if stamps.has_stamps(sample):
        clock = stamps.Stamps(sample, columns, date_order)
        forms, doubt, lines = ["clock times"], clock.doubt, map(clock.rewrite, lines)
        lines, ahead = tee(lines)
        sample = list(filter(str.strip, islice(ahead, len(sample))))
    if labels.has_labels(sample):
        forms, lines = [*forms, "labels"], labels.without_labels(lines, sample)
    elif labels.has_brackets(sample):
        forms, lines = [*forms, "brackets"], labels.without_brackets(lines)
    return (f"text with {' and '.join(forms)}", doubt, _joined(lines)) if forms else None


def _joined(lines: Iterable[str]) -> Iterator[str]:
    piece, size = list[str](), 0
    for line in lines:
        if size > CHUNK_CHARACTERS:
            yield "\n".join(piece) + "\n"
            piece, size = [], 0
        piece.append(line)
        size += len(line) + 1
    yield "\n".join(piece)


def _pieces(file: io.TextIOWrapper) -> Iterator[str]:
    """The text in pieces that end with a line or, where a line is longer than a piece, with a value."""
    rest = ""
    with file:
        while read := file.read(CHUNK_CHARACTERS):
            text = rest + (read if read.isascii() else unicodedata.normalize("NFKC", read).translate(_LOOKALIKES))
            end = len(text)
            if len(read) == CHUNK_CHARACTERS:
                ends = (text.rfind(mark, len(text) // 2) + 1 for mark in "\n;|\t ,")
                end = next(filter(None, ends), end)
            rest = text[end:]
            yield text[:end].rstrip("\x1a\0")  # the end mark of DOS, and the filling after a crash
    if rest:
        yield rest


def _whole_lines(pieces: Iterator[str]) -> Iterator[str]:
    rest = ""
    for piece in pieces:
        *lines, rest = (rest + piece).split("\n")
        yield from lines
        if len(rest) > 2 * CHUNK_CHARACTERS:
            raise InputError(f"it has a line of over {2 * CHUNK_CHARACTERS} characters. Write one frame a line.")
    yield rest


def _is_run_of_values(lines: list[str], layout: Layout, may_wrap: bool) -> bool:
    """Whether the values follow each other along the lines, all on one or wrapped."""
    rows = [layout.dialect.parse(line) for line in lines[layout.first_line :][:200] if line.strip()]
    full = [row for row in rows if len(row) == layout.width]
    if layout.width > MAX_CHANNELS and len(full) == 1:
        return True
    if not may_wrap or layout.width == 1 or any(layout.names) or len(full) < 3:
        return False
    values = np.array(full, dtype=float)
    values = values[:, ~np.isnan(values).all(axis=0)]
    # In a wrapped signal a value is no further from the next in reading order than from the one below.
    along, down = np.abs(np.diff(values.ravel())), np.abs(np.diff(values, axis=0))
    return values.shape[1] > 1 and bool(np.nanmean(along) <= 1.2 * np.nanmean(down))


def _runs(pieces: Iterator[str], layout: Layout, width: int) -> Iterator[Array]:
    values: list[float] = []
    for piece in pieces:
        for line in piece.split("\n"):
            line = line.strip().removesuffix(layout.dialect.delimiter or " ")
            row = [] if COMMENT.match(line) or not line else layout.dialect.parse(line)
            if any(value is not None for value in row):
                values += [math.nan if value is None else value for value in row]
        whole = len(values) // width * width
        yield np.array(values[:whole]).reshape(-1, width)
        del values[:whole]


class _Rows:
    """Parses lines of equal width. A row that cannot be read keeps its place, as missing values."""

    def __init__(self, layout: Layout) -> None:
        self._dialect = layout.dialect
        self._width = layout.width
        self._line_number = layout.first_line
        self._bad_in_a_row = 0
        self._warned = False

    def chunks(self, pieces: Iterator[str]) -> Iterator[Array]:
        recent, unfinished = np.empty((0, self._width)), ""
        for piece in pieces:
            if len(unfinished) > CHUNK_CHARACTERS:
                raise InputError(
                    f"line {self._line_number + 1} is far longer than those before it. Split the file there."
                )
            text, newline, unfinished = (unfinished + piece).rpartition("\n")
            if newline:
                rows = self._parse(text)
                recent = np.concatenate([recent, rows])[-max(3, min(1000, CHUNK_VALUES // self._width)) :]
                yield rows
        self._warned = True
        last = self._parse(unfinished)
        if len(last) and _continues(recent, last[0]):
            yield last

    def _parse(self, text: str) -> Array:
        lines = text.split("\n")
        rows = self._parse_clean(text) if text.strip() else None
        if rows is None:
            parsed = (self._parse_line(line, self._line_number + n) for n, line in enumerate(lines, 1))
            rows = np.array([row for row in parsed if row is not None], dtype=float).reshape(-1, self._width)
        self._line_number += len(lines)
        return rows

    def _parse_clean(self, text: str) -> Array | None:
        """NumPy's reader is twenty times faster, but takes nothing out of the ordinary."""
        if self._dialect.decimal == ",":
            if "." in text:
                return None
            text = text.replace(",", ".")
        try:
            rows = np.loadtxt(text.split("\n"), delimiter=self._dialect.delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return rows if rows.shape[1] == self._width else None

    def _parse_line(self, line: str, number: int) -> list[float | None] | None:
        if not line.strip(" \t,;|") or COMMENT.match(line):
            return None
        row = self._dialect.parse(line)
        while len(row) > self._width and row[-1] is not None and math.isnan(row[-1]):
            row.pop()
        if (
            None in row
            and not re.match(r"\W*\d", line)
            and not any(v is not None and v == v for v in row[: self._width])
        ):
            return None  # a remark, or the header again
        # Between blanks, nothing shows which value of a short row is the missing one.
        fits = len(row) == self._width or (len(row) < self._width and self._dialect.delimiter)
        if fits and any(value is not None for value in row):
            self._bad_in_a_row = 0
            return row + [None] * (self._width - len(row))
        self._bad_in_a_row += 1
        if self._bad_in_a_row > MAX_BAD_ROWS:
            raise InputError(
                f"line {number}, {excerpt(line)}, and the {MAX_BAD_ROWS} before it are not rows of {self._width}"
                " number(s) like the first ones. Split the file where its form changes."
            )
        if not self._warned:
            self._warned = True
            log.warning("unreadable rows count as lost samples", first_line=number, text=excerpt(line))
        return [None] * self._width


def _continues(recent: Array, row: Array) -> bool:
    """A last line with no line end may be cut in mid-number. It counts if it steps as the others do."""
    used = np.isfinite(recent).any(axis=0)
    if len(recent) < 3:
        return True
    largest_steps = np.nan_to_num(np.abs(np.diff(recent[:, used], axis=0)), posinf=0).max(axis=0)
    return bool(np.all(np.abs(row - recent[-1])[used] <= 2 * largest_steps))
