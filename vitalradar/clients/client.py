"""A subscriber that notices loss, restarts and staleness."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Self, TypeVar

import msgspec
import zmq

from vitalradar.errors import InputError, excerpt
from vitalradar.events import (
    EPISODES_TOPIC,
    SCHEMA,
    Alert,
    BreathRate,
    Episode,
    Event,
    HeartRate,
    Status,
    decode,
    state_key,
)
from vitalradar.keys import read_pair, read_public

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"
STALE_S = 2.2
# A backlog arrives without a break, so a silence this long shows that it is over.
CAUGHT_UP_S = 0.03
# A caller that polls in turns may never meet one. It is current once statuses come apart, as they are sent.
STATUSES_APART_S = 0.5
MAX_EVENT_BYTES = 1 << 20
ASK_AGAIN_S = 30  # a daemon drops a subscriber that keeps subscribing

E = TypeVar("E", bound=Event)


class Client:
    """Follows one daemon. Call `receive` or iterate; the other members describe what has come.

    It needs no agreement between the two clocks: after any silence longer than `stale_s`, the
    daemon's or its caller's, what arrives counts as old until the backlog is over.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        *,
        stale_s: float = STALE_S,
        key: Path | str | None = None,
        server_key: Path | str | None = None,
    ) -> None:
        if (key is None) != (server_key is None):
            raise InputError(
                "Encryption needs both --key, this client's .key_secret, and --server-key, the daemon's .key."
            )
        keys = (*read_pair(key), read_public(server_key)) if key and server_key else None
        self.endpoint = endpoint
        self.lost = 0  # events that were published and never arrived
        self.restarts = 0
        self.unreadable = 0  # messages of an unknown type or schema
        self.episodes: list[Episode] | None = None  # the last answer to `catch_up`
        self._asked_at: float | None = None
        self._missed = False
        self._stale_s = stale_s
        self._run: str | None = None
        self._seqs: dict[str, int] = {}  # the highest of each type
        self._received: dict[tuple[object, ...], int] = {}  # and of each `state_key`
        self._latest: dict[tuple[type[Event], int], tuple[float, Event]] = {}
        self._heard_at = time.monotonic()
        self._idle_since: float | None = None
        self._behind = False
        self._status_at, self._ran_dry = -math.inf, False  # and whether nothing was waiting at some time since
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.SUB)
        self._socket.setsockopt(zmq.LINGER, 0)
        self._socket.setsockopt(zmq.MAXMSGSIZE, MAX_EVENT_BYTES)
        self._socket.setsockopt(zmq.IPV6, "[" in endpoint)
        # Without heartbeats, a daemon whose machine lost power would never be dialled again.
        self._socket.setsockopt(zmq.HEARTBEAT_IVL, 5000)
        self._socket.setsockopt(zmq.HEARTBEAT_TIMEOUT, 15000)
        if keys:
            for option, value in zip(
                (zmq.CURVE_PUBLICKEY, zmq.CURVE_SECRETKEY, zmq.CURVE_SERVERKEY), keys, strict=True
            ):
                self._socket.setsockopt(option, value)
        self._socket.subscribe(b"")
        try:
            self._socket.connect(endpoint)
        except (zmq.ZMQError, UnicodeError):
            self.close()
            raise InputError(f"{excerpt(endpoint)} is no endpoint. Write it like {DEFAULT_ENDPOINT}.") from None

    def catch_up(self) -> None:
        """Asks for the alerts of the last 24 hours. From now on, that is repeated after each loss and reconnection."""
        if self._asked_at is not None:
            self._socket.unsubscribe(EPISODES_TOPIC)
        self._socket.subscribe(EPISODES_TOPIC)
        self._asked_at, self._missed = time.monotonic(), False

    def receive(self, timeout_s: float | None = None) -> Event | None:
        """The next event, once each; None if none comes in time."""
        deadline = math.inf if timeout_s is None else time.monotonic() + timeout_s
        while True:
            if self._socket.poll(int(1000 * max(0.0, min(CAUGHT_UP_S, deadline - time.monotonic())))):
                if (event := self._accept(self._socket.recv_multipart()[-1])) is not None:
                    return event
                continue
            now = time.monotonic()
            self._idle_since, self._ran_dry = self._idle_since or now, True
            if now - self._idle_since >= CAUGHT_UP_S:
                self._behind, self._heard_at = False, now
            if now >= deadline:
                return None

    def __iter__(self) -> Iterator[Event]:
        while True:
            if (event := self.receive()) is not None:
                yield event

    def latest(self, kind: type[E], subject: int = 0) -> E | None:
        """The newest event of a kind that comes every second, or None if that is stale."""
        heard_at, event = self._latest.get((kind, subject), (-math.inf, None))
        return event if isinstance(event, kind) and time.monotonic() - heard_at <= self._stale_s else None

    @property
    def stale(self) -> bool:
        """Whether the daemon's present state is unknown."""
        return self.latest(Status) is None

    @property
    def heart_rate(self) -> float | None:
        return event.value if (event := self.latest(HeartRate)) else None

    @property
    def breath_rate(self) -> float | None:
        return event.value if (event := self.latest(BreathRate)) else None

    def close(self) -> None:
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _accept(self, payload: bytes) -> Event | None:
        now = time.monotonic()
        self._behind |= now - self._heard_at > self._stale_s
        self._heard_at, self._idle_since = now, None
        try:
            event = decode(payload)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            event = None
        if event is None or event.schema != SCHEMA:
            self.unreadable += 1
            return None
        if event.run != self._run:
            self.restarts += self._run is not None
            self._run, self._seqs, self._received, self._latest = event.run, {}, {}, {}
        if event.seq <= self._received.get(state_key(event), -1):
            return None  # a copy, sent for a newcomer
        self._received[state_key(event)] = event.seq
        last = self._seqs.get(event.type)
        # A newcomer is sent the latest of each alert and pause, which skips numbers, before its first status.
        if last is not None and (event.type not in ("alert", "pause") or (Status, 0) in self._latest):
            self.lost += max(0, event.seq - last - 1)
            self._missed |= isinstance(event, Status | Alert) and event.seq > last + 1
        self._seqs[event.type] = max(event.seq, last or 0)
        if isinstance(event, Status):
            if self._ran_dry and STATUSES_APART_S <= now - self._status_at <= self._stale_s:
                self._behind = False
            self._status_at, self._ran_dry = now, False
            if event.episodes is not None:
                self.episodes, self._missed = event.episodes, False
            if self._missed and self._asked_at is not None and now > self._asked_at + ASK_AGAIN_S:
                self.catch_up()
        self._latest[type(event), getattr(event, "subject", 0)] = (-math.inf if self._behind else now, event)
        if isinstance(event, Status) and event.source != "running":
            self._latest = {(Status, 0): self._latest[Status, 0]}
        return event
