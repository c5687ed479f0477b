"""A night in a few sentences, for somebody who will not open the page."""

from __future__ import annotations

from collections import Counter

from vitalradar.nights.summary import UNKNOWN, Summary
from vitalradar.nights.trends import Trend
from vitalradar.nights.words import alert_name, place_name


def morning_words(summaries: list[Summary], trends: list[Trend], *, rates: bool) -> str:
    """Of one bed, with a line for each person."""
    lines = []
    for summary in summaries:
        drifts = (trend for trend in trends if trend.drift and trend.subject == summary.place.subject)
        sentences = _sentences(summary, rates) + [trend.words if rates else trend.without_rates for trend in drifts]
        who = f"{place_name(summary.place)}: " if len(summaries) > 1 or summary.place.name else ""
        lines.append(who + " ".join(sentences))
    return "\n".join(lines)


def _sentences(summary: Summary, rates: bool) -> list[str]:
    words = {key: "not known" if text == UNKNOWN else text for key, text in summary.in_words().items()}
    commonest = Counter(alert.name for alert in summary.alerts).most_common()
    names = ", ".join(alert_name(name).lower() for name, _ in commonest)
    sentences = [
        f"In bed: {words['in_bed']}.",
        f"Not watched: {words['not_watched']}.",
        f"Breathing not measured: {words['unmeasured']}.",
        f"Pauses: {words['pauses']}, the longest {words['longest']}."
        if summary.pauses
        else f"Pauses: {words['pauses']}.",
        f"Exits: {words['exits']}.",
        f"Alerts: {words['alerts']}: {names}." if names else f"Alerts: {words['alerts']}.",
    ]
    if rates:
        sentences.append(f"Resting heart rate: {words['heart_rate']}. Resting breathing: {words['breath_rate']}.")
    return sentences
