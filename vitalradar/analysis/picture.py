"""Draws one recording on one time axis, from its samples down to its alerts."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vitalradar.analysis import panels
from vitalradar.analysis.panels import View
from vitalradar.analysis.probe import AFTER_S, Probe
from vitalradar.analysis.replay import Replay
from vitalradar.analysis.series import Series
from vitalradar.errors import InputError
from vitalradar.events import Alert, Beat, Breath, Event, Presence, Rate
from vitalradar.samples import Array

MAX_SHOWN_S = 600


class Picture:
    """Make it before the series is played, and pass the events through `watch`. It shows one run of a daemon."""

    def __init__(self, series: Series, subject: int, reference: dict[str, Array]) -> None:
        self._series, self._subject, self._reference = series, subject, reference
        self._probe: Probe | None = None
        self._from_t = self._to_t = 0.0
        self._events: list[Event] = []
        self.cut = False
        series.on_file = self._attach

    def _attach(self, played: Replay, origin_s: float) -> None:
        if not self._events and not (self._probe and self._probe.pipeline is played.pipeline):
            self._from_t = max(self._series.span.from_s - origin_s, played.begins_t, 0)
            self._to_t = min(self._series.span.to_s - origin_s, self._from_t + MAX_SHOWN_S)
            self._probe = Probe(played, self._subject, self._from_t, self._to_t)

    def watch(self, events: Iterable[Event]) -> Iterator[Event]:
        for event in events:
            if (
                not self._probe
                or self._series.playing.pipeline is not self._probe.pipeline
                or event.t > self._to_t + AFTER_S
            ):
                self.cut = True
            elif isinstance(event, Rate | Beat | Breath | Presence | Alert) and event.subject == self._subject:
                self._events.append(event)
            yield event

    def save(self, file: BinaryIO, form: str, title: str) -> None:
        last_t = max((event.t for event in self._events if isinstance(event, Rate)), default=0)
        if not self._probe or last_t <= self._from_t:
            raise InputError(f"There is no second of subject {self._subject} to draw. Widen --from and --to.")
        view = View(self._probe, self._events, self._reference, self._from_t, min(self._to_t, last_t))
        rows = _rows(view)
        heights = [height for height, _, _ in rows]
        figure = Figure(figsize=(15, 0.6 + sum(heights)), layout="constrained")
        figure.suptitle(title, parse_math=False)
        grid = figure.add_gridspec(len(rows), 2, width_ratios=[7, 1], height_ratios=heights)
        for n, (_, draw, beside) in enumerate(rows):
            axes = figure.add_subplot(grid[n, 0])
            draw(axes, view)
            axes.set_xlim(view.from_t, view.to_t)
            axes.tick_params(labelbottom=n == len(rows) - 1)
            (beside or panels.legend)(figure.add_subplot(grid[n, 1]), axes, view)
        axes.set_xlabel("t, seconds")
        figure.savefig(file, format=form)


Draw = Callable[[Axes, View], None]
Beside = Callable[[Axes, Axes, View], None]


def _rows(view: View) -> list[tuple[float, Draw, Beside | None]]:
    """Each panel's height in inches, what draws it, and what stands beside it if not its legend."""
    kind = view.probe.pipeline.stream.kind
    rows: list[tuple[float, Draw, Beside | None]] = []
    if kind == "frames":
        rows.append((1.8, panels.ranges, None))
    else:
        rows.append((1.8, panels.samples, None if kind == "displacement" else panels.arc))
    rows += [(1.9, panels.chest, None), (1.1, panels.breathing, None)]
    if len(view.probe.grid("belief")[0]):
        rows += [(1.1, panels.residual, None), (1.0, panels.rls, None), (1.0, panels.lattice, None)]
        rows += [(1.5, panels.acf, None), (1.1, panels.beats, None), (2.2, panels.belief, None)]
    return [*rows, (1.5, panels.states, None)]
