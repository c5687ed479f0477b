"""Summaries as JSON."""

from __future__ import annotations

import math
from typing import Any

from vitalradar.nights.night import Night
from vitalradar.nights.summary import Summary, by_place, summarise
from vitalradar.nights.trends import trends

PLAIN = (
    *("in_bed_s", "watched_s", "measured_s", "unmeasured_s", "out_of_bed_s", "not_watched_s", "partial"),
    *("rmssd_ms", "movements", "bed_exits", "pauses_per_hour"),
)


def report(
    bed: str, nights: list[Night], *, simulated: bool, replayed: bool, now_s: float = math.inf
) -> dict[str, Any]:
    """As `report --json` prints it. `subjects` is of all the nights together."""
    summaries = [summarise(night, now_s=now_s) for night in nights]
    return {
        "bed": bed,
        "simulated": simulated,
        "replayed": replayed,
        "subjects": [figures(summarise(*own, now_s=now_s)) for own in by_place(nights)],
        "trends": _trends(summaries),
        "nights": [
            {"date": day and day.isoformat(), "subjects": [figures(each) for each in summaries if each.date == day]}
            for day in dict.fromkeys(night.date for night in nights)
        ],
    }


def listing(nights: list[Night], now_s: float) -> dict[str, Any]:
    """The newest first, and with counts in place of the lists."""
    summaries = [summarise(night, now_s=now_s) for night in nights]
    listed = [
        {"date": day, "subjects": [_brief(each) for each in summaries if each.date == day]}
        for day in dict.fromkeys(night.date for night in reversed(nights))
    ]
    return {"nights": listed, "trends": _trends(summaries)}


def figures(summary: Summary) -> dict[str, Any]:
    return {
        "subject": summary.place.subject,
        "name": summary.place.name or None,
        "range_m": summary.range_m,
        "from": summary.heard_s[0],
        "to": summary.heard_s[1],
        **{name: getattr(summary, name) for name in PLAIN},
        "heart_rate": summary.heart_rate._asdict(),
        "breath_rate": summary.breath_rate._asdict(),
        "pauses": [
            {
                "start": None if pause.is_filled_in else pause.start,
                "time": round(pause.at_s, 1) if summary.date else None,
                "seconds": pause.seconds,
                "ended": pause.ended,
            }
            for pause in summary.pauses
        ],
        "alerts": [
            {"name": a.name, "priority": a.priority, "from": a.at_s, "to": a.end_s, "end_seen": a.was_seen_to_end}
            for a in summary.alerts
        ],
    }


def _brief(summary: Summary) -> dict[str, Any]:
    longest = summary.longest_pause
    return figures(summary) | {
        "pauses": len(summary.pauses),
        "longest_pause_s": longest and longest.seconds,
        "longest_pause_ended": longest and longest.ended,
        "alerts": len(summary.alerts),
        "high_alerts": summary.high_alerts,
    }


def _trends(summaries: list[Summary]) -> list[dict[str, Any]]:
    return [trend._asdict() for trend in trends(summaries)]
