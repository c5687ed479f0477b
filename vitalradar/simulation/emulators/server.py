"""Serves an emulated device on its port, with faults on request."""

from __future__ import annotations

import math
import random
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from vitalradar.errors import InputError, excerpt
from vitalradar.settings import Settings
from vitalradar.simulation.emulators.acconeer import AcconeerEmulator, TcpAcconeerEmulator
from vitalradar.simulation.emulators.base import Emulated
from vitalradar.simulation.emulators.mr60 import Mr60Emulator
from vitalradar.simulation.emulators.ports import Loopback, Port, Terminal
from vitalradar.simulation.emulators.pulson import PulsonEmulator, UdpPulsonEmulator
from vitalradar.simulation.emulators.scope import ScopeEmulator
from vitalradar.simulation.emulators.sixport import SixportEmulator
from vitalradar.simulation.emulators.xethru import ProfileXethruEmulator, XethruEmulator

DEVICES: dict[str, Callable[[Settings, float], Emulated]] = {
    "sixport": SixportEmulator,
    "scope": ScopeEmulator,
    "xethru": XethruEmulator,
    "xethru-x4m200": ProfileXethruEmulator,
    "pulson": PulsonEmulator,
    "pulson-udp": UdpPulsonEmulator,
    "acconeer": AcconeerEmulator,
    "acconeer-tcp": TcpAcconeerEmulator,
    "mr60": Mr60Emulator,
}
FAULTS = ("unplug", "reboot", "silence", "garbage", "lose", "double", "split", "cut", "drop-byte")
AFFECTED_SHARE = 0.1
TURN_S = 0.01  # a USB serial adapter holds bytes back for about as long


class Fault(NamedTuple):
    name: str
    start_s: float
    end_s: float

    @classmethod
    def parse(cls, text: str) -> Fault:
        name, _, span = text.partition("@")
        try:
            start_s, end_s = map(float, span.split("-")) if span else (0, math.inf)
        except ValueError:
            start_s = end_s = 0
        if name not in FAULTS or not start_s < end_s:
            raise InputError(
                f"--fault cannot be {excerpt(text)}. Write it like silence@20-25, with {', '.join(FAULTS)}."
            )
        return cls(name, start_s, end_s)


class Emulator:
    """`fault` may be set at any time, from any thread. `pace` is how fast the device's clock runs."""

    def __init__(self, device: str, settings: Settings, port: str | None = None, pace: float = 1.0) -> None:
        self._build = partial(DEVICES[device], settings, pace)
        self.device = self._build()
        self._folder = TemporaryDirectory(prefix="vitalradar-")
        self._port: Port
        if self.device.transport == "serial":
            self._port = Terminal(port or str(Path(self._folder.name) / device))
        else:
            self._port = Loopback(self.device.transport, port)
        try:
            self._port.plug()
        except OSError as error:
            raise InputError(f"Cannot serve on {port}: {error.strerror}. Choose another --port.") from None
        self.port = self._port.name
        self.fault: str | None = None
        self._in_effect: str | None = None
        self._random = random.Random(settings.simulator.seed)

    def run(self, stop: threading.Event, schedule: tuple[Fault, ...] = ()) -> None:
        origin_s = time.monotonic()
        try:
            while not stop.wait(TURN_S):
                if schedule:
                    t = time.monotonic() - origin_s
                    self.fault = next((f.name for f in schedule if f.start_s <= t < f.end_s), None)
                if (fault := self.fault) != self._in_effect:
                    self._change_to(fault)
                if fault != "unplug":
                    self._turn(fault)
        finally:
            if self._in_effect != "unplug":
                self._port.unplug()
            self._folder.cleanup()

    def _change_to(self, fault: str | None) -> None:
        ended, self._in_effect = self._in_effect, fault
        if ended == "unplug":
            self._port.plug()
        if ended in ("unplug", "reboot"):
            self.device = self._build()
            self._port.write(self.device.boot_text)
        if fault in ("unplug", "reboot"):
            time.sleep(0.05)
            for packet in self.device.due()[:1]:
                self._port.write(packet[: len(packet) // 2])
        if fault == "unplug":
            self._port.unplug()

    def _turn(self, fault: str | None) -> None:
        received, packets = self._port.read(), self.device.due()
        if fault == "garbage" or (self.device.baud and self._port.baud not in (None, self.device.baud)):
            self._port.write(self._random.randbytes(40))
        elif fault not in ("silence", "reboot"):
            for packet in packets + (self.device.receive(received) if received else []):
                self._send(packet, fault if self._random.random() < AFFECTED_SHARE else None)
            if self.device.transport != "udp":
                self._port.write(b"")

    def _send(self, packet: bytes, fault: str | None) -> None:
        place = self._random.randrange(len(packet))
        if fault == "split" and self.device.transport != "udp":
            self._port.write(packet[:place])
            time.sleep(TURN_S / 3)
            packet = packet[place:]
        elif fault == "cut":
            packet = packet[:place]
        elif fault == "drop-byte":
            packet = packet[:place] + packet[place + 1 :]
        for _ in range({"lose": 0, "double": 2}.get(fault or "", 1)):
            self._port.write(packet)
