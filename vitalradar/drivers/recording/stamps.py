"""Rewrites the date or clock time in each line of a text as a plain number, so that one parser reads all tables."""

from __future__ import annotations

import re
from collections import Counter
from contextlib import suppress
from datetime import date, datetime
from itertools import pairwise

from dateutil.parser import parse

# Whole microseconds need no decimal mark. The zeros tell them from the file's own numbers.
MARK, PER_S = "+00", 1_000_000
ORDERS = ("dmy", "mdy")
NO_YEAR = datetime(1904, 1, 1)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DATE = (
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{{0,6}},? )?(?P<date>\d{{1,4}}(?P<mark>[-./])\d\d?(?P=mark)\d{{1,4}}\.?"
    rf"|\d\d?\.?[- /]?{_MONTH}[- /]?\d{{2,4}}|{_MONTH}[- ] ?\d\d?(?:,?[- ]\d{{4}})?)(?P<joint>, |\"?[,;\t]\"?|[ T_-] ?)"
)
_STAMP = (
    r"(?<![\w.+-])(?<!\d:)(?P<open>[\[(<])?(?:{date})?(?P<hour>\d\d?):(?P<minute>[0-5]\d):(?P<second>[0-6]\d)"
    r"(?:[{marks}](?P<fraction>\d{{1,9}}))?(?: ?(?P<half>[ap])\.?m\b\.?)?"
    r"(?(date)(?P<zone> ?(?:z|utc|gmt)\b|(?: ?\+|-| -(?=\d\d:))\d\d:?\d\d\b)?)(?(open)[\])>])"
)
_BETWEEN = re.compile(r" *(?:-+>|[>:]|- (?=\w))? *")
_VALUES = re.compile(r"""^["(\[]?[-+]?[.,]?\d|[:=][ "]*[-+]?\.?\d|^nan""", re.IGNORECASE)
_YEAR_AFTER = re.compile(rf"({_MONTH} +\d\d?) (\d\d:\d\d:\d\d(?:\.\d+)?) (20\d\d)\b", re.IGNORECASE)


def _pattern(marks: str) -> re.Pattern[str]:
    return re.compile(_STAMP.format(date=_DATE, marks=marks), re.IGNORECASE)


def has_stamps(lines: list[str]) -> bool:
    return sum(bool(re.search(r"\d:\d\d:\d\d", line[:4000])) for line in lines) > max(2, len(lines) / 2)


