"""A recording through the pipeline, at full speed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path

import numpy as np
import structlog

from vitalradar.config import build_settings, flatten, with_preset
from vitalradar.drivers.recording.reader import open_recording
from vitalradar.drivers.recording.session import SAME_T_S, Header, Session
from vitalradar.errors import InputError
from vitalradar.events import Event, Stamper
from vitalradar.pipeline.methods.registry import refuse_code_from_file
from vitalradar.pipeline.pipeline import Pipeline
from vitalradar.samples import Item
from vitalradar.settings import Settings

RUN = "replay"
# Events appear as they are decided, and not a whole chunk of the file later.
PIECE_S = 10
RECORDED_SETTINGS = ("bed", "pipeline", "subjects", "alerts")

log = structlog.get_logger()


class Replay:
    """Iterate once for the events. Raises `InputError`.

    `settings` may also be single values by their dotted keys. Those of an MCAP file then fill in the rest.
    """

    def __init__(
        self, path: Path | str, settings: Settings | Mapping[str, object] | None = None, *, waveforms: bool = False
    ) -> None:
        self.settings = settings if isinstance(settings, Settings) else build_settings(settings or {})
        self.recording = open_recording(Path(path), self.settings.source)
        header = self.recording.header if isinstance(self.recording, Session) else None
        if header and not isinstance(settings, Settings):
            recorded = dict(flatten({key: header.settings[key] for key in RECORDED_SETTINGS if key in header.settings}))
            refuse_code_from_file(recorded.get("pipeline.method"), (settings or {}).get("pipeline.method"), path)
            if not Path(str(recorded.get("pipeline.weights"))).is_file():  # as on another computer
                recorded.pop("pipeline.weights", None)
            self.settings = build_settings({**recorded, **with_preset(settings or {})})
        self.pipeline = Pipeline(self.recording.stream, self.settings, waveforms=waveforms, waveform_s=1.0)
        noted = dict(flatten(header.settings)) if header else {}
        own_weights = noted.get("pipeline.weights")
        if header and own_weights and header.weights != self.pipeline.model.digest:
            log.warning("it was recorded with other weights; name them in pipeline.weights", recorded=own_weights)
        self.begins_t = header.begins_t if header else -math.inf
        # Whether the daemon that recorded it was itself playing a file.
        self.of_replay = noted.get("source.driver") == "replay"
        self._header = header
        if header:
            self.pipeline.skip_to(header.position)

    @property
    def progress(self) -> float:
        return self.recording.progress

    def __iter__(self) -> Iterator[Event]:
        stamper, start_time = Stamper(self.settings.bed, RUN), self.recording.stream.start_time
        for event in self.unstamped():
            yield stamper.stamp(event, start_time and round(start_time + event.t, 3))

    def unstamped(self, *, with_standing: bool = False) -> Iterator[Event]:
        """`with_standing` begins with what stood at the end of the lead-in."""
        items = iter(self.recording.blocks())
        if self._header:
            self._lead_in(self._header, items)
            if with_standing or self.begins_t < 0:  # a run begins by telling what goes on from the one before
                yield from self.pipeline.judge.standing(round(self.pipeline.t, 3))
        for piece in self._pieces(items):
            yield from self.pipeline.process(piece)

    def _lead_in(self, header: Header, items: Iterator[Item]) -> None:
        """It only warms the tracks."""
        for item in islice(items, header.lead_in):
            self.pipeline.process(item)
        try:
            if header.judge:
                self.pipeline.judge.restore(header.judge.encode())
        except ValueError:
            path = self.recording.path
            raise InputError(f"Cannot read {path}: its state is damaged or newer. Upgrade vitalradar.") from None

    def follow(self, earlier: Replay) -> bool:
        """Goes on with the pipeline of the run's file before, which has been played, unless samples are missing."""
        own, its = self.recording, earlier.recording
        if (
            not (isinstance(own, Session) and isinstance(its, Session))
            or self.pipeline.t > earlier.pipeline.t + SAME_T_S
        ):
            return False
        own.follow(its)
        self.pipeline, self.begins_t, self._header = earlier.pipeline, -math.inf, None
        self.pipeline.set_alerts(self.settings.alerts)
        return True

    def _pieces(self, items: Iterator[Item]) -> Iterator[Item]:
        size = round(PIECE_S * self.recording.stream.rate_hz)
        for item in items:
            yield from np.split(item, range(size, len(item), size)) if isinstance(item, np.ndarray) else [item]
