"""A recording, played as if it were a radar."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from vitalradar.drivers import Driver
from vitalradar.drivers.pacing import paced
from vitalradar.drivers.recording.reader import open_recording
from vitalradar.errors import InputError
from vitalradar.samples import Gap, Item
from vitalradar.settings import Settings

# The end of a file does not continue into its start.
GAP_BETWEEN_LOOPS_S = 1.0


class ReplayDriver(Driver):
    def __init__(self, settings: Settings) -> None:
        self._source = settings.source
        if not self._source.path:
            raise InputError("The replay driver needs a recording. Set source.path.")
        self._recording = open_recording(Path(self._source.path), self._source)
        self.stream = self._recording.stream

    def blocks(self) -> Iterator[Item]:
        return paced(self._rounds(), self.stream.rate_hz, self._source.speed)

    def _rounds(self) -> Iterator[Item]:
        yield from self._recording.blocks()
        while self._source.loop:
            yield Gap(round(GAP_BETWEEN_LOOPS_S * self.stream.rate_hz))
            yield from open_recording(self._recording.path, self._source).blocks()
