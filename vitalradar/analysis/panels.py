"""The panels of `inspect --plot`. docs/inside.md tells how to read them."""

from __future__ import annotations

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from vitalradar.analysis.probe import Probe
from vitalradar.analysis.scoring import RULES, reference_rates
from vitalradar.events import Alert, Beat, Breath, Event, Presence, Rate
from vitalradar.pipeline.judgement.verdicts import Verdict
from vitalradar.samples import Array

OURS, REFERENCE, SIGNAL = "#d55e00", "#009e73", "#333333"
# Breaths are blue. The rest follow the order of `Verdict`.
VERDICT_COLOURS = (
    "#999999",
    "#cc79a7",
    "#bbbb66",
    "#8c564b",
    "#000000",
    "#9467bd",
    "#0072b2",
    "#56b4e9",
    "#e69f00",
    "#d62728",
)
STATE_COLOURS = {"still": "#cfe8cf", "moving": "#ffe2a8", "high": "#ff8f8f", "medium": "#ffc46b"}


class View(NamedTuple):
    probe: Probe
    events: list[Event]
    reference: dict[str, Array]
    from_t: float
    to_t: float

    def rates(self, kind: str) -> list[Rate]:
        return [event for event in self.events if isinstance(event, Rate) and event.type == kind]


def legend(beside: Axes, axes: Axes, view: View) -> None:
    beside.set_axis_off()
    if (entries := axes.get_legend_handles_labels())[0]:
        beside.legend(*entries, loc="center left", frameon=False, fontsize="small", borderaxespad=0, labelspacing=0.2)


def samples(axes: Axes, view: View) -> None:
    table, stream = view.probe.table("samples"), view.probe.pipeline.stream
    if stream.kind == "displacement":
        _trace(axes, table["t"], table["distance"], color=SIGNAL)
        return _title(axes, "Samples", stream.unit or "")
    for name in ("i", "q"):
        _trace(axes, table["t"], table[name] - np.median(table[name] if len(table[name]) else 0), label=name.upper())
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderpad=0, ncols=2, fontsize="small", frameon=False)
    _title(axes, "I and Q, less their offsets")


def arc(beside: Axes, axes: Axes, view: View) -> None:
    """The plane of I and Q, with some of the fitted curves."""
    points, fits = view.probe.table("samples"), view.probe.table("arcs")
    beside.plot(points["i"], points["q"], ",", color=SIGNAL, rasterized=True)
    low_i, high_i, low_q, high_q = beside.axis()
    reach = max(high_i - low_i, high_q - low_q) / 2
    middle = complex(low_i + high_i, low_q + high_q) / 2
    on_arc = np.flatnonzero(fits["is_arc"])
    for n in on_arc[len(on_arc) // 12 :: 1 + len(on_arc) // 6]:
        circle, imbalance = fits["radius"][n] * np.exp(2j * np.pi * np.linspace(0, 1, 2000)), fits["imbalance"][n]
        curve = fits["centre"][n] + (circle - imbalance * circle.conj()) / (1 - abs(imbalance) ** 2)
        beside.plot(curve.real, curve.imag, color=OURS, linewidth=0.6, alpha=0.6)
    beside.set(xlim=(middle.real - reach, middle.real + reach), ylim=(middle.imag - reach, middle.imag + reach))
    beside.set(aspect="equal", xticks=[], yticks=[])
    _title(beside, f"On an arc for {len(on_arc) / max(len(fits['t']), 1):.0%}")


def ranges(axes: Axes, view: View) -> None:
    times, power = view.probe.grid("ranges")
    level_db = 10 * np.log10(power.astype(float) + 1e-300)
    if len(times):
        low, high = np.nanquantile(level_db, [0.3, 0.998])
        _image(axes, times, view.probe.axes["ranges"], level_db, cmap="Greys", vmin=max(low, high - 50), vmax=high)
    readings = view.rates("breath_rate")
    places_m = np.array([reading.range_m for reading in readings], float)
    axes.plot([reading.t for reading in readings], places_m, ".", color=OURS, markersize=4, label="the subject")
    _title(axes, "What moves at each range", "m" if view.probe.pipeline.stream.bin_spacing_m else "m, guessed")


def chest(axes: Axes, view: View) -> None:
    table, cycles = view.probe.table("chest"), view.probe.table("cycles")
    t, position, scale = table["t"], table["position"].copy(), table["mm_per_unit"]
    in_mm = np.isfinite(scale).sum() > len(scale) / 2
    for posture in np.unique(table["posture"]):
        own = table["posture"] == posture
        scales = scale[own & np.isfinite(scale)]
        position[own] -= np.median(position[own])
        position[own] *= np.median(scales if len(scales) else scale[np.isfinite(scale)]) if in_mm else 1
    _trace(axes, t, np.where(table["hidden"], np.nan, position), color=SIGNAL)
    for verdict, colour in zip(Verdict, VERDICT_COLOURS, strict=True):
        if (own := cycles["verdict"] == verdict.value).any():
            peaks_s, starts_s = cycles["peak"][own], cycles["start"][own]
            spans = list(zip(starts_s, cycles["end"][own] - starts_s, strict=True))
            axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color=colour, alpha=0.13, linewidth=0)
            heights = np.interp(peaks_s, t, position) if len(t) else 0 * peaks_s
            axes.plot(peaks_s, heights, "o", color=colour, markersize=4, label=verdict.value)
    axes.margins(y=0.2)
    _marks(axes, view, Breath, "breaths")
    _title(axes, "The chest, with each cycle and its verdict", "mm" if in_mm else "")


