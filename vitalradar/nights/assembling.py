"""Sorts what was kept under a run's numbers into one night for each place."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import pairwise, product
from statistics import median_high
from typing import NamedTuple

from vitalradar.nights.alerts import EXIT, PERSONAL
from vitalradar.nights.dates import LATEST_S
from vitalradar.nights.night import Night
from vitalradar.nights.pauses import filled_in
from vitalradar.nights.places import BED_M, Places, stays_of
from vitalradar.nights.records import STATES, AlertRecord, Channel, PauseRecord, Place
from vitalradar.nights.seconds import HEARD, NOT_EMPTY, WATCHED, Blocks, Seconds, Span, overlap_s


class NightRecords(NamedTuple):
    blocks: Mapping[int, Blocks]  # by subject. They and the alerts may reach beyond the night
    pauses: list[PauseRecord]  # each keeps its whole length, and belongs to the night in which it began
    alerts: Iterable[AlertRecord]


@dataclass(eq=False)
class Stay:
    """A time in which one number meant one body."""

    subject: int
    span_s: Span
    ranges_m: list[float]
    usual_m: float | None
    place: Place | None = None


def assemble(day: date | None, bounds_s: Span, monitored_s: Span, kept: NightRecords, places: Places) -> list[Night]:
    """The bed was to be watched in `monitored_s`."""
    start_s = min(max(bounds_s[0], monitored_s[0]), bounds_s[1])
    span_s = start_s, max(start_s, min(bounds_s[1], monitored_s[1]))
    numbers = {subject: Seconds(span_s, blocks) for subject, blocks in kept.blocks.items()}
    numbers = {subject: seconds for subject, seconds in numbers.items() if seconds.spans(*HEARD)}
    stays = [stay for subject, seconds in numbers.items() for stay in _stays(subject, seconds, places)]
    _assign(stays, places, alone=len(numbers) == 1)

    alerts = sorted((alert for alert in kept.alerts if _is_within(alert, bounds_s)), key=lambda alert: alert.at_s)
    new_alerts = [alert for alert in alerts if alert.at_s >= bounds_s[0]]
    pauses = filled_in(kept.pauses, new_alerts, lambda subject, at_s: _is_unheard(numbers.get(subject), at_s))
    personal: list[PauseRecord | AlertRecord] = [*pauses, *(each for each in alerts if each.name.startswith(PERSONAL))]
    owners = {record: _owner(record, stays, places) for record in personal}

    nights = []
    known = {*places.expected(bounds_s), *owners.values(), *(stay.place for stay in stays if stay.place)}
    for place in sorted(known or [places.without_range(0, alone=True)], key=lambda place: place.subject):
        seconds = _vacancies(span_s, numbers)
        own = [stay for stay in stays if stay.place == place]
        for stay in own:
            seconds.copy(numbers[stay.subject], stay.span_s)
        ranges_m = [range_m for stay in own for range_m in stay.ranges_m]
        own_pauses = [pause for pause in pauses if owners[pause] == place]
        own_alerts = [alert for alert in alerts if owners.get(alert, place) == place]  # the equipment's are everybody's
        nights.append(Night(place, day, seconds, own_pauses, own_alerts, median_high(ranges_m) if ranges_m else None))
    return nights


def _stays(subject: int, seconds: Seconds, places: Places) -> Iterable[Stay]:
    for span_s in seconds.spans(*NOT_EMPTY, "no_signal"):
        if not (parts := list(stays_of(places.ranges_in(subject, span_s)))):
            # A sleeper from before ranges were kept is not known to be whoever had that number in a later night.
            lies = STATES.index("still") in seconds.values(Channel.PRESENCE, span_s)
            later = places.ranges_in(subject, (span_s[1], seconds.end_s if lies else LATEST_S))
            nearest = places.last_range(subject, span_s[0]) or next(iter(later), None)
            yield Stay(subject, span_s, [], nearest.range_m if nearest else None)
            continue
        edges_s = [span_s[0], *(part[0].at_s for part in parts[1:]), span_s[1]]
        for part, own_s in zip(parts, pairwise(edges_s), strict=True):
            ranges_m = [each.range_m for each in part]
            yield Stay(subject, own_s, ranges_m, median_high(ranges_m))


def _assign(stays: list[Stay], places: Places, *, alone: bool) -> None:
    """The surest choose first. Two who are there at once never get one place."""
    for stay in sorted(stays, key=lambda stay: (not stay.ranges_m, stay.span_s[0] - stay.span_s[1])):
        company = [other for other in stays if other is not stay and overlap_s(other.span_s, stay.span_s)]
        company.sort(key=lambda other: overlap_s(other.span_s, stay.span_s))
        others_m = {other.subject: other.usual_m for other in company if other.ranges_m and other.usual_m}
        likeliest = places.likeliest(stay.usual_m, others_m.values()) if stay.usual_m else []
        taken = {other.place for other in company}
        if stay.ranges_m:  # or else its range is a guess
            likeliest[1:] = (each for each in likeliest[1:] if abs((each.range_m or 0) - stay.ranges_m[0]) < BED_M)
        free = (place for place in likeliest if place not in taken)
        stay.place = next(free, None) or places.without_range(stay.subject, alone=alone)


def _vacancies(span_s: Span, numbers: dict[int, Seconds]) -> Seconds:
    """What is known of a place that no number follows. It is empty only if there was a number to spare."""
    seconds = Seconds(span_s)
    searches = [(state, each) for state in WATCHED for each in numbers.get(0, seconds).spans(state)]
    for own in numbers.values():
        not_given_yet = [each for each in own.spans("unwatched") if each[1] < span_s[1]]
        for (state, one), other in product(searches, not_given_yet):
            if overlap_s(one, other):
                both_s = max(one[0], other[0]), min(one[1], other[1])
                seconds.set_state(state if state == "starting" else "empty", both_s)
        for empty_s in own.spans("empty"):
            seconds.set_state("empty", empty_s)
    return seconds


def _owner(record: PauseRecord | AlertRecord, stays: list[Stay], places: Places) -> Place:
    """Whoever had that number then, or had it last."""
    own = [stay for stay in stays if stay.subject == record.subject]
    last = places.last_range(record.subject, record.at_s)
    for at_s in (record.at_s, last.at_s) if last else (record.at_s,):
        if found := next((stay.place for stay in own if stay.span_s[0] <= at_s < stay.span_s[1]), None):
            return found
    if last:
        return places.likeliest(last.range_m)[0]
    return next(
        (stay.place for stay in own if stay.place), places.without_range(record.subject, alone=not record.subject)
    )


def _is_within(alert: AlertRecord, bounds_s: Span) -> bool:
    """An exit belongs to the night that it ends, though it stands until the next."""
    lasts = alert.name != EXIT and (alert.end_s is None or alert.end_s > bounds_s[0])
    return alert.at_s < bounds_s[1] and (alert.at_s >= bounds_s[0] or lasts)


def _is_unheard(seconds: Seconds | None, at_s: float) -> bool:
    return seconds is None or seconds.state_at(at_s) == "unwatched"
