"""Scores methods on recordings with references, for the command and for Python."""

from __future__ import annotations

import csv
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from io import TextIOWrapper
from pathlib import Path
from typing import Any, BinaryIO

import msgspec

from vitalradar.analysis.batch import Batch, Member, Truth
from vitalradar.analysis.cores import Bar, Tell, outcomes, telling
from vitalradar.analysis.probe import check_subject, note_withheld
from vitalradar.analysis.reference import read_reference
from vitalradar.analysis.replay import Replay
from vitalradar.analysis.scoring import RULES, Comparison, compare, figures, pool, worst_minute
from vitalradar.analysis.tables import import_pandas
from vitalradar.config import build_settings
from vitalradar.drivers.recording.reader import Recording, open_recording
from vitalradar.drivers.recording.session import Session
from vitalradar.errors import InputError
from vitalradar.pipeline.methods import registry
from vitalradar.samples import Array

PAIR_COLUMNS = ["file", "method", "sign", "t", "reading", "reference", "confidence", "withheld", "withheld_confidence"]
METHOD = "pipeline.method"
FORMULA = r"^(?=[=+@\t\r-])"


@dataclass
class Evaluation:
    comparisons: dict[str, list[tuple[str, Comparison]]] = field(default_factory=dict)  # by method, with their files
    failed: dict[str, str] = field(default_factory=dict)  # the message of each file that could not be scored
    left_out: dict[str, str] = field(default_factory=dict)  # why a method of `all` cannot serve the recordings

    @property
    def figures(self) -> dict[str, dict[str, Any]]:
        return {
            method: {
                "files": [{"file": name, **figures(comparison)} for name, comparison in files],
                "pooled": figures(pool([comparison for _, comparison in files])),
                "worst_minutes": _worst_minutes(files),
            }
            for method, files in self.comparisons.items()
        }

    @property
    def pairs(self) -> Any:
        return import_pandas().DataFrame(self._pairs(), columns=PAIR_COLUMNS)

    def write_pairs(self, file: BinaryIO) -> None:
        """A spreadsheet would take a name that begins like a formula for one."""
        text = TextIOWrapper(file, "utf-8", "replace", newline="")
        (writer := csv.writer(text)).writerow(PAIR_COLUMNS)
        for name, method, sign, t, *values in self._pairs():
            names = re.sub(FORMULA, "./", name), re.sub(FORMULA, "'", method)
            writer.writerow([*names, sign, t, *("" if math.isnan(value) else round(value, 3) for value in values)])
        text.detach()

    def _pairs(self) -> Iterator[tuple[Any, ...]]:
        for method, files in self.comparisons.items():
            for name, comparison in files:
                for sign, rows in comparison.seconds.items():
                    for t, reference, reading, *others in rows.tolist():
                        yield name, method, sign, int(t), reading, reference, *others


def evaluate(
    recordings: Path | str | Iterable[Path | str],
    reference: Path | str | None = None,
    settings: Mapping[str, object] | None = None,
    *,
    methods: str | Iterable[str] | None = None,
    **options: object,
) -> Evaluation:
    """Of files or folders. `options` are the fields of `Truth`."""
    if unknown := options.keys() - Truth.__struct_fields__:
        raise TypeError(f"evaluate() has no option {min(unknown)!r}")
    paths = [Path(recordings)] if isinstance(recordings, str | os.PathLike) else list(map(Path, recordings))
    stated = dict(settings or {})
    if methods is not None:
        stated[METHOD] = methods if isinstance(methods, str) else ",".join(methods)
    try:
        members = Batch(stated, options | ({"reference": str(reference)} if reference else {})).members(paths)
    except msgspec.ValidationError as error:
        raise InputError(f"{error}. docs/evaluate.md lists the options.") from None
    return score(members, str(stated.get(METHOD, "")))


def score(members: list[Member], methods: str, bar: Bar | None = None) -> Evaluation:
    """Without `methods`, each recording keeps its own. A file counts for all methods or for none."""
    result = Evaluation()
    chosen = _usable(members, result) if methods == "all" else [*dict.fromkeys(map(str.strip, methods.split(",")))]
    for method in filter(None, chosen):
        registry.find(method)
    for member, found in zip(members, outcomes(partial(_compare_all, chosen), members, bar), strict=True):
        if isinstance(found, InputError):
            result.failed[str(member.path)] = str(found)
            continue
        for method, comparison in found.items():
            result.comparisons.setdefault(method, []).append((str(member.path), comparison))
    if not result.comparisons:
        raise InputError("\n".join(dict.fromkeys(result.failed.values())) or "There is no recording. Name one.")
    return result


def reference_of(member: Member, recording: Recording | Session) -> dict[str, Array]:
    names = recording.table.names if isinstance(recording, Recording) else []
    radar = names if member.reference == member.path else None
    return read_reference(member.reference, member.truth, recording.stream, radar)


def _worst_minutes(files: list[tuple[str, Comparison]]) -> dict[str, dict[str, Any]]:
    """By type of rate. The times count from the file's start, as --from and --to do."""
    worst = {}
    for sign, rule in RULES.items():
        minutes = [
            (minute, name, comparison.first_s)
            for name, comparison in files
            if sign in comparison.seconds and (minute := worst_minute(comparison.seconds[sign], rule))
        ]
        if minutes:
            (wrong, silent, from_t), name, first_s = max(minutes, key=lambda each: each[0][:2])
            from_s = max(0, round(from_t - first_s))
            worst[sign] = {"file": name, "from_s": from_s, "to_s": from_s + 60, "wrong_s": wrong, "silent_s": silent}
    return worst


def _usable(members: list[Member], result: Evaluation) -> list[str]:
    streams = []
    for member in members:
        try:
            streams.append(open_recording(member.path, build_settings(member.settings).source).stream)
        except InputError:
            continue  # it is reported when it is scored
    for name in registry.names():
        try:
            why = next(filter(None, (registry.obstacle(name, stream) for stream in streams)), None)
        except InputError as error:
            why = str(error).rstrip(".")
        result.left_out |= {name: why} if why else {}
    return [name for name in registry.names() if name not in result.left_out]


def _compare_all(methods: list[str], member: Member, tell: Tell) -> dict[str, Comparison]:
    found: dict[str, Comparison] = {}
    reference, subject = None, member.truth.subject
    for method in methods:
        settings = build_settings(member.settings | ({METHOD: method} if method else {}))
        check_subject(settings, subject)
        played = Replay(member.path, settings)
        reference = reference or reference_of(member, played.recording)
        withheld = note_withheld(played, subject)
        events = telling(played, lambda share: tell((len(found) + share) / len(methods)))
        found[settings.pipeline.method] = comparison = compare(events, reference, subject, withheld)
        _check_overlap(member, comparison, reference)
    return found


def _check_overlap(member: Member, comparison: Comparison, reference: dict[str, Array]) -> None:
    if not any(len(rows) for rows in comparison.seconds.values()) and set(reference) & {"beats", "breaths"}:
        first_s = min(reference[kind][0] for kind in ("beats", "breaths") if kind in reference)
        raise InputError(
            f"{member.path} and {member.reference} have no second to compare. Scoring starts at 12 s, or 30 s for"
            f" breathing. The reference begins {first_s:.1f} s after the recording; shift it with --offset."
        )
