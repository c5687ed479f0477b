"""Rewrites a LabVIEW measurement file (.lvm) as a plain table."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator


def is_labview(head: str) -> bool:
    return head.lstrip().startswith("LabVIEW Measurement")


def without_labview_headers(lines: Iterable[str]) -> Iterator[str]:
    """Each segment repeats the header, and each channel may repeat the time."""
    separator, kept, rate, timed, in_data = "\t", list[int](), "", True, False
    for line in lines:
        separator = "," if line.startswith("Separator,") else separator
        fields = line.rstrip(" ").split(separator)
        if fields[0] == "X_Columns":
            timed = fields[1:2] != ["No"]
        elif fields[0] == "Delta_X" and re.fullmatch(r"0[.,]0*[1-9]\d*|[\d.,]+E-\d\d?", step := "".join(fields[1:2])):
            rate = step
        elif fields[0] == "X_Value":
            if not kept:
                kept = [0] if timed else []
                kept += [n for n, name in enumerate(fields) if name not in ("X_Value", "Comment", "")]
                yield from [] if timed else _stated_rate(rate)
                yield ";".join(fields[n].replace(";", " ") for n in kept)
            in_data = True
        elif fields[0][:1].isalpha():
            in_data = False
        elif in_data:
            yield ";".join(fields[n] for n in kept if n < len(fields))


def _stated_rate(step: str) -> list[str]:
    try:
        return [f"# Sample rate: {1 / float(step.replace(',', '.')):f} Hz"]
    except (ValueError, ZeroDivisionError):
        return []
