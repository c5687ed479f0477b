"""A reference's signal to its beats or breaths, some minutes at a time, so that a night needs no more memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from vitalradar.analysis.belt import breath_peaks
from vitalradar.analysis.ecg import r_peaks
from vitalradar.errors import InputError
from vitalradar.samples import MAX_RATE_HZ, Array

WINDOW_S, MARGIN_S = 300, 30
FINDERS = {"beats": r_peaks, "breaths": breath_peaks}


def mark(kind: str, chunks: Iterable[Array], rate_hz: float) -> dict[str, Array]:
    """The times of that kind. Of a belt also the `absences` in which it was lost or flat, which are no pauses."""
    if rate_hz > MAX_RATE_HZ:
        raise InputError(f"it has {rate_hz:g} samples a second, and the limit is {MAX_RATE_HZ:g}. Save it at less.")
    found: list[Array] = []
    absences: list[Array] = []
    fault = InputError("it holds no samples.")
    for start_s, own_from_s, own_to_s, samples in _windows(chunks, rate_hz):
        try:
            times = start_s + FINDERS[kind](samples, rate_hz)
        except InputError as error:  # as where an electrode has come off
            fault = error
            absences.append(np.array([[own_from_s, own_to_s]]))
            continue
        found.append(times[(times >= own_from_s) & (times < own_to_s)])
        edges = np.flatnonzero(np.diff(np.isnan(samples), prepend=False, append=False))
        absences.append(start_s + edges.reshape(-1, 2) / rate_hz)
    if not found:
        raise fault
    return {kind: np.concatenate(found)} | ({"absences": np.vstack(absences)} if kind == "breaths" else {})


def _windows(chunks: Iterable[Array], rate_hz: float) -> Iterator[tuple[float, float, float, Array]]:
    """They overlap. Each comes with its start, and the span that it answers for."""
    length, margin = round(WINDOW_S * rate_hz), round(MARGIN_S * rate_hz)
    samples, start, own_from_s = np.empty(0), 0, 0.0
    for chunk in chunks:
        samples = np.concatenate([samples, chunk])
        while len(samples) > length + 3 * margin:
            own_to_s = (start + length + margin) / rate_hz
            yield start / rate_hz, own_from_s, own_to_s, samples[: length + 2 * margin]
            samples, start, own_from_s = samples[length:], start + length, own_to_s
    if len(samples):
        yield start / rate_hz, own_from_s, (start + len(samples)) / rate_hz, samples
