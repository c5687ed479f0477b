"""Reads settings from a TOML file and from `--set`, and names each mistake by its key."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

import msgspec
from msgspec import inspect

from vitalradar.errors import InputError, excerpt, suggest
from vitalradar.files import read_text
from vitalradar.settings import PRESETS, Settings

MAX_FILE_BYTES = 64 * 1024
PATHS = ("source.path", "pipeline.weights", "record.folder", "state.folder", "publish.key", "publish.clients")


def load_settings(
    path: Path | None = None, assignments: Iterable[str] = (), flags: Mapping[str, object] | None = None
) -> Settings:
    """The file's settings, overridden by `KEY=VALUE` assignments, and those by flags that are not None."""
    return build_settings(read_values(path, assignments, flags))


def read_values(path: Path | None, assignments: Iterable[str], flags: Mapping[str, object] | None) -> dict[str, object]:
    """Only what was stated, by dotted key."""
    values = _read_file(path) if path else {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {excerpt(assignment)} has no value. Write KEY=VALUE, as in alerts.pause_s=15.")
        values[key.strip()] = _checked(key.strip(), text.strip())
    return values | {key: _checked(key, value) for key, value in (flags or {}).items() if value is not None}


def build_settings(values: Mapping[str, object]) -> Settings:
    nested: dict[str, Any] = {}
    for key, value in with_preset(values).items():
        *sections, name = key.split(".")
        reduce(lambda table, section: table.setdefault(section, {}), sections, nested)[name] = _checked(key, value)
    try:
        return msgspec.convert(nested, Settings)
    except msgspec.ValidationError as error:
        message, _, section = str(error).partition(" - at `$.")
        raise InputError(f"{section.rstrip('`')}.{message}.".lstrip(".")) from None


def with_preset(values: Mapping[str, object]) -> dict[str, object]:
    """With the limits that `alerts.preset` stands for, where they are not stated."""
    limits = PRESETS.get(str(values.get("alerts.preset")), {})
    return {f"alerts.{name}": limit for name, limit in limits.items()} | dict(values)


def setting_types(struct: type = Settings, prefix: str = "") -> dict[str, Any]:
    """The annotation of every setting, by its dotted key."""
    types: dict[str, Any] = {}
    for field in msgspec.structs.fields(struct):
        if isinstance(field.default, msgspec.Struct):
            types |= setting_types(field.type, f"{prefix}{field.name}.")
        else:
            types[prefix + field.name] = field.type
    return types


_TYPES = setting_types()


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_FILE_BYTES, code_page="ascii")  # a name must not be guessed
    try:
        return tomllib.loads("\n".join(re.split(r"\r+\n?|\n", text.rstrip("\x1a"))))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write key = value, with decimal points,"
            " and text in straight quotes ('single' ones if it holds a backslash)."
        ) from None


def _read_file(path: Path) -> dict[str, object]:
    document = read_toml(path)
    try:
        values = {key: _checked(key, value) for key, value in flatten(document)}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path} nests its tables too deeply. Is it a settings file?") from None
    for key in PATHS:
        if values.get(key):
            values[key] = str(path.parent / os.path.expanduser(str(values[key])))  # noqa: PTH111 - it never raises
    return values


def flatten(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in table.items():
        if isinstance(value, dict) and prefix + name not in _TYPES:
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _checked(key: str, value: object) -> object:
    if key not in _TYPES:
        name = key.rpartition(".")[2].lower()
        related = [known for known in _TYPES if known.rpartition(".")[2] == name or known.startswith(f"{key}.")]
        cure = f"Did you mean {' or '.join(related)}?" if related else suggest(key, _TYPES)
        raise InputError(f"There is no setting {excerpt(key)}. {cure}")
    kind = inspect.type_info(_TYPES[key])
    kind = kind.types[0] if isinstance(kind, inspect.UnionType) else kind
    if isinstance(kind, inspect.StrType):
        if isinstance(value, list) and all(isinstance(part, str) for part in value):
            value = ",".join(value)
        elif type(value) is int:
            value = str(value)
    if isinstance(value, str) and ("\ufffd" in value or "\0" in value):
        raise InputError(f"{key} holds characters that cannot be read. Save the file as UTF-8.")
    try:
        return msgspec.convert(value, _TYPES[key], strict=False)
    except (msgspec.ValidationError, UnicodeError):
        raise InputError(f"{key} cannot be {excerpt(str(value))}. It must be {_describe(kind)}.") from None


def _describe(kind: inspect.Type) -> str:
    match kind:
        case inspect.IntType(ge=low, le=high) if low == high:
            return f"{low} in this release"
        case inspect.IntType(ge=low, le=None):
            return f"a whole number from {low} up"
        case inspect.IntType(ge=low, le=high):
            return f"a whole number from {low} to {high}"
        case inspect.FloatType(ge=low, le=high):
            return f"a number from {low:g} to {high:g}"
        case inspect.LiteralType(values=values):
            return f"one of {', '.join(map(str, values))}"
        case inspect.BoolType():
            return "true or false"
        case inspect.StrType(max_length=int(longest)):
            return f"text of 1 to {longest} characters"
    return "text in quotes"
