"""Saves the events of recordings as baselines, and says where a later replay differs from them."""

from __future__ import annotations

import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from vitalradar import upgrade
from vitalradar.analysis.batch import BASELINE_ENDING, Batch
from vitalradar.analysis.cores import Tell, telling
from vitalradar.analysis.replay import RECORDED_SETTINGS, Replay
from vitalradar.config import build_settings, flatten
from vitalradar.errors import InputError
from vitalradar.events import Alert, Beat, Breath, Event, Hrv, Pause, Presence, Rate, decode, encode
from vitalradar.files import read_text, replacing
from vitalradar.pipeline.methods.registry import refuse_code_from_file

VERSION = 2
TOLERANCES = {"heart_rate": 0.5, "breath_rate": 0.3, "confidence": 0.1, "range_m": 0.05, "hrv": 2.0, "beat": 0.01}
TOLERANCES |= {"breath": 0.1, "pause": 0.5}
# The details of a rate are compared only where both sides have them. Of these types, a missing one is a change.
ALWAYS_TOLD = ("alert", "hrv", "pause")
MAX_LINES = 12


class Job(NamedTuple):
    name: str
    recording: Path
    baseline: Path
    settings: Mapping[str, object]


class Header(msgspec.Struct):
    baseline: int  # the format
    vitalradar: str = ""
    settings: dict[str, object] = {}  # those that were stated
    recording: str | None = None  # its path from the baseline
    lacks: list[str] = []  # the types of event that it cannot hold


class Change(NamedTuple):
    what: str
    t: float
    before: object
    after: object
    size: float = 0.0


def plan(paths: Sequence[Path], folder: Path, settings: Mapping[str, object]) -> list[Job]:
    """A file is known by its name, and one in a folder by its path from there."""
    jobs: dict[str, Job] = {}
    for name, recording, own, _ in Batch(settings).members(paths):
        if jobs.setdefault(name, Job(name, recording, folder / (name + BASELINE_ENDING), own)).recording != recording:
            raise InputError(
                f"{recording} and {jobs[name].recording} would share a baseline. Name their common folder."
            )
    return list(jobs.values())


def orphans(paths: Sequence[Path], folder: Path, jobs: list[Job]) -> list[str]:
    """The baselines whose recordings are gone. One that is only not asked for is none."""
    homes, found = {path if path.is_dir() else path.parent for path in paths}, []
    for baseline in sorted(set(folder.rglob(f"*{BASELINE_ENDING}")) - {job.baseline for job in jobs}):
        name = baseline.relative_to(folder).as_posix().removesuffix(BASELINE_ENDING)
        places = [home / name for home in homes]
        with suppress(InputError):
            places += [baseline.parent / stored] if (stored := _read(baseline, {})[0].recording) else []
        found += [] if any(place.is_file() for place in places) else [name]
    return found


def save(job: Job, tell: Tell) -> list[str]:
    """The old baseline stays until the new one is whole."""
    events = telling(Replay(job.recording, job.settings), tell)
    settings = {key: value for key, value in job.settings.items() if _matters(key)}
    header = Header(VERSION, version("vitalradar"), settings, os.path.relpath(job.recording, job.baseline.parent))
    job.baseline.parent.mkdir(parents=True, exist_ok=True)
    with replacing(job.baseline) as file:
        file.write(json.dumps(msgspec.to_builtins(header)).encode() + b"\n")
        file.writelines(encode(event) + b"\n" for event in events)
    return []


def check(job: Job, tell: Tell, scale: float = 1.0) -> list[str]:
    """What has moved, as lines; none if all is within `scale` times the tolerances."""
    if not job.baseline.is_file():
        return [f"there is no baseline {job.baseline}; make it with --save-baseline"]
    header, events = _read(job.baseline, job.settings)
    stored = header.settings
    refuse_code_from_file(stored.get("pipeline.method"), job.settings.get("pipeline.method"), job.baseline)
    replay = Replay(job.recording, {**stored, **job.settings})
    played = (event for event in telling(replay, tell) if event.type not in header.lacks)
    before, after = _by_series(events), _by_series(played)
    lines = []
    for series in sorted({*before, *after}):
        changes = sorted(_changes(series[0], before[series], after[series], scale), key=lambda c: (c.what, c.t))
        lines += [(t, (f"subject {series[1]}: " if series[1] else "") + line) for t, line in _told(changes)]
    told = [*_other_settings(header.settings, job.settings), *(line for _, line in sorted(lines))]
    return told[:MAX_LINES] + ([f"and {len(told) - MAX_LINES} more"] if len(told) > MAX_LINES else [])


