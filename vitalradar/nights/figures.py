"""The figures of nights, as `report --json` prints them. The pages show the same."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from itertools import accumulate
from typing import Any

from vitalradar.nights.night import Night
from vitalradar.nights.records import PER_UNIT, Channel
from vitalradar.nights.trends import trends

# A share of less than this says nothing.
MIN_IN_BED_S = 60


def summary(bed: str, nights: list[Night], *, simulated: bool, replayed: bool) -> dict[str, Any]:
    """`subjects` is of all the nights together."""

    def by_subject(some: list[Night]) -> list[dict[str, Any]]:
        subjects = sorted({night.subject for night in some})
        return [figures([night for night in some if night.subject == subject]) for subject in subjects]

    dates = dict.fromkeys(night.date for night in nights)
    return {
        "bed": bed,
        "simulated": simulated,
        "replayed": replayed,
        "subjects": by_subject(nights),
        "trends": [trend._asdict() for trend in trends([brief(night) for night in nights])],
        "nights": [
            {"date": day and day.isoformat(), "subjects": by_subject([n for n in nights if n.date == day])}
            for day in dates
        ],
    }


def brief(night: Night) -> dict[str, Any]:
    """For a list of nights."""
    found = figures([night])
    longest = max(night.pauses, key=lambda pause: pause.seconds, default=None)
    found |= {"longest_pause_s": longest and longest.seconds, "longest_pause_ended": longest and longest.ended}
    found |= {"high_alerts": sum(alert.priority == "high" for alert in night.alerts), "partial": night.is_partial}
    return found | {"pauses": len(night.pauses), "alerts": len(night.alerts)}


def figures(nights: list[Night]) -> dict[str, Any]:
    """Of one subject."""
    dated, in_bed_s = nights[0].date is not None, sum(night.in_bed_s for night in nights)
    pauses = [pause for night in nights for pause in night.pauses]
    alerts = {alert[:3]: alert for night in nights for alert in night.alerts}.values()
    watched_s = sum(night.watched_s for night in nights)
    span_s = nights[0].before_s + nights[-1].end_s - nights[0].start_s + nights[-1].after_s
    return {
        "subject": nights[0].subject,
        "range_m": next((night.range_m for night in reversed(nights) if night.range_m), None),
        "from": nights[0].start_s,
        "to": nights[-1].end_s,
        "in_bed_s": in_bed_s,
        "watched_s": watched_s,
        "not_watched_s": span_s - watched_s,
        "heart_rate": _spread(nights, Channel.HEART),
        "breath_rate": _spread(nights, Channel.BREATH),
        "rmssd_ms": _spread(nights, Channel.RMSSD)["median"],
        "movements": sum(len(night.spans("moving")) for night in nights),
        "bed_exits": sum(len(night.bed_exits) for night in nights),
        "pauses_per_hour": round(3600 * len(pauses) / in_bed_s, 1) if in_bed_s >= MIN_IN_BED_S else None,
        "pauses": [
            {"start": p.start, "time": round(p.at_s, 1) if dated else None, "seconds": p.seconds, "ended": p.ended}
            for p in pauses
        ],
        "alerts": [
            {"name": a.name, "priority": a.priority, "from": a.at_s, "to": a.end_s, "end_seen": a.was_seen_to_end}
            for a in alerts
        ],
    }


def median_of(counts: Counter[int]) -> float:
    """Of values in tenths."""
    below = list(accumulate(counts[value] for value in sorted(counts)))
    return sorted(counts)[bisect_left(below, below[-1] / 2)] / PER_UNIT


def _spread(nights: list[Night], channel: Channel) -> dict[str, Any]:
    counts = sum((night.counts(channel, ("starting", "still", "moving")) for night in nights), Counter[int]())
    if not (counts := Counter({value: count for value, count in counts.items() if value > 0})):
        return {"median": None, "lowest": None, "highest": None, "seconds": 0}
    extremes = {"lowest": min(counts) / PER_UNIT, "highest": max(counts) / PER_UNIT}
    return {"median": median_of(counts), **extremes, "seconds": counts.total()}
