"""Listens to the configured source for a while, and tells an installer what it finds."""

from __future__ import annotations

import grp
import math
import os
import stat
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vitalradar.daemon.reader import Reader
from vitalradar.drivers import open_driver
from vitalradar.drivers.finding import port_at, serial_ports
from vitalradar.events import REASONS, Rate
from vitalradar.pipeline.pipeline import Pipeline
from vitalradar.samples import Lost
from vitalradar.settings import Settings

GIVE_UP_S = 6.0
GOOD_DB = 20.0
FAULTS = ("clipping", "no_signal")
NAMES = {"heart_rate": "Heart rate", "breath_rate": "Breathing"}


class Finding(NamedTuple):
    topic: str
    good: bool
    text: str


def examine(settings: Settings, seconds: float) -> Iterator[Finding]:
    driver = open_driver(settings)
    pipeline = Pipeline(driver.stream, settings)
    if driver.live:
        yield from _ports(settings.source.port or "")
    reader, start_s = Reader(driver), time.monotonic()
    problem, samples = None, 0
    last: dict[tuple[int, str], Rate] = {}
    reasons: Counter[str | None] = Counter()
    try:
        while pipeline.t < seconds and not reader.ended and (samples or time.monotonic() - start_s < GIVE_UP_S):
            if (item := reader.take(0.1)) is None:
                continue
            problem = item.why if isinstance(item, Lost) else problem
            samples += len(item) if isinstance(item, np.ndarray) else 0
            for event in (event for event in pipeline.process(item) if isinstance(event, Rate)):
                last[event.subject, event.type] = event
                reasons[event.reason] += 1
        measured_hz = reader.measured_rate_hz if driver.live else None
    finally:
        reader.stop()
    if not samples:
        yield Finding("Source", False, problem or driver.silent)
        return
    stream, wrong_rate = pipeline.stream, "sample_rate_wrong" in pipeline.judge.active_alerts
    yield Finding("Source", not problem, problem or f"{samples} samples of {stream.kind} in {pipeline.t:.0f} s.")
    if measured_hz:
        cure = f" Set source.rate = {measured_hz:.4g}, or correct the device." if wrong_rate else ""
        yield Finding(
            "Sample rate", not wrong_rate, f"{measured_hz:.4g} Hz measured, {stream.rate_hz:.4g} stated.{cure}"
        )
    # Opening a port in the middle of a frame damages one.
    clean = not pipeline.gaps and driver.damaged <= 1
    cure = "" if clean else " Try a shorter cable, a higher source.baud or a lower rate."
    yield Finding("Losses", clean, f"{pipeline.gaps} gap(s), {driver.damaged} damaged frame(s).{cure}")
    reasons["clipping"] += driver.saturated
    fault = next((REASONS[reason].capitalize() for reason in FAULTS if reasons[reason]), None)
    yield Finding("Level", not fault, f"{fault or 'No clipping'}.")
    yield from _echo(pipeline)
    for range_m in pipeline.judge.unwatched_m:
        where = f" at {range_m} m" if range_m is not None else ""
        cure = "Set subjects.near_m and subjects.far_m to the bed, or raise subjects.max to watch both."
        yield Finding("Second body", False, f"Somebody{where} is in view, and is not watched. {cure}")
    for (subject, kind), event in sorted(last.items()):
        whose = f"Subject {subject}: " if len(last) > 2 else ""
        where = "" if event.range_m is None else f" at {event.range_m} m"
        text = f"{event.value:.0f} /min{where}." if event.value else f"None: {REASONS[event.reason or '']}."
        yield Finding(NAMES[kind], event.value is not None, whose + text)


def _ports(port: str) -> Iterator[Finding]:
    if ":" in port and not port.startswith("/"):
        return
    if not Path(port).exists():
        others = ", ".join(f"{each.device} ({each.description})" for each in serial_ports()) or "none"
        yield Finding("Port", False, f"{port} does not exist. Serial ports on this computer: {others}.")
        return
    status, allowed = Path(port).stat(), os.access(port, os.R_OK | os.W_OK)
    group = next((entry.gr_name for entry in grp.getgrall() if entry.gr_gid == status.st_gid), status.st_gid)
    cure = "" if allowed else f" Run: sudo usermod -aG {group} $USER, and log in again."
    yield Finding("Port", allowed, f"{port} is {stat.filemode(status.st_mode)}, of the group {group}.{cure}")
    if (found := port_at(port)) and found.stable != found.device and "/by-path/" not in port:
        if "/by-id/" not in port:
            yield Finding("Port name", True, f"It may change with a replug. Better write {found.stable}.")
        elif not found.has_serial_number:
            yield Finding("Port name", False, f"It has no serial number, so two such can swap. Write {found.stable}.")


def _echo(pipeline: Pipeline) -> Iterator[Finding]:
    if pipeline.stream.kind == "displacement":
        return
    if (ellipse := pipeline.first_track.ellipse if pipeline.first_track else None) is None:
        yield Finding("Signal", False, "Nothing moves. Aim at the chest, from 0.5 to 2 m.")
        return
    if not ellipse.is_arc:
        cause = "That is usual with AC coupling. Otherwise aim at the chest, or move closer."
        yield Finding("I/Q arc", True, f"None, so movement has no scale in millimetres. {cause}")
        return
    ratio = (1 + abs(ellipse.imbalance)) / (1 - abs(ellipse.imbalance))
    yield Finding("I/Q arc", True, f"Radius {ellipse.radius:.3g}, with axes in the ratio {ratio:.2f}.")
    level_db = 20 * math.log10(ellipse.radius / max(ellipse.misfit, 1e-6 * ellipse.radius))
    cure = " Aim at the chest, or move closer." if level_db < GOOD_DB else ""
    yield Finding("Signal", not cure, f"The echo is {level_db:.0f} dB above the scatter around its arc.{cure}")
