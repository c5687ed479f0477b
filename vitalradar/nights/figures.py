"""The figures of nights, as `report --json` prints them. The pages show the same."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from itertools import accumulate
from typing import Any

from vitalradar.nights.night import Night
from vitalradar.nights.records import PER_UNIT, Channel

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
        "nights": [
            {"date": day and day.isoformat(), "subjects": by_subject([n for n in nights if n.date == day])}
            for day in dates
        ],
    }


def brief(night: Night) -> dict[str, Any]:
    """For a list of nights."""
    found = figures([night])
    longest_s = max((pause.seconds for pause in night.pauses), default=None)
    return found | {"pauses": len(night.pauses), "longest_pause_s": longest_s, "alerts": len(night.alerts)}


def figures(nights: list[Night]) -> dict[str, Any]:
    """Of one subject."""
    dated, in_bed_s = nights[0].date is not None, sum(night.in_bed_s for night in nights)
    pauses = [pause for night in nights for pause in night.pauses]
    alerts = {alert[:3]: alert for night in nights for alert in night.alerts}.values()
    span_s = nights[-1].end_s - nights[0].start_s
    watched_s = sum(night.seconds_in("starting", "empty", "still", "moving") for night in nights)
    return {
        "subject": nights[0].subject,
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
        "alerts": [{"name": a.name, "priority": a.priority, "from": a.at_s, "to": a.end_s} for a in alerts],
    }


def _spread(nights: list[Night], channel: Channel) -> dict[str, Any]:
    counts = sum((night.counts(channel, ("starting", "still", "moving")) for night in nights), Counter[int]())
    values = sorted(value for value in counts if value > 0)
    if not values:
        return {"median": None, "lowest": None, "highest": None, "seconds": 0}
    below = list(accumulate(counts[value] for value in values))
    found = {"median": values[bisect_left(below, below[-1] / 2)], "lowest": values[0], "highest": values[-1]}
    return {name: value / PER_UNIT for name, value in found.items()} | {"seconds": below[-1]}
