"""A recording as pandas data frames."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vitalradar.analysis.probe import TABLES, Probe
from vitalradar.analysis.replay import Replay
from vitalradar.errors import needing
from vitalradar.events import BreathRate, HeartRate, Waveform
from vitalradar.settings import Settings

RATE_FIELDS = {"value": "rate", "confidence": "confidence", "reason": "reason"}
READINGS = [
    "t",
    "subject",
    "range_m",
    *(f"{sign}_{name}" for sign in ("heart", "breath") for name in RATE_FIELDS.values()),
]
COLUMNS = {
    "beat": ["t", "subject", "at", "interval"],
    "breath": ["t", "subject", "at", "interval", "depth"],
    "pause": ["t", "subject", "start", "seconds", "ended", "end_seen"],
    "alert": ["t", "subject", "name", "active", "priority", "why"],
}
TEXTS = ("heart_reason", "breath_reason", "name", "priority", "why", "active", "ended", "end_seen", "subject")


class Tables(NamedTuple):
    readings: Any
    beats: Any
    breaths: Any
    pauses: Any
    alerts: Any
    signals: Any
    # These are None unless `inside` was asked for.
    samples: Any = None
    arcs: Any = None
    ranges: Any = None
    chest: Any = None
    cycles: Any = None
    detectors: Any = None
    acf: Any = None
    acf_peaks: Any = None
    marks: Any = None
    belief: Any = None
    withheld: Any = None


def import_pandas() -> Any:
    with needing("pandas", "A data frame"):
        import pandas
    return pandas


def data_frames(
    path: Path | str, settings: Settings | Mapping[str, object] | None = None, *, inside: bool = False, subject: int = 0
) -> Tables:
    """Takes what `Replay` takes. With `inside` it adds what the stages saw of that subject.

    docs/python.md lists the columns.
    """
    pandas, heart = import_pandas(), []
    rows: defaultdict[str, list[list[object]]] = defaultdict(list)
    signals = {name: array("d") for name in ("t", "subject", "chest", "breathing", "pulse")}
    units: list[str | None] = []
    played = Replay(path, settings, waveforms=True)
    probe = Probe(played, subject) if inside else None
    for event in played:
        if isinstance(event, HeartRate):
            heart = [getattr(event, field) for field in RATE_FIELDS]
        elif isinstance(event, BreathRate):
            breath = [getattr(event, field) for field in RATE_FIELDS]
            rows["reading"].append([event.t, event.subject, event.range_m, *heart, *breath])
        elif isinstance(event, Waveform):
            times = (np.floor(event.t * event.rate_hz - 0.5) - np.arange(len(event.chest))[::-1]) / event.rate_hz
            columns: tuple[Any, ...] = times, [event.subject] * len(times), event.chest, event.breath, event.heart
            for column, values in zip(signals.values(), columns, strict=True):
                column.extend(values)
            units += [event.unit] * len(times)
        elif event.type in COLUMNS:
            rows[event.type].append([getattr(event, name) for name in COLUMNS[event.type]])
    frames = {
        kind: pandas.DataFrame(rows[kind], columns=names).astype({name: float for name in names if name not in TEXTS})
        for kind, names in {"reading": READINGS, **COLUMNS}.items()
    }
    frames["pause"] = frames["pause"].drop_duplicates(["subject", "start"], keep="last", ignore_index=True)
    traces = pandas.DataFrame({name: np.asarray(column) for name, column in signals.items()} | {"unit": units})
    stages = {name: _frame(pandas, name, probe) for name in TABLES} if probe else {}
    return Tables(*frames.values(), signals=traces.astype({"subject": int}), **stages)  # type: ignore[misc]


def _frame(pandas: Any, name: str, probe: Probe) -> Any:
    if name in probe.axes:
        times, values = probe.grid(name)
        return pandas.DataFrame(values, index=pandas.Index(times, name="t"), columns=probe.axes[name])
    return pandas.DataFrame(probe.table(name))
