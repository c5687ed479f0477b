"""The serial ports of this computer, and which radar is on one."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

STABLE_NAMES = Path("/dev/serial")
SLOW_BOARD = (0x1A86, 0x7523)  # the CH340 of SparkFun's A121 board, and of many others
ESP32 = (0x303A, 0x1001)  # as in Seeed's kit, where it passes nothing on until it has our sketch
# By USB vendor and product. The names are those of the example configs.
USB_IDS: dict[tuple[int, int | None], str] = {
    (0x03EB, 0x2404): "xethru",
    (0x1027, 0x0003): "pulson",
    (0x1027, 0x0005): "pulson",
    (0x0483, 0xA42D): "acconeer",
    (0x0483, 0xA449): "acconeer",
    (0x10C4, 0xEA70): "acconeer",  # the XE125's bridge, whose second port is for debugging
    SLOW_BOARD: "acconeer",
    ESP32: "mr60",
    (0x2341, None): "arduino",
}


class Port(NamedTuple):
    device: str
    description: str
    radar: str | None  # likely, since other products share these ids
    stable: str  # a name that survives a replug, if it has one
    has_serial_number: bool
    usb_id: tuple[int, int]

    @property
    def proven_radar(self) -> str | None:
        """The ids of general-purpose chips prove nothing."""
        return None if self.usb_id in (SLOW_BOARD, ESP32) else self.radar


def serial_ports() -> list[Port]:
    from serial.tools.list_ports import comports

    ports = []
    for port in sorted(comports()):
        usb_id = port.vid or 0, port.pid or 0
        radar = USB_IDS.get(usb_id, USB_IDS.get((usb_id[0], None)))
        radar = None if "Standard" in (port.interface or "") else radar
        # Without a serial number, two of a kind have the same name in by-id, and two beds could swap.
        folders = (["by-id"] if port.serial_number else []) + ["by-path"]
        links = (link for folder in folders for link in sorted((STABLE_NAMES / folder).glob("*")))
        stable = next((str(link) for link in links if link.resolve() == Path(port.device).resolve()), port.device)
        ports.append(Port(port.device, port.description, radar, stable, bool(port.serial_number), usb_id))
    return ports


def port_at(name: str) -> Port | None:
    return next((port for port in serial_ports() if Path(port.device).resolve() == Path(name).resolve()), None)
