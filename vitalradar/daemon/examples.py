"""The example configs, filled in for one radar."""

from __future__ import annotations

import json
import re
import time
import tomllib
from contextlib import suppress
from importlib.resources import files

import numpy as np

from vitalradar.config import build_settings, flatten
from vitalradar.daemon.reader import Reader
from vitalradar.drivers import open_driver
from vitalradar.errors import InputError
from vitalradar.settings import Settings

# Those that are only listened to come first.
PROBED = ("mr60", "ld6002", "arduino", "sixport", "xethru", "pulson", "acconeer")
RADARS = (*PROBED, "scope", "simulator")
PROBE_S = 4.0


def example(radar: str, name: str, values: dict[str, str | float]) -> str:
    """`name` is the file's. The keys of `values` are `bed` and those of [source]."""
    text = (files("vitalradar") / f"examples/{radar}.toml").read_text()
    text = text.replace(f"config/{radar}.toml", re.sub(r"[\x00-\x1f\x7f]", "?", name))
    for key, value in values.items():
        line = f"{key} = {json.dumps(value, ensure_ascii=False)}".replace("\x7f", "\\u007f")
        if found := re.search(rf'^{key} = (?:"(?:[^"\\]|\\.)*"|\S+)(?: *# better.*)?', text, re.MULTILINE):
            text = text[: found.start()] + line + text[found.end() :]
        else:
            text = text.replace("\n[source]\n", f"\n[source]\n{line}\n")
    return text


def settings_of(text: str) -> Settings:
    return build_settings(dict(flatten(tomllib.loads(text))))


def answers_as(radar: str, values: dict[str, str | float]) -> bool:
    """Whether samples come with that radar's example."""
    with suppress(InputError):
        reader, deadline = Reader(open_driver(settings_of(example(radar, "", values)))), time.monotonic() + PROBE_S
        try:
            while time.monotonic() < deadline and reader.reconnects < 2:
                if isinstance(reader.take(0.1), np.ndarray):
                    return True
        finally:
            reader.stop()
    return False
