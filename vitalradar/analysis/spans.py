"""The part of a recording that --from and --to name."""

from __future__ import annotations

import math
import re
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from vitalradar.analysis.joining import Part
from vitalradar.errors import InputError, excerpt
from vitalradar.nights.dates import bounds, night_of

# A time of day this long before the recording's start still means that day, and a number this large is Unix time.
EARLY_S, UNIX_FROM_S = 3 * 3600, 1e9
TIME_OF_DAY = re.compile(r"(\d{1,3}):(\d\d)(?::(\d\d))?")


class Span(NamedTuple):
    """In Unix seconds, or in `t` for a recording without a clock."""

    from_s: float = -math.inf
    to_s: float = math.inf


def parse_span(start: str | None, end: str | None, parts: list[Part]) -> Span:
    span = Span(
        -math.inf if start is None else _moment("--from", start.strip(), parts),
        math.inf if end is None else _moment("--to", end.strip(), parts),
    )
    if span.to_s <= span.from_s:
        raise InputError("--to is not after --from. Swap them, or add the dates.")
    return span


def _moment(flag: str, text: str, parts: list[Part]) -> float:
    """Of an hour that daylight saving repeats, the span takes both."""
    first, is_end = parts[0], flag == "--to"
    try:
        if re.fullmatch(r"\d{1,12}(\.\d*)?", text):
            return float(text) + (first.begins if float(text) < UNIX_FROM_S else 0)
        if match := TIME_OF_DAY.fullmatch(text):
            hours, minutes, seconds = (int(digits or 0) for digits in match.groups())
            if first.start_time is None:
                return 3600 * hours + 60 * minutes + seconds
            return _in_night(flag, time(hours, minutes, seconds, fold=is_end), parts)
        moment = datetime.fromisoformat(text)
        whole_night = bounds(date.fromisoformat(text))[is_end] if len(text) <= len("2026-12-20") else None
        unix_s = whole_night or moment.replace(fold=is_end).timestamp()
    except InputError:
        raise
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"{flag} cannot be {excerpt(text)}. Write 03:00, 2026-12-21T03:00, a night such as 2026-12-20,"
            " or seconds from the start."
        ) from None
    if first.start_time is None:
        raise InputError(f"{first.path} has no dates. Give {flag} in seconds from its start.")
    return unix_s


def _in_night(flag: str, of_day: time, parts: list[Part]) -> float:
    begins, last = parts[0].begins, parts[-1].begins
    if last - begins > 86_400:
        raise InputError(f"The recordings cover several nights. Add the date to {flag}, as in {night_of(last)}T23:00.")
    moments = (datetime.combine(night_of(begins) + timedelta(days), of_day).timestamp() for days in range(3))
    return next(unix_s for unix_s in moments if unix_s >= max(bounds(night_of(begins))[0], begins - EARLY_S))
