"""Hangs up on a subscriber that floods the daemon with subscriptions, each of which libzmq would keep."""

from __future__ import annotations

import os
import socket
from contextlib import suppress

import structlog
import zmq

MAX_SUBSCRIPTIONS = 200

log = structlog.get_logger()


class FloodWatch:
    def __init__(self, endpoint: str) -> None:
        self._endpoint = endpoint
        self._counts: dict[int, tuple[int, int]] = {}  # by descriptor: the socket's inode, and its messages

    def admits(self, frame: zmq.Frame) -> bool:
        with suppress(zmq.ZMQError, OSError):  # the subscriber has gone
            descriptor = int(frame.get(zmq.SRCFD))
            inode = os.fstat(descriptor).st_ino
            known, count = self._counts.get(descriptor, (inode, 0))
            self._counts[descriptor] = inode, (count := count + 1 if known == inode else 1)
            if count == MAX_SUBSCRIPTIONS:
                self._hang_up(descriptor)
            return count < MAX_SUBSCRIPTIONS
        return False

    def _hang_up(self, descriptor: int) -> None:
        """libzmq cannot drop one peer. The descriptor may have been reused, so its address is checked."""
        with socket.socket(fileno=os.dup(descriptor)) as connection:
            name = connection.getsockname()
            if self._endpoint.endswith(f":{name[1]}" if isinstance(name, tuple) else os.fsdecode(name).lstrip("\0")):
                connection.shutdown(socket.SHUT_RDWR)
                log.warning("a flooding subscriber was dropped")
