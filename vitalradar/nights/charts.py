"""The pages' charts as plain data. templates/chart.html draws each at any width, while its words keep their size."""

from __future__ import annotations

import math
import time
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

from vitalradar.nights.dates import day_and_month
from vitalradar.nights.night import Night
from vitalradar.nights.records import PER_UNIT, TRACE_HZ, Channel, PauseRecord

WIDTH = 1000
MAX_POINTS = 700
MAX_TICKS = 7
MAX_LEVELS = 4
TICKS_S = (10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14_400, 86_400)
LANE_HEIGHT = 20
THINNEST = 1.5

Point = tuple[float, float]


@dataclass
class Chart:
    """Its methods take the data's own units. It keeps x in parts of `WIDTH`, and y in pixels."""

    across: Point
    upwards: Point
    height: int
    paths: list[tuple[str, str]] = field(default_factory=list)  # a style, and its outline
    dots: list[tuple[str, float, float]] = field(default_factory=list)
    ticks: list[tuple[float, str]] = field(default_factory=list)
    levels: list[tuple[float, str]] = field(default_factory=list)

    def x(self, value: float) -> float:
        left, right = self.across
        return round(WIDTH * min(max((value - left) / (right - left or 1), 0), 1), 1)

    def y(self, value: float) -> float:
        low, high = self.upwards
        return round(self.height * (high - value) / (high - low or 1), 1)

    def lines(self, style: str, points: Iterable[Point | None]) -> None:
        """None is a break."""
        outline = []
        command = "M"
        for point in points:
            if point:
                outline.append(f"{command}{self.x(point[0]):g} {self.y(point[1]):g}h0")
            command = "L" if point else "M"
        self.paths.append((style, "".join(outline)))

    def bars(self, style: str, spans: Iterable[Point], upwards: Point | None = None) -> None:
        """Those that touch are drawn as one, so a restless night is no larger than a calm one."""
        merged: list[list[float]] = []
        for left, right in sorted((min(self.x(start), WIDTH - THINNEST), self.x(end)) for start, end in spans):
            if merged and left <= merged[-1][1]:
                merged[-1][1] = max(merged[-1][1], right)
            else:
                merged.append([left, max(right, left + THINNEST)])
        bottom, top = map(self.y, upwards or self.upwards)
        self.paths.append((style, "".join(f"M{a:g} {top:g}H{b:g}V{bottom:g}H{a:g}z" for a, b in merged)))

    def level(self, value: float, style: str = "grid") -> None:
        self.lines(style, [(end, value) for end in self.across])


def clock(night: Night, at_s: float) -> str:
    """Local time of day, or else the time from the start. The zone is named if it changes in the night."""
    if night.date is None:
        return f"{int(at_s // 3600)}:{int(at_s // 60 % 60):02}:{int(at_s % 60):02}"
    changes = time.localtime(night.seconds.start_s).tm_gmtoff != time.localtime(night.seconds.end_s).tm_gmtoff
    return time.strftime("%H:%M:%S %Z" if changes else "%H:%M:%S", time.localtime(at_s))


def timeline(night: Night) -> Chart:
    """The first four lanes fill the night."""
    kinds = night.kinds
    end_s = night.seconds.end_s
    lanes: dict[str, tuple[str, Iterable[Point]]] = {
        "measured": ("Measured", kinds["measured"]),
        "unmeasured": ("Not measured", kinds["unmeasured"]),
        "empty": ("Out of bed", kinds["out_of_bed"]),
        "unwatched": ("Not watched", kinds["not_watched"]),
        "moving": ("Moving", night.seconds.spans("moving")),
        "pause": ("Pauses", ((pause.at_s, pause.at_s + pause.seconds) for pause in night.pauses)),
        "alert": ("Alerts", ((alert.at_s, alert.end_s or end_s) for alert in night.alerts)),
    }
    chart = Chart((night.seconds.start_s, end_s), (len(lanes), 0), LANE_HEIGHT * len(lanes))
    _mark_times(chart, night)
    for row, (style, (title, spans)) in enumerate(lanes.items()):
        chart.bars(f"bar-{style}", spans, (row + 0.85, row + 0.15))
        chart.levels.append((chart.y(row + 0.5), title))
    return chart


