"""Compares the pauses of a replay with those of a reference. docs/evaluate.md defines each figure."""

from __future__ import annotations

from typing import Any

import numpy as np

from vitalradar.events import PAUSE_S
from vitalradar.pipeline.observations import BREATH_S
from vitalradar.samples import Array

NO_SPANS = np.empty((0, 2))


def reference_pauses(reference: dict[str, Array], end_s: float) -> Array | None:
    """Rows of start and end: those that are stated, and the long waits between breaths. None if it has neither."""
    if not {"pauses", "breaths"} & set(reference):
        return None
    stated, breaths = reference.get("pauses", NO_SPANS), reference.get("breaths", np.empty(0))
    breath_s = min(float(np.median(np.diff(breaths))), BREATH_S) if len(breaths) > 1 else 0
    waits = np.column_stack([breaths[:-1] + breath_s, breaths[1:]])
    waits = waits[_overlaps(waits, np.vstack([stated, reference.get("absences", NO_SPANS)])) < 0]
    pauses = np.clip(np.vstack([stated, waits]), 0, end_s)
    return np.asarray(pauses[pauses[:, 1] - pauses[:, 0] >= PAUSE_S])


def match_pauses(true: Array, reported: Array) -> tuple[Array, Array]:
    """The counts of true, reported, found and false pauses; and the errors of start and length of those found."""
    partners = _overlaps(true, reported)
    errors = reported[partners[partners >= 0]] - true[partners >= 0]
    counts = np.array([len(true), len(reported), len(errors), np.sum(_overlaps(reported, true) < 0)])
    return counts, np.column_stack([errors[:, 0], errors[:, 1] - errors[:, 0]])


def pause_figures(counts: Array, errors_s: Array) -> dict[str, Any]:
    means_s = np.abs(errors_s).mean(axis=0).round(1).tolist() if len(errors_s) else [None, None]
    names = ("reference", "reported", "found", "false", "start_mae_s", "length_mae_s")
    return dict(zip(names, [*counts.tolist(), *means_s], strict=True))


def _overlaps(spans: Array, others: Array) -> Array:
    """For each span, which of the others shares most of its time; -1 for none."""
    partners = np.full(len(spans), -1)
    for n, (start_s, end_s) in enumerate(spans.tolist() if len(others) else []):
        shared_s = np.minimum(end_s, others[:, 1]) - np.maximum(start_s, others[:, 0])
        partners[n] = shared_s.argmax() if shared_s.max() > 0 else -1
    return partners
