"""Sends events over ZeroMQ, and the latest state to whoever joins late."""

from __future__ import annotations

import ipaddress
import socket
import time
from pathlib import Path

import zmq

from vitalradar.errors import InputError, excerpt
from vitalradar.events import Alert, Event, Presence, Rate, Status, encode, topic
from vitalradar.settings import Publish

# A rate or a status older than this is no longer the state of anything.
FRESH_S = 2.0
LINGER_MS = 500
MAX_SUBSCRIPTION_BYTES = 1024
MAX_SUBSCRIPTIONS_PER_TURN = 100


class Publisher:
    def __init__(self, settings: Publish) -> None:
        _check_endpoint(settings)
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.setsockopt(zmq.XPUB_VERBOSE, 1)
        self._socket.setsockopt(zmq.LINGER, LINGER_MS)
        self._socket.setsockopt(zmq.MAXMSGSIZE, MAX_SUBSCRIPTION_BYTES)
        self._socket.setsockopt(zmq.IPV6, "[" in settings.bind)
        self._latest: dict[tuple[object, ...], tuple[float, Event]] = {}
        try:
            self._socket.bind(settings.bind.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            self.close()
            raise _cannot_bind(settings.bind, zmq.strerror(error.errno or 0)) from None
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def publish(self, event: Event) -> None:
        self._send(event)
        if isinstance(event, Rate | Presence | Alert | Status):
            key = (event.type, getattr(event, "subject", None), getattr(event, "name", None))
            self._latest.pop(key, None)  # keeps the dictionary in the order of sending
            self._latest[key] = (time.monotonic(), event)

    def greet_newcomers(self) -> None:
        """Earlier subscribers get these copies too, and know them by `run` and `seq`."""
        prefixes = set()
        for _ in range(MAX_SUBSCRIPTIONS_PER_TURN):
            if not self._socket.poll(0):
                break
            if (message := self._socket.recv()).startswith(b"\x01"):
                prefixes.add(message[1:])
        if not prefixes:
            return
        for sent_at, event in self._latest.values():
            lasting = isinstance(event, Presence | Alert)
            if (lasting or time.monotonic() - sent_at < FRESH_S) and topic(event).startswith(tuple(prefixes)):
                self._send(event)

    def close(self) -> None:
        self._socket.close()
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
    elif not (settings.insecure or _is_loopback(host)):
        raise InputError(
            f"publish.bind {settings.bind} would show a person's vital signs to the network, unencrypted."
            " Bind to 127.0.0.1, or accept that with publish.insecure = true."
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


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host in ("localhost", "lo")
