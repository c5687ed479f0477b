"""Follows the beds on a thread, and keeps the traces and trends that the page draws."""

from __future__ import annotations

import math
import threading
import time
from collections import defaultdict, deque
from typing import Any

from vitalradar.clients.beds import MAX_SUBJECTS, Bed, follow
from vitalradar.clients.client import Client
from vitalradar.events import Beat, Event, Rate, Waveform

TRACE_POINTS = {"heart": 200, "breath": 750}
TREND_S, TREND_STEP_S = 6 * 3600, 10


class _Past:
    """Of one subject."""

    def __init__(self) -> None:
        self._traces: dict[str, deque[float]] = {name: deque(maxlen=count) for name, count in TRACE_POINTS.items()}
        self._newest: Waveform | None = None
        self._beats: deque[float] = deque(maxlen=40)
        # By type of rate: the step of the clock, and the sum and count of its readings.
        self._trends: defaultdict[str, deque[tuple[int, float, int]]] = defaultdict(
            lambda: deque(maxlen=TREND_S // TREND_STEP_S)
        )

    def take(self, event: Event) -> None:
        if isinstance(event, Waveform):
            if self._newest and not (event.run == self._newest.run and 0 <= event.t - self._newest.t < 1.1):
                for part in (*self._traces.values(), self._beats):
                    part.clear()  # a trace is not joined across a break
            self._newest = event
            self._traces["heart"].extend(event.heart)
            self._traces["breath"].extend(event.breath)
        elif isinstance(event, Beat):
            self._beats.append(event.at)
        elif isinstance(event, Rate) and event.value is not None:
            trend, step = self._trends[event.type], int(time.monotonic() // TREND_STEP_S)
            _, total, count = trend.pop() if trend and trend[-1][0] == step else (step, 0.0, 0)
            trend.append((step, total + event.value, count + 1))

    def traces(self) -> dict[str, Any] | None:
        if (newest := self._newest) is None:
            return None
        lines = {name: list(trace) for name, trace in self._traces.items()}
        return {
            **lines,
            "rate_hz": newest.rate_hz,
            "beat_ages_s": [round(newest.t - at, 3) for at in list(self._beats)],
        }

    def trend(self, kind: str) -> list[tuple[int, float]]:
        """Pairs of age in seconds and mean. A step without readings is left out."""
        now = math.floor(time.monotonic() / TREND_STEP_S)
        steps = list(self._trends[kind])
        return [((now - step) * TREND_STEP_S, round(total / count, 1)) for step, total, count in steps]


class Ward:
    def __init__(self, clients: list[Client]) -> None:
        self._beds = {client: Bed(client) for client in clients}
        self._pasts: defaultdict[tuple[Client, int], _Past] = defaultdict(_Past)

    def run(self, stop: threading.Event) -> None:
        for client, event in follow(list(self._beds), stop):
            if event is not None:
                self._beds[client].take(event)
                if 0 <= (subject := getattr(event, "subject", -1)) < MAX_SUBJECTS:
                    self._pasts[client, subject].take(event)

    def state(self, focus: int | None, *, trends: bool) -> list[dict[str, Any]]:
        """Every bed. The one in focus, or the only one, also has its traces."""
        states = []
        for number, (client, bed) in enumerate(self._beds.items()):
            states.append(state := bed.state())
            for person in state["subjects"] if number == focus or len(self._beds) == 1 else ():
                past = self._pasts[client, person["subject"]]
                fresh = client.latest(Waveform, person["subject"]) and not state["problem"]
                person["traces"] = past.traces() if fresh else None
                if trends:
                    person["trend"] = {name: past.trend(f"{name}_rate") for name in ("heart", "breath")}
        return states
