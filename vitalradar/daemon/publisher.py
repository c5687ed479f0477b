"""Sends events over ZeroMQ, and the latest state to whoever joins late."""

from __future__ import annotations

import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import structlog
import zmq
from msgspec.structs import replace

from vitalradar.daemon.access import Guard
from vitalradar.daemon.floods import FloodWatch
from vitalradar.errors import InputError, excerpt
from vitalradar.events import (
    EPISODES_TOPIC,
    Alert,
    Episode,
    Event,
    Pause,
    Presence,
    Rate,
    Status,
    encode,
    goes_on,
    state_key,
    topic,
)
from vitalradar.network import is_loopback
from vitalradar.settings import Publish

# A rate or a status older than this is no longer the state of anything.
FRESH_S = 2.0
MAX_SERVING_S = 0.02
GREET_EVERY_S = 0.1
RELOAD_EVERY_S = 1.0
OPTIONS = {
    zmq.XPUB_VERBOSE: 1,
    zmq.LINGER: 500,
    zmq.MAXMSGSIZE: 1024,  # of what a subscriber sends
    zmq.SNDHWM: 1000,  # for each; one that stalls loses the rest
    zmq.RCVHWM: 100,
    # These find a subscriber whose machine has vanished.
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 30,
    zmq.TCP_MAXRT: 60_000,
}

log = structlog.get_logger()


class Publisher:
    def __init__(self, settings: Publish) -> None:
        _check_endpoint(settings)
        self._guard = Guard(settings) if settings.key or settings.clients else None
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        for option, value in OPTIONS.items():
            self._socket.setsockopt(option, value)
        self._socket.setsockopt(zmq.IPV6, "[" in settings.bind)
        if self._guard:
            self._guard.protect(self._socket)
        self._latest: dict[tuple[object, ...], tuple[float, Event]] = {}
        try:
            self._socket.bind(settings.bind.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            self.close()
            raise _cannot_bind(settings.bind, zmq.strerror(error.errno or 0)) from None
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._floods = FloodWatch(self.endpoint)
        self._bound = True
        self._newcomers: set[bytes] = set()
        self._greeted_s = self._reloaded_s = 0.0
        self._asked = False

    def publish(self, event: Event, episodes: Callable[[], list[Episode]] | None = None) -> None:
        """A status takes the `episodes` along, if a subscriber has asked for them."""
        if isinstance(event, Status) and episodes and self._asked:
            self._asked = False
            self._send(replace(event, episodes=episodes()))
        else:
            self._send(event)
        if isinstance(event, Rate | Presence | Alert | Pause | Status):
            key = state_key(event)
            self._latest.pop(key, None)  # keeps the dictionary in the order of sending
            self._latest[key] = (time.monotonic(), event)

    def serve(self) -> None:
        """Call often. It attends to new subscribers, and to revoked ones."""
        now_s = time.monotonic()
        while int(self._socket.getsockopt(zmq.EVENTS)) & zmq.POLLIN and time.monotonic() < now_s + MAX_SERVING_S:
            frame = self._socket.recv(copy=False)
            if self._floods.admits(frame) and frame.bytes.startswith(b"\x01"):
                self._newcomers.add(frame.bytes[1:])
                self._asked |= frame.bytes[1:] == EPISODES_TOPIC
        if self._newcomers and now_s > self._greeted_s + GREET_EVERY_S:
            self._greet(tuple(self._newcomers))
            self._newcomers, self._greeted_s = set(), now_s
        if self._guard and now_s > self._reloaded_s + RELOAD_EVERY_S:
            self._reloaded_s = now_s
            if self._guard.reload() and self._bound:
                # A key is checked only on connecting, so everybody has to connect again.
                log.info("a key was revoked")
                self._socket.unbind(self.endpoint)
                self._bound = False
        elif not self._bound:
            with suppress(zmq.ZMQError):  # the address takes a moment to come free
                self._socket.bind(self.endpoint)
                self._bound = True

    def _greet(self, prefixes: tuple[bytes, ...]) -> None:
        """Earlier subscribers get these copies too, and know them by `run` and `seq`."""
        for sent_at, event in self._latest.values():
            lasting = isinstance(event, Alert) or goes_on(event)  # an alert's end is news too
            if (lasting or time.monotonic() - sent_at < FRESH_S) and topic(event).startswith(prefixes):
                self._send(event)

    def close(self) -> None:
        self._socket.close()
        if self._guard:
            self._guard.close()
        self._context.term()

    def _send(self, event: Event) -> None:
        self._socket.send_multipart([topic(event), encode(event)])


def _cannot_bind(endpoint: str, why: str) -> InputError:
    return InputError(f"Cannot publish on {endpoint}: {why}. Stop what uses it, or change publish.bind.")


def _check_endpoint(settings: Publish) -> None:
    transport, _, address = settings.bind.partition("://")
    host, _, port = address.rpartition(":")
    if transport == "ipc" and address:
        _check_ipc_path(address)
    elif transport != "tcp" or not host or not (port == "*" or (port.isdecimal() and int(port[:9]) < 65536)):
        raise InputError(
            f"publish.bind cannot be {excerpt(settings.bind)}. Write tcp://127.0.0.1:5556 or ipc:///path/to/socket."
        )
    elif not (settings.insecure or settings.key or settings.clients or is_loopback(host)):
        raise InputError(
            f"publish.bind {settings.bind} would show a person's vital signs to the network, unencrypted."
            " Bind to 127.0.0.1, or set publish.key and publish.clients, or accept that with publish.insecure = true."
        )


def _check_ipc_path(address: str) -> None:
    """libzmq deletes whatever is at the path: a user's file, or the socket of another daemon."""
    try:
        if not Path(address).exists():
            return
        if not Path(address).is_socket():
            raise _cannot_bind(f"ipc://{address}", "a file of that name exists")
        with socket.socket(socket.AF_UNIX) as probe:
            probe.connect(address)
    except OSError:
        return  # left over, or a fault that binding will name
    raise _cannot_bind(f"ipc://{address}", "Address already in use")
