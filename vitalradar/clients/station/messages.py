"""Decides what one phone is told, and when. It has no clock of its own, and sends nothing."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from vitalradar.clients.station.settings import Notify
from vitalradar.clients.station.situation import Alarm, AlarmKey, End, Situation
from vitalradar.nights.words import alert_name

EAGER_REPEATS = 10
THEN_SLOWER = 4
MEDIUM_SLOWER = 10
QUIET = "quiet"  # in place of a priority: it makes no sound
MAX_LINES = 8
MAX_REMEMBERED = 2000
DAY_S = 86_400
# Shares of the day's messages. From the first on, ends and repeats are thinned. The last part is for first messages.
RATIONING_SHARE = 1 / 6
RESERVE_SHARE = 0.8
RATIONED_REPEAT_S = 120
DOUBLES_AFTER = 5
RAREST_S = 1800
NO_LINK = (
    "Messages have a link to acknowledge them only if a phone can reach the page."
    " For that, start the dashboard with --host 0.0.0.0 and --token-file, or give --link."
)


class Message(NamedTuple):
    title: str
    body: str
    priority: str | None  # None where it need not wake anybody
    keys: tuple[AlarmKey, ...] = ()  # the standing alerts that it tells, and that its link acknowledges
    ends: tuple[AlarmKey, ...] = ()


@dataclass
class _Told:
    count: int = 0
    at_s: float = 0.0
    anew: bool | None = None  # None unless it has been silent since


class Messages:
    def __init__(self, settings: Notify) -> None:
        self._settings = settings
        self._told: dict[AlarmKey, _Told] = {}
        self._ends_told: set[AlarmKey] = set()
        self._sent_s: deque[float] = deque()  # of the last day

    def has_to_tell(self, end: End) -> bool:
        key = end.alarm.key
        return key not in self._ends_told and (key in self._told or end.alarm.is_due_at(self._settings))

    def draft(self, situation: Situation, now_s: float) -> Message | None:
        """All the news as one message. Call `sent` once it has gone."""
        while self._sent_s and self._sent_s[0] < now_s - DAY_S:
            self._sent_s.popleft()
        self._ends_told = self._ends_told & {end.alarm.key for end in situation.ends}
        for alarm in situation.alarms:
            if alarm.quiet and alarm.key in self._told:
                self._told[alarm.key].anew = alarm.must_be_told_anew
        alarms = [each for each in situation.alarms if each.is_due_at(self._settings) and self._is_news(each, now_s)]
        end_pending = [end for end in situation.ends if self.has_to_tell(end)]
        missed = [end for end in end_pending if end.alarm.key not in self._told and not end.acknowledged]
        may_send_ends = not self._has_used(RATIONING_SHARE) or now_s > self._sent_s[-1] + RAREST_S
        if not (alarms or missed or (end_pending and may_send_ends)):
            return None
        ends = sorted(end_pending, key=lambda end: (end not in missed, end.alarm.priority != "high"))
        news = [(title(alarm), line(alarm)) for alarm in alarms] + [_ending(end) for end in ends]
        lines = [text for _, text in news[:MAX_LINES]]
        if len(news) > MAX_LINES:
            lines.append(f"And {len(news) - MAX_LINES} more.")
        priority = "medium" if any(end.alarm.priority == "high" for end in missed) else None
        keys = tuple(alarm.key for alarm in alarms)
        end_keys = tuple(end.alarm.key for end in ends)
        return Message(news[0][0], "\n".join(lines), alarms[0].priority if alarms else priority, keys, end_keys)

    def sent(self, message: Message, now_s: float) -> None:
        self._sent_s.append(now_s)
        self._ends_told = self._ends_told | set(message.ends)
        for key in message.keys:
            self._told[key] = _Told(self._told.pop(key, _Told()).count + 1, now_s)
        for key in [*message.ends, *list(self._told)[:-MAX_REMEMBERED]]:
            self._told.pop(key, None)

    def _is_news(self, alarm: Alarm, now_s: float) -> bool:
        if (told := self._told.get(alarm.key)) is None:
            return True
        if told.anew is not None:
            return told.anew
        return now_s >= told.at_s + self._repeat_s(alarm.priority, told.count)

    def _repeat_s(self, priority: str, count: int) -> float:
        slower = {"high": 1, "medium": MEDIUM_SLOWER, "low": math.inf}[priority]
        repeat_s = self._settings.repeat_s * slower * (1 if count < EAGER_REPEATS else THEN_SLOWER)
        if self._has_used(RESERVE_SHARE):
            return max(repeat_s, RAREST_S)
        if self._has_used(RATIONING_SHARE):
            return max(repeat_s, min(RAREST_S, RATIONED_REPEAT_S * 2.0 ** min(count // DOUBLES_AFTER, 10)))
        return repeat_s

    def _has_used(self, share: float) -> bool:
        return len(self._sent_s) >= share * self._settings.daily_messages


def bed_name(bed: str, kind: str) -> str:
    return bed if kind == "live" else f"{bed} ({kind})"


def title(alarm: Alarm) -> str:
    where = ", ".join(filter(None, [alarm.bed, alarm.person]))
    return f"{bed_name(where, alarm.kind)}: {alert_name(alarm.key.name)}"


def line(alarm: Alarm) -> str:
    return f"{title(alarm)}. {alarm.detail}"


def _ending(end: End) -> tuple[str, str]:
    return f"{'Ended' if end.seen else 'End not seen'}: {title(end.alarm)}", line(end.alarm)
