"""The Acconeer A121 behind the vendor's exploration server, over serial or TCP."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, TypeVar

import msgspec

from vitalradar.drivers.counting import UNKNOWN_GAP_S, ClockCounter, LiveCounter
from vitalradar.drivers.device import Conversation, Device
from vitalradar.drivers.finding import SLOW_BOARD, port_at
from vitalradar.drivers.links import Link, SerialLink
from vitalradar.drivers.wire import acconeer as wire
from vitalradar.errors import InputError, SourceError, excerpt
from vitalradar.samples import Block, Gap, Stream
from vitalradar.settings import Settings

RATE_HZ, SLOW_LINK_RATE_HZ, SLOW_LINK_BAUD = 50.0, 25.0, 230_400
STEP_POINTS, PROFILE, HWAAS = 24, 3, 32  # as in the vendor's breathing application
MAX_SWEEPS, VALUE_S = 16, 35e-6  # a value takes so long with that averaging
USABLE_LINK, USABLE_TIME = 0.9, 0.5
RESTART_S = 1.0
TRIES = 3
FLASH = "A new board is silent until it is flashed with the exploration server, as docs/start.md shows."
T = TypeVar("T")


class SystemInfo(msgspec.Struct):
    sensor: str
    rss_version: str
    max_baudrate: int | None = None


class SensorInfo(msgspec.Struct):
    connected: bool


class Metadata(msgspec.Struct):
    base_step_length_m: Annotated[float, msgspec.Meta(gt=0.001, lt=0.005)]


class ResultInfo(msgspec.Struct):
    tick: Annotated[int, msgspec.Meta(ge=0, le=1 << 62)]
    data_saturated: bool = False
    calibration_needed: bool = False


class AcconeerDriver(Device):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.source, ("serial", "tcp"))
        self._settings = own = settings.acconeer
        self._baud, self.source = self.source.baud, msgspec.structs.replace(self.source, baud=wire.FIRST_BAUD)
        serial = self.transport == "serial"
        rate_hz = self.source.rate or (SLOW_LINK_RATE_HZ if serial and self._baud < SLOW_LINK_BAUD else RATE_HZ)
        self._first = round(own.start_m / wire.POINT_M)
        self._points = math.ceil((own.end_m - own.start_m) / (STEP_POINTS * wire.POINT_M)) + 1
        carried = (USABLE_LINK * self._baud / 10 / rate_hz - wire.HEADER_BYTES) / wire.VALUE_BYTES
        values = min(wire.MAX_VALUES, USABLE_TIME / rate_hz / VALUE_S, carried if serial else math.inf)
        self._sweeps = min(MAX_SWEEPS, int(values / self._points))
        if self._sweeps < 1:
            raise InputError(
                f"The sensor or its link cannot carry {rate_hz:g} frames a second of {self._points} points."
                " Raise source.baud, or lower source.rate or acconeer.end_m."
            )
        self.stream = Stream("frames", rate_hz, None, wire.CARRIER_HZ, own.start_m, STEP_POINTS * wire.POINT_M)
        self.unanswered = f"{FLASH} Otherwise check its power, and that this is its Enhanced port."
        self.silent = f"{self.source.port} sends nothing. {self.unanswered}"
        self.garbled = f"{self.source.port} sends bytes, but no frames. Try a lower source.baud, or flash it anew."

    def talk(self, link: Link) -> Iterator[Block | Stream | None]:
        if isinstance(link, SerialLink):
            self._check_board()
            link.configure(wire.FIRST_BAUD, flow_control=self._settings.flow_control)
            link.send_break()  # the server restarts, at its first baud rate
            ready_s = time.monotonic() + RESTART_S
            while time.monotonic() < ready_s:
                self.read(link)
        server = Conversation(self, link, wire.MessageDecoder())
        self._halt(server)  # a crashed program leaves it streaming
        setup = self._greet(server, link)
        while True:
            ((metadata,),) = self._ask(server, setup, "metadata", tuple[tuple[Metadata]])
            first_m, spacing_m = (points * metadata.base_step_length_m for points in (self._first, STEP_POINTS))
            yield replace(self.stream, first_bin_m=first_m, bin_spacing_m=spacing_m, bins=self._points)
            self._order(server, {"status": "start"}, cmd="start_streaming")
            yield from self._frames(server)
            self._halt(server)
            yield Gap(round(UNKNOWN_GAP_S * self.stream.rate_hz))  # the reader cuts it to the time that passes

    def stop(self, link: Link) -> None:
        link.write(wire.line(cmd="stop_streaming"))

    def _check_board(self) -> None:
        if self._baud != wire.FIRST_BAUD and (port := port_at(self.source.port or "")) and port.usb_id == SLOW_BOARD:
            raise SourceError(f"SparkFun's board fails at a higher rate. Set source.baud = {wire.FIRST_BAUD}.")

    def _halt(self, server: Conversation[wire.Message]) -> None:
        """The firmware loses a line that comes before it has answered the last one, so even this is waited for."""

        def reply(message: wire.Message) -> bool | None:
            return message.header.get("status") in ("stop", "error") or None

        with suppress(SourceError):  # the next command names the cause
            server.ask(wire.line(cmd="stop_streaming"), reply, "stop_streaming", tries=2)

    def _frames(self, server: Conversation[wire.Message]) -> Iterator[Block | None]:
        """Until the sensor asks for a new calibration, as it does when its temperature has changed."""
        rate_hz, last_tick = self.stream.rate_hz, None
        clock = LiveCounter(ClockCounter(1 << 32, rate_hz), rate_hz)
        while True:
            header, payload = server.receive() or wire.Message({})
            self._check(header, "to go on")
            if "result_info" not in header:
                yield None
                continue
            try:
                ((info,),) = msgspec.convert(header["result_info"], list[list[ResultInfo]])
            except ValueError:
                info = None
            if info is None or len(payload) != wire.VALUE_BYTES * self._points * self._sweeps:
                self.damaged += 1
                yield None
            elif info.tick != last_tick and (lost := clock.lost_before(info.tick)) is not None:
                last_tick, self.saturated = info.tick, info.data_saturated
                if lost:
                    yield Gap(lost)
                yield wire.mean_sweep(payload, self._points)[None]
                if info.calibration_needed:
                    return

    def _greet(self, server: Conversation[wire.Message], link: Link) -> dict[str, Any]:
        """Gives the setup for this server."""
        system = self._ask(server, {"cmd": "get_system_info"}, "system_info", SystemInfo, may_fail=True)
        if system.sensor != "a121":
            raise SourceError(f"The sensor is {excerpt(system.sensor)}, and only the A121 is known. Use one of those.")
        sensors = self._ask(server, {"cmd": "get_sensor_info"}, "sensor_info", list[SensorInfo])
        if not (connected := [number for number, sensor in enumerate(sensors, 1) if sensor.connected]):
            raise SourceError(f"The board on {self.source.port} finds no sensor. Seat it anew.")
        if isinstance(link, SerialLink) and system.max_baudrate and self._baud != wire.FIRST_BAUD:
            if not wire.FIRST_BAUD < self._baud <= system.max_baudrate:
                raise SourceError(f"The board takes {wire.FIRST_BAUD} to {system.max_baudrate} baud. Set source.baud.")
            self._order(server, {"message": "set baudrate"}, cmd="set_uart_baudrate", baudrate=self._baud)
            link.configure(self._baud, flow_control=self._settings.flow_control)
        version = [int(number) for number in re.findall(r"\d{1,6}", system.rss_version.partition("v")[2])[:3]]
        span = {"start_point": self._first, "num_points": self._points, "step_length": STEP_POINTS}
        radio = {"profile": PROFILE, "hwaas": HWAAS, "receiver_gain": self._settings.gain, "prf": "15_6_MHz"}
        switches = {"enable_tx": True, "enable_loopback": False, "phase_enhancement": False}
        switches |= {"iq_imbalance_compensation": False} if version >= [1, 9, 1] else {}
        config = {
            "sweep_rate": 0.0,
            "frame_rate": self.stream.rate_hz,
            "continuous_sweep_mode": False,
            "double_buffering": False,
            "inter_frame_idle_state": "deep_sleep",
            "inter_sweep_idle_state": "ready",
            "sweeps_per_frame": self._sweeps,
            "subsweeps": [span | radio | switches],
        }
        return {"cmd": "setup", "groups": [[{"sensor_id": connected[0], "config": config}]]}

    def _ask(
        self,
        server: Conversation[wire.Message],
        command: dict[str, Any],
        key: str,
        kind: type[T],
        *,
        may_fail: bool = False,
    ) -> T:
        def reply(message: wire.Message) -> T | None:
            self._check({} if may_fail else message.header, command["cmd"])
            try:
                return msgspec.convert(message.header[key], kind) if key in message.header else None
            except ValueError:
                raise SourceError(self.garbled) from None

        return server.ask(wire.line(**command), reply, command["cmd"], TRIES)

    def _order(self, server: Conversation[wire.Message], answer: dict[str, str], **command: Any) -> None:
        def reply(message: wire.Message) -> bool | None:
            self._check(message.header, command["cmd"])
            started = answer.get("status") == "start" and "result_info" in message.header  # and the reply was lost
            return started or all(message.header.get(key) == answer[key] for key in answer) or None

        server.ask(wire.line(**command), reply, command["cmd"], TRIES)

    def _check(self, header: dict[str, Any], what: str) -> None:
        if header.get("status") == "error":
            why = excerpt(str(header.get("message")))
            raise SourceError(f"The sensor refuses {what}: {why}. Check the acconeer settings and source.rate.")
