"""Draws nights as one HTML page that needs nothing else, not even scripts."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from html import escape
from importlib.resources import files

import numpy as np

from vitalradar.events import REASONS
from vitalradar.lab.night import Night, Span
from vitalradar.samples import Array

WIDTH, LEFT, RIGHT = 1000, 78, 22
MAX_POINTS = 900
MAX_ROWS = 200
TICKS_S = (10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400)
SIGNS = {"heart_rate": ("Heart rate", 10), "breath_rate": ("Breathing rate", 5)}
LANES = {"still": "Still", "moving": "Moving", "empty": "Empty", "no_signal": "No signal"}


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return (
        f"{minutes // 60} h {minutes % 60:02} min"
        if minutes >= 60
        else f"{minutes} min {rest:02} s"
        if minutes
        else f"{rest} s"
    )


class _Axis:
    """Local time of day where the recording has a clock, and otherwise the time from its start."""

    def __init__(self, night: Night, start_time: float | None) -> None:
        self.first_s, self.last_s, self._start_time = night.first_s, night.last_s, start_time

    def x(self, t: float) -> float:
        return round(LEFT + (WIDTH - LEFT - RIGHT) * (t - self.first_s) / (self.last_s - self.first_s), 1)

    def label(self, t: float) -> str:
        if self._start_time:
            return time.strftime("%H:%M:%S", time.localtime(round(self._start_time + t)))
        return f"{int(t // 3600)}:{int(t // 60 % 60):02}:{int(t % 60):02}"

    def svg(self, title: str, height: int, body: str) -> str:
        step = next((step for step in TICKS_S if (self.last_s - self.first_s) / step < 10), 7 * 86400)
        origin = self._start_time + time.localtime(self._start_time).tm_gmtoff if self._start_time else 0
        ticks = np.arange(math.ceil((self.first_s + origin) / step) * step - origin, self.last_s + 0.5, step).tolist()
        grid = "".join(
            f'<path class="grid" d="M{self.x(t)} 0V{height}"/><text x="{self.x(t)}" y="{height + 16}"'
            f' text-anchor="middle">{self.label(t)[: -3 if step >= 60 else None]}</text>'
            for t in ticks
        )
        svg = f'<svg viewBox="0 -8 {WIDTH} {height + 30}" role="img" aria-label="{title}">{grid}{body}</svg>'
        return f'<h3>{title}</h3><div class="scroll">{svg}</div>'


def _chart(axis: _Axis, title: str, style: str, t: Array, values: Array, step: float, height: int = 150) -> str:
    """A line of means over a band of extremes. Where readings are missing it is shaded, and not bridged."""
    if not np.isfinite(values).any():
        return f"<h3>{title}</h3><p>No reading.</p>"
    low, high = step * math.floor(np.nanmin(values) / step - 0.1), step * math.ceil(np.nanmax(values) / step + 0.1)

    def y(value: float) -> str:
        return f"{height * (high - value) / (high - low):.1f}"

    line = band = gaps = ""
    joined, spacing_s = False, float(t[1] - t[0]) if len(t) > 1 else 1.0
    for part in np.array_split(np.arange(len(t)), min(len(t), MAX_POINTS)):
        known, x = values[part][np.isfinite(values[part])], axis.x(float(t[part].mean()))
        if len(known) <= len(part) / 2:
            left = max(LEFT, axis.x(t[part[0]] - spacing_s))
            gaps += f"M{left} 0H{axis.x(t[part[-1]])}V{height}H{left}z"
        else:
            line += f"{'L' if joined else 'M'}{x} {y(known.mean())}h0"
        band += f"M{x} {y(known.min())}V{y(known.max())}" if len(known) else ""
        joined = len(known) > len(part) / 2
    levels = "".join(
        f'<path class="grid" d="M{LEFT} {y(level)}H{WIDTH - RIGHT}"/>'
        f'<text x="{LEFT - 8}" y="{y(level)}" dy="4" text-anchor="end">{level:g}</text>'
        for level in np.arange(low, high + 1, step * math.ceil((high - low) / step / 5)).tolist()
    )
    paths = f'<g class="{style}"><path class="band" d="{band}"/><path class="line" d="{line}"/></g>'
    return axis.svg(title, height, f'<path class="gap" d="{gaps}"/>{levels}{paths}')


def _timeline(axis: _Axis, night: Night) -> str:
    lanes = {name: (title, [span for span in night.presence if span.name == name]) for name, title in LANES.items()}
    lanes |= {"pause": ("Pauses", night.pauses), "alert": ("Alerts", night.alerts)}
    body = ""
    for row, (name, (title, spans)) in enumerate(lanes.items()):
        edges = {(axis.x(span.start_s), axis.x(span.start_s + night.length_s(span))) for span in spans}
        path = "".join(
            f"M{left} {20 * row + 3}H{max(right, left + 1.2):.1f}v14H{left}z" for left, right in sorted(edges)
        )
        body += f'<text x="{LEFT - 8}" y="{20 * row + 14}" text-anchor="end">{title}</text>'
        body += f'<path class="{name}" d="{path}"/>'
    return axis.svg("Presence", 20 * len(lanes), body)


def _table(title: str, heads: list[str], spans: list[Span], cells: Callable[[Span], list[str]]) -> str:
    rows = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in cells(span)) for span in spans[:MAX_ROWS])
    table = f"<table><tr>{''.join(f'<th>{head}</th>' for head in heads)}{rows}</table>" if spans else "<p>None.</p>"
    return f"<h3>{title}</h3>{table}" + f"<p>And {len(spans) - MAX_ROWS} more.</p>" * (len(spans) > MAX_ROWS)


def _median(values: Array, unit: str) -> str:
    return f"{np.nanmedian(values):.0f} <small>{unit}</small>" if np.isfinite(values).any() else "–"


def _tiles(night: Night) -> str:
    tiles = [("Time in bed", duration(night.in_bed_s), f"of {duration(night.last_s - night.first_s)} recorded")]
    for kind, (title, _) in SIGNS.items():
        values = np.array(night.rates[kind])
        tiles.append((title, _median(values, "/min"), f"median; read {np.isfinite(values).mean():.0%} of the time"))
    movements = sum(span.name == "moving" for span in night.presence)
    tiles.append(("Movements", str(movements), f"{duration(night.seconds_in('moving'))} in all"))
    alerted = sum(span.name == "breathing_pause" for span in night.alerts)
    tiles.append(("Breathing pauses", str(len(night.pauses)), f"{alerted} long enough for an alert"))
    tiles.append(("Variability", _median(np.array([value for _, value in night.rmssd_ms]), "ms"), "median RMSSD"))
    cells = "".join(f"<div><span>{title}</span><b>{value}</b><span>{note}</span></div>" for title, value, note in tiles)
    return f'<div class="tiles">{cells}</div>'


def _section(night: Night, start_time: float | None) -> str:
    axis = _Axis(night, start_time)
    html = _tiles(night)
    for kind, (title, step) in SIGNS.items():
        values = np.array(night.rates[kind])
        html += _chart(axis, f"{title}, per minute", kind, night.first_s + 1 + np.arange(len(values)), values, step)
        whys = (
            f"{duration(count)}: {REASONS[why].partition(';')[0]}" for why, count in night.reasons[kind].most_common()
        )
        html += f'<p class="note">No reading (shaded) for {"; ".join(whys)}.</p>' if night.reasons[kind] else ""
    t, rmssd_ms = np.reshape(night.rmssd_ms, (-1, 2)).T
    html += _timeline(axis, night) + _chart(
        axis, "Heart rate variability: RMSSD, ms", "heart_rate", t, rmssd_ms, 20, 80
    )

    def timing(span: Span) -> list[str]:
        return [axis.label(span.start_s), duration(night.length_s(span)) + ", to the end" * (span.end_s is None)]

    def alert(span: Span) -> list[str]:
        return [*timing(span), span.name.replace("_", " "), f'<span class="{span.priority}">{span.priority}</span>']

    html += _table("Alerts", ["Raised", "For", "Alert", "Priority"], night.alerts, alert)
    return html + _table("Breathing pauses of 10 s and more", ["Began", "Lasted"], night.pauses, timing)


def page(nights: dict[int, Night], name: str, method: str, start_time: float | None, *, simulated: bool) -> str:
    first_s = min(night.first_s for night in nights.values())
    facts = [time.strftime("%Y-%m-%d %H:%M %Z", time.localtime(start_time + first_s))] if start_time else []
    facts += [f"method {escape(method)}", *["<b>simulated data</b>"] * simulated]
    sections = (
        f"<h2>Person {subject}</h2>" * (len(nights) > 1) + _section(night, start_time)
        for subject, night in nights.items()
    )
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{escape(name)}</title><style>{(files(__package__) / 'report.css').read_text()}</style>"
        f'<h1>{escape(name)}</h1><p class="note">{" · ".join(facts)}</p>{"".join(sections)}'
        '<p class="note">Made by vitalradar, which is not a medical device.'
        " Radar sees the chest move, not the air flow.</p>"
    )
