"""Reads a driver on a thread of its own, so that processing never stalls the source."""

from __future__ import annotations

import queue
import threading
import time
from collections import deque

from vitalradar.drivers import Driver
from vitalradar.samples import Block, Gap

MAX_QUEUED_BLOCKS = 200
RATE_WINDOW_S = 10.0


class Reader:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._queue: queue.Queue[tuple[float, Block | Exception | None]] = queue.Queue(MAX_QUEUED_BLOCKS)
        self._stopping = threading.Event()
        self._arrivals: deque[tuple[float, int]] = deque()
        self.last_arrival = time.monotonic()
        self.lag_s = 0.0
        self.ended = False
        threading.Thread(target=self._read, name="reader", daemon=True).start()

    def take(self, timeout_s: float) -> Block | None:
        """The next block, or None if there is none yet. Raises what the driver raised."""
        try:
            self.last_arrival, block = self._queue.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if isinstance(block, Exception):
            raise block
        self.ended = block is None
        self.lag_s = time.monotonic() - self.last_arrival
        self._arrivals.append((self.last_arrival, 0 if block is None or isinstance(block, Gap) else len(block)))
        while self._arrivals[0][0] < self.last_arrival - RATE_WINDOW_S:
            self._arrivals.popleft()
        return block

    @property
    def measured_rate_hz(self) -> float | None:
        """Samples received per second of the clock, lately."""
        if not self._arrivals or (span_s := self.last_arrival - self._arrivals[0][0]) < 1:
            return None
        return (sum(count for _, count in self._arrivals) - self._arrivals[0][1]) / span_s

    def stop(self) -> None:
        self._stopping.set()

    def _read(self) -> None:
        try:
            for block in self._driver.blocks():
                if not self._put(block):
                    return
        except Exception as error:
            self._put(error)
        else:
            self._put(None)

    def _put(self, item: Block | Exception | None) -> bool:
        arrival = time.monotonic()
        while not self._stopping.is_set():
            try:
                self._queue.put((arrival, item), timeout=0.1)
                return True
            except queue.Full:
                continue
        return False
