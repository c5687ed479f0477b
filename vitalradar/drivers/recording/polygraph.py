"""What EDF and WFDB have in common: named channels, each with its own rate and unit, and annotations."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import NamedTuple

from vitalradar.drivers.recording.columns import columns_of, parse_choice, role_of
from vitalradar.drivers.recording.table import Table
from vitalradar.errors import InputError, excerpt
from vitalradar.samples import CHANNELS, Array, Kind, Unit
from vitalradar.settings import Source

# The earliest date of EDF stands for one that was removed.
DATES = (datetime(1985, 1, 2), datetime(2300, 1, 1))
KINDS: dict[int, Kind] = {len(roles): kind for kind, roles in CHANNELS.items()}
MM = {"um": 1e-3, "µm": 1e-3, "cm": 10.0}
UNITS: dict[str, Unit] = {"mm": "mm", "m": "m", "rad": "rad"}
ECG = re.compile(r"e[ck]g|^(?:(?:ml)?i{1,3}|av[rlf]|v\d?|mcl\d?)$", re.IGNORECASE)


class Channel(NamedTuple):
    name: str
    rate_hz: float
    unit: str

    @property
    def scale(self) -> tuple[float, Unit | None]:
        """The factor that brings it to a unit of displacement, if it has one."""
        exponent, name = re.findall(r"(?:1e(-?\d\d?))?(.*)", self.unit.strip().lower())[0]
        return 10.0 ** int(exponent or 0) * MM.get(name, 1), "mm" if name in MM else UNITS.get(name)


class Note(NamedTuple):
    at_s: float
    seconds: float
    text: str


class Polygraph:
    """Times are in seconds from its start."""

    form: str
    channels: list[Channel]
    start_time: float | None = None
    progress = 0.0

    def read(self, chosen: list[int]) -> Iterator[Array]:
        """Those channels, which share a rate, in their own units. A lost sample is NaN."""
        raise NotImplementedError

    def notes(self) -> Iterator[Note]:
        raise NotImplementedError

    @property
    def listing(self) -> str:
        names = [excerpt(channel.name) if channel.name else str(n) for n, channel in enumerate(self.channels, 1)]
        return f"Its channels are: {', '.join(names[:100])}." if names else "It has no channels."

    def find(self, wanted: str) -> int:
        """By name, or by number from 1."""
        wanted = wanted.strip()
        found = self.named(lambda name: name.lower() == wanted.lower())
        if not found and wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(self.channels):
            return int(wanted) - 1
        if len(found) != 1:
            raise InputError(
                f"it has {len(found) or 'no'} channel{'s' if found else ''} {excerpt(wanted)}. {self.listing}"
                " A number from 1 names one too."
            )
        return found[0]

    def named(self, fits: Callable[[str], object]) -> list[int]:
        return [n for n, channel in enumerate(self.channels) if fits(channel.name)]

    def table(self, source: Source) -> Table:
        chosen = self._choose(source)
        channels = [self.channels[n] for n in chosen]
        if len(chosen) not in KINDS or len({channel.rate_hz for channel in channels}) > 1:
            raise InputError(f"choose one channel, or I and Q, or B3 to B6, all at one rate. {self.listing}")
        factors, units = zip(*(channel.scale for channel in channels), strict=True)
        chunks = (rows * factors for rows in self.read(chosen))
        table = Table(self.form, [channel.name for channel in channels], chunks, lambda: self.progress)
        table.kind, table.rate_hz, table.start_time = KINDS[len(chosen)], channels[0].rate_hz, self.start_time
        table.unit = units[0] if len(chosen) == 1 else None
        return table

    def _choose(self, source: Source) -> list[int]:
        if source.variable:
            return [self.find(name) for name in source.variable.split(",")]
        if source.columns:
            choice = parse_choice(source.columns)
            names = list(choice.values()) if isinstance(choice, dict) else [str(n + 1) for n in range(len(choice))]
            return [self.find(names[n]) for n in columns_of(list(choice)).signal]
        if not (chosen := self._evident()):
            raise InputError(f"nothing says which channel is the chest. {self.listing} Choose with --channel NAME.")
        return chosen

    def _evident(self) -> list[int]:
        """An ECG has leads named I and V3, and a sleep study has a position that is no displacement."""
        if len(self.channels) == 1:
            return [0]
        roles = [role_of(channel.name) for channel in self.channels]
        for kind in ("quadrature", "sixport"):
            chosen = [roles.index(role) for role in CHANNELS[kind] if roles.count(role) == 1]
            if len(chosen) == len(CHANNELS[kind]) and not ECG.search(self.channels[chosen[-1]].name):
                return chosen
        moving = [n for n, channel in enumerate(self.channels) if channel.scale[1] or "radar" in channel.name.lower()]
        return moving if len(moving) == 1 else []


def unix_time(local: datetime | None) -> float | None:
    """Neither format states a zone."""
    return local.timestamp() if local and DATES[0] < local < DATES[1] else None
