"""What every file format is read into."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import structlog

from vitalradar.errors import InputError
from vitalradar.samples import Array, Kind, Unit

# More unnamed columns than this are the range bins of frames.
MAX_CHANNELS = 8
CHUNK_VALUES = 1 << 18

log = structlog.get_logger()


@dataclass
class Table:
    """Numbers with a row per sample. A missing value is NaN."""

    form: str  # in words
    names: list[str]  # empty text for a column without one
    chunks: Iterator[Array]
    progress: Callable[[], float]  # the share of the file that has been read
    rate_hz: float | None = None  # this and the rest where the file states them
    kind: Kind | None = None  # if the columns are just its channels. Those of frames follow a column of time
    unit: Unit | None = None
    carrier_hz: float | None = None
    carrier_origin: str = "the file"
    first_bin_m: float | None = None
    bin_spacing_m: float | None = None
    start_time: float | None = None
    clock: int | None = None  # the column of dates or clock times, as seconds
    doubt: str | None = None  # about those dates
    resampled: bool = False


@contextmanager
def as_damage(form: str = "sound") -> Iterator[None]:
    """The libraries raise many kinds on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, TypeError, LookupError, RuntimeError, ArithmeticError, AttributeError) as error:
        raise InputError(f"as {form} it is damaged or unfinished ({error}). Save it again.") from None


@lru_cache(16)  # a command opens its file more than once
def warn_once(path: Path, words: str, **facts: object) -> None:
    log.warning(words, file=str(path), **facts)
