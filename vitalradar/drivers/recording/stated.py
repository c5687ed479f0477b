"""Columns that state one fact of the whole recording, in its first row or in all: the sample rate, or the start."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vitalradar.drivers.recording.columns import says_rate, says_time
from vitalradar.drivers.recording.table import Table
from vitalradar.drivers.recording.timeline import MAX_RATE_CHANGE, YEAR_2000, YEAR_2100
from vitalradar.errors import InputError, excerpt
from vitalradar.samples import Array


class Stated:
    """Made from a table's first rows. `head` is those, with such columns emptied."""

    def __init__(self, table: Table, head: Array) -> None:
        self._table, self.head = table, head.copy()
        values = {n: _only_value(head[:, n]) for n, name in enumerate(table.names) if says_rate(name)}
        self._rates = {n: value for n, value in values.items() if value}
        self.head[:, list(self._rates)] = np.nan
        for column in (n for n, name in enumerate(table.names) if says_time(name) or n == table.clock):
            # Without a rate, a time that stands still may be a coarse one.
            if (value := _only_value(head[:, column])) is not None and (
                self._rates or np.isnan(head[1:, column]).all()
            ):
                starts = (value * seconds for seconds in (1, 1e-3, 1e-6, 1e-9))
                table.start_time = next((start for start in starts if YEAR_2000 < start < YEAR_2100), None)
                table.clock = None if column == table.clock else table.clock
                self.head[:, column] = np.nan

    def take_rate(self) -> None:
        """Makes it the table's, which must then keep to it."""
        if self._rates:
            column, value = min(self._rates.items())
            table, name = self._table, self._table.names[column]
            table.rate_hz = value * (1000 if "khz" in name.lower() else 1)
            table.chunks = _while_it_holds(table.chunks, column, name, value)


def _only_value(cells: Array) -> float | None:
    values = np.unique(cells.real[np.isfinite(cells)])
    return float(values[0]) if len(values) == 1 else None


def _while_it_holds(chunks: Iterator[Array], column: int, name: str, value: float) -> Iterator[Array]:
    for chunk in chunks:
        if np.any(np.abs(chunk[:, column].real - value) > MAX_RATE_CHANGE * value):
            raise InputError(f"the rate in its column {excerpt(name)} changes. Split the file there.")
        yield chunk
