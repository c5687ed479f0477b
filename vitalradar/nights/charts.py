"""The report's pictures, as SVG that takes any width while its words keep their size."""

from __future__ import annotations

import math
import time
from array import array
from collections.abc import Iterable
from datetime import date, timedelta

from vitalradar.nights.night import Night
from vitalradar.nights.records import PER_UNIT, TRACE_HZ, Channel, PauseRecord

WIDTH, MAX_POINTS, MAX_TICKS = 1000, 700, 7
TICKS_S = (10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14_400, 86_400)
LANES = {"still": "Still", "moving": "Moving", "empty": "Empty"}
LANE_HEIGHT = 20


def clock(night: Night, at_s: float) -> str:
    """Local time of day, or else the time from the start. The zone is named if it changes in the night."""
    if night.date is None:
        return f"{int(at_s // 3600)}:{int(at_s // 60 % 60):02}:{int(at_s % 60):02}"
    changes = time.localtime(night.start_s).tm_gmtoff != time.localtime(night.end_s).tm_gmtoff
    return time.strftime("%H:%M:%S" + " %Z" * changes, time.localtime(at_s))


def rate_chart(night: Night, channel: Channel, step: float, height: int = 110) -> str:
    """A line of means over a band of extremes. Where readings are missing it is shaded, and not bridged."""
    values, sparse = night.channels[channel], channel is Channel.RMSSD
    size = max(30 if sparse else 1, math.ceil(len(values) / MAX_POINTS))
    parts = [[value for value in values[n : n + size] if value > 0] for n in range(0, len(values), size)]
    if not any(parts):
        return "<p>No reading.</p>"
    low = step * math.floor(min(min(part) for part in parts if part) / PER_UNIT / step - 0.1)
    high = step * math.ceil(max(max(part) for part in parts if part) / PER_UNIT / step + 0.1)

    def y(tenths: float) -> str:
        return f"{height * (high - tenths / PER_UNIT) / (high - low):.1f}"

    line, band, gaps, joined = [], [], [], False
    for n, part in enumerate(parts):
        start_s, end_s = night.start_s + n * size, min(night.start_s + (n + 1) * size, night.end_s)
        x, filled = _x(night, (start_s + end_s) / 2), len(part) > (0 if sparse else (end_s - start_s) / 2)
        band += [f"M{x} {y(min(part))}V{y(max(part))}"] if part else []
        line += [f"{'L' if joined else 'M'}{x} {y(sum(part) / len(part))}h0"] if filled else []
        gaps += [] if filled else [(start_s, end_s)]
        joined = filled
    stride = step * math.ceil((high - low) / step / 4)
    levels = [low + n * stride for n in range(int((high - low) / stride) + 1)]
    body = _bars(night, "gap", gaps, 0, height) + _bars(night, "unwatched", _unwatched(night), 0, height)
    body += "".join(f'<path class="grid" d="M0 {y(level * PER_UNIT)}H{WIDTH}"/>' for level in levels)
    body += f'<g class="{channel.name.lower()}"><path class="band" d="{"".join(band)}"/>'
    body += f'<path class="line" d="{"".join(line)}"/></g>'
    return _over_time(night, height, body, {y(level * PER_UNIT): f"{level:g}" for level in levels})


def timeline(night: Night) -> str:
    lanes: dict[str, tuple[str, Iterable[tuple[float, float]]]] = {
        **{state: (title, night.spans(state)) for state, title in LANES.items()},
        "unwatched": ("Unwatched", _unwatched(night)),
        "pause": ("Pauses", ((pause.at_s, pause.at_s + pause.seconds) for pause in night.pauses)),
        "alert": ("Alerts", ((alert.at_s, alert.end_s or night.end_s) for alert in night.alerts)),
    }
    body, labels = "", {}
    for row, (style, (title, spans)) in enumerate(lanes.items()):
        body += _bars(night, style, spans, LANE_HEIGHT * row + 3, LANE_HEIGHT - 6)
        labels[f"{LANE_HEIGHT * (row + 0.5)}"] = title
    return _over_time(night, LANE_HEIGHT * len(lanes), body, labels)


def pause_chart(pause: PauseRecord, height: int = 56) -> str:
    """The chest before, in and after it."""
    trace = array("f", pause.trace)
    known = [value for value in trace if math.isfinite(value)]
    if len(known) < 2:
        return '<p class="note">Its waveform was not kept.</p>'
    low, reach, per_point = min(known), max(known) - min(known) or 1, WIDTH / (len(trace) - 1)
    line = "".join(
        f"{'L' if n and math.isfinite(trace[n - 1]) else 'M'}{n * per_point:.0f} "
        f"{2 + (height - 4) * (1 - (value - low) / reach):.1f}"
        for n, value in enumerate(trace)
        if math.isfinite(value)
    )
    left, right = (min(WIDTH, s * TRACE_HZ * per_point) for s in (pause.lead_s, pause.lead_s + pause.seconds))
    body = f'<path class="gap" d="M{left:.0f} 0H{right:.0f}V{height}H{left:.0f}z"/>'
    body += f'<path class="breath line" d="{line}"/>'
    return f'<svg height="{height}" role="img" aria-label="The chest around the pause">{_stretched(height, body)}</svg>'