def _matters(key: str) -> bool:
    return key.partition(".")[0] in ("source", *RECORDED_SETTINGS) and key not in ("source.path", "source.port")


def _other_settings(stored: Mapping[str, object], stated: Mapping[str, object]) -> Iterator[str]:
    was, now = (dict(flatten(msgspec.to_builtins(build_settings(values)))) for values in (stored, {**stored, **stated}))
    for key in sorted(key for key in stated if _matters(key) and was[key] != now[key]):
        yield f"the baseline was saved with {key} = {was[key]}, and now it is {now[key]}"


def _read(path: Path, stated: Mapping[str, object]) -> tuple[Header, list[Event]]:
    text = read_text(path)
    try:
        first, *lines = filter(str.strip, text.replace("\r", "\n").split("\n"))
        if (header := json.loads(first))["baseline"] <= VERSION:
            events = upgrade.events(line.encode() for line in lines)
            return msgspec.convert(upgrade.baseline_header(header, stated), Header), list(map(decode, events))
    except (ValueError, KeyError, TypeError, RecursionError, msgspec.DecodeError):
        raise InputError(f"The baseline {path} is damaged. Make it again with --save-baseline.") from None
    raise InputError(f"The baseline {path} is of a newer format. Upgrade vitalradar.")


def _by_series(events: Iterable[Event]) -> defaultdict[tuple[str, int], list[Event]]:
    series: defaultdict[tuple[str, int], list[Event]] = defaultdict(list)
    for event in events:
        series[event.type, getattr(event, "subject", 0)].append(event)
    return series


def _changes(kind: str, before: list[Event], after: list[Event], scale: float) -> Iterator[Change]:
    if kind in ("beat", "breath"):
        old, new = (np.array([e.at for e in events if isinstance(e, Beat | Breath)]) for events in (before, after))
        for times, others, words in ((old, new, (f"a {kind}", "none")), (new, old, ("none", f"a {kind}"))):
            padded = np.concatenate([[-np.inf], others, [np.inf]])
            right = np.searchsorted(padded, times)
            moved = np.minimum(padded[right] - times, times - padded[right - 1]) > scale * TOLERANCES[kind] + 1e-9
            yield from (Change(kind, at, *words) for at in times[moved].tolist())
        return
    was, now = (dict(fact for event in events for fact in _facts(event)) for events in (before, after))
    for what, t in {*was, *now}:
        first, second = was.get((what, t), "nothing"), now.get((what, t), "nothing")
        if isinstance(first, float) and isinstance(second, float):
            if abs(second - first) > scale * TOLERANCES.get(what.split()[-1], TOLERANCES[kind]) + 1e-9:
                yield Change(what, t, first, second, abs(second - first))
        elif {first, second} == {True, False} or (first != second and (" " not in what or kind in ALWAYS_TOLD)):
            yield Change(what, t, first, second)


def _facts(event: Event) -> Iterator[tuple[tuple[str, float], object]]:
    facts: dict[str, object] = {}
    if isinstance(event, Rate) and event.value is None:
        facts = {event.type: f"null ({event.reason})"}
    elif isinstance(event, Rate):
        facts = {
            event.type: event.value,
            f"{event.type} confidence": event.confidence,
            f"{event.type} range_m": event.range_m,
            f"{event.type} irregular": getattr(event, "irregular", None),
        }
    elif isinstance(event, Hrv):
        facts = {"hrv rmssd_ms": event.rmssd_ms or "null", "hrv sdnn_ms": event.sdnn_ms or "null"}
    elif isinstance(event, Pause):
        facts = {"pause start": event.start, "pause seconds": event.seconds}
    elif isinstance(event, Presence):
        facts = {"presence": event.state}
    elif isinstance(event, Alert):
        facts = {f"alert {event.name}": "raised" if event.active else "cleared"}
    return (((what, event.t), value) for what, value in facts.items())


def _told(changes: list[Change]) -> Iterator[tuple[float, str]]:
    """A line for each run of changes, with the largest of them."""
    for what, alike in groupby(changes, lambda change: change.what):
        runs: list[list[Change]] = []
        for change in alike:
            if not runs or change.t - runs[-1][-1].t > 5:
                runs.append([])
            runs[-1].append(change)
        for run in runs:
            worst = max(run, key=lambda change: change.size)
            span = f" from {run[0].t:g} to {run[-1].t:g} s, {len(run)} times;" if len(run) > 1 else ""
            size = f", by {worst.size:.3g}" if worst.size else ""
            yield run[0].t, f"{what}{span} at {worst.t:g} s it was {worst.before} and is {worst.after}{size}"
