"""Records on a thread of its own, so that a slow, full or failing disk never holds up the monitoring."""

from __future__ import annotations

import errno
import math
import os
import queue
import threading
import time
from collections import deque
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
import structlog

from vitalradar.daemon.archive import SYNC_EVERY_S, Archive, File
from vitalradar.drivers.recording import session
from vitalradar.samples import Item, Stream
from vitalradar.settings import Settings

MAX_WAITING_BYTES = 32 << 20
ENTRY_BYTES = 400  # what an entry costs beyond its samples
STALLED_S = 5.0
RETRY_S = 3.0
CLOSING_S = 5.0
FILES_PER_QUOTA = 10
# A later file starts with the samples before it, so that its replay is not `starting` where the daemon was not.
LEAD_IN_S, MAX_LEAD_IN_BYTES = 180.0, 16 << 20

log = structlog.get_logger()


class Entry(NamedTuple):
    """The pipeline's state before an item, the item if there is one, and the events that were then published."""

    stream: Stream
    position: tuple[int, int]
    t: float
    item: Item | None
    events: list[bytes]
    time: float  # by the wall clock, which has moved on by the time that a slow disk takes it
    settings: Settings | None = None  # if they are new
    judge: bytes = b""  # as it saves itself
    clock_step_s: float = 0.0  # as in `Status`

    @property
    def size(self) -> int:
        return ENTRY_BYTES + len(self.judge) + (self.item.nbytes if isinstance(self.item, np.ndarray) else 0)


class Recorder:
    def __init__(self, folder: Path, settings: Settings, weights: str | None = None) -> None:
        self._settings, self._folder, self._weights = settings, folder, weights
        self._archive = Archive(folder, settings.bed)
        self._quota_bytes = 1e6 * settings.record.quota_mb
        self._file_bytes = self._quota_bytes / FILES_PER_QUOTA
        self._queue: queue.SimpleQueue[tuple[Entry, bool] | None] = queue.SimpleQueue()
        self._queued_bytes = self._taken_bytes = 0  # each is changed by one thread only
        self._overflowed = self._failed = False
        self._lead_in: deque[Entry] = deque()
        self._lead_in_bytes = 0
        self._file: File | None = None
        self._opened_t = self._flushed_t = self._flushed_s = self._retry_s = 0.0
        self._clock_step_s = 0.0
        self._beat_s = time.monotonic()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    @property
    def failing(self) -> bool:
        return self._failed or self._overflowed or time.monotonic() - self._beat_s > STALLED_S

    def add(self, entry: Entry) -> None:
        if self._queued_bytes - self._taken_bytes > MAX_WAITING_BYTES:
            self._overflowed = True
            return
        self._queued_bytes += entry.size
        self._queue.put((entry, self._overflowed))
        self._overflowed = False

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join(CLOSING_S)

    def _run(self) -> None:
        while True:
            self._beat_s = time.monotonic()
            try:
                waiting = self._queue.get(timeout=SYNC_EVERY_S)
            except queue.Empty:
                continue
            try:
                if waiting is None:
                    self._finish()
                else:
                    self._write(*waiting)
            except OSError as error:
                log.warning("recording failed", folder=str(self._folder), why=f"{error.strerror}. {_cure(error)}")
                if self._file:
                    self._file.abandon()
                self._file, self._failed, self._retry_s = None, True, time.monotonic() + RETRY_S
            if waiting is None:
                return
            self._remember(waiting[0])

    def _write(self, entry: Entry, after_loss: bool) -> None:
        if after_loss:
            self._lead_in.clear()
            self._lead_in_bytes = 0
        self._settings = entry.settings or self._settings
        if step_s := entry.clock_step_s - self._clock_step_s:
            self._clock_step_s = entry.clock_step_s
            self._archive.redate(step_s)
        old = entry.t - self._opened_t >= 60 * self._settings.record.rotate_minutes
        if self._file and (after_loss or old or entry.settings or self._file.size > self._file_bytes):
            self._finish()
        if self._file is None and (entry.item is None or time.monotonic() < self._retry_s):
            return
        file = self._file or self._open(entry)
        if entry.item is not None:
            file.add(*session.pack(entry.item), entry.t)
        for event in entry.events:
            file.add(session.EVENTS, event, entry.t)
        if max(entry.t - self._flushed_t, time.monotonic() - self._flushed_s) >= SYNC_EVERY_S:
            file.flush()
            self._flushed_t, self._flushed_s = entry.t, time.monotonic()
            self._failed &= entry.t - self._opened_t < RETRY_S  # a nearly full disk takes a header, and no more

    def _open(self, entry: Entry) -> File:
        self._archive.trim(self._quota_bytes - 1.2 * self._file_bytes)
        first = self._lead_in[0] if self._lead_in else entry
        begins_t = entry.t if first.t < entry.t else math.nextafter(entry.t, -1)
        settings = msgspec.to_builtins(self._settings)
        lead_in = [(earlier.item, earlier.t) for earlier in self._lead_in if earlier.item is not None]
        header = session.Header(first.stream, first.position, begins_t, entry.time - entry.t, settings, len(lead_in))
        header.judge = entry.judge.decode() or None
        header.weights = self._weights
        self._file, self._opened_t = self._archive.create(header), entry.t
        for item, t in lead_in:
            self._file.add(*session.pack(item), t)
        self._file.flush()
        return self._file

    def _finish(self) -> None:
        if self._file:
            self._file.close()
        self._file = None

    def _remember(self, entry: Entry) -> None:
        self._taken_bytes += entry.size
        self._lead_in.append(entry := entry._replace(events=[], settings=None, judge=b""))
        self._lead_in_bytes += entry.size
        most_bytes = min(MAX_LEAD_IN_BYTES, self._file_bytes / 2)
        while self._lead_in and (self._lead_in_bytes > most_bytes or entry.t - self._lead_in[0].t > LEAD_IN_S):
            self._lead_in_bytes -= self._lead_in.popleft().size


def _cure(error: OSError) -> str:
    if error.errno == errno.EROFS and (own := os.environ.get("STATE_DIRECTORY")):
        return f'This service may write only in its own folder. Set record.folder = "{own}/recordings".'
    return "Free the disk, or correct record.folder."
