"""What was understood of a file, and whether that or the signal is to blame for a silent replay."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime

import numpy as np

from vitalradar.analysis.series import Series
from vitalradar.analysis.spans import Span
from vitalradar.analysis.summary import carrier_from_echo
from vitalradar.config import flatten
from vitalradar.drivers.recording.reader import Recording, peek
from vitalradar.drivers.recording.session import Session
from vitalradar.errors import excerpt
from vitalradar.events import REASONS, Event, Rate
from vitalradar.samples import CHANNELS

# Where these are the commonest reason, the samples themselves are at fault.
OF_THE_FILE = {
    "gap": "Samples are missing, or stand still. Check the time column, and --rate.",
    "no_signal": "The chosen columns are constant. Choose others with --columns.",
    "clipping": "The values rest on a limit. Check the columns, and the receiver's gain.",
    "sample_rate_too_low": "The rate is too low for a heart rate. Check it.",
}


class Inspection:
    """Make it before the series is played, and pass the events through `watch`."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self._understood = dict(_understood(series.recording))
        self._reasons: dict[str, Counter[str | None]] = {"breath_rate": Counter(), "heart_rate": Counter()}

    def watch(self, events: Iterable[Event]) -> Iterator[Event]:
        for event in events:
            if isinstance(event, Rate) and event.subject == 0 and event.reason != "starting":
                self._reasons[event.type][event.reason] += 1
            yield event

    def sections(self) -> list[tuple[str, list[str]]]:
        missing_s = self._reasons["breath_rate"]["gap"]
        gaps = f"{self._series.gaps}" + (f", which cost {missing_s} s of readings" if missing_s else "")
        length = [
            ("Length" if self._series.span == Span() else "Played", [f"{self._series.seconds:.1f} s"]),
            ("Gaps", [gaps]),
        ]
        self._understood["Carrier"] = carrier_from_echo(self._series.playing.pipeline) or self._understood["Carrier"]
        return [*self._understood.items(), *length, ("Verdict", [self._verdict()])]

    def _verdict(self) -> str:
        poor = {kind: own for kind, own in self._reasons.items() if 2 * own[None] <= own.total()}
        if not poor:
            return "The file is read well, and so is the signal."
        kind, reasons = next(iter(poor.items()))
        if not (reason := next((reason for reason, _ in reasons.most_common() if reason), None)):
            return "It ends before a first reading. Check the rate above, or record for longer."
        if reason in OF_THE_FILE:
            return f"It is likely the file. {OF_THE_FILE[reason]}"
        if kind == "heart_rate":
            return (
                f"The file is read well, since breathing is found. The heart rate is mostly missing: {REASONS[reason]}."
            )
        return f"If the columns and the rate above are right, it is the signal: {REASONS[reason]}."


def _understood(recording: Recording | Session) -> list[tuple[str, list[str]]]:
    stream = recording.stream
    origins = recording.origins if isinstance(recording, Recording) else defaultdict(lambda: "the file")
    unit = f"{stream.unit}, from {origins['unit']}" if stream.unit else "unknown; --unit gives it"
    carrier = "unknown; --carrier gives it"
    if stream.carrier_hz:
        carrier = f"{stream.carrier_hz / 1e9:g} GHz, from {origins['carrier']}"
    scale = []
    if stream.bin_spacing_m:
        first = "an unknown range" if stream.first_bin_m is None else f"{stream.first_bin_m:.3g} m"
        scale.append(f"bins {stream.bin_spacing_m:.3g} m apart from {first}")
    form, columns, notes = "vitalradar's own MCAP", [], []
    if isinstance(recording, Recording):
        form, columns, notes = recording.table.form, _columns(recording), [recording.table.doubt or ""]
        if recording.turn:
            scale.append("unwrapped where it wraps")
    weights = []
    if isinstance(recording, Session) and recording.header.weights:
        named = dict(flatten(recording.header.settings)).get("pipeline.weights")
        weights = [f"{excerpt(str(named)) if named else 'the shipped ones'}, {excerpt(recording.header.weights)}"]
    start = [f"{datetime.fromtimestamp(stream.start_time):%Y-%m-%d %H:%M:%S}, local time"] if stream.start_time else []
    return [
        ("Format", [form]),
        ("Columns", columns),
        ("Signal", [", ".join([stream.kind, *scale])]),
        ("Rate", [f"{stream.rate_hz:g} Hz, from {origins['rate']}"]),
        ("Unit", [unit] if stream.kind == "displacement" else []),
        ("Carrier", [carrier] if stream.carrier_hz or stream.kind != "displacement" or stream.unit == "rad" else []),
        ("Weights", weights),
        ("Start", start + list(filter(None, notes))),
    ]


def _columns(recording: Recording) -> list[str]:
    names, columns, head = recording.table.names, recording.columns, peek(recording.table, 200)

    def line(role: str, column: int) -> str:
        values = head[:, column].real[np.isfinite(head[:, column])]
        begins = f", which begins between {values.min():.10g} and {values.max():.10g}" if len(values) else ""
        place = "channel" if recording.table.kind in CHANNELS else f"column {column + 1}"
        name = f" {excerpt(names[column])}" if names[column] else ""
        return f"{role}: {place}{name}{begins}"

    lines = [] if columns.time is None else [line("time", columns.time)]
    if columns.kind == "frames":
        lines.append(f"{len(columns.signal)} {'complex' if np.iscomplexobj(head) else 'real'} range bins")
    else:
        lines += map(line, CHANNELS[columns.kind], columns.signal)
    unused = len(names) - len(columns.signal) - (columns.time is not None)
    return lines + ([f"{unused} more not used"] if unused else [])
