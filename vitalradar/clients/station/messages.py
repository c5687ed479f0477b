"""Decides what one phone is told, and when. It has no clock of its own, and sends nothing."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from vitalradar.clients.beds import RANKS
from vitalradar.clients.station.output import Alarm, AlarmKey, Due, Situation
from vitalradar.clients.station.settings import Notify
from vitalradar.nights.dates import duration
from vitalradar.nights.words import alert_name

# An alert that comes again within the first is held until it outlasts the earlier ones by the second, or the third.
SERIES_S, LONGER_S, MAX_HOLD_S = 15 * 60, 10, 45
SUMMARY_EVERY_S = 30 * 60
EAGER_REPEATS, THEN_SLOWER = 10, 4  # services limit the messages of a day
MAX_LINES = 8


class Message(NamedTuple):
    title: str
    body: str
    priority: str | None  # None where nothing stands
    keys: tuple[AlarmKey, ...] = ()  # the alerts that its link acknowledges


@dataclass
class _Standing:
    alarm: Alarm
    hold_s: float
    due: bool = True
    told: int = 0
    next_s: float = 0.0


@dataclass
class _Series:
    """One alert of one person, while it keeps coming."""

    last: Alarm
    ended_s: float
    longest_s: float = 0.0
    untold_s: list[float] = field(default_factory=list)  # how long each stood
    summary_s: float = 0.0


class Messages:
    def __init__(self, settings: Notify) -> None:
        self._due, self._repeat_s = Due(settings), settings.repeat_s
        self._standing: dict[AlarmKey, _Standing] = {}
        self._series: dict[object, _Series] = {}
        self._notes: list[tuple[str, str]] = []  # ends and summaries that wait: their titles and lines

    def see(self, situation: Situation, now_s: float) -> None:
        present = {alarm.key: alarm for alarm in situation.alarms}
        due = {alarm.key for alarm in self._due.among(situation.alarms, now_s)}
        for key in self._standing.keys() - present.keys():
            self._end(self._standing.pop(key), now_s, seen=key not in situation.unseen_ends)
        for key in due - self._standing.keys():
            series = self._series.get(key[:3])
            self._standing[key] = _Standing(present[key], min(MAX_HOLD_S, series.longest_s + LONGER_S) if series else 0)
        for key, standing in self._standing.items():
            standing.alarm, standing.due = present[key], key in due
            standing.next_s *= standing.due  # once its silence is over, it is told at once
        for name, series in [*self._series.items()]:
            over = now_s - series.ended_s > SERIES_S and not any(key[:3] == name for key in self._standing)
            if series.untold_s and (over or now_s > series.summary_s):
                self._summarise(series, now_s)
            if over:
                del self._series[name]

    def draft(self, now_s: float) -> tuple[Message, int] | None:
        """All the news as one message, and the number of notes in it. Call `sent` with both once it has gone."""
        alarms = [
            each.alarm
            for each in self._standing.values()
            if each.due and each.alarm.stood_s >= each.hold_s and now_s >= each.next_s
            if each.alarm.priority == "high" or not each.told
        ]
        alarms.sort(key=lambda alarm: RANKS.index(alarm.priority))
        if not (news := [(_title(alarm), _line(alarm)) for alarm in alarms] + self._notes):
            return None
        lines = [line for _, line in news[:MAX_LINES]] + [f"And {len(news) - MAX_LINES} more."] * (
            len(news) > MAX_LINES
        )
        priority, keys = alarms[0].priority if alarms else None, tuple(alarm.key for alarm in alarms)
        return Message(news[0][0], "\n".join(lines), priority, keys), len(self._notes)

    def sent(self, message: Message, notes: int, now_s: float) -> None:
        del self._notes[:notes]
        for standing in (self._standing[key] for key in message.keys if key in self._standing):
            standing.told += 1
            standing.next_s = now_s + self._repeat_s * (1 if standing.told < EAGER_REPEATS else THEN_SLOWER)

    def _end(self, standing: _Standing, now_s: float, *, seen: bool) -> None:
        alarm = standing.alarm
        series = self._series.setdefault(alarm.key[:3], _Series(alarm, now_s, summary_s=now_s + SUMMARY_EVERY_S))
        series.last, series.ended_s, series.longest_s = alarm, now_s, max(series.longest_s, alarm.stood_s)
        if standing.told or alarm.stood_s >= standing.hold_s:  # also one that could not be delivered while it stood
            how = "has ended" if seen else "is no longer reported, but nobody saw it end"
            line = f"{_title(alarm)}. The alert of {_clock(alarm)} {how}. It stood for {duration(alarm.stood_s)}."
            self._note(f"{'Ended' if seen else 'End not seen'}: {_title(alarm)}", line)
        else:
            series.untold_s.append(alarm.stood_s)

    def _summarise(self, series: _Series, now_s: float) -> None:
        count, longest = len(series.untold_s), duration(max(series.untold_s))
        line = f"{_title(series.last)}, {count} more time{'s' * (count > 1)} up to {_clock(series.last)}."
        self._note(f"Again: {_title(series.last)}", f"{line} The longest alert stood for {longest}.")
        series.untold_s, series.summary_s = [], now_s + SUMMARY_EVERY_S

    def _note(self, title: str, line: str) -> None:
        if len(self._notes) < 1000 * MAX_LINES:  # a service may be dead for weeks
            self._notes.append((title, line))


def _title(alarm: Alarm) -> str:
    where = ", ".join(filter(None, [alarm.bed, alarm.person])) + f" ({alarm.kind})" * (alarm.kind != "live")
    return f"{where}: {alert_name(alarm.key.name)}"


def _line(alarm: Alarm) -> str:
    since = f"No breath for {duration(alarm.no_breath_s)}" if alarm.no_breath_s else f"Since {_clock(alarm)}"
    return f"{_title(alarm)}. {since}."


def _clock(alarm: Alarm) -> str:
    return f"{datetime.fromtimestamp(alarm.key.raised):%H:%M}"
