"""Writes the history on a thread of its own, so that no disk holds up the live view."""

from __future__ import annotations

import sqlite3
import threading
import time
from itertools import islice
from pathlib import Path
from typing import Self, TypeAlias

import structlog

from vitalradar.clients.history import statements
from vitalradar.clients.history.database import BedKey, Choices, HeldFile, LastStatus, Morning, Unavailable
from vitalradar.errors import InputError
from vitalradar.nights.records import AlertRecord, Place, Redating, Sample

EVERY_S, PRUNE_EVERY_S = 0.8, 3600
# While the disk fails, this much waits in memory: over half a day of one bed. The oldest gives way.
MAX_WAITING_SAMPLES, MAX_WAITING_EVENTS = 150_000, 10_000
# A later record replaces the one that begins with the same fields: three, or so many.
NAMING_FIELDS: dict[type, int] = {Choices: 0, Place: 1, Morning: 1}

Events: TypeAlias = dict[tuple[BedKey, tuple[object, ...]], statements.Change]

log = structlog.get_logger()


class Writer:
    """Nothing is touched until it is entered. A fault only sets `problem`. Without `keep_days`, the file's holds."""

    def __init__(self, path: Path, keep_days: int | None = None) -> None:
        self.path, self._keep_days = path, keep_days
        self.problem: str | None = None
        self.began_anew: float | None = None  # when the file was found to be gone
        self._file: HeldFile | None = None
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._samples: list[tuple[BedKey, Sample | Redating]] = []
        self._dropped = 0  # samples that gave way since the last snapshot
        self._events: Events = {}
        self._sightings: dict[BedKey, LastStatus] = {}
        self._prune_due_s = 0.0
        self._thread = threading.Thread(target=self._run, name="history", daemon=True)

    def __enter__(self) -> Self:
        self.turn()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(5)

    def turn(self) -> None:
        """Writes what waits."""
        try:
            self._prune(database := self._open())  # first, since it makes room
            self._flush(database)
            self._note(None)
        except (Unavailable, InputError, sqlite3.Error) as error:
            self._note(str(error))
        except Exception as error:  # a damaged file can hold any value in any place
            self._note(f"{self.path} is damaged ({type(error).__name__}). Move it away")

    def close(self) -> None:
        self.turn()
        if self._file:
            self._file.close()

    def keep(self, bed: BedKey, record: Sample | statements.Change) -> None:
        with self._lock:
            if isinstance(record, Sample | Redating):
                self._samples.append((bed, record))
                if len(self._samples) > MAX_WAITING_SAMPLES:
                    del self._samples[: MAX_WAITING_SAMPLES // 10]
                    self._dropped += MAX_WAITING_SAMPLES // 10
            if not isinstance(record, Sample):
                self._events[bed, (type(record), *record[: NAMING_FIELDS.get(type(record), 3)])] = record
                for key in list(islice(self._events, max(0, len(self._events) - MAX_WAITING_EVENTS))):
                    del self._events[key]

    def saw(self, bed: BedKey, sighting: LastStatus) -> None:
        with self._lock:
            self._sightings[bed] = sighting

    def waiting_alerts(self) -> list[tuple[BedKey, AlertRecord]]:
        with self._lock:
            return [(bed, record) for (bed, _), record in self._events.items() if isinstance(record, AlertRecord)]

    def is_waiting(self, record: statements.Change) -> bool:
        with self._lock:
            return any(each is record for each in self._events.values())

    def _open(self) -> sqlite3.Connection:
        if self._file and self._file.is_gone:
            log.error("the history was deleted or moved, so a new one is begun", file=str(self.path))
            self._file.close()
            self._file, self.began_anew, self._prune_due_s = None, time.time(), 0.0
        self._file = self._file or HeldFile(self.path)
        return self._file.database

    def _run(self) -> None:
        while not self._stop.wait(EVERY_S * (3 if self.problem else 1)):
            self.turn()
        self.close()

    def _note(self, problem: str | None) -> None:
        if problem and not self.problem:
            log.error("NOTHING IS BEING SAVED; the live view and the alarm go on", file=str(self.path), why=problem)
        elif self.problem and not problem:
            log.info("the history is written again")
        self.problem = problem

    def _flush(self, database: sqlite3.Connection) -> None:
        """Nothing leaves the memory before it is on the disk."""
        with self._lock:
            samples, events, sightings = self._samples[:], dict(self._events), dict(self._sightings)
            self._dropped = 0
        if not (samples or events or sightings):
            return
        with database:
            database.execute("BEGIN IMMEDIATE")
            beds = {bed for bed, _ in samples} | {bed for bed, _ in events} | sightings.keys()
            ids = {bed: statements.bed_id(database, bed, sightings.get(bed)) for bed in beds}
            batch: list[tuple[int, Sample]] = []
            for bed, sample in samples:
                if isinstance(sample, Sample):
                    batch.append((ids[bed], sample))
                else:
                    statements.write_samples(database, batch)
                    statements.redate(database, ids[bed], sample)
                    batch = []
            statements.write_samples(database, batch)
            for (bed, _), record in events.items():
                statements.write_event(database, ids[bed], record)
        with self._lock:
            del self._samples[: max(0, len(samples) - self._dropped)]
            self._events = {key: record for key, record in self._events.items() if events.get(key) is not record}
            self._sightings = {bed: seen for bed, seen in self._sightings.items() if sightings.get(bed) is not seen}

    def _prune(self, database: sqlite3.Connection) -> None:
        if time.monotonic() < self._prune_due_s:
            return
        self._prune_due_s = time.monotonic() + PRUNE_EVERY_S
        self._keep_days = statements.keep_days(database, self._keep_days)
        statements.prune(database, self._keep_days, time.time())