def nights_chart(
    points: dict[date, tuple[float | None, bool]], style: str, step: int, usual: tuple[float, float] | None
) -> str:
    """Points are a value and whether it is partial. `usual` is a baseline and its margin."""
    known = {day: (value, partial) for day, (value, partial) in points.items() if value is not None}
    if not known:
        return "<p>No reading.</p>"
    first, days, height = min(points), (max(points) - min(points)).days or 1, 110
    values = [value for value, _ in known.values()] + ([usual[0] - usual[1], sum(usual)] if usual else [])
    low, high = step * math.floor(min(values) / step - 0.1), step * math.ceil(max(values) / step + 0.1)

    def y(value: float) -> str:
        return f"{height * (high - value) / (high - low):.1f}"

    body, marks = "".join(f'<path class="grid" d="M0 {y(level)}H{WIDTH}"/>' for level in (low, high)), ""
    if usual:
        body += f'<path class="gap" d="M0 {y(usual[0] - usual[1])}H{WIDTH}V{y(sum(usual))}H0z"/>'
        body += f'<path class="baseline" d="M0 {y(usual[0])}H{WIDTH}"/>'
    line = ""
    for day, (value, partial) in known.items():
        share = (day - first).days / days
        line += f"{'L' if day - timedelta(1) in known else 'M'}{WIDTH * share:.0f} {y(value)}"
        marks += f'<circle class="{style}{" hollow" * partial}" cx="{share:.1%}" cy="{y(value)}" r="3.5"/>'
    for day in (first + timedelta(n) for n in range(0, days + 1, math.ceil(days / 3))):
        marks += f'<text class="tick" x="{(day - first).days / days:.1%}" y="{height + 16}">{day.day} {day:%b}</text>'
    marks += "".join(f'<text class="level" x="-9" y="{y(level)}" dy="4">{level}</text>' for level in (low, high))
    body += f'<path class="{style} line" d="{line}"/>'
    return f'<div class="chart"><svg height="{height + 20}" role="img">{_stretched(height, body)}{marks}</svg></div>'


def _unwatched(night: Night) -> list[tuple[int, int]]:
    return night.spans("unwatched", "no_signal")


def _x(night: Night, at_s: float) -> float:
    return round(WIDTH * min(max((at_s - night.start_s) / (night.end_s - night.start_s), 0), 1), 1)


def _bars(night: Night, style: str, spans: Iterable[tuple[float, float]], top: int, height: int) -> str:
    """Those that touch are drawn as one, so a restless night is no larger than a calm one."""
    merged: list[list[float]] = []
    for left, right in sorted((_x(night, start_s), _x(night, end_s)) for start_s, end_s in spans):
        if merged and left <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], right)
        else:
            merged.append([left, max(right, left + 1.5)])
    return f'<path class="{style}" d="{"".join(f"M{a} {top}H{b:.1f}v{height}H{a}z" for a, b in merged)}"/>'


def _stretched(height: int, body: str) -> str:
    return f'<svg viewBox="0 0 {WIDTH} {height}" height="{height}" preserveAspectRatio="none">{body}</svg>'


def _over_time(night: Night, height: int, body: str, labels: dict[str, str]) -> str:
    span_s = night.end_s - night.start_s
    step = next((step for step in TICKS_S if span_s / step < MAX_TICKS), 7 * TICKS_S[-1])
    offset_s = time.localtime(night.start_s).tm_gmtoff if night.date else 0
    grid = words = ""
    for n, at_s in enumerate(range(night.start_s + -(night.start_s + offset_s) % step, night.end_s + 1, step)):
        grid += f'<path class="grid" d="M{_x(night, at_s)} 0V{height}"/>'
        label = clock(night, at_s).partition(" ")[0][: -3 if step >= 60 else None]
        words += (
            f'<text class="tick{" odd" * (n % 2)}" x="{_x(night, at_s) / 10:.2f}%" y="{height + 16}">{label}</text>'
        )
    words += "".join(f'<text class="level" x="-6" y="{y}" dy="4">{label}</text>' for y, label in labels.items())
    svg = f'<svg height="{height + 20}" role="img">{_stretched(height, grid + body)}{words}</svg>'
    return f'<div class="chart">{svg}</div>'
