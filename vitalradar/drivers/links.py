"""Bytes to and from a device. Every fault becomes a `SourceError` that names its cause and cure."""

from __future__ import annotations

import errno
import os
import re
import select
import socket
import termios
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol
from urllib.parse import urlsplit

from vitalradar.errors import InputError, SourceError, excerpt
from vitalradar.settings import Source

WAIT_S = 0.05
# Waking for every sample would cost more than all the processing.
GATHER_S = 0.015
TIMEOUT_S = 1.5
MAX_READ_BYTES = 1 << 16
CURES = {
    errno.ENOENT: "does not exist. Plug the radar in, or correct source.port",
    errno.EACCES: "may not be opened by this user. Join its group (usually dialout), or install the udev rules",
    errno.EBUSY: "is busy. Stop the other program that has it open, such as ModemManager",
    errno.ENOTTY: "is no serial port. Correct source.port",
    errno.ECONNREFUSED: "refuses the connection. Switch the device and its network server on, or correct source.port",
}
CURES |= {errno.EPERM: CURES[errno.EACCES], errno.EAGAIN: CURES[errno.EBUSY]}


class Link(Protocol):
    def read(self) -> bytes:
        """What has arrived, after a short wait at most. Of UDP, one datagram."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


def transport_of(source: Source, allowed: tuple[str, ...]) -> str:
    """`serial`, `tcp`, `udp` or `visa`, by the form of `source.port`."""
    forms = {
        "serial": "/dev/ttyACM0",
        "tcp": "tcp://192.168.1.20:4000",
        "udp": "udp://192.168.1.100:21210",
        "visa": "USB0::0x0699::0x0522::SERIAL::INSTR",
    }
    port = source.port or ""
    transport = port.partition("://")[0].lower() if "://" in port else "visa" if "::" in port else "serial"
    try:
        whole = bool(port) and ("://" not in port or bool(urlsplit(port).hostname and urlsplit(port).port))
    except ValueError:
        whole = False
    if not whole or transport not in allowed:
        given = f"cannot be {excerpt(port)}" if port else "is not set"
        raise InputError(f"source.port {given}. Write it like {' or '.join(forms[name] for name in allowed)}.")
    return transport


@contextmanager
def opened(source: Source, transport: str) -> Iterator[Link]:
    """A dead port must be closed before the next try, or the device returns under another name."""
    port = source.port or ""
    try:
        kinds: dict[str, Callable[[Source], Link]] = {"serial": SerialLink, "visa": VisaLink}
        link = kinds.get(transport, SocketLink)(source)
        try:
            yield link
        finally:
            with suppress(OSError, termios.error):
                link.close()
    except (OSError, termios.error) as error:
        number = error.args[0] if error.args and isinstance(error.args[0], int) else 0
        number = errno.ENOTTY if "Could not configure port" in str(error) and "(25," in str(error) else number
        detail = os.strerror(number) if number > 0 else str(error)
        raise SourceError(f"{port} {CURES.get(number, f'has failed ({detail}). Check its cable and power')}.") from None


class SerialLink:
    def __init__(self, source: Source) -> None:
        import serial

        try:
            self._port = serial.Serial(
                source.port, source.baud, parity=source.parity[0].upper(), write_timeout=TIMEOUT_S, exclusive=True
            )
        except (ValueError, NotImplementedError) as error:
            raise SourceError(f"{source.port} refuses its settings ({error}). Change source.baud.") from None
        self._flowing = False

    def read(self) -> bytes:
        time.sleep(GATHER_S * self._flowing)
        ready = select.select([self._port], [], [], WAIT_S)[0]
        data = os.read(self._port.fileno(), MAX_READ_BYTES) if ready else b""
        if ready and not data:
            try:
                termios.tcgetattr(self._port)
            except termios.error:
                raise OSError("it was unplugged") from None
            raise OSError(errno.EBUSY, "another reader has taken the bytes")
        self._flowing = 0 < len(data) < 2048  # a terminal holds only 4096 bytes
        return data

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def configure(self, baud: int, *, flow_control: bool) -> None:
        try:
            self._port.baudrate, self._port.rtscts = baud, flow_control
        except ValueError as error:
            raise SourceError(f"{self._port.port} refuses its settings ({error}). Change source.baud.") from None

    def send_break(self) -> None:
        with suppress(termios.error):  # some adapters cannot
            self._port.send_break()

    def close(self) -> None:
        self._port.close()


class SocketLink:
    def __init__(self, source: Source) -> None:
        address = urlsplit(source.port or "")
        self._is_stream = address.scheme == "tcp"
        kind = socket.SOCK_STREAM if self._is_stream else socket.SOCK_DGRAM
        try:
            family, _, _, _, peer = socket.getaddrinfo(address.hostname, address.port, type=kind)[0]
        except (socket.gaierror, UnicodeError):
            raise SourceError(f"The host of {source.port} is unknown. Correct source.port.") from None
        self._socket = socket.socket(family, kind)
        try:
            self._socket.settimeout(TIMEOUT_S)
            if self._is_stream:
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket.connect(peer)  # which also shuts out datagrams from anybody else
        except OSError:
            self._socket.close()
            raise

    def read(self) -> bytes:
        if not select.select([self._socket], [], [], WAIT_S)[0]:
            return b""
        data = self._socket.recv(MAX_READ_BYTES)
        if self._is_stream and not data:
            raise OSError("it closed the connection")
        return data

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()


class VisaLink:
    """USBTMC and VXI-11. A device sends nothing unasked, and a read that times out can wedge it."""

    def __init__(self, source: Source) -> None:
        import pyvisa

        self._asked = self._streaming = False
        try:
            with _as_os_error():
                self._manager = pyvisa.ResourceManager("@py")
                self._device: Any = self._manager.open_resource(source.port or "", timeout=1000 * TIMEOUT_S)
        except FileNotFoundError:
            if _is_denied(source.port or ""):
                raise OSError(errno.EACCES, "its serial number cannot be read") from None
            raise

    def read(self) -> bytes:
        if not (self._asked or self._streaming):
            time.sleep(WAIT_S)
            return b""
        self._asked = False
        with _as_os_error():
            return bytes(self._device.read_raw())

    def write(self, data: bytes) -> None:
        self._asked, self._streaming = b"?" in data, b"STREAM?" in data.upper()
        with _as_os_error():
            self._device.write_raw(data)

    def close(self) -> None:
        with _as_os_error():
            self._device.close()


def _is_denied(resource: str) -> bool:
    """pyvisa-py passes over a USB device that it may not ask for its serial number, as if there were none."""
    import usb.core

    if not (ids := re.match(r"USB\d*::(0x[\da-f]+|[1-9]\d*)::(0x[\da-f]+|[1-9]\d*)", resource, re.IGNORECASE)):
        return False
    with _as_os_error():
        devices = usb.core.find(find_all=True, idVendor=int(ids[1], 0), idProduct=int(ids[2], 0))
        return any(not device.langids for device in devices)


@contextmanager
def _as_os_error() -> Iterator[None]:
    """pyvisa-py raises all kinds, down to a bare Exception."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        text = " ".join(str(error).split())[:200]
        known = {"no langid": errno.EACCES, "No device found": errno.ENOENT}
        number = next((number for phrase, number in known.items() if phrase in text), None)
        raise (OSError(number, text) if number else OSError(text)) from None
