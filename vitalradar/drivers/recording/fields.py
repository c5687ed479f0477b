"""One field of a text file to a number."""

from __future__ import annotations

import math
import re
from datetime import UTC, datetime

MISSING = frozenset({"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "none", "null", "#value!", "#div/0!", "#num!"})
_CLOCK = re.compile(r"(?:(\d+):)?(\d\d?):(\d\d(?:\.\d*)?)")
_ACCOUNTANTS = re.compile(r"\((\d+\.?\d*)\)|(\d+\.?\d*)-")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d")
_GROUPED = {
    ".": re.compile(r"[-+]?\d{1,3}(?:[, '’]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?\d{1,3}(?:[. '’]\d{3})+(?:,\d*)?"),
}


def parse_field(field: str, decimal: str) -> float | None:
    """The value; NaN for a mark of a missing one; None for other text. Times give seconds."""
    field = field.strip().strip("\"'")
    if decimal == "," or "." in field or not field.isdecimal():
        if _GROUPED[decimal].fullmatch(field):
            field = re.sub(rf"[^-+\d{decimal}]", "", field)
        field = field.replace(decimal, ".")
    try:
        return float(field)
    except ValueError:
        return _parse_rare(field)


def _parse_rare(field: str) -> float | None:
    if field.lower() in MISSING:
        return math.nan
    if negative := _ACCOUNTANTS.fullmatch(field):
        return -float(negative[1] or negative[2])
    if clock := _CLOCK.fullmatch(field):
        return 3600 * float(clock[1] or 0) + 60 * float(clock[2]) + float(clock[3])
    try:
        if _ISO_DATE.match(field):
            moment = datetime.fromisoformat(field)
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        return float(field.replace("D", "e").replace("d", "e"))  # Fortran's exponent
    except ValueError:
        return None
