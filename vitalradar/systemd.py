"""Tells systemd that a service is ready, and still working."""

from __future__ import annotations

import os
import socket
import time
from contextlib import suppress


class Supervisor:
    """Does nothing where there is no `$NOTIFY_SOCKET`."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        watched = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        self._every_s = int(microseconds) / 2e6 if watched and microseconds.isdecimal() else None
        self._due_s = 0.0

    def send(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(message.encode(errors="replace"), socket.MSG_DONTWAIT, self._address)

    def alive(self) -> None:
        """Call from the loop that does the work, so that the pings stop when it does."""
        if self._every_s and (now_s := time.monotonic()) >= self._due_s:
            self._due_s = now_s + self._every_s
            self.send("WATCHDOG=1")
