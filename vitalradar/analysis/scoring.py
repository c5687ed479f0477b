"""Compares the events of a replay with reference times. docs/evaluate.md defines each figure."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from vitalradar.analysis.pause_scoring import NO_SPANS, match_pauses, pause_figures, reference_pauses
from vitalradar.events import Alert, Beat, Breath, Event, Pause, Rate
from vitalradar.samples import Array


class Rule(NamedTuple):
    reference: str
    from_s: int
    window_s: int
    allowed: float  # per minute, or a tenth of the rate if that is more
    delay_s: float  # by which a beat or a breath is published


RULES = {"heart_rate": Rule("beats", 12, 8, 5.0, 2.5), "breath_rate": Rule("breaths", 30, 30, 2.0, 4.0)}
BEAT_TOLERANCE_S = 0.075
# From the R peak to the chest, and whatever the two clocks differ by.
LAGS_S = np.arange(-0.15, 0.45, 0.005)
# These are shares of the usual interval. A reference may mark any phase of a breath.
BREATH_TOLERANCE, BREATH_LAGS = 0.15, np.arange(-0.5, 0.5, 0.01)


@dataclass
class Comparison:
    """What was measured, before it is summed up, so that recordings can be pooled."""

    # By type of rate: a row per second of t, reference, reading or NaN, and confidence; then a withheld
    # rate and its confidence, or NaN.
    seconds: dict[str, Array] = field(default_factory=dict)
    # By `beats` or `breaths`: a row per recording of the matched, the reference's and the reported ones.
    counts: dict[str, Array] = field(default_factory=dict)
    interval_errors_s: dict[str, Array] = field(default_factory=dict)
    pause_counts: Array | None = None  # None where the reference says nothing of breathing
    pause_errors_s: Array = field(default_factory=lambda: NO_SPANS)
    alerts: Counter[tuple[str, str]] = field(default_factory=Counter)  # by name and priority
    played_s: int = 0
    first_s: float = 0  # a daemon's file may begin in the middle of its run


def compare(
    events: Iterable[Event],
    reference: dict[str, Array],
    subject: int = 0,
    withheld: Mapping[int, tuple[float, float]] | None = None,
) -> Comparison:
    """`withheld` has heart rates and their confidence, by second. It need only be complete once the events are."""
    readings: dict[str, list[tuple[float, float, float]]] = {name: [] for name in RULES}
    marks_s: dict[str, list[float]] = {"beats": [], "breaths": []}
    comparison = Comparison()
    pauses: dict[float, float] = {}
    for event in events:
        if isinstance(event, Rate):
            rows = readings[event.type]
            if not rows or rows[-1][0] < event.t:  # a second counts even before the subject has been found
                rows.append((event.t, np.nan, 0.0))
            if event.subject == subject and event.value is not None:
                rows[-1] = (event.t, event.value, event.confidence)
        elif isinstance(event, Beat | Breath) and event.subject == subject:
            marks_s[f"{event.type}s"].append(event.at)
        elif isinstance(event, Pause) and event.subject == subject:
            pauses[event.start] = event.start + event.seconds if event.ended else np.inf
        elif isinstance(event, Alert) and event.subject == subject and event.active:
            comparison.alerts[event.name, event.priority] += 1
    comparison.played_s = len(readings["heart_rate"])
    reference = {kind: times for kind, times in reference.items() if len(times) or kind == "pauses"}
    last_s = readings["heart_rate"][-1][0] if comparison.played_s else 0
    comparison.first_s = last_s - comparison.played_s
    if (true_pauses := reference_pauses(reference, last_s)) is not None:
        reported = np.minimum(np.reshape([*pauses.items()], (-1, 2)), last_s)
        comparison.pause_counts, comparison.pause_errors_s = match_pauses(true_pauses, reported)
    for name, rule in RULES.items():
        if (times := reference.get(kind := rule.reference)) is not None:
            own = withheld if withheld and name == "heart_rate" else {}
            seconds = [(*row, *own.get(int(row[0]), (np.nan, np.nan))) for row in readings[name]]
            comparison.seconds[name] = _beside_reference(np.reshape(seconds, (-1, 5)), times, rule)
            true = times[
                (times > max(comparison.first_s, rule.from_s)) & (times < min(last_s, times[-1]) - rule.delay_s)
            ]
            comparison.counts[kind], comparison.interval_errors_s[kind] = _match(kind, true, np.sort(marks_s[kind]))
    return comparison


def pool(comparisons: list[Comparison]) -> Comparison:
    pause_counts = [c.pause_counts for c in comparisons if c.pause_counts is not None]
    return Comparison(
        _joined([comparison.seconds for comparison in comparisons]),
        _joined([comparison.counts for comparison in comparisons]),
        _joined([comparison.interval_errors_s for comparison in comparisons]),
        np.sum(pause_counts, axis=0) if pause_counts else None,
        np.concatenate([comparison.pause_errors_s for comparison in comparisons]),
        sum((comparison.alerts for comparison in comparisons), Counter()),
        sum(comparison.played_s for comparison in comparisons),
    )


def _joined(parts: list[dict[str, Array]]) -> dict[str, Array]:
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: np.concatenate([part[name] for part in parts if name in part]) for name in names}


def figures(comparison: Comparison) -> dict[str, Any]:
    """Plain numbers, and None where there is nothing to compute one from."""
    result: dict[str, Any] = {name: rate_figures(rows, RULES[name]) for name, rows in comparison.seconds.items()}
    for kind, counts in comparison.counts.items():
        matched, true, reported = counts.sum(axis=0).tolist()
        errors_ms = 1000 * comparison.interval_errors_s[kind]
        if true:
            result[kind] = {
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
    wrong = _is_wrong(rows, rule)
    limits = errors.mean() + 1.96 * errors.std(ddof=1) * np.array([-1, 1]) if len(errors) > 1 else None
    return {
        "seconds": len(rows),
        "coverage": round(len(read) / len(rows), 4) if len(rows) else None,
        "wrong": round(float(wrong.sum() / len(rows)), 4) if len(rows) else None,
        "mae": round(float(np.abs(errors).mean()), 3) if len(errors) else None,
        "bias": round(float(errors.mean()), 3) if len(errors) else None,
        "limits_of_agreement": None if limits is None else np.round(limits, 3).tolist(),
    }


def worst_minute(rows: Array, rule: Rule) -> tuple[int, int, int] | None:
    """Its wrong seconds, its silent ones and its start. A wrong number is worse than any silence."""
    wrong, silent = _is_wrong(rows, rule), np.isnan(rows[:, 2])
    if not (wrong | silent).any():
        return None
    t = rows[:, 0]
    first, after = np.searchsorted(t, t - 30, "right"), np.searchsorted(t, t + 30, "right")
    counts = [np.append(0, faults.cumsum())[after] - np.append(0, faults.cumsum())[first] for faults in (wrong, silent)]
    worst = np.lexsort((wrong | silent, counts[1], counts[0]))[-1]
    return int(counts[0][worst]), int(counts[1][worst]), int(t[worst]) - 30


def error_by_coverage(rows: Array) -> tuple[Array, Array]:
    """The coverage and the mean error, as ever less confident rates are taken, withheld ones too."""
    rates, confidences = np.where(np.isnan(rows[:, 2]), rows[:, 4:].T, rows[:, 2:4].T)
    order = np.argsort(-confidences, kind="stable")
    errors = np.abs(rates - rows[:, 1])[order][np.isfinite(rates[order])]
    taken = np.arange(1, len(errors) + 1)
    return taken / max(len(rows), 1), errors.cumsum() / taken


def _is_wrong(rows: Array, rule: Rule) -> Array:
    return np.asarray(np.abs(rows[:, 2] - rows[:, 1]) > np.maximum(rule.allowed, 0.1 * rows[:, 1]))


def reference_rates(t: Array, times: Array, rule: Rule) -> Array:
    """The mean over the rule's window before each `t`. NaN where that is not scored."""
    first, last = np.searchsorted(times, t - rule.window_s, "right"), np.searchsorted(times, t, "right") - 1
    known, rates = (t >= rule.from_s) & (t <= times[-1]) & (last > first), np.full(len(t), np.nan)
    first, last = first[known], last[known]
    rates[known] = 60 * (last - first) / (times[last] - times[first])
    return rates


