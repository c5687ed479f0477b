"""An XE125 board with the exploration server, or a Raspberry Pi that serves the same over TCP."""

from __future__ import annotations

import json
import time
from typing import Any

import numpy as np

from vitalradar.drivers.wire import acconeer as wire
from vitalradar.settings import Settings
from vitalradar.simulation.emulators.base import Emulated, Feed
from vitalradar.simulation.emulators.scene import Scene
from vitalradar.simulation.impulse import Impulse

POINT_M, COUNTS_PER_UNIT, TICKS_PER_S = 0.00250227400101721, 2000, 1_000_000
FIRST_TICK = (1 << 32) - 3 * TICKS_PER_S  # so that it soon wraps
FASTEST_HZ, MAX_BAUD = 200.0, 2_000_000
ANSWER_S = 0.02


class AcconeerEmulator(Emulated):
    boot_text = wire.line(status="log", level="INFO", timestamp=0, module="exploration_server", log="Ready")
    calibration_needed = False

    def __init__(self, settings: Settings, pace: float) -> None:
        self._scene = Scene(settings, "frames", pace)
        self._axis: Impulse | None = None
        self._feed: Feed | None = None
        self._sweeps = 1
        self._input, self._answer_at_s = b"", 0.0

    def receive(self, data: bytes) -> list[bytes]:
        """The firmware clears its input after each line, so whatever comes before the answer is lost."""
        if b"\n" not in self._input:
            self._input, self._answer_at_s = (self._input + data)[-wire.MAX_LINE_BYTES :], time.monotonic() + ANSWER_S
        return []

    def due(self) -> list[bytes]:
        packets = self._frames()
        if b"\n" in self._input and time.monotonic() > self._answer_at_s:
            command, self._input = self._input.partition(b"\n")[0], b""
            try:
                packets.append(wire.line(**self._answer(json.loads(command))))
            except (LookupError, TypeError, ValueError, RecursionError) as error:
                packets.append(wire.line(status="error", message=f"The command failed: {error}"))
        return packets

    def _frames(self) -> list[bytes]:
        packets = []
        for number, row in self._feed.due() if self._feed else []:
            sweep = np.round(COUNTS_PER_UNIT * np.column_stack([row.real, row.imag]))
            payload = sweep.clip(-32768, 32767).astype("<i2").tobytes() * self._sweeps
            tick = (FIRST_TICK + round(number * TICKS_PER_S / self._rate_hz)) % (1 << 32)
            flags = {"data_saturated": bool(np.abs(sweep).max() > 32767), "frame_delayed": False}
            info = {"tick": tick, **flags, "calibration_needed": self.calibration_needed, "temperature": 27}
            packets.append(wire.line(status="ok", result_info=[[info]], payload_size=len(payload)) + payload)
        return packets

    def _answer(self, command: dict[str, Any]) -> dict[str, Any]:
        match command["cmd"]:
            case "get_system_info":
                system = {"rss_version": "a121-v1.12.0", "sensor": "a121", "sensor_count": 1, "hw": "emulator"}
                uart = {"max_baudrate": MAX_BAUD} if self.transport == "serial" else {}
                return {"status": "ok", "system_info": system | uart | {"ticks_per_second": TICKS_PER_S}}
            case "get_sensor_info":
                return {"status": "ok", "sensor_info": [{"connected": True, "serial": None}]}
            case "set_uart_baudrate" if wire.FIRST_BAUD <= command["baudrate"] <= MAX_BAUD:
                return {"status": "ok", "message": "set baudrate"}
            case "setup" if not self.running:
                return {"status": "ok", "tick_period": 0, "metadata": [[self._set_up(command["groups"][0][0])]]}
            case "start_streaming" if self._axis and not self.running:
                self._feed, self.running = self._scene.feed(self._rate_hz, axis=self._axis), True
                return {"status": "start"}
            case "stop_streaming":
                self._feed, self.running = None, False
                return {"status": "stop"}
        raise ValueError("unknown, or not possible now")

    def _set_up(self, entry: dict[str, Any]) -> dict[str, Any]:
        (span,), self._sweeps = entry["config"]["subsweeps"], entry["config"]["sweeps_per_frame"]
        points, step, self._rate_hz = (
            span["num_points"],
            span["step_length"],
            entry["config"]["frame_rate"] or FASTEST_HZ,
        )
        fits = 0 < points * self._sweeps <= wire.MAX_VALUES and step > 0 and not (step % 24 and 24 % step)
        if entry["sensor_id"] != 1 or not fits or not 2 <= self._rate_hz <= FASTEST_HZ:
            raise ValueError("invalid configuration")
        self._axis = Impulse(wire.CARRIER_HZ, span["start_point"] * POINT_M, step * POINT_M, points)
        self.calibration_needed = False
        return {
            "frame_data_length": points * self._sweeps,
            "sweep_data_length": points,
            "subsweep_data_offset": [0],
            "subsweep_data_length": [points],
            "calibration_temperature": 27,
            "base_step_length_m": POINT_M,
            "max_sweep_rate": 28_800 / points,
        }


class TcpAcconeerEmulator(AcconeerEmulator):
    transport = "tcp"
    boot_text = b""
