"""The traces and trends that the page draws."""

from __future__ import annotations

import math
import time
from collections import defaultdict, deque
from typing import Any

from vitalradar.events import Aim, Beat, Breath, Event, Rate, Waveform
from vitalradar.nights.records import PER_UNIT, Channel
from vitalradar.nights.seconds import Seconds

TRACE_POINTS = {"heart": 200, "breath": 750}
AIM_S = 10
TREND_S, TREND_STEP_S = 6 * 3600, 10


class Past:
    """Of one subject."""

    def __init__(self) -> None:
        self._traces: dict[str, deque[float]] = {name: deque(maxlen=count) for name, count in TRACE_POINTS.items()}
        self._newest: Waveform | None = None
        self._scaled = False  # the traces have a unit
        self._aims: deque[Aim] = deque(maxlen=AIM_S)
        self._marks: dict[str, deque[float]] = {kind: deque(maxlen=50) for kind in ("beat", "breath")}
        # By type of rate: the step of the clock, and the sum and count of its readings.
        self._trends: defaultdict[str, deque[tuple[int, float, int]]] = defaultdict(
            lambda: deque(maxlen=TREND_S // TREND_STEP_S)
        )

    def take(self, event: Event) -> None:
        if isinstance(event, Waveform):
            same_run = self._newest is not None and event.run == self._newest.run
            rescaled, self._scaled = event.unit and not self._scaled, bool(event.unit) or (same_run and self._scaled)
            if self._newest and (rescaled or not (same_run and 0 <= event.t - self._newest.t < 1.1)):
                for part in (*self._traces.values(), *self._marks.values()):
                    part.clear()  # a trace is not joined across a break
            self._newest = event
            self._traces["heart"].extend(event.heart)
            self._traces["breath"].extend(event.breath)
        elif isinstance(event, Aim):
            self._aims.append(event)
        elif isinstance(event, Beat | Breath):
            self._marks[event.type].append(event.at)
        elif isinstance(event, Rate) and event.value is not None:
            trend, step = self._trends[event.type], int(time.monotonic() // TREND_STEP_S)
            _, total, count = trend.pop() if trend and trend[-1][0] == step else (step, 0.0, 0)
            trend.append((step, total + event.value, count + 1))

    def traces(self) -> dict[str, Any] | None:
        if (newest := self._newest) is None:
            return None
        lines = {name: list(trace) for name, trace in self._traces.items()}
        ages = {f"{kind}_ages_s": [round(newest.t - at, 3) for at in marks] for kind, marks in self._marks.items()}
        return {**lines, **ages, "rate_hz": newest.rate_hz}

    def aim(self) -> dict[str, Any] | None:
        if not self._aims:
            return None
        names = ("code", "advice", "clipping", "motion_db", "span_m", "strength_db")
        newest = {name: getattr(self._aims[-1], name) for name in names}
        return newest | {"iq": [point for aim in self._aims for point in aim.iq]}

    def recall(self, earlier: Seconds) -> None:
        """The trend from before this dashboard began."""
        first = int((earlier.start_s - time.time() + time.monotonic()) // TREND_STEP_S)
        for kind, channel in (("heart_rate", Channel.HEART), ("breath_rate", Channel.BREATH)):
            values = earlier.channels[channel]
            parts = ([v for v in values[n : n + TREND_STEP_S] if v > 0] for n in range(0, len(values), TREND_STEP_S))
            recalled = [(step, sum(p) / PER_UNIT, len(p)) for step, p in enumerate(parts, first) if p]
            trend = self._trends[kind]
            trend.extendleft([each for each in reversed(recalled) if not trend or each[0] < trend[0][0]])

    def trend(self, kind: str) -> list[tuple[int, float]]:
        """Pairs of age in seconds and mean. A step without readings is left out."""
        now = math.floor(time.monotonic() / TREND_STEP_S)
        steps = (each for each in self._trends[kind] if each[0] > now - TREND_S // TREND_STEP_S)
        return [((now - step) * TREND_STEP_S, round(total / count, 1)) for step, total, count in steps]
