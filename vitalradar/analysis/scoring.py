"""Compares the events of a replay with reference times. docs/evaluate.md defines each figure."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from vitalradar.analysis.pause_scoring import NO_SPANS, match_pauses, pause_figures, reference_pauses
from vitalradar.events import Alert, Beat, Event, Pause, Rate
from vitalradar.samples import Array


class Rule(NamedTuple):
    reference: str
    from_s: int
    window_s: int
    allowed: float  # per minute, or a tenth of the rate if that is more


RULES = {"heart_rate": Rule("beats", 12, 8, 5.0), "breath_rate": Rule("breaths", 30, 30, 2.0)}
BEAT_TOLERANCE_S = 0.075
BEAT_DELAY_S = 2.5
# From the R peak to the chest, and whatever the two clocks differ by.
LAGS_S = np.arange(-0.15, 0.45, 0.005)


@dataclass
class Comparison:
    """What was measured, before it is summed up, so that recordings can be pooled."""

    # By type of rate: a row per second of t, reference, reading or NaN, and confidence.
    seconds: dict[str, Array] = field(default_factory=dict)
    beat_counts: Array = field(default_factory=lambda: np.zeros(3, int))  # matched, reference, reported
    interval_errors_s: Array = field(default_factory=lambda: np.empty(0))
    pause_counts: Array | None = None  # None where the reference says nothing of breathing
    pause_errors_s: Array = field(default_factory=lambda: NO_SPANS)
    alerts: Counter[tuple[str, str]] = field(default_factory=Counter)  # by name and priority
    played_s: int = 0


def compare(events: Iterable[Event], reference: dict[str, Array], subject: int = 0) -> Comparison:
    readings: dict[str, list[tuple[float, float, float]]] = {name: [] for name in RULES}
    beats, comparison = [], Comparison()
    pauses: dict[float, float] = {}
    for event in events:
        if isinstance(event, Rate):
            rows = readings[event.type]
            if not rows or rows[-1][0] < event.t:  # a second counts even before the subject has been found
                rows.append((event.t, np.nan, 0.0))
            if event.subject == subject and event.value is not None:
                rows[-1] = (event.t, event.value, event.confidence)
        elif isinstance(event, Beat) and event.subject == subject:
            beats.append(event.at)
        elif isinstance(event, Pause) and event.subject == subject:
            pauses[event.start] = event.start + event.seconds if event.ended else np.inf
        elif isinstance(event, Alert) and event.subject == subject and event.active:
            comparison.alerts[event.name, event.priority] += 1
    comparison.played_s = len(readings["heart_rate"])
    reference = {kind: times for kind, times in reference.items() if len(times) or kind == "pauses"}
    last_s = readings["heart_rate"][-1][0] if comparison.played_s else 0
    if (true_pauses := reference_pauses(reference, last_s)) is not None:
        reported = np.minimum(np.reshape([*pauses.items()], (-1, 2)), last_s)
        comparison.pause_counts, comparison.pause_errors_s = match_pauses(true_pauses, reported)
    for name, rule in RULES.items():
        if rule.reference in reference:
            comparison.seconds[name] = _beside_reference(
                np.reshape(readings[name], (-1, 3)), reference[rule.reference], rule
            )
    if "beats" in reference:
        end_s = min(len(readings["heart_rate"]), reference["beats"][-1]) - BEAT_DELAY_S
        true = reference["beats"][(reference["beats"] > RULES["heart_rate"].from_s) & (reference["beats"] < end_s)]
        comparison.beat_counts, comparison.interval_errors_s = _match_beats(true, np.sort(beats))
    return comparison


def pool(comparisons: list[Comparison]) -> Comparison:
    names = {name: None for comparison in comparisons for name in comparison.seconds}
    pause_counts = [c.pause_counts for c in comparisons if c.pause_counts is not None]
    return Comparison(
        {name: np.concatenate([c.seconds[name] for c in comparisons if name in c.seconds]) for name in names},
        np.sum([comparison.beat_counts for comparison in comparisons], axis=0),
        np.concatenate([comparison.interval_errors_s for comparison in comparisons]),
        np.sum(pause_counts, axis=0) if pause_counts else None,
        np.concatenate([comparison.pause_errors_s for comparison in comparisons]),
        sum((comparison.alerts for comparison in comparisons), Counter()),
        sum(comparison.played_s for comparison in comparisons),
    )


def figures(comparison: Comparison) -> dict[str, Any]:
    """Plain numbers, and None where there is nothing to compute one from."""
    result: dict[str, Any] = {name: rate_figures(rows, RULES[name]) for name, rows in comparison.seconds.items()}
    matched, true, reported = comparison.beat_counts.tolist()
    if true:
        errors_ms = 1000 * comparison.interval_errors_s
        result["beats"] = {
            "reference": true,
            "reported": reported,
            "matched": matched,
            "f1": round(2 * matched / (true + reported), 4),
            "interval_rmse_ms": round(float(np.sqrt(np.mean(errors_ms**2))), 2) if len(errors_ms) else None,
        }
    if comparison.pause_counts is not None:
        result["pauses"] = pause_figures(comparison.pause_counts, comparison.pause_errors_s)
    if comparison.played_s:
        result["alerts"] = _alert_figures(comparison.alerts, comparison.played_s / 3600)
    return result


def _alert_figures(alerts: Counter[tuple[str, str]], hours: float) -> dict[str, Any]:
    names: Counter[str] = Counter()
    per_hour = dict.fromkeys(("high", "medium", "low"), 0.0)
    for (name, priority), count in sorted(alerts.items()):
        names[name] += count
        per_hour[priority] += count / hours
    rates = {f"{priority}_per_hour": round(rate, 2) for priority, rate in per_hour.items()}
    return {"hours": round(hours, 3), "raised": alerts.total(), **rates, "names": dict(names)}


def rate_figures(rows: Array, rule: Rule) -> dict[str, Any]:
    read = rows[np.isfinite(rows[:, 2])]
    errors = read[:, 2] - read[:, 1]
    wrong = np.abs(errors) > np.maximum(rule.allowed, 0.1 * read[:, 1])
    limits = errors.mean() + 1.96 * errors.std(ddof=1) * np.array([-1, 1]) if len(errors) > 1 else None
    return {
        "seconds": len(rows),
        "coverage": round(len(read) / len(rows), 4) if len(rows) else None,
        "wrong": round(float(wrong.sum() / len(rows)), 4) if len(rows) else None,
        "mae": round(float(np.abs(errors).mean()), 3) if len(errors) else None,
        "bias": round(float(errors.mean()), 3) if len(errors) else None,
        "limits_of_agreement": None if limits is None else np.round(limits, 3).tolist(),
    }


def _beside_reference(readings: Array, times: Array, rule: Rule) -> Array:
    t = readings[:, 0]
    first, last = np.searchsorted(times, t - rule.window_s, "right"), np.searchsorted(times, t, "right") - 1
    known = (t >= rule.from_s) & (t <= times[-1]) & (last > first)
    first, last = first[known], last[known]
    return np.column_stack([t[known], 60 * (last - first) / (times[last] - times[first]), readings[known, 1:]])


def _match_beats(true: Array, reported: Array) -> tuple[Array, Array]:
    if not len(true) or len(reported) < 2:
        return np.array([0, len(true), len(reported)]), np.empty(0)

    def errors(lag_s: float) -> Array:
        nearest = np.searchsorted((reported[1:] + reported[:-1]) / 2, true + lag_s)
        return np.asarray(reported[nearest] - true - lag_s)

    lag_s = min(LAGS_S, key=lambda lag_s: float(np.minimum(np.abs(errors(lag_s)), BEAT_TOLERANCE_S).sum()))
    matched = np.abs(errors(lag_s)) <= BEAT_TOLERANCE_S
    in_span = np.abs(reported - lag_s - (true[0] + true[-1]) / 2) <= (true[-1] - true[0]) / 2 + BEAT_TOLERANCE_S
    return np.array([matched.sum(), len(true), in_span.sum()]), np.diff(errors(lag_s))[matched[1:] & matched[:-1]]
