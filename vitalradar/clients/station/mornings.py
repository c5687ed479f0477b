"""Writes each morning's words, and remembers which phones have had them."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from datetime import date, datetime, timedelta
from datetime import time as time_of_day
from functools import partial

from vitalradar.clients.history.database import BedKey, Morning
from vitalradar.clients.history.nights import KeptNights
from vitalradar.clients.history.reader import Reader
from vitalradar.clients.history.writer import Writer
from vitalradar.clients.station.messages import QUIET, Message, bed_name
from vitalradar.nights.dates import bounds, day_name
from vitalradar.nights.morning import morning_words
from vitalradar.nights.summary import summarise
from vitalradar.nights.trends import trends

TURN_S = 1.0
CATCHING_UP_S = 5  # after a start, until the alerts that were missed are in the history
LATEST_S = 12 * 3600  # after its hour. A message that is later would come in the next night
UNREADABLE = "Nothing can be said of the night, since the history cannot be read. The page says why."
UNSAVED = "The night is not being saved, so these figures may lack a part of it."


class Mornings:
    """It has a thread of its own, since reading takes time. `at` is in minutes of the local day, or None for never."""

    def __init__(self, history: Writer, at: int | None, *, rates: bool) -> None:
        self._history = history
        self._reader = Reader(history.path)
        self._at = at
        self._rates = rates
        self._lock = threading.Lock()
        self._began_s: float | None = None
        self._night: date | None = None
        self._words: dict[BedKey, Morning] = {}  # of that night. They are empty where nothing was to be watched
        self._is_complete = False
        self._was_waiting = False  # this run has seen a night's hour come

    def run(self, beds: Callable[[], list[BedKey]], stop: threading.Event) -> None:
        while not stop.wait(TURN_S):
            self.turn(beds())

    def turn(self, beds: list[BedKey]) -> None:
        """One bed at a time, so that a large ward does not hold up the alarm."""
        night = self._due_night()
        began_s = self._began_s
        self._began_s = began_s or time.monotonic()
        with self._lock:
            if night != self._night:
                self._night = night
                self._words = {}
                self._was_waiting = began_s is not None
            waiting = [bed for bed in beds if bed not in self._words]
            self._is_complete = not waiting
        if night and waiting and time.monotonic() > self._began_s + CATCHING_UP_S:
            morning = self._recall_or_write(waiting[0], night)
            with self._lock:
                self._words[waiting[0]] = morning
                self._is_complete = len(waiting) == 1

    def shown(self, bed: BedKey | None) -> dict[str, str] | None:
        with self._lock:
            morning = self._words.get(bed) if bed else None
            return {"title": _title(morning), "words": morning.words} if morning and morning.words else None

    def untold(self, phone: str) -> tuple[Message, Callable[[], None]] | None:
        """One message for all beds, and what to call once it has gone."""
        with self._lock:
            own = {bed: each for bed, each in self._words.items() if each.words and phone not in each.told.split()}
            if not (own and self._is_complete):
                return None
        (bed, first), *others = own.items()
        title = f"{bed_name(*bed)}: {_title(first)}"
        body = first.words
        if others:
            title = _title(first)
            body = "\n".join(f"{bed_name(*bed)}\n{each.words}" for bed, each in own.items())
        return Message(title, body, QUIET), partial(self._note, own, phone)

    def _note(self, told: dict[BedKey, Morning], phone: str) -> None:
        with self._lock:
            for bed, morning in told.items():
                if (now := self._words.get(bed)) and now.night == morning.night:
                    self._words[bed] = now._replace(told=f"{now.told} {phone}".strip())
                    self._history.keep(bed, self._words[bed])

    def _due_night(self) -> date | None:
        now = time.time()
        today = datetime.fromtimestamp(now).date()
        nights = (today - timedelta(days) for days in (1, 2) if self._at is not None)
        return next((night for night in nights if 0 <= now - self._hour_after(night) < LATEST_S), None)

    def _hour_after(self, night: date) -> int:
        return int(datetime.combine(night + timedelta(1), time_of_day(*divmod(self._at or 0, 60))).timestamp())

    def _recall_or_write(self, bed: BedKey, night: date) -> Morning:
        problem = self._history.problem
        try:
            if kept := self._reader.morning(bed, night):
                return kept
            words = self._write(bed, night)
            words = f"{words}\n{UNSAVED}".strip() if problem else words
        except Exception:  # a damaged file can hold any value in any place
            words = UNREADABLE
            problem = UNREADABLE
        # A history that fails cannot say whether an earlier run has sent them, and each restart would do so again.
        morning = Morning(night.isoformat(), "" if problem and not self._was_waiting else words)
        if morning.words:
            self._history.keep(bed, morning)
        return morning

    def _write(self, bed: BedKey, night: date) -> str:
        """From noon, or from the day before for somebody who sleeps beyond noon."""
        kept = KeptNights(self._reader, bed, is_followed=True)
        part_s = max(bounds(night)[0], self._hour_after(night - timedelta(1))), self._hour_after(night)
        if not 0 < kept.monitored_s[0] < part_s[1]:
            return ""
        drifts = trends([*map(summarise, kept.page(before=night + timedelta(1)))])
        return morning_words([*map(summarise, kept.read(night, part_s))], drifts, rates=self._rates)


def _title(morning: Morning) -> str:
    return f"The night of {day_name(date.fromisoformat(morning.night))}"
