"""Measures how far the chest has just gone to and fro."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.detection.breath.chest import Trace, extent
from vitalradar.pipeline.observations import Swing
from vitalradar.pipeline.stages.numerics import TINY
from vitalradar.samples import Array, Stream

SPAN_S = (1.5, 5.0)  # one breath, within these limits. Over longer, drift would pass for one
GLIDE = 0.3  # the share of a steady glide that counts, since it is more often drift than a slow breath
RETURNS = 0.2  # a breath turns back by this share at least, unlike drift or a slip of the phase


def reach(path: Array) -> float:
    ramp = np.arange(len(path)) - (len(path) - 1) / 2
    swing, whole = extent(np.array([path - ramp * (ramp @ path / (ramp @ ramp + TINY)), path])).tolist()
    return float(max(swing, GLIDE * whole))


def measure_swing(trace: Trace, stream: Stream, breath_s: float, floor: float) -> Swing:
    """Along an arc its size does not depend on the echo's strength. Without one, it is that of I and Q themselves."""
    span_s = min(max(breath_s, SPAN_S[0]), SPAN_S[1])
    path = trace.position if trace.per_true else trace.plane
    size = reach(path[trace.last(span_s)])
    raw = size if path is trace.plane else reach(trace.plane[trace.last(span_s)])
    t, path = trace.t[trace.last(span_s + 1)], path[trace.last(span_s + 1)]
    out, back = np.abs(path - path[0]), np.abs(path - path[-1])
    true = {
        "mm" if stream.mm_per_unit else f"true {stream.kind}": size / (trace.per_true or 1) * (stream.mm_per_unit or 1)
    }
    return Swing(
        sizes=(true if trace.per_true else {}) | {stream.kind: raw},
        start_s=float(t[(out >= out.max() / 4).argmax()]),
        end_s=float(t[-1 - (back[::-1] >= back.max() / 4).argmax()]),
        breath_s=breath_s,
        over_floor=size / floor if floor else None,
        returns=bool((out + back - out[-1]).max() / 2 > RETURNS * size),
        pace=trace.speed / (size + TINY),
    )
