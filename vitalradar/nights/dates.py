"""Nights run from noon to noon, local time, and are named by the day on which they begin."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta

NOON = time(12)
MAX_DRIFT_S = 10.0
LATEST_S = 10**10
LONGEST_OUTAGE_NIGHTS = 31


def is_plausible(unix_s: float | None, t: float) -> bool:
    """Whether a calendar can hold it."""
    return unix_s is not None and 0 < unix_s < LATEST_S and 0 <= t < LATEST_S


def night_of(unix_s: float) -> date:
    return (datetime.fromtimestamp(unix_s) - timedelta(hours=NOON.hour)).date()


def bounds(night: date) -> tuple[int, int]:
    """In Unix seconds. They lie 23 or 25 hours apart where daylight saving changes."""
    start, end = (int(datetime.combine(night + timedelta(days), NOON).timestamp()) for days in (0, 1))
    return start, end


def with_nights_between(newest_first: Iterable[date]) -> Iterator[date]:
    """A break of over a month is no outage: the monitor was out of use, or its clock was wrong."""
    later = None
    for night in newest_first:
        if later and (missing := (later - night).days - 1) <= LONGEST_OUTAGE_NIGHTS:
            yield from (later - timedelta(n + 1) for n in range(missing))
        yield (later := night)


def day_and_month(day: date) -> str:
    return f"{day.day} {day:%b}"


def day_name(day: date) -> str:
    return f"{day:%a} {day_and_month(day)}"


def day_and_time(unix_s: float) -> str:
    at = datetime.fromtimestamp(unix_s)
    return f"{day_name(at)} {at:%H:%M}"


def steady_origin(kept: float | None, shown: float, *, played: bool) -> float:
    """The Unix time of t = 0 in a run, where the wall clock now makes it `shown`.

    It stays put, so that no second is lost or doubled, until the radar's clock has drifted or the wall clock steps.
    What is `played` by a simulator or from a file may run ahead at any speed.
    """
    holds = kept is not None and shown - kept < MAX_DRIFT_S and (played or kept - shown < MAX_DRIFT_S)
    return kept if holds and kept is not None else shown


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {rest:02} s" if minutes else f"{rest} s"