class Stamps:
    """Made from some lines. `columns` is how many the user has named. `doubt` tells of a guessed date."""

    def __init__(self, lines: list[str], columns: int | None, order: str | None) -> None:
        self._year_after = bool(_YEAR_AFTER.search(lines[len(lines) // 2]))
        self._pattern = _pattern(".:,")
        found = [match for line in lines if (match := self._pattern.search(self._reordered(line)))]
        if not _commas_are_fractions(found):
            self._pattern = _pattern(".:")
            found = [match for line in lines if (match := self._pattern.search(self._reordered(line)))]
        self._calendar = _Calendar(found, order)
        self.doubt = self._calendar.doubt
        self._minute: tuple[str | None, ...] = ()
        self._minute_s = 0
        self._delimiter, self._blank_date = "", False
        if found:
            self._lay_out(found[len(found) // 2], columns)

    def rewrite(self, line: str) -> str:
        if not (match := self._pattern.search(line := self._reordered(line))):
            return re.sub(r"(?i)\bdate +(time\b)", r"\1", line)
        if (minute := match.group("date", "hour", "minute", "half", "zone")) != self._minute:
            try:
                self._minute, self._minute_s = minute, self._seconds(match)
            except (ValueError, OverflowError, OSError):
                return line
        fraction = (match["fraction"] or "")[:6].ljust(6, "0")
        stamp, rest = f"{MARK}{self._minute_s + int(match['second'])}{fraction}", line[match.end() :]
        if self._delimiter and not line[: match.start()].strip():
            rest = _BETWEEN.sub("", rest.lstrip(), 1)
            stamp = (stamp if _VALUES.search(rest) else "time") + self._delimiter
        # A date in a column of its own keeps its place.
        joint = match["joint"] or ""
        place = f"nan{joint}" if re.fullmatch(r'"?[,;\t]"?', joint) or (joint and self._blank_date) else ""
        return line[: match.start()] + place + stamp + rest

    def _reordered(self, line: str) -> str:
        return _YEAR_AFTER.sub(r"\1 \3 \2", line) if self._year_after else line

    def _lay_out(self, match: re.Match[str], columns: int | None) -> None:
        """A terminal puts its stamp before the line, with no regard to that line's delimiter."""
        line, rest = match.string, match.string[match.end() :]
        self._blank_date = match["joint"] == " " and not re.search(r"[,;|]", line) and columns == len(line.split())
        tabbed = rest[:1] == "\t" and "\t" not in rest.strip() and "," in rest and columns == 2 + rest.count(",")
        if not line[: match.start()].strip() and (tabbed or not re.match(r' *[,;|\t"]', rest)):
            self._delimiter = next((mark for mark in ";\t," if mark in rest.strip()), " ")
            decimal_commas = columns == 2 or re.search(r"\d,\d+ +[-+]?\d", rest)
            self._delimiter = " " if self._delimiter == "," and decimal_commas else self._delimiter

    def _seconds(self, match: re.Match[str]) -> int:
        """At the start of its minute. Without a zone, a date is of local time."""
        hour, minute = int(match["hour"]), int(match["minute"])
        hour = hour % 12 + 12 * (match["half"].lower() == "p") if match["half"] else hour
        if not (day := match["date"] and self._calendar.day(match["date"])):
            return 3600 * hour + 60 * minute
        moment = parse(f"{day} {hour}:{minute:02} {match['zone'] or ''}".upper())
        first_s, second_s = (int(moment.replace(fold=fold).timestamp()) for fold in (0, 1))
        return second_s if first_s < self._minute_s - 1800 else first_s  # an hour comes twice as daylight saving ends


def _commas_are_fractions(found: list[re.Match[str]]) -> bool:
    """`12:00:01,512` may go on to another column. A fraction rises within its second, and falls at the next."""
    commas = [match for match in found if match["fraction"] and match.string[match.start("fraction") - 1] == ","]
    if len(commas) < len(found) / 2:
        return False
    agree = Counter(
        (
            a["second"] == b["second"],
            (float(f".{b['fraction']}") < float(f".{a['fraction']}")) != (a["second"] == b["second"]),
        )
        for a, b in pairwise(commas)
    )
    moves = len({match["fraction"] for match in commas}) > 1
    return moves and agree[True, False] <= 0.02 * agree[True, True] and agree[False, False] <= 0.2 * agree[False, True]


class _Calendar:
    """Whatever the order of day and month, the date after midnight is one day later."""

    def __init__(self, found: list[re.Match[str]], order: str | None) -> None:
        self._last: tuple[dict[str, date], date] | None = None
        texts = [text for text in dict.fromkeys(match["date"] for match in found) if text and _readings(text)]
        days = {name: [_readings(text)[name] for text in texts] or [NO_YEAR.date()] for name in ORDERS}
        spans = {name: max(own) - min(own) for name, own in days.items()}
        likelier = ORDERS[::-1] if any(match["half"] for match in found) else ORDERS  # AM and PM suggest America
        best, other = sorted(likelier, key=spans.__getitem__)
        self._order, self.doubt = order or best, None
        if not order and spans[best] == spans[other] and days[best] != days[other]:
            self.doubt = (
                f"The date {texts[0]} is ambiguous, and is taken as {days[best][0]}."
                f" For {days[other][0]}, give --set source.date_order={other}."
            )

    def day(self, text: str) -> date | None:
        if not (readings := _readings(text)):
            return None
        day = readings[self._order]
        if self._last:
            passed = min((readings[name] - self._last[0][name] for name in ORDERS), key=abs)
            day = self._last[1] + passed if abs(passed.days) <= 1 else day
        self._last = readings, day
        return day


def _readings(text: str) -> dict[str, date]:
    """By the order of day and month. There is none without a year."""
    year_first, dotted = bool(re.match(r"\d{3}", text)), "." in text
    text = re.sub(r"(?i)(?<=[a-z]{3})[a-z]+", "", text)  # many languages begin their months as English does
    with suppress(ValueError, OverflowError):
        day_first = {"dmy": not year_first, "mdy": dotted and not year_first}
        readings = {name: parse(text, dayfirst=day_first[name], default=NO_YEAR).date() for name in ORDERS}
        if readings["dmy"].year != NO_YEAR.year:
            return readings
    return {}
