"""A replay in a few readable lines."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from textwrap import wrap

import numpy as np

from vitalradar.analysis.series import Series
from vitalradar.events import REASONS, Alert, Beat, Breath, Event, Rate
from vitalradar.nights.pauses import PauseLog
from vitalradar.pipeline.pipeline import Pipeline

MAX_LISTED_ALERTS = 20
HARDLY_ANY = 0.1  # of the seconds
ADVICE = {
    "gap": "Samples are missing throughout. `vitalradar inspect` shows whether cells are empty or the time is uneven."
    " To ignore the time, skip it with --columns and give --rate.",
    "no_signal": "The signal does not change, so another column may be the chest. Choose it with --columns.",
    "clipping": "The signal is cut off at its limits. Record it again with less gain.",
    "starting": "The recording is too short, or too often interrupted. A rate takes 10 to 30 s of stillness.",
    "moving": "It all looks like movement. If the person lay still, correct --rate, --unit or --carrier.",
    "breathing_pause": "The chest moves too little for breathing. If the person breathed, correct --unit.",
    "sample_rate_too_low": "A heart rate takes 10 samples a second. If the file has that many, correct --rate.",
    "weak_signal": "The signal is too faint or too disturbed. Check --rate, or aim the radar at the chest from closer.",
    "nobody_there": "No body shows in the signal. If somebody was there, look at it with `vitalradar inspect --plot`,"
    " and correct --columns, --rate or --unit.",
}


class _Account:
    """Of one subject. Values are counted rounded, so that memory does not grow with the recording."""

    def __init__(self) -> None:
        self._values: dict[str, Counter[float]] = {"heart_rate": Counter(), "breath_rate": Counter()}
        self._reasons: dict[str, Counter[str]] = {"heart_rate": Counter(), "breath_rate": Counter()}
        self._ranges_m: Counter[float] = Counter()
        self._alerts: list[str] = []
        self._beats = self._breaths = self._changes = 0
        self._pause_logs: defaultdict[str, PauseLog] = defaultdict(PauseLog)  # by run
        self._pauses_s: dict[object, float] = {}

    def take(self, event: Event) -> None:
        self._beats += isinstance(event, Beat)
        self._breaths += isinstance(event, Breath)
        self._pauses_s |= {pause[:3]: pause.seconds for pause in self._pause_logs[event.run].take(event)}
        if isinstance(event, Rate) and event.value is not None:
            self._values[event.type][round(event.value, 1)] += 1
            self._ranges_m.update([] if event.range_m is None else [event.range_m])
        elif isinstance(event, Rate):
            self._reasons[event.type][event.reason or ""] += 1
        elif isinstance(event, Alert):
            self._changes += 1
            if self._changes <= MAX_LISTED_ALERTS:
                self._alerts.append(f"{event.name} {'raised' if event.active else 'cleared'} at {event.t:g} s")

    def sections(self) -> list[tuple[str, list[str]]]:
        pauses, longest_s = len(self._pauses_s), max(self._pauses_s.values(), default=0)
        unlisted = self._changes - len(self._alerts)
        return [
            ("Range", [f"mostly {range_m:.2f} m" for range_m, _ in self._ranges_m.most_common(1)]),
            ("Heart rate", _rate_lines(self._values["heart_rate"], self._reasons["heart_rate"])),
            ("Beats", [str(self._beats)]),
            ("Breathing", _rate_lines(self._values["breath_rate"], self._reasons["breath_rate"])),
            ("Breaths", [str(self._breaths)]),
            ("Pauses", [f"{pauses} of 10 s and more, the longest {longest_s:.0f} s" if pauses else "none"]),
            ("Alerts", (self._alerts or ["none"]) + ([f"and {unlisted} more; --json lists them"] if unlisted else [])),
            ("Advice", self._advice()),
        ]

    def _advice(self) -> list[str]:
        """By the commonest reason of the rates that are hardly ever given."""
        lacking = Counter[str]()
        for name, reasons in self._reasons.items():
            lacking += reasons if self._values[name].total() < HARDLY_ANY * reasons.total() else Counter()
        if lacking["starting"] < lacking.total():
            del lacking["starting"]
        return [line for reason, _ in lacking.most_common(1) for line in wrap(ADVICE.get(reason, REASONS[reason]), 88)]


def signs(events: Iterable[Event]) -> list[tuple[str, list[str]]]:
    accounts: defaultdict[int, _Account] = defaultdict(_Account)
    for event in events:
        accounts[getattr(event, "subject", 0)].take(event)
    sections = []
    for subject, account in sorted(accounts.items()):
        sections += ([("", [""]), ("Subject", [str(subject)])] if len(accounts) > 1 else []) + account.sections()
    return sections


def summarise(series: Series, events: Iterable[Event]) -> str:
    found, played = signs(events), series.playing
    files = f", in {len(series.parts)} files" if len(series.parts) > 1 else ""
    stream = played.recording.stream
    sections = [
        (
            "Recording",
            [f"{series.seconds:.1f} s of {stream.kind} at {stream.rate_hz:g} Hz, {series.gaps} gap(s){files}"],
        ),
        ("Carrier", carrier_from_echo(played.pipeline)),
        ("Method", [played.settings.pipeline.method]),
    ]
    return as_text(sections + found)


def carrier_from_echo(pipeline: Pipeline) -> list[str]:
    """A line, where the stream states none and the echo has shown one."""
    echo = pipeline.first_track and pipeline.first_track.echo
    estimated_hz = echo.carrier_hz if echo and not pipeline.stream.carrier_hz else None
    return [f"about {estimated_hz / 1e9:.1f} GHz, from the echo"] if estimated_hz else []


def as_text(sections: list[tuple[str, list[str]]]) -> str:
    return "\n".join(
        f"{title * (n == 0):12}{line}".rstrip() for title, lines in sections for n, line in enumerate(lines)
    )


def _rate_lines(values: Counter[float], reasons: Counter[str]) -> list[str]:
    headline = "no reading"
    if values:
        low, median, high = np.quantile(list(values), [0, 0.5, 1], weights=list(values.values()), method="inverted_cdf")
        seconds = values.total() + reasons.total()
        headline = f"median {median:.1f} /min, {low:.1f} to {high:.1f}, in {values.total()} of {seconds} seconds"
    return [headline, *(f"{count} s without: {REASONS[reason]}" for reason, count in reasons.most_common())]
