"""A picture of the chest's motion, with the breaths and beats that were found in it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np
from matplotlib.figure import Figure

from vitalradar.events import Beat, Breath, Event, Waveform

STRIP_S, MAX_STRIPS = 60, 5
SIGNS = (("breath", "chest", "#5746d6", "breath"), ("heart", "pulse", "#0c8a49", "beat"))


class ChestPlot:
    """Of the first subject's first minutes. Pass the events through `watch`."""

    def __init__(self) -> None:
        self._events: list[Waveform | Beat | Breath] = []
        self.cut = False

    def watch(self, events: Iterable[Event]) -> Iterator[Event]:
        for event in events:
            if isinstance(event, Waveform | Beat | Breath) and event.subject == 0 and not self.cut:
                first = self._events[0] if self._events else event
                self.cut = event.run != first.run or event.t - first.t > STRIP_S * MAX_STRIPS
                self._events += [event] * (not self.cut)
            yield event

    def save(self, file: BinaryIO, form: str, title: str) -> None:
        waves = [event for event in self._events if isinstance(event, Waveform)]
        unit = next((wave.unit for wave in waves if wave.unit), None)
        waves = waves[next((n for n, wave in enumerate(waves) if wave.unit), 0) :]  # those before are on another scale
        start_s = max(0, int(self._events[0].t) - 1) if self._events else 0
        strips = min(MAX_STRIPS, max(1, -int((start_s - waves[-1].t) // STRIP_S))) if waves else 1
        figure = Figure(figsize=(14, 0.6 + 3.2 * strips), layout="constrained")
        figure.suptitle(title, parse_math=False)
        grid = figure.subplots(2 * strips, squeeze=False).reshape(strips, 2)
        for column, (name, label, colour, mark) in zip(grid.T, SIGNS, strict=True):
            t = np.concatenate([[], *(w.t - np.arange(len(w.breath))[::-1] / w.rate_hz for w in waves)])
            values = np.concatenate([[], *(getattr(wave, name) for wave in waves)])
            values[np.diff(t, prepend=t[:1]) > 0.2] = np.nan
            marks_s = [event.at for event in self._events if not isinstance(event, Waveform) and event.type == mark]
            for n, axes in enumerate(column):
                shown = np.abs(t - start_s - (n + 0.5) * STRIP_S) <= STRIP_S / 2
                axes.plot(t[shown], values[shown], color=colour, linewidth=0.9)
                top = axes.get_xaxis_transform()
                axes.plot(
                    marks_s,
                    [0.96] * len(marks_s),
                    "kv",
                    markersize=4,
                    transform=top,
                    label=f"{mark}s found",
                )
                axes.set(
                    xlim=(start_s + n * STRIP_S, start_s + (n + 1) * STRIP_S), ylabel=f"{label}, {unit or 'no unit'}"
                )
                axes.margins(y=0.15)
            column[0].legend(loc="lower right")
        grid[-1, -1].set_xlabel("seconds")
        figure.savefig(file, format=form)
