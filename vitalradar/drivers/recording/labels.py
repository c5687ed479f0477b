"""Rewrites labelled values, as in `I:512,Q:498` or in JSON lines, as a table with a header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from vitalradar.drivers.recording.columns import FINISHED_RATE
from vitalradar.drivers.recording.dialect import COMMENT

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:e[-+]?\d+)?"
_LABEL = r"""(?<![\w.])([^\W\d]\w{0,60}(?: ?[(\[]\w{1,9}[)\]])?)["']? ?[:=]\s*"""
_PAIR = re.compile(rf"""{_LABEL}["']?({_NUMBER}|nan|null|none)(?!\d|[.,:-]\d|x[\da-f])""", re.IGNORECASE)
_LEADING_LABEL = re.compile(rf"{_LABEL}(?=[-+]?[.,]?\d)")
_LEADING_NUMBER = re.compile(rf"\s*({_NUMBER.replace('[.,]', '[.]')})[\s,;]", re.IGNORECASE)
_BRACKETED = re.compile(r"\s*[\[(]([^\[\]()]*)[\])],?\s*")
_RATE = re.compile(rf"(?:{FINISHED_RATE})\D{{0,30}}{_NUMBER}|{_NUMBER} ?bpm", re.IGNORECASE)
# Colours, a logger's tags, clock times, and what ESPHome tells of a sensor.
_NO_SAMPLE = re.compile(r"\x1b\[[\d;]*m|\[[^]\s]*[a-z][^]]*\]|[-\d/.T]*\d:\d\d[\d:.]*|Sending state.*|'.*' >> .*")


def has_only_rates(lines: list[str]) -> bool:
    """Whether it is the console of a module that tells its own results. Its first lines tell of its start."""
    lines = [line[:300] for line in lines[len(lines) // 2 :][:300]]
    rates = sum(bool(_RATE.search(line)) for line in lines)
    return rates > 2 and rates > sum(bool(re.search(r"\d", _RATE.sub("", _NO_SAMPLE.sub("", line)))) for line in lines)


def has_labels(lines: list[str]) -> bool:
    labelled = sum(bool(_LEADING_LABEL.search(line[:4000]) or _PAIR.search(line[:4000])) for line in lines)
    return labelled > max(2, len(lines) / 3)


def has_brackets(lines: list[str]) -> bool:
    return sum(bool(_BRACKETED.fullmatch(line)) for line in lines) > max(2, len(lines) / 2)


def without_brackets(lines: Iterable[str]) -> Iterator[str]:
    return (match[1] if (match := _BRACKETED.fullmatch(line)) else line for line in lines)


def without_labels(lines: Iterable[str], sample: list[str]) -> Iterator[str]:
    counts = Counter(name for line in sample for name, _ in _PAIR.findall(line))
    names = [name for name, count in counts.items() if count > max(counts.values()) / 4]
    if len(names) > 1 or any("{" in line for line in sample):
        leading = sum(bool(_LEADING_NUMBER.match(line)) for line in sample) > len(sample) / 2
        return _rows(lines, names, leading)
    return _single(lines, names[0] if names else "")


def _single(lines: Iterable[str], name: str) -> Iterator[str]:
    """One label before all the values. Whether a comma there parts two of them is for the parser to settle."""
    named = False
    for line in lines:
        if match := _LEADING_LABEL.search(line):
            before, values = line[: match.start()].lstrip(" >"), line[match.end() :]
            if not named and name and "," not in values:
                yield re.sub(r"[^,;\t ]+", "time", before) + name
            named, line = True, before + re.sub(r"(?<=\d) ?[a-z]{1,3}\s*$", "", values)
        yield line


def _rows(lines: Iterable[str], names: list[str], leading: bool) -> Iterator[str]:
    """The values of a row may also come one to a line."""
    places = {name: place for place, name in enumerate(names)}
    header: str | None = "\t".join((["time"] if leading else []) + names)
    row, last, first, line = ["nan"] * len(names), -1, "", ""
    for line in lines:
        pairs = [(places[name], value) for name, value in _PAIR.findall(line) if name in places]
        if not pairs or COMMENT.match(line):
            yield from [f"# {line}"] if header else []  # a title may state the rate
            continue
        if header:
            yield header
            header = None
        if last >= 0 and (len(pairs) > 1 or pairs[0][0] <= last):
            yield first + "\t".join(row)
            row, last = ["nan"] * len(names), -1
        if last < 0 and leading:
            first = f"{match[1] if (match := _LEADING_NUMBER.match(line)) else 'nan'}\t"
        for place, value in pairs:
            row[place] = value.replace(",", ".")
        last = len(names) if len(pairs) > 1 else pairs[0][0]
    yield first + "\t".join(row)
    if not line.strip() or line.rstrip()[-1] in "}]":
        yield ""  # or else it may have been cut short
