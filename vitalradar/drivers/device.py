"""What the drivers of real devices share."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Generic, Protocol, TypeVar

from vitalradar.drivers import Driver
from vitalradar.drivers.links import Link, opened, transport_of
from vitalradar.errors import SourceError
from vitalradar.samples import Block, Stream
from vitalradar.settings import Source

REPLY_S, RETRY_S = 1.0, 0.5

T = TypeVar("T")
P = TypeVar("P")


class Device(Driver):
    """Opens `source.port`, and leaves the device stopped however the reading ends."""

    live = True
    unanswered = "Check its power, and source.driver."

    def __init__(self, source: Source, transports: tuple[str, ...]) -> None:
        self.source = source
        self.transport = transport_of(source, transports)

    def blocks(self) -> Iterator[Block | Stream | None]:
        with opened(self.source, self.transport) as link:
            try:
                yield from self.talk(link)
            finally:
                with suppress(OSError, SourceError):
                    self.stop(link)

    def read(self, link: Link) -> bytes:
        if data := link.read():
            self.heard_s = time.monotonic()
        return data

    def talk(self, link: Link) -> Iterator[Block | Stream | None]:
        raise NotImplementedError

    def stop(self, link: Link) -> None:
        raise NotImplementedError


class Packets(Protocol[P]):
    def feed(self, data: bytes) -> list[P | None]: ...


class Conversation(Generic[P]):
    """Packets from a link. Samples may arrive between a request and its reply."""

    def __init__(self, device: Device, link: Link, decoder: Packets[P]) -> None:
        self._device = device
        self._link = link
        self._decoder = decoder
        self._unread: deque[P] = deque()

    def receive(self) -> P | None:
        """The next packet, or None after a short wait."""
        if not self._unread:
            packets = self._decoder.feed(self._device.read(self._link))
            self._device.damaged += packets.count(None)
            self._unread.extend(filter(None, packets))
        return self._unread.popleft() if self._unread else None

    def ask(self, request: bytes, parse: Callable[[P], T | None], what: str, tries: int = 1) -> T:
        """The first packet that `parse` makes something of. Only repeat a request whose replies cannot be mixed up."""
        for _ in range(tries):
            deadline = time.monotonic() + (REPLY_S if tries == 1 else RETRY_S)
            self._link.write(request)
            while time.monotonic() < deadline:
                if (packet := self.receive()) is not None and (reply := parse(packet)) is not None:
                    return reply
        device = self._device
        if device.damaged and device.heard_s > deadline - RETRY_S:
            raise SourceError(device.garbled)
        raise SourceError(f"{device.source.port} does not answer {what}. {device.unanswered}")
