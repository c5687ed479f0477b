"""A recording through the pipeline, at full speed."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from vitalradar.drivers.recording.reader import Recording
from vitalradar.events import Event, Stamper
from vitalradar.pipeline.pipeline import Pipeline
from vitalradar.samples import Gap
from vitalradar.settings import Settings

RUN = "replay"
# Events appear as they are decided, and not a whole chunk of the file later.
PIECE_S = 10


class Replay:
    """Iterate once for the events. Raises `InputError`."""

    def __init__(self, path: Path | str, settings: Settings | None = None) -> None:
        self.settings = settings or Settings()
        self.recording = Recording(path, self.settings.source)
        self.pipeline = Pipeline(self.recording.stream, self.settings)

    def __iter__(self) -> Iterator[Event]:
        stamper, stream = Stamper(self.settings.bed, RUN), self.recording.stream
        size = round(PIECE_S * stream.rate_hz)
        for block in self.recording.blocks():
            pieces = [block] if isinstance(block, Gap) else [block[n : n + size] for n in range(0, len(block), size)]
            for piece in pieces:
                for event in self.pipeline.process(piece):
                    yield stamper.stamp(event, stream.start_time and round(stream.start_time + event.t, 3))
