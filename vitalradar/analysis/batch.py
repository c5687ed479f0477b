"""The recordings of a batch, each with the settings and the reference that a file beside it gives."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import msgspec

from vitalradar.config import build_settings, flatten, read_toml
from vitalradar.drivers.recording.containers import SUFFIXES, recordings_in
from vitalradar.errors import InputError, excerpt
from vitalradar.pipeline.methods.registry import refuse_code_from_file

FILE_NAME, VERSION = "batch.toml", 1
BASELINE_ENDING = ".baseline.jsonl"


class Truth(msgspec.Struct, frozen=True, omit_defaults=True):
    """Where a recording's reference is, and how it is read. The fields are named as the flags of `evaluate` are."""

    reference: str | None = None
    kind: Literal["beats", "breaths"] | None = None
    ecg: str | int | None = None
    belt: str | int | None = None
    ecg_rate: Annotated[float, msgspec.Meta(ge=1, le=1e5)] | None = None
    offset: Annotated[float, msgspec.Meta(ge=-1e10, le=1e10)] = 0.0
    subject: Annotated[int, msgspec.Meta(ge=0)] = 0


class Member(NamedTuple):
    name: str  # a file's own, or its path from the folder that was named
    path: Path
    settings: dict[str, object]
    truth: Truth  # whose reference is a path

    @property
    def reference(self) -> Path:
        """Without one, the simulator's truth beside the recording, or else an ECG in the recording itself."""
        simulated = self.path.with_name(f"{self.path.name}.truth.json")
        has_ecg = self.truth.ecg is not None or self.truth.belt is not None or not simulated.exists()
        return Path(self.truth.reference) if self.truth.reference else self.path if has_ecg else simulated


class Batch:
    """What is stated here, as by flags, overrides the batch file."""

    def __init__(self, settings: Mapping[str, object], truth: Mapping[str, object] | None = None) -> None:
        self._settings, self._truth = dict(settings), dict(truth or {})
        self._files: dict[Path, dict[str, dict[str, object]]] = {}

    def members(self, paths: Iterable[Path]) -> list[Member]:
        return [member for path in paths for member in (self._in(path) if path.is_dir() else [self.member(path)])]

    def member(self, path: Path, folder: Path | None = None) -> Member:
        """The batch files that count are those from the named folder down to the recording's own."""
        name, values = path.relative_to(folder or path.parent), dict[str, object]()
        for parent in reversed(name.parents):
            home, within = (folder or path.parent) / parent, name.relative_to(parent).as_posix()
            for pattern, own in self._entries(home).items():
                if within == pattern or fnmatchcase(within, pattern):
                    refuse_code_from_file(
                        own.get("pipeline.method"), self._settings.get("pipeline.method"), home / FILE_NAME
                    )
                    values |= own
                    if "reference" in own:
                        values["reference"] = str(home / _filled(str(own["reference"]), Path(within)))
                    if "pipeline.weights" in own:
                        values["pipeline.weights"] = str(home / str(own["pipeline.weights"]))
        stated = self._truth | (
            {"reference": _filled(str(self._truth["reference"]), path)} if "reference" in self._truth else {}
        )
        truth = {key: values.pop(key) for key in Truth.__struct_fields__ if key in values} | stated
        return Member(name.as_posix(), path, values | self._settings, msgspec.convert(truth, Truth))

    def _in(self, folder: Path) -> list[Member]:
        found = [self.member(file, folder) for file in recordings_in(folder) if not file.name.endswith(BASELINE_ENDING)]
        references = {member.reference.resolve() for member in found if member.reference != member.path}
        found = [member for member in found if member.path.resolve() not in references]
        # One that the file names and that is gone must fail, and not just be passed over.
        named = (folder / name for name in self._entries(folder) if not set(name) & set("*?["))
        found += [self.member(path, folder) for path in named if path not in {member.path for member in found}]
        if not found:
            raise InputError(f"{folder} holds no recordings. Their names end in {', '.join(SUFFIXES)}.")
        return found

    def _entries(self, folder: Path) -> dict[str, dict[str, object]]:
        if folder not in self._files:
            self._files[folder] = _read(folder / FILE_NAME) if (folder / FILE_NAME).exists() else {}
        return self._files[folder]


def _read(path: Path) -> dict[str, dict[str, object]]:
    document, entries = read_toml(path), {}
    if document.pop("version", VERSION) != VERSION:
        raise InputError(f"{path} is of a newer format. Upgrade vitalradar.")
    for pattern, table in document.items():
        try:
            if not isinstance(table, dict) or not set(pattern) & set(".*") or Path(pattern).is_absolute():
                raise InputError(
                    'Begin each part with a file name or a pattern in quotes, as in ["night.csv"] or ["*"].'
                )
            entries[pattern] = values = dict(flatten(table))
            msgspec.convert(values, Truth)
            build_settings({key: value for key, value in values.items() if key not in Truth.__struct_fields__})
        except (InputError, msgspec.ValidationError, RecursionError) as error:
            raise InputError(f"{path}, at {excerpt(pattern)}: {error}") from None
    return entries


def _filled(pattern: str, path: Path) -> str:
    return pattern.replace("{stem}", str(path).removesuffix(path.suffix)).replace("{}", str(path))
