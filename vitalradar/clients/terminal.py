"""The live view of `watch` and `demo`."""

from __future__ import annotations

import threading
import time
from collections import defaultdict, deque

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from vitalradar.clients.beds import follow
from vitalradar.clients.client import Client
from vitalradar.errors import is_control
from vitalradar.events import REASONS, BreathRate, Event, HeartRate, Rate, Status, Waveform

REDRAW_S = 0.25
TRACE_POINTS = 52
BARS = "▁▂▃▄▅▆▇█"


def watch(clients: list[Client], stop: threading.Event, console: Console) -> None:
    """Panels on a terminal, and elsewhere a line a second."""
    beds = {client: _Bed(client) for client in clients}
    period_s = REDRAW_S if console.is_terminal else 1.0
    due = time.monotonic() + period_s
    with Live(console=console, auto_refresh=False) as live:
        for client, event in follow(clients, stop):
            if event is not None:
                beds[client].take(event)
            elif time.monotonic() >= due:
                due = time.monotonic() + period_s
                if console.is_terminal:
                    live.update(Group(*(bed.panel() for bed in beds.values())), refresh=True)
                else:
                    console.print(*(bed.line() for bed in beds.values()), sep="\n", soft_wrap=True)


def _plain(text: str) -> str:
    """Text from the network must not steer the terminal."""
    return "".join("?" if is_control(character) else character for character in text)


class _Bed:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._name = client.endpoint
        self._heart: defaultdict[int, deque[float]] = defaultdict(lambda: deque(maxlen=TRACE_POINTS * 2))
        self._breath: defaultdict[int, deque[float]] = defaultdict(lambda: deque(maxlen=TRACE_POINTS * 8))
        self._scaled: set[int] = set()

    def take(self, event: Event) -> None:
        if isinstance(event, Status):
            self._name = _plain(event.bed) + (" (SIMULATED)" if event.simulated else "")
            if event.replayed:
                self._name += " (REPLAY)"
        elif isinstance(event, Waveform):
            if event.unit and event.subject not in self._scaled:  # what came before is on another scale
                self._scaled.add(event.subject)
                self._heart[event.subject].clear()
                self._breath[event.subject].clear()
            self._heart[event.subject].extend(event.heart)
            self._breath[event.subject].extend(event.breath)

    def line(self) -> Text:
        line = Text(f"{self._name}: ")
        for subject, title in self._subjects().items():
            heart, breath = (" ".join(self._reading(kind, subject)) for kind in (HeartRate, BreathRate))
            line.append(f"{title + ': ' if title else ''}heart {heart} | breathing {breath} | ")
        return line + self._state()

    def panel(self) -> RenderableType:
        table = Table.grid(padding=(0, 2), expand=True)
        table.add_column(width=9, no_wrap=True)
        table.add_column(justify="right", width=8, no_wrap=True)
        table.add_column(ratio=1)
        rows = (("Heart", HeartRate, self._heart, "green"), ("Breathing", BreathRate, self._breath, "cyan"))
        for subject, title in self._subjects().items():
            if title:
                table.add_row("", "", Text(title, "bold"))
            for label, kind, traces, colour in rows:
                value, note = self._reading(kind, subject)
                table.add_row(label, Text(value, f"bold {colour}"), Text(note))
                trace = _sparkline(traces[subject]) if self._client.latest(Waveform, subject) else ""
                table.add_row("", "", Text(trace, colour, overflow="crop", no_wrap=True))
        return Panel(
            Group(table, self._state()),
            title=Text(self._name),
            subtitle="not a medical device · Ctrl-C to quit",
            width=80,
        )

    def _subjects(self) -> dict[int, str]:
        """With a title for each, where there are several."""
        status = self._client.latest(Status)
        if status is None or len(status.subjects) < 2:
            return {0: ""}
        return {
            one.subject: f"subject {one.subject}"
            + (f" at {one.range_m:.1f} m" if one.range_m is not None else "")
            + "".join(f", ALERT {_plain(name)}" for name in one.alerts)
            for one in status.subjects
        }

    def _reading(self, kind: type[Rate], subject: int) -> tuple[str, str]:
        event = self._client.latest(kind, subject)
        if event is None:
            return "--", "(no data)"
        if event.value is None:
            return "--", f"({_plain(REASONS.get(event.reason or '', event.reason or ''))})"
        irregular = ", irregular" if getattr(event, "irregular", None) else ""
        return f"{event.value:.0f} /min", f"(confidence {event.confidence:.2f}{irregular})"

    def _state(self) -> Text:
        status = self._client.latest(Status)
        if status is None:
            return Text(f"nothing from {self._client.endpoint}; is the daemon running?", "yellow")
        text = Text(
            status.presence.replace("_", " ") if status.source == "running" else f"source {_plain(status.source)}"
        )
        if status.problem:
            text.append(f": {_plain(status.problem)}", "yellow")
        if status.settings_problem:
            text.append(f"  reload refused: {_plain(status.settings_problem)}", "yellow")
        if status.unwatched_m:
            text.append("  a living body is in view, and is not watched", "yellow")
        for name in status.alerts:
            text.append(f"  ALERT {_plain(name)}", "bold red")
        if self._client.lost or self._client.restarts:
            text.append(f"  ({self._client.lost} events lost, {self._client.restarts} restarts)", "dim")
        return text


def _sparkline(trace: deque[float]) -> str:
    points = list(trace)[:: (trace.maxlen or TRACE_POINTS) // TRACE_POINTS]
    low, high = min(points, default=0), max(points, default=0)
    return "".join(BARS[int((point - low) / (high - low) * (len(BARS) - 1))] for point in points) if high > low else ""
