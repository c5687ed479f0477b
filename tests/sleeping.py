"""Made-up nights as events, and as a history with its pages."""

import re
from datetime import date, datetime, timedelta
from html import unescape
from typing import NamedTuple

from vitalradar.clients.history.database import BedKey
from vitalradar.clients.history.nights import KeptNights
from vitalradar.clients.history.reader import Reader
from vitalradar.clients.history.writer import Writer
from vitalradar.events import Alert, BreathRate, HeartRate, Pause, Presence
from vitalradar.nights import figures, pages
from vitalradar.nights.logbook import Logbook

FIRST = date.today() - timedelta(45)
BED = BedKey("bed1", "live")
KIND = {"simulated": False, "replayed": False}


class Sleeper(NamedTuple):
    """Each of their `pauses` lasts 25 s, and there is one in each 100 s."""

    range_m: float | None = 1.0
    heart: float = 60
    breathing: float | None = 14
    pauses: int = 0
    comes_s: int = 1


ANNA, BEN = Sleeper(1.0, 60, 12), Sleeper(1.9, 84, 19)


def at_s(number, clock="23:00"):
    """In the night of that number."""
    day = FIRST + timedelta(number + (clock < "12"))
    return int(datetime.fromisoformat(f"{day}T{clock}").timestamp())


def run(began_s, *sleepers, seconds=120):
    """The sleepers have their numbers in this order."""
    for t in range(1, seconds + 1):
        for subject, sleeper in enumerate(sleepers):
            own = {"t": t, "time": began_s + t, "run": str(began_s), "subject": subject}
            if t < sleeper.comes_s:
                continue
            if t == sleeper.comes_s:
                yield Presence(**own, state="still")
            for kind, value in ((HeartRate, sleeper.heart), (BreathRate, sleeper.breathing)):
                reason = None if value else "weak_signal"
                yield kind(**own, value=value, reason=reason, confidence=1, method="", range_m=sleeper.range_m)
            if t < 100 * sleeper.pauses and t % 100 in (70, 75):
                raised, ended = t // 100 * 100 + 70, t % 100 == 75
                episode = {"name": "breathing_pause", "id": f"{began_s} {subject} {raised}", "raised": raised}
                yield Alert(**own, **episode, active=not ended, kind="physiological", priority="high")
                yield Pause(**own, start=raised - 20, seconds=t % 100 - 50, ended=ended, end_seen=ended or None)


def keep(path, *runs, records=(), bed=BED):
    with Writer(path) as history:
        logbook = Logbook(lambda record: history.keep(bed, record), played=False)
        for events in runs:
            for event in events:
                logbook.take(event)
        for record in records:
            history.keep(bed, record)
    return path


class Shown:
    """A history as its routes show it. The pages' figures are by subject and date, and then by name."""

    def __init__(self, path, is_followed=False, bed=BED):
        self.kept = kept = KeptNights(Reader(path), bed, is_followed=is_followed)
        self.nights = kept.page()
        self.json = figures.report(bed.name, self.nights, now_s=kept.now_s, **KIND)
        self.of = {(own["subject"], night["date"]): own for night in self.json["nights"] for own in night["subjects"]}

    def page(self, nights, each=True):
        return pages.report(self.kept.bed.name, nights, "", each=each, now_s=self.kept.now_s, **KIND)

    def night(self, number, subject=0):
        return self.page([n for n in self.kept.read(FIRST + timedelta(number)) if n.place.subject == subject])

    @property
    def listed(self):
        return self._rows(pages.listing(*self.kept.bed, self.nights, self.kept.now_s, before=None, earlier=None))

    @property
    def doctors(self):
        return self._rows(self.page(self.nights, each=False))

    def _rows(self, html):
        subjects = (each["subject"] for each in self.json["subjects"])
        return {
            (subject, day): figures_in(row)
            for subject, sheet in zip(subjects, html.split("<section")[1:], strict=True)
            for day, row in re.findall(r'<tr data-night="(.*?)"(.*?)</tr>', sheet, re.S)
        }


def figures_in(html):
    return {name: unescape(text) for name, text in re.findall(r'data-figure="(\w+)"[^>]*>(?:<b>)?([^<]*)', html)}


def day(number):
    return str(FIRST + timedelta(number))