def rate_chart(night: Night, channel: Channel, step: int, height: int = 110) -> Chart | None:
    """A line of means over a band of extremes. Where readings are missing it is shaded, and not bridged."""
    seconds = night.seconds
    sparse = channel is Channel.RMSSD
    size = max(30 if sparse else 1, math.ceil((seconds.end_s - seconds.start_s) / MAX_POINTS))
    spans = [(at_s, min(at_s + size, seconds.end_s)) for at_s in range(seconds.start_s, seconds.end_s, size)]
    parts = [[value / PER_UNIT for value in seconds.values(channel, span_s) if value > 0] for span_s in spans]
    if not (extremes := [extreme(part) for part in parts if part for extreme in (min, max)]):
        return None
    chart = _with_scale((seconds.start_s, seconds.end_s), extremes, step, height)
    means: list[Point | None] = []
    band: list[Point | None] = []
    for (start_s, end_s), part in zip(spans, parts, strict=True):
        at_s = (start_s + end_s) / 2
        is_filled = len(part) > (0 if sparse else (end_s - start_s) / 2)
        means.append((at_s, sum(part) / len(part)) if is_filled else None)
        band += [(at_s, min(part)), (at_s, max(part)), None] if part else []
    _mark_times(chart, night)
    chart.bars("gap", (span_s for span_s, mean in zip(spans, means, strict=True) if mean is None))
    chart.bars("bar-unwatched", night.kinds["not_watched"])
    chart.lines("band", band)
    chart.lines("line", means)
    return chart


def pause_chart(pause: PauseRecord) -> Chart | None:
    """The chest before, in and after it."""
    trace = array("f", pause.trace)
    if len(known := [value for value in trace if math.isfinite(value)]) < 2:
        return None
    chart = Chart((0, (len(trace) - 1) / TRACE_HZ), (min(known), max(known)), 56)
    chart.bars("gap", [(pause.lead_s, pause.lead_s + pause.seconds)])
    chart.lines("line", ((n / TRACE_HZ, value) if math.isfinite(value) else None for n, value in enumerate(trace)))
    return chart


def nights_chart(points: dict[date, tuple[float | None, bool]], step: int, usual: Sequence[float] = ()) -> Chart | None:
    """Points are a value and whether it is partial. `usual` is the band of no change, with its middle."""
    known = {day: value for day, (value, _) in points.items() if value is not None}
    if not known:
        return None
    days = [min(points) + timedelta(n) for n in range((max(points) - min(points)).days + 1)]
    chart = _with_scale((0, len(days) - 1), [*known.values(), *usual], step, 90)
    if usual:
        chart.bars("gap", [chart.across], (usual[0], usual[-1]))
        chart.level(usual[len(usual) // 2], "baseline")
    chart.lines("line", ((n, known[day]) if day in known else None for n, day in enumerate(days)))
    for n, day in enumerate(days):
        if day in known:
            chart.dots.append(("hollow" if points[day][1] else "full", chart.x(n), chart.y(known[day])))
    chart.ticks = [(chart.x(n), day_and_month(days[n])) for n in sorted({0, len(days) // 2, len(days) - 1})]
    return chart


def _with_scale(across: Point, values: list[float], step: int, height: int) -> Chart:
    low = max(0, math.floor(min(values) / step - 0.1))
    high = math.ceil(max(values) / step + 0.1)
    chart = Chart(across, (step * low, step * high), height)
    for value in range(step * low, step * high + 1, step * math.ceil((high - low) / MAX_LEVELS)):
        chart.level(value)
        chart.levels.append((chart.y(value), str(value)))
    return chart


def _mark_times(chart: Chart, night: Night) -> None:
    start_s = night.seconds.start_s
    end_s = night.seconds.end_s
    step = next((step for step in TICKS_S if (end_s - start_s) / step < MAX_TICKS), 7 * TICKS_S[-1])
    offset_s = time.localtime(start_s).tm_gmtoff if night.date else 0
    for at_s in range(start_s + -(start_s + offset_s) % step, end_s + 1, step):
        chart.lines("grid", [(at_s, end) for end in chart.upwards])
        chart.ticks.append((chart.x(at_s), clock(night, at_s).partition(" ")[0][: -3 if step >= 60 else None]))
