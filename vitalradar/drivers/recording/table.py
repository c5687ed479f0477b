"""What every file format is read into."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from vitalradar.samples import Array

# More unnamed columns than this are the range bins of frames.
MAX_CHANNELS = 8


@dataclass
class Table:
    """Numbers with a row per sample. A missing value is NaN."""

    names: list[str]  # empty text for a column without one
    chunks: Iterator[Array]
    progress: Callable[[], float]  # the share of the file that has been read
    rate_hz: float | None = None  # where the file states it
