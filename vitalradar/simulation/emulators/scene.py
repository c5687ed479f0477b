"""What an emulated device looks at: the simulated patient, or the recording that `source.path` names."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from vitalradar.drivers.recording.reader import open_recording
from vitalradar.errors import InputError
from vitalradar.samples import Array, Gap, Kind, Stream
from vitalradar.settings import Settings
from vitalradar.simulation.emulators.base import Feed
from vitalradar.simulation.impulse import FURNITURE, Impulse
from vitalradar.simulation.radar import SimulatedRadar

MAX_VALUES = 1 << 25
# The devices' converters are scaled for the simulated room, so recorded frames are brought to its size.
FULL_SCALE = max(abs(strength) for _, strength in FURNITURE)


class Scene:
    """`rf` says whether the device's frames are real. Raises `InputError`."""

    def __init__(self, settings: Settings, kind: Kind, pace: float, *, rf: bool = False) -> None:
        self._patient, self._kind, self._pace = settings.simulator, kind, pace
        self._recorded = _read(Path(path), settings, kind, rf) if (path := settings.source.path) else None

    def feed(self, rate_hz: float, carrier_hz: float | None = None, axis: Impulse | None = None) -> Feed:
        return Feed(self.rows(rate_hz, carrier_hz, axis), rate_hz * self._pace)

    def rows(
        self, rate_hz: float, carrier_hz: float | None = None, axis: Impulse | None = None
    ) -> Callable[[int], Array]:
        """Gives the next second, from the row with that number. A recording is repeated."""
        if self._recorded is None:
            radar = SimulatedRadar(self._patient, self._kind, rate_hz, carrier_hz, axis)
            return lambda _: radar.next_second()[0]
        stream, rows = self._recorded

        def play(first: int) -> Array:
            places = np.arange(first, first + rate_hz) * stream.rate_hz / rate_hz % (len(rows) - 1)
            return _on_axis(_between(rows, places), stream, axis) if axis else _between(rows, places)

        return play


def _read(path: Path, settings: Settings, kind: Kind, rf: bool) -> tuple[Stream, Array]:
    """A displacement is in millimetres where its scale is known. Gaps hold the last sample."""
    recording, values = open_recording(path, settings.source), 0
    parts: list[Array] = []
    if (stream := recording.stream).kind != kind:
        raise InputError(f"{path} holds {stream.kind}, and this device sends {kind}. Choose another device.")
    for block in recording.blocks():
        if isinstance(block, Gap) and parts:
            block = np.broadcast_to(parts[-1][-1], (block.samples, parts[-1].shape[1]))
        if isinstance(block, np.ndarray) and len(block):
            parts.append(block)
            if (values := values + block.size) > MAX_VALUES:
                raise InputError(f"{path} has over {MAX_VALUES} values, too many to emulate. Cut a part out of it.")
    if sum(map(len, parts)) < 2:
        raise InputError(f"{path} holds no samples. Name another recording.")
    rows = np.concatenate(parts)
    if kind != "frames":
        return stream, rows * ((kind == "displacement" and stream.mm_per_unit) or 1)
    if rf == np.iscomplexobj(rows):
        raise InputError(f"This device sends {'RF' if rf else 'baseband'} frames, unlike {path}. Choose another one.")
    if not stream.bin_spacing_m:
        raise InputError(f"{path} does not state its range bins. Give --set source.bin_spacing=METRES.")
    return stream, rows * FULL_SCALE / (np.abs(rows).max() or 1)


def _between(rows: Array, places: Array) -> Array:
    left = np.minimum(places.astype(int), len(rows) - 2)
    share = (places - left)[:, None]
    return np.asarray(rows[left] * (1 - share) + rows[left + 1] * share)


def _on_axis(rows: Array, stream: Stream, axis: Impulse) -> Array:
    """Each of the device's bins takes the nearest recorded one, or nothing if none is near."""
    ranges_m = axis.first_bin_m + axis.bin_spacing_m * np.arange(axis.bins)
    nearest = np.round((ranges_m - (stream.first_bin_m or 0)) / (stream.bin_spacing_m or 1)).astype(int)
    within = nearest.clip(0, rows.shape[1] - 1)
    return np.asarray(rows[:, within] * (nearest == within))
