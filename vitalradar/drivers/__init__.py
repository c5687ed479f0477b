"""Devices and files to sample blocks. Drivers know nothing of hearts."""

from __future__ import annotations

from collections.abc import Iterator
from pkgutil import resolve_name
from typing import Protocol

from vitalradar.errors import InputError, excerpt, suggest
from vitalradar.samples import Block, Stream
from vitalradar.settings import Settings

# Named and not imported, so that a driver's libraries load only when it is chosen.
DRIVERS = {
    "simulator": "vitalradar.lab.simulator:SimulatorDriver",
    "replay": "vitalradar.drivers.replay:ReplayDriver",
}


class Driver(Protocol):
    """Built from `Settings`; raises `InputError` if they cannot work."""

    stream: Stream

    def blocks(self) -> Iterator[Block]:
        """Samples and gaps as they fall due, until the source ends."""


def open_driver(settings: Settings) -> Driver:
    name = settings.source.driver
    if name is None:
        raise InputError("No source is set. Give --config FILE, or try --set source.driver=simulator.")
    if name not in DRIVERS:
        raise InputError(f"source.driver cannot be {excerpt(name)}. {suggest(name, DRIVERS)}")
    driver: Driver = resolve_name(DRIVERS[name])(settings)
    return driver
