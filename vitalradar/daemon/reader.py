"""Reads a driver on a thread of its own, so that nothing stalls the source. Opens it anew after a fault."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Generator
from typing import NamedTuple

from vitalradar.daemon.ratemeter import RateMeter
from vitalradar.drivers import Driver
from vitalradar.drivers.counting import Elapsed
from vitalradar.errors import SourceError
from vitalradar.samples import Block, Gap, Item, Lost, RateCheck, Stream

MAX_QUEUED = 400
SILENT_S = 1.5
FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 4.0
GAP_EVERY_S = 0.2
STOPPING_S = 3.0


class Arrival(NamedTuple):
    at_s: float
    item: Item | Exception | None  # None at the source's end


class Reader:
    """While the source is lost it gives gaps by the clock, so that time goes on and the readings are null."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._stream = driver.stream
        self._queue: queue.Queue[Arrival] = queue.Queue(MAX_QUEUED)
        self._stopping = threading.Event()
        self._meter = RateMeter(driver.stream.rate_hz)
        self._elapsed = Elapsed(driver.stream.rate_hz)
        self._wrong_rate = False
        self._why: str | None = None  # the source is lost
        self._sampled_s = self._accounted_s = time.monotonic()
        self._dropped = 0
        self._retry_s = FIRST_RETRY_S
        self.reconnects = 0
        self.lag_s = 0.0
        self.ended = False
        self._thread = threading.Thread(target=self._run, name="reader", daemon=True)
        self._thread.start()

    @property
    def measured_rate_hz(self) -> float | None:
        return None if self._why else self._meter.measured_hz

    def take(self, timeout_s: float) -> Item | None:
        """The next item, or None if there is none yet. Raises what the driver raised, unless that was a fault."""
        try:
            at_s, item = self._queue.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if isinstance(item, Exception):
            raise item
        self.ended, self.lag_s = item is None, time.monotonic() - at_s
        return item

    def stop(self) -> None:
        """Waits for the driver to stop its device."""
        self._stopping.set()
        self._thread.join(STOPPING_S if self._driver.live else 0)

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                try:
                    self._read()
                    break
                except SourceError as error:
                    self._back_off(str(error))
        except Exception as error:
            self._put(error)
        else:
            self._put(None)

    def _read(self) -> None:
        blocks, opened_s, damaged = self._driver.blocks(), time.monotonic(), self._driver.damaged
        gap = 0  # a device's waits for the samples after it, since gaps alone are a fault
        try:
            for block in blocks:
                if self._stopping.is_set():
                    return
                if isinstance(block, Stream):
                    if block.rate_hz != self._stream.rate_hz:
                        self._elapsed = Elapsed(block.rate_hz)
                    self._stream, opened_s = block, time.monotonic()
                    self._meter = RateMeter(block.rate_hz)
                    self._put(block)
                elif isinstance(block, Lost | RateCheck):  # from a recording
                    self._put(block)
                elif block is None or (isinstance(block, Gap) and self._driver.live):
                    gap += block.samples if block else 0
                    self._wait(time.monotonic() - max(self._sampled_s, opened_s), gap, self._driver.damaged - damaged)
                else:
                    if gap and not self._why:  # or else the clock has accounted for it
                        self._hand_on(Gap(gap if self._elapsed.allows(gap) else self._elapsed.samples))
                    self._hand_on(block)
                    gap, damaged = 0, self._driver.damaged
        finally:
            if isinstance(blocks, Generator):
                blocks.close()

    def _wait(self, quiet_s: float, gap: int, damaged: int) -> None:
        driver, why = self._driver, self._why
        if quiet_s > SILENT_S:
            heard = time.monotonic() - driver.heard_s < SILENT_S / 2
            garbled = heard and (damaged or driver.sends_only_samples)
            why = driver.patchy if gap else driver.garbled if garbled else driver.silent
        if why:
            self._lose(why)
            if quiet_s > max(SILENT_S, driver.patience_s):
                raise SourceError(why)

    def _hand_on(self, block: Block) -> None:
        if self._why:
            self._put(Gap(max(1, round((time.monotonic() - self._accounted_s) * self._stream.rate_hz))))
            self._why, self._meter = None, RateMeter(self._stream.rate_hz)
            self._elapsed = Elapsed(self._stream.rate_hz)
        self._sampled_s = self._accounted_s = time.monotonic()
        samples = block.samples if isinstance(block, Gap) else len(block)
        self._elapsed.account(samples)
        slipped = self._meter.add(samples, self._sampled_s)
        if self._meter.wrong is not None:
            self._retry_s = FIRST_RETRY_S
        if not self._driver.live:
            self._put(block)
            return
        if self._meter.wrong not in (None, self._wrong_rate):
            self._wrong_rate = not self._wrong_rate
            self._put(RateCheck(self._wrong_rate))
        if self._queue.qsize() > MAX_QUEUED - 10:  # a device cannot wait
            self._dropped += samples
            return
        if lost := self._dropped + slipped:
            self._put(Gap(lost))
        self._dropped = 0
        self._put(block)

    def _lose(self, why: str) -> None:
        if why != self._why:
            self._why = why
            self._put(Lost(why))
        if (late_s := time.monotonic() - self._accounted_s) >= GAP_EVERY_S:
            samples = int(late_s * self._stream.rate_hz)
            self._accounted_s += samples / self._stream.rate_hz
            self._put(Gap(samples))

    def _back_off(self, why: str) -> None:
        until_s = time.monotonic() + self._retry_s
        self._lose(why)
        while time.monotonic() < until_s and not self._stopping.wait(GAP_EVERY_S / 4):
            self._lose(why)
        self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)
        self.reconnects += 1

    def _put(self, item: Item | Exception | None) -> None:
        arrival = Arrival(time.monotonic(), item)
        while not self._stopping.is_set():
            try:
                return self._queue.put(arrival, timeout=0.1)
            except queue.Full:
                continue
