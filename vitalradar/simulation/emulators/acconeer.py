"""An XE125 board with the exploration server, or a Raspberry Pi that serves the same over TCP."""

from __future__ import annotations

from typing import Any

import numpy as np

from vitalradar.drivers.wire import acconeer as wire
from vitalradar.settings import Settings
from vitalradar.simulation.emulators.base import Emulated, Feed
from vitalradar.simulation.impulse import Impulse
from vitalradar.simulation.radar import SimulatedRadar

POINT_M, COUNTS_PER_UNIT, TICKS_PER_S = 0.00250227400101721, 2000, 1_000_000
FIRST_TICK = (1 << 32) - 3 * TICKS_PER_S  # so that it soon wraps
FASTEST_HZ, MAX_BAUD = 200.0, 2_000_000


class AcconeerEmulator(Emulated):
    boot_text = wire.line(status="log", level="INFO", timestamp=0, module="exploration_server", log="Ready")
    calibration_needed = False

    def __init__(self, settings: Settings, pace: float) -> None:
        self._patient, self._pace = settings.simulator, pace
        self._decoder = wire.MessageDecoder()
        self._radar: SimulatedRadar | None = None
        self._feed: Feed | None = None
        self._sweeps = 1

    def receive(self, data: bytes) -> list[bytes]:
        replies = []
        for message in filter(None, self._decoder.feed(data)):
            try:
                replies.append(wire.line(**self._answer(message.header)))
            except (LookupError, TypeError, ValueError) as error:
                replies.append(wire.line(status="error", message=f"{message.header.get('cmd')} failed: {error}"))
        return replies

    def due(self) -> list[bytes]:
        packets = []
        for number, row in self._feed.due() if self._feed and self._radar else []:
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
            case "start_streaming" if self._radar:
                self._feed, self.running = Feed(self._radar, self._pace), True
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
        axis = Impulse(wire.CARRIER_HZ, span["start_point"] * POINT_M, step * POINT_M, points)
        self._radar = SimulatedRadar(self._patient, "frames", self._rate_hz, impulse=axis)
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
