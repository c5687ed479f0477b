"""A replay in a few readable lines."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

from vitalradar.events import REASONS, Alert, Beat, Event, Rate
from vitalradar.lab.replay import Replay

MAX_LISTED_ALERTS = 20


def summarise(played: Replay, events: Iterable[Event]) -> str:
    # Counts of rounded values, so that memory does not grow with the recording.
    values: dict[str, Counter[float]] = {"heart_rate": Counter(), "breath_rate": Counter()}
    reasons: dict[str, Counter[str]] = {"heart_rate": Counter(), "breath_rate": Counter()}
    alerts: list[str] = []
    beats = changes = 0
    for event in events:
        beats += isinstance(event, Beat)
        if isinstance(event, Rate) and event.value is not None:
            values[event.type][round(event.value, 1)] += 1
        elif isinstance(event, Rate):
            reasons[event.type][event.reason or ""] += 1
        elif isinstance(event, Alert) and (changes := changes + 1) <= MAX_LISTED_ALERTS:
            alerts.append(f"{event.name} {'raised' if event.active else 'cleared'} at {event.t:g} s")
    if changes > MAX_LISTED_ALERTS:
        alerts.append(f"and {changes - MAX_LISTED_ALERTS} more; --json lists them")
    stream, pipeline = played.recording.stream, played.pipeline
    sections = {
        "Recording": [f"{pipeline.t:.1f} s of {stream.kind} at {stream.rate_hz:g} Hz, {pipeline.gaps} gap(s)"],
        "Method": [played.settings.pipeline.method],
        "Heart rate": _rate_lines(values["heart_rate"], reasons["heart_rate"]),
        "Beats": [str(beats)],
        "Breathing": _rate_lines(values["breath_rate"], reasons["breath_rate"]),
        "Alerts": alerts or ["none"],
    }
    return "\n".join(
        f"{title * (n == 0):12}{line}" for title, lines in sections.items() for n, line in enumerate(lines)
    )


def _rate_lines(values: Counter[float], reasons: Counter[str]) -> list[str]:
    headline = "no reading"
    if values:
        low, median, high = np.quantile(list(values), [0, 0.5, 1], weights=list(values.values()), method="inverted_cdf")
        seconds = values.total() + reasons.total()
        headline = f"median {median:.1f} /min, {low:.1f} to {high:.1f}, in {values.total()} of {seconds} seconds"
    return [headline, *(f"{count} s without: {REASONS[reason]}" for reason, count in reasons.most_common())]