def breathing(axes: Axes, view: View) -> None:
    _rates(axes, view, "breath_rate")
    low, high = axes.get_ylim()
    axes.set_ylim(max(low - 2, 0), high + 2)
    _title(axes, "Breathing rate", "/min")


def residual(axes: Axes, view: View) -> None:
    _detector(axes, view, "residual", "The harmonic canceller's residual")


def rls(axes: Axes, view: View) -> None:
    _detector(axes, view, "rls", "The RLS detector, on that residual (--method harmonic-rls)")


def lattice(axes: Axes, view: View) -> None:
    _detector(axes, view, "lattice", "The lattice detector, on the velocity (--method lattice)")


def acf(axes: Axes, view: View) -> None:
    (times, values), peaks = view.probe.grid("acf"), view.probe.table("acf_peaks")
    _image(axes, times, view.probe.axes["acf"], values, cmap="RdBu", vmin=-1, vmax=1)
    axes.plot(peaks["t"], peaks["lag"], ".", color="black", markersize=3, label="its peaks")
    if true := _reference_rates(view, "heart_rate"):
        axes.plot(true[0], 60 / true[1], color=REFERENCE, label="reference interval")
    axes.set_ylim(0, view.probe.axes["acf"][-1])
    _title(axes, "The centre-clipped ACF of the last seconds (--method acf)", "lag, s")


def beats(axes: Axes, view: View) -> None:
    table = view.probe.table("marks")
    _trace(axes, table["t"], table["mark"], color=SIGNAL)
    axes.set(ylim=(-0.3, 1.3), yticks=[0, 1])
    _marks(axes, view, Beat, "beats")
    _title(axes, "The beat finder's marks (--method fused), and the beats")


def belief(axes: Axes, view: View) -> None:
    (times, chances), estimates = view.probe.grid("belief"), view.probe.table("withheld")
    _image(axes, times, view.probe.axes["belief"], np.sqrt(chances), cmap="Blues", vmin=0, vmax=0.8)
    axes.plot(estimates["t"], estimates["heart_rate"], "x", color="black", markersize=3, label="withheld")
    _rates(axes, view, "heart_rate")
    axes.set(yscale="log", ylim=view.probe.axes["belief"][[0, -1]])
    axes.set_yticks(ticks := [30, 45, 60, 80, 100, 140, 200], list(map(str, ticks)))
    axes.set_yticks([], minor=True)
    _title(axes, "The belief over heart rates (--method fused), and the rate", "/min")


def states(axes: Axes, view: View) -> None:
    lanes: dict[str, list[tuple[float, float, str, str]]] = {"presence": []}
    changes = [event for event in view.events if isinstance(event, Presence)]
    for change, end_t in zip(changes, [*(change.t for change in changes[1:]), view.to_t], strict=False):
        lanes["presence"].append((change.t, end_t, change.state, change.state))
    for name, kind in (("no breathing rate", "breath_rate"), ("no heart rate", "heart_rate")):
        runs = ((reason, list(run)) for reason, run in groupby(view.rates(kind), lambda reading: reading.reason))
        lanes[name] = [(run[0].t - 0.5, run[-1].t + 0.5, reason, reason) for reason, run in runs if reason]
    alerts = [event for event in view.events if isinstance(event, Alert)]
    for n, alert in enumerate(alerts):
        if alert.active:
            end_t = next((later.t for later in alerts[n + 1 :] if later.name == alert.name), view.to_t)
            lanes.setdefault(alert.name, []).append((alert.t, end_t, f"{alert.priority} alert", alert.priority))
    if len(pauses := view.reference.get("pauses", np.empty(0))):
        lanes["reference"] = [(start_s, end_s, "pause", "") for start_s, end_s in pauses.tolist()]
    for lane, spans in enumerate(lanes.values()):
        for start_t, end_t, words, kind in spans:
            _labelled_bar(axes, view, lane, (max(start_t, view.from_t), min(end_t, view.to_t)), words, kind)
    axes.set_yticks(range(len(lanes)), list(lanes), fontsize="small")
    axes.set_ylim(len(lanes) - 0.5, -0.5)
    _title(axes, "Presence, why a reading is missing, and alerts")


