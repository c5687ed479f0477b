"""Chooses what of an EDF file or a WFDB record is the truth."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Mapping

import numpy as np
import structlog

from vitalradar.analysis.marking import mark
from vitalradar.drivers.recording.polygraph import ECG, Polygraph
from vitalradar.errors import InputError
from vitalradar.samples import Array

BELT = re.compile(r"resp(?!.*rate)|thor|chest|abd|belt|ribcage|effort", re.IGNORECASE)
SIGNALS = {"beats": ("--ecg", ECG), "breaths": ("--belt", BELT)}
TEXTS = {
    "beats": re.compile(r"(?i:(?:\w+ )?(?:heart ?)?beat|qrs|r[- _]?(?:peak|wave))|[NRV]"),
    "breaths": re.compile(r"breath", re.IGNORECASE),
    "pauses": re.compile(r".*apn.*|breathing pause", re.IGNORECASE),
}

log = structlog.get_logger()


def from_polygraph(
    file: Polygraph, named: Mapping[str, str | None], only: str | None, radar: Collection[str]
) -> dict[str, Array]:
    """For each kind a `named` channel, or annotations, or the one channel whose name fits and is not the `radar`."""
    found, open_flags = _annotated(file), []
    if only and not file.channels and list(found) == ["beats"]:  # WFDB has no code for a breath
        return {only: found["beats"]}
    for kind, (flag, pattern) in SIGNALS.items():
        if name := named[kind]:
            fitting = [file.find(name)]
        elif only not in (None, kind):
            found.pop(kind, None)
            continue
        elif kind in found:
            continue
        else:
            fitting = [n for n in file.named(pattern.search) if file.channels[n].name not in radar]
        if len(fitting) == 1:
            found |= _marked(file, fitting[0], kind)
        elif fitting:
            open_flags.append(flag)
    if not (found or radar) and len(file.channels) == 1:
        return _marked(file, 0, only or "beats")
    if not found:
        raise InputError(f"nothing says what the reference is. {file.listing} Choose with --ecg NAME or --belt NAME.")
    for flag in open_flags:
        log.warning(f"several channels could be meant, so none of them is used. {file.listing} Choose with {flag} NAME")
    return found


def _marked(file: Polygraph, channel: int, kind: str) -> dict[str, Array]:
    return mark(kind, (rows[:, 0] for rows in file.read([channel])), file.channels[channel].rate_hz)


def _annotated(file: Polygraph) -> dict[str, Array]:
    rows: defaultdict[str, list[float | tuple[float, float]]] = defaultdict(list)
    for at_s, seconds, text in file.notes():
        kind = next((kind for kind, pattern in TEXTS.items() if pattern.fullmatch(text.strip())), None)
        if kind == "pauses" and seconds:
            rows[kind].append((at_s, at_s + seconds))
        elif kind in SIGNALS and (kind == "breaths" or seconds < 1):  # a sleep stage may be called R too
            rows[kind].append(at_s)
    return {kind: np.unique(own, axis=0) for kind, own in rows.items() if len(own) > 2 or kind == "pauses"}
