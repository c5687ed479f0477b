"""A replay as files for other programs: rates as CSV, and traces with annotations as EDF+."""

from __future__ import annotations

import csv
import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from io import TextIOWrapper
from typing import BinaryIO

import numpy as np

from vitalradar.errors import InputError, needing
from vitalradar.events import Alert, BreathRate, Event, HeartRate, Pause, Presence, Waveform
from vitalradar.nights.pauses import PauseLog
from vitalradar.pipeline.chest.traces import TRACE_HZ

COLUMNS = ["t", "time", "subject", "range_m"]
COLUMNS += [f"{sign}_{part}" for sign in ("heart", "breath") for part in ("rate", "confidence", "reason")]
EDF_YEARS = range(1985, 2085)
MAX_EDF_DAYS = 14


def write_csv(events: Iterable[Event], file: BinaryIO) -> None:
    """A row per second and subject. A null is an empty cell."""
    text = TextIOWrapper(file, "utf-8", newline="")
    (writer := csv.writer(text)).writerow(COLUMNS)
    heart: list[object] = []
    for event in events:
        if isinstance(event, HeartRate):
            heart = [event.value, event.confidence, event.reason]
        elif isinstance(event, BreathRate):
            time = event.time and datetime.fromtimestamp(event.time, UTC).isoformat(timespec="milliseconds")
            breath = [event.value, event.confidence, event.reason]
            writer.writerow([int(event.t), time, event.subject, event.range_m, *heart, *breath])
    text.detach()


def write_edf(events: Iterable[Event], file: BinaryIO) -> None:
    """Few programs read a file with breaks, so a gap is filled with zeros, and annotated."""
    with needing("edfio", "EDF"):
        import edfio
    traces: defaultdict[tuple[str, int], array[float]] = defaultdict(lambda: array("f"))
    notes: list[tuple[float, str]] = []
    pause_logs: defaultdict[object, PauseLog] = defaultdict(PauseLog)
    pauses: dict[object, tuple[float, float, str]] = {}
    units: dict[int, str] = {}
    unscaled: set[int] = set()
    start, seconds = None, 0
    for t, event in _from_zero(events):
        start = start or (event.time and datetime.fromtimestamp(int(event.time - t)))  # EDF means local time
        subject = getattr(event, "subject", 0)
        whose = f" {subject or ''}".rstrip()
        for pause in () if isinstance(event, Waveform) else pause_logs[event.run, subject].take(event, t - event.t):
            pauses[pause[:3]] = round(pause.at_s, 3), pause.seconds, f"breathing pause{whose}"
        if isinstance(event, Waveform):
            first_scaled = event.unit and subject not in units
            units |= {subject: event.unit} if event.unit else {}
            if subject in units and (subject in unscaled) != (event.unit is None):
                unscaled ^= {subject}
                notes.append((t, f"scale {'known' if event.unit else 'uncertain'}{whose}"))
            for name, values in (("Resp chest", event.breath), ("Pulse", event.heart)):
                trace = traces[name, event.subject]
                if first_scaled and trace:  # a signal has one unit, and these were in the receiver's counts
                    if name == "Pulse":
                        notes.append((0.0, f"no scale for {len(trace) / TRACE_HZ:g} s{whose}"))
                    trace[:] = array("f", bytes(4 * len(trace)))
                if (missing := round(t * TRACE_HZ) - len(values) - len(trace)) > 1:
                    if name == "Pulse":
                        notes.append((len(trace) / TRACE_HZ, f"gap of {missing / TRACE_HZ:g} s{whose}"))
                    trace.extend([0.0] * missing)
                trace.extend(values)
        elif isinstance(event, Alert):
            notes.append((t, f"{event.name} {'raised' if event.active else 'cleared'}{whose}"))
        elif isinstance(event, Presence):
            notes.append((t, f"{event.state}{whose}"))
        seconds = max(seconds, int(t))
    if not (traces and seconds):
        raise InputError("The recording holds no second of samples, so there is nothing to export.")
    count, signals = round(seconds * TRACE_HZ), []
    for (name, subject), trace in traces.items():
        data = np.pad(np.array(trace[:count], float), (0, max(0, count - len(trace))))
        # The header has eight characters for a limit, so other scales are brought into its reach.
        exponent = int(np.floor(np.log10(np.abs(data).max() or 1)))
        exponent *= not -3 <= exponent <= 4
        label = f"{name} {subject or ''}".strip()
        dimension = (f"1e{exponent}" if exponent else "") + units.get(subject, "")
        signals.append(edfio.EdfSignal(data / 10.0**exponent, TRACE_HZ, label=label, physical_dimension=dimension))
    known = start if start and start.year in EDF_YEARS else None
    edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=known.date() if known else None, equipment_code="vitalradar"),
        starttime=known.time() if known else None,
        annotations=[edfio.EdfAnnotation(round(t, 3), None, text) for t, text in notes]
        + [edfio.EdfAnnotation(*pause) for pause in pauses.values()],
    ).write(file)  # type: ignore[arg-type]


def _from_zero(events: Iterable[Event]) -> Iterator[tuple[float, Event]]:
    """Seconds since the first whole one began. What stood before it is told at zero."""
    origin_s, earlier = None, []
    for event in events:
        at_s = event.t if event.time is None else event.time
        if origin_s is None and isinstance(event, Presence | Alert | Pause):
            earlier.append((at_s, event))
            continue
        if origin_s is None:
            origin_s = at_s - event.t + math.ceil(event.t) - 1
            yield from (
                (its_s - origin_s if isinstance(its, Pause) else max(its_s - origin_s, 0), its)
                for its_s, its in earlier
            )
        if at_s - origin_s > MAX_EDF_DAYS * 86_400:
            raise InputError(f"An EDF file holds at most {MAX_EDF_DAYS} days. Choose a part with --from and --to.")
        yield round(at_s - origin_s, 3), event