def _beside_reference(readings: Array, times: Array, rule: Rule) -> Array:
    rates = reference_rates(readings[:, 0], times, rule)
    return np.asarray(np.insert(readings, 1, rates, axis=1)[np.isfinite(rates)])


def _match(kind: str, true: Array, reported: Array) -> tuple[Array, Array]:
    if len(true) < 2 or len(reported) < 2:
        return np.array([[0, len(true), len(reported)]]), np.empty(0)
    tolerance_s, lags_s = BEAT_TOLERANCE_S, LAGS_S
    if kind == "breaths":
        usual_s = float(np.median(np.diff(true)))
        tolerance_s, lags_s = BREATH_TOLERANCE * usual_s, BREATH_LAGS * usual_s

    def errors(lag_s: float) -> Array:
        nearest = np.searchsorted((reported[1:] + reported[:-1]) / 2, true + lag_s)
        return np.asarray(reported[nearest] - true - lag_s)

    lag_s = min(lags_s, key=lambda lag_s: float(np.minimum(np.abs(errors(lag_s)), tolerance_s).sum()))
    matched = np.abs(errors(lag_s)) <= tolerance_s
    in_span = np.abs(reported - lag_s - (true[0] + true[-1]) / 2) <= (true[-1] - true[0]) / 2 + tolerance_s
    return np.array([[matched.sum(), len(true), in_span.sum()]]), np.diff(errors(lag_s))[matched[1:] & matched[:-1]]
