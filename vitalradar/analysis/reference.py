"""Reads the truth that a recording is measured against."""

from __future__ import annotations

import json
from collections.abc import Collection
from pathlib import Path

import numpy as np

from vitalradar.analysis.batch import Truth
from vitalradar.analysis.marking import mark
from vitalradar.analysis.polygraph_reference import from_polygraph
from vitalradar.drivers.recording.columns import assign, role_of, unit_of
from vitalradar.drivers.recording.containers import array_names, open_polygraph, read_table
from vitalradar.drivers.recording.reader import HEAD_ROWS, naming
from vitalradar.drivers.recording.table import as_damage
from vitalradar.drivers.recording.timeline import SECONDS_PER_UNIT, YEAR_2000, Timeline
from vitalradar.errors import InputError
from vitalradar.files import read_text
from vitalradar.samples import Array, Gap, Stream
from vitalradar.settings import Source
from vitalradar.simulation.recordings import TRUTH_VERSION

INTERVALS_S = {"beats": (0.2, 2.5), "breaths": (0.6, 25.0)}
SPANS = ("pauses", "absences")


def read_reference(path: Path, truth: Truth, stream: Stream, radar: Collection[str] | None = None) -> dict[str, Array]:
    """Times of `beats` and `breaths`, and spans of `pauses` and `absences`, in seconds from the recording's start.

    Where the file is the recording itself, `radar` names that one's channels. An ECG may then share their rate.
    """
    named = {
        kind: None if name is None else str(name) for kind, name in (("beats", truth.ecg), ("breaths", truth.belt))
    }
    text = read_text(path) if path.suffix.lower() == ".json" else None
    with naming(path):
        offset_s = truth.offset
        if text is not None:
            found = _from_json(text)
        elif polygraph := open_polygraph(path):
            with as_damage(polygraph.form):
                found = from_polygraph(polygraph, named, truth.kind, radar or ())
            if polygraph.start_time and stream.start_time:
                offset_s += polygraph.start_time - stream.start_time
        else:
            found = {}
            for kind in [kind for kind in named if named[kind]] or ["beats"]:
                found |= _from_table(path, kind, named[kind], truth, None if radar is None else stream.rate_hz)
        for kind, times in found.items():
            (_check_times if kind in INTERVALS_S else _check_spans)(kind, times)
        return {kind: _from_start(times, stream) + offset_s for kind, times in found.items()}


def _from_json(text: str) -> dict[str, Array]:
    try:
        truth = json.loads(text)
        if float(truth.get("version", TRUTH_VERSION)) > TRUTH_VERSION:
            raise InputError("it is of a newer version. Upgrade vitalradar.")
        found = {kind: np.array(truth[kind], float).ravel() for kind in INTERVALS_S if truth.get(kind)}
        found |= {kind: np.array(truth[kind] or np.empty((0, 2)), float) for kind in SPANS if kind in truth}
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"it is not valid JSON: {error}. Mend that, or give a text file of times.") from None
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError):
        found = {}
    if not set(found) - {"absences"}:
        raise InputError(
            'it holds no times. Write {"beats": [0.4, 1.3, ...]} or "breaths", or "pauses": [[30, 55]], in seconds.'
        )
    return found


def _from_table(
    path: Path, kind: str, name: str | None, truth: Truth, shared_rate_hz: float | None
) -> dict[str, Array]:
    """`name` is that of the signal which shows that kind. Without one, it is an ECG or a list of times."""
    variable = None
    if (variables := array_names(path)) is not None:
        variable = name or _ecg_among(variables) or (variables[0] if len(variables) == 1 else None)
        if variable is None:
            raise InputError(f"it holds several arrays: {', '.join(variables)}. Name the ECG with --ecg.")
    table = read_table(path, Source(variable=variable), 1 if truth.kind else None)
    rows = np.concatenate([np.empty((0, len(table.names))), *table.chunks]).real
    name = name or _ecg_among(table.names)
    if name is None and truth.ecg_rate is None:
        return _from_times(table.names, rows, truth.kind)

    others = [str(n) for n, each in enumerate(table.names, 1) if role_of(each) != "time"]
    name = others[0] if len(others) == 1 and (variable or name is None) else name or "ecg"
    columns = assign(table.names, rows[:HEAD_ROWS], {"distance": name}, table.clock)
    timed, column = columns.time, columns.signal[0]
    timeline = None if timed is None else Timeline(rows[: 64 * HEAD_ROWS, timed], unit_of(table.names[timed]))
    rate_hz = truth.ecg_rate or table.rate_hz or (timeline and timeline.rate_hz) or shared_rate_hz
    if not rate_hz:
        raise InputError("its sample rate is unknown. Give --ecg-rate HZ.")
    blocks = timeline.split([(rows[:, timed], rows[:, column])], rate_hz, path) if timeline else [rows[:, column]]
    return mark(kind, (np.full(each.samples, np.nan) if isinstance(each, Gap) else each for each in blocks), rate_hz)


def _ecg_among(names: list[str]) -> str | None:
    return next((name for name in names if "ecg" in name.lower() or "ekg" in name.lower()), None)


def _from_times(names: list[str], rows: Array, kind: str | None) -> dict[str, Array]:
    filled = [n for n in range(len(names)) if np.isfinite(rows[:, n]).any()]
    if len(filled) == 2 and np.all(np.diff(rows[:, filled[0]]) == 1):
        del filled[0]  # an index
    if len(filled) != 1:
        raise InputError("it is neither one column of times nor has a column named ECG. Name the ECG with --ecg.")
    name = names[filled[0]]
    times = rows[:, filled[0]] * SECONDS_PER_UNIT.get(unit_of(name) or "s", 1)
    times = times[np.isfinite(times)]
    slow = len(times) > 1 and INTERVALS_S["beats"][1] < np.median(np.diff(times)) <= INTERVALS_S["breaths"][1]
    return {kind or ("breaths" if slow or "breath" in name.lower() else "beats"): times}


def _check_spans(kind: str, spans: Array) -> None:
    if spans.ndim != 2 or spans.shape[1] != 2 or not np.all(np.isfinite(spans) & (spans[:, :1] < spans[:, 1:])):
        raise InputError(f'its {kind} are not pairs of a start and a later end. Write "{kind}": [[30, 55], ...].')


def _check_times(kind: str, times: Array) -> None:
    intervals = np.diff(times)
    if len(times) < 3 or not np.all(intervals > 0):
        raise InputError(f"its {kind} are not three or more rising times. If it is an ECG, give --ecg-rate HZ.")
    shortest, longest = INTERVALS_S[kind]
    if not shortest <= np.median(intervals) <= longest:
        raise InputError(
            f"its {kind} lie {np.median(intervals):g} apart. Give them in seconds, and say what they are with --kind."
        )


def _from_start(times: Array, stream: Stream) -> Array:
    return times - stream.start_time if stream.start_time and times.size and times.flat[0] > YEAR_2000 else times