def _labelled_bar(axes: Axes, view: View, lane: int, span: tuple[float, float], words: str, kind: str) -> None:
    if (length_s := span[1] - span[0]) > 0:
        colour = STATE_COLOURS.get(kind, "#dddddd")
        bar = axes.barh(lane, length_s, 0.85, span[0], color=colour, edgecolor="white")[0]
        if length_s > 0.012 * (view.to_t - view.from_t):
            text = axes.text(span[0], lane, f" {words}", va="center", fontsize="small", clip_on=True, in_layout=False)
            text.set_clip_path(bar)


def _title(axes: Axes, words: str, unit: str = "") -> None:
    axes.set_title(words, loc="left", fontsize="medium", pad=3)
    axes.set_ylabel(unit)


def _trace(axes: Axes, t: Array, values: Array, **style: Any) -> None:
    """It is broken where time passes without it."""
    breaks = np.flatnonzero(np.diff(t) > 3 * np.median(np.diff(t) if len(t) > 1 else 0)) + 1
    axes.plot(np.insert(t, breaks, np.nan), np.insert(values.astype(float), breaks, np.nan), linewidth=0.7, **style)


def _detector(axes: Axes, view: View, column: str, title: str) -> None:
    """Its spikes span decades, so the tallest are cut off."""
    table = view.probe.table("detectors")
    _trace(axes, table["t"], table[column], color=SIGNAL)
    starts = np.flatnonzero(np.diff(table["t"] // 1.5, prepend=-1))  # of spans that each hold a beat
    if len(starts) and (reach := 2.5 * np.quantile(np.maximum.reduceat(np.abs(table[column]), starts), 0.6)):
        axes.set_ylim(-reach, reach)
    axes.set_yticks([0])
    _ticks(axes, view, view.reference.get("beats", np.empty(0)), 0.0, color=REFERENCE)
    _title(axes, title)


def _image(axes: Axes, times: Array, axis: Array, rows: Array, **style: Any) -> None:
    if len(times):
        seconds = np.arange(times[0] - 1, times[-1] + 2)
        values = np.full((len(seconds), len(axis)), np.nan)
        values[np.searchsorted(seconds, times)] = rows
        axes.pcolormesh(seconds, axis, values.T, rasterized=True, **style)


def _ticks(axes: Axes, view: View, times: Array, height: float, **style: Any) -> None:
    if len(shown := times[(times >= view.from_t) & (times <= view.to_t)]):
        axes.vlines(shown, height, height + 0.12, transform=axes.get_xaxis_transform(), linewidth=1, **style)


def _marks(axes: Axes, view: View, kind: type[Beat | Breath], name: str) -> None:
    published = np.array([event.at for event in view.events if isinstance(event, kind)])
    _ticks(axes, view, published, 0.88, color=OURS, label="published")
    _ticks(axes, view, view.reference.get(name, np.empty(0)), 0.0, color=REFERENCE, label="reference")


def _rates(axes: Axes, view: View, kind: str) -> None:
    if true := _reference_rates(view, kind):
        axes.plot(*true, color=REFERENCE, label="reference")
    readings = view.rates(kind)
    values = np.array([reading.value for reading in readings], float)
    label = f"published ({readings[0].method[:20]})" if readings else None
    axes.plot([reading.t for reading in readings], values, ".", color=OURS, markersize=4, label=label)


def _reference_rates(view: View, kind: str) -> tuple[Array, Array] | None:
    if (times := view.reference.get(RULES[kind].reference)) is None:
        return None
    seconds = np.arange(np.floor(view.from_t), view.to_t + 1)
    return seconds, reference_rates(seconds, times, RULES[kind])
