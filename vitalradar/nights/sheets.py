"""What the templates are given: one person's night, and one person's many nights."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from vitalradar.events import REASONS
from vitalradar.nights import charts
from vitalradar.nights.alerts import UNREACHABLE
from vitalradar.nights.dates import duration
from vitalradar.nights.night import Night
from vitalradar.nights.pauses import raised_in
from vitalradar.nights.records import NULLS, AlertRecord, Channel, PauseRecord
from vitalradar.nights.seconds import length_s
from vitalradar.nights.summary import Summary, pause_length
from vitalradar.nights.trends import NAMES, Trend, trends

RANKS = {"high": 0, "medium": 1, "low": 2}
STEPS = {"heart_rate": 10, "breath_rate": 5, "pauses": 5}  # of the charts' scales
WHYS = {name: words.partition(";")[0] for name, words in REASONS.items()}


@dataclass
class NightSheet:
    night: Night
    summary: Summary

    def clock(self, at_s: float) -> str:
        return charts.clock(self.night, at_s)

    def time_in(self, state: str) -> str:
        return duration(length_s(self.night.seconds.spans(state)))

    def why_unread(self, channel: Channel) -> str:
        counts = self.night.seconds.counts(channel).most_common()
        whys = ((NULLS[-code], count) for code, count in counts if code < 0)
        return "; ".join(f"{duration(count)}: {WHYS.get(why, why)}" for why, count in whys)

    @cached_property
    def gravest_alerts(self) -> list[AlertRecord]:
        """Of one priority, the longest first."""
        return sorted(self.summary.alerts, key=lambda alert: (RANKS.get(alert.priority, 0), -self._stood_s(alert)))

    @property
    def alerts_by_kind(self) -> list[list[AlertRecord]]:
        kinds: dict[tuple[str, str], list[AlertRecord]] = {}
        for alert in self.gravest_alerts:
            kinds.setdefault((alert.priority, alert.name), []).append(alert)
        return [*kinds.values()]

    def name(self, alert: AlertRecord) -> str:
        return "bedside unit lost" if alert.name == UNREACHABLE else alert.name.replace("_", " ")

    def name_and_pause(self, alert: AlertRecord) -> str:
        """An alert comes well into its pause, so the pause's own length is named beside it."""
        pause: PauseRecord | None = next((each for each in self.summary.pauses[::-1] if raised_in(alert, each)), None)
        return f"{self.name(alert)} of {pause_length(pause)}" if pause else self.name(alert)

    def stood(self, alert: AlertRecord) -> str:
        stood_s = self._stood_s(alert)
        if alert.was_seen_to_end:
            return duration(stood_s)
        return f"at least {duration(stood_s)}; its end was not seen" if stood_s >= 1 else "its end was not seen"

    def _stood_s(self, alert: AlertRecord) -> float:
        return max(0, (self.night.seconds.end_s if alert.end_s is None else alert.end_s) - alert.at_s)


@dataclass
class NightsSheet:
    summaries: list[Summary]  # the oldest first

    @cached_property
    def trends(self) -> list[Trend]:
        return trends(self.summaries)

    @property
    def charts(self) -> list[tuple[str, str, charts.Chart | None]]:
        """Each with its style and title."""
        dated = {each.date: each for each in self.summaries if each.date}
        drawn = []
        for trend in self.trends:
            points = {day: (getattr(each, trend.sign).median, each.partial) for day, each in dated.items()}
            usual = (
                [trend.baseline + side * trend.margin for side in (-1, 0, 1)] if trend.baseline and trend.margin else []
            )
            chart = charts.nights_chart(points, STEPS[trend.sign], usual)
            drawn.append((trend.sign, f"{NAMES[trend.sign]}, per minute", chart))
        points = {day: (each.pauses_per_hour, each.partial) for day, each in dated.items()}
        return [*drawn, ("pauses", "Pauses per hour measured", charts.nights_chart(points, STEPS["pauses"]))]
