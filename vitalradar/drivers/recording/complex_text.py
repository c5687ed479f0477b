"""Reads text that holds complex numbers, as NumPy and MATLAB write them: `(1+2j)` and `1+2i`."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np

from vitalradar.drivers.recording.columns import role_of
from vitalradar.drivers.recording.dialect import COMMENT, stated_rate_hz
from vitalradar.drivers.recording.table import MAX_CHANNELS, Table
from vitalradar.errors import InputError
from vitalradar.samples import Array

_REAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|inf"
_NUMBER = re.compile(rf"(?<![\w.])([-+]?(?:{_REAL}))(?: ?([-+]) ?({_REAL})[ij]|([ij]))?(?![\w.])", re.IGNORECASE)
_IMAGINARY = re.compile(r"\d ?[-+] ?[\d.,]{1,30}(?:[eE][-+]?\d+)?[ij]\b")


def is_complex_text(head: str) -> bool:
    return sum(1 for _, _ in zip(range(3), _IMAGINARY.finditer(head[-20_000:]), strict=False)) == 3


def read_complex_text(lines: Iterable[str], progress: Callable[[], float]) -> Table:
    titles, rest, first = list[str](), iter(lines), []
    for line in rest:
        if _IMAGINARY.search(line) and (first := _parse(line)):
            break
        titles = [*titles[-50:], line]
    words = (word.strip(' "#%') for line in titles[-2:] for word in re.split(r"[,;\t]| (?![(\[])", line))
    time = next((word for word in words if role_of(word) in ("time", "index")), "time")
    rows = filter(None, map(_parse, rest))
    width = len(first)
    if not (0 < width <= 2 or width > MAX_CHANNELS):
        raise InputError(f"it has {width} columns of complex numbers. Expected one, or frames of nine or more.")

    def chunks() -> Iterator[Array]:
        for row in chain([first], rows):
            values = np.array([row if len(row) == width else [np.nan] * width], complex)
            yield values if width > 2 else np.hstack([values.real, values[:, -1:].imag])

    names = [""] * width if width > 2 else [time, "i", "q"][2 - width :]
    names[0] = time if width > 2 and time != "time" and not first[0].imag else names[0]
    return Table("text of complex numbers", names, chunks(), progress, stated_rate_hz(titles))


def _parse(line: str) -> list[complex]:
    if COMMENT.match(line) or re.match(r"\W*(?!nan|inf)[^\W\d]", line, re.IGNORECASE):
        return []
    if ";" in line or ("\t" in line and "." not in line):
        line = line.replace(",", ".")
    return [
        complex(0, float(first)) if alone else complex(float(first), float(sign + second) if second else 0)
        for first, sign, second, alone in _NUMBER.findall(line)
    ]
