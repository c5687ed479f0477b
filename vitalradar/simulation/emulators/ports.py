"""The device's end of a pseudo-terminal or a loopback socket. It never waits for the host."""

from __future__ import annotations

import fcntl
import os
import socket
import struct
import time
import tty
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from vitalradar.errors import InputError, excerpt

READ_BYTES = 1 << 16
# A device's own buffer. What does not fit is lost.
MAX_UNSENT_BYTES = 1 << 17
# After this long nobody is listening, and a wire keeps nothing.
UNHEARD_S = 0.3
TCGETS2, TERMIOS2 = 0x802C542A, struct.Struct("40xI")  # only this form tells any baud rate
UNSET_BAUD = 38_400


class Port:
    """`plug` and `unplug` may alternate; `name` stays the same."""

    name: str
    _unsent = b""

    @property
    def baud(self) -> int | None:
        """That which the host has set, if it has."""
        return None

    def plug(self) -> None:
        raise NotImplementedError

    def unplug(self) -> None:
        raise NotImplementedError

    def read(self) -> bytes:
        raise NotImplementedError

    def write(self, data: bytes) -> None:
        self._unsent = (self._unsent + data)[:MAX_UNSENT_BYTES]
        with suppress(OSError):
            self._unsent = self._unsent[self._send(self._unsent) :] if self._unsent else b""

    def _send(self, data: bytes) -> int:
        raise NotImplementedError


class Terminal(Port):
    """A symbolic link stands for the device node, so that it can come back under the same path."""

    def __init__(self, path: str) -> None:
        self.name = path
        self._written_s = 0.0
        if os.path.lexists(path) and not (Path(path).is_symlink() and not Path(path).exists()):
            raise InputError(f"{path} exists. Give --port a path that does not.")
        Path(path).unlink(missing_ok=True)

    @property
    def baud(self) -> int | None:
        (baud,) = TERMIOS2.unpack(fcntl.ioctl(self._slave, TCGETS2, bytes(TERMIOS2.size)))
        return None if baud == UNSET_BAUD else baud

    def plug(self) -> None:
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        Path(self.name).symlink_to(os.ttyname(self._slave))

    def unplug(self) -> None:
        Path(self.name).unlink(missing_ok=True)
        os.close(self._master)
        os.close(self._slave)
        self._unsent = b""

    def read(self) -> bytes:
        with suppress(OSError):
            return os.read(self._master, READ_BYTES)
        return b""

    def _send(self, data: bytes) -> int:
        with suppress(BlockingIOError):
            written, self._written_s = os.write(self._master, data), time.monotonic()
            return written
        return len(data) if time.monotonic() - self._written_s > UNHEARD_S else 0


class Loopback(Port):
    def __init__(self, transport: str, address: str | None) -> None:
        self._is_stream = transport == "tcp"
        try:
            parts = urlsplit(address or f"{transport}://127.0.0.1:0")
            self._number = parts.port
        except ValueError:
            self._number = None
        if self._number is None or (parts.scheme, parts.hostname) != (transport, "127.0.0.1"):
            raise InputError(f"--port cannot be {excerpt(address or '')}. Write it like {transport}://127.0.0.1:4000.")
        self._client: socket.socket | None = None
        self._peer: tuple[str, int] | None = None

    def plug(self) -> None:
        self._socket = socket.socket(type=socket.SOCK_STREAM if self._is_stream else socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, self._is_stream)
        self._socket.setblocking(False)
        self._socket.bind(("127.0.0.1", self._number))
        self._number = self._socket.getsockname()[1]
        self.name = f"{'tcp' if self._is_stream else 'udp'}://127.0.0.1:{self._number}"
        if self._is_stream:
            self._socket.listen()

    def unplug(self) -> None:
        self._hang_up()
        self._socket.close()

    def read(self) -> bytes:
        with suppress(OSError):
            if not self._is_stream:
                data, self._peer = self._socket.recvfrom(READ_BYTES)
                return data
            if self._client is None:
                self._client = self._socket.accept()[0]
                self._client.setblocking(False)
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with suppress(ConnectionError):
                if data := self._client.recv(READ_BYTES):
                    return data
            self._hang_up()
        return b""

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client, self._peer, self._unsent = None, None, b""

    def _send(self, data: bytes) -> int:
        if self._client:
            return self._client.send(data)
        if self._peer:
            with suppress(OSError):
                self._socket.sendto(data, self._peer)
        return len(data)
