"""Works out, from the first lines of a text file, how its numbers are laid out."""

from __future__ import annotations

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from vitalradar.drivers.recording.columns import role_of, says_rate, says_time
from vitalradar.drivers.recording.fields import parse_field
from vitalradar.errors import InputError, excerpt

SAMPLED_CHARACTERS, TITLE_LINES = 100_000, 30
COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!A](?:\W|$))|%|//)")  # but not a spreadsheet's #N/A
_TRAILING_COMMENT = re.compile(r"\s(?:#|//)\s.*")
_NUMERIC_LINE = re.compile(r"""[\s"',;|]*[-+]?[.,]?\d""")
_QUOTED = re.compile(r'"[^"]*"')
_STATED_RATE = re.compile(
    r"(?:sampl\w+[ _]?(?:rate|freq\w*)|\bfs|^\W*rate)[\s:=,;\"]*(\d+(?:[.,]\d{1,2}|\.\d+)?)[\s,;]*(k?)hz", re.IGNORECASE
)


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None  # None for any run of blanks
    decimal: str

    def split(self, line: str) -> list[str]:
        if "#" in line or "//" in line:
            line = _TRAILING_COMMENT.sub("", line)
        if '"' in line and len(line) < csv.field_size_limit():
            return next(csv.reader([line.strip(" ")], delimiter=self.delimiter or " ", skipinitialspace=True))
        return line.split(self.delimiter)

    def parse(self, line: str) -> list[float | None]:
        return [parse_field(field, self.decimal) for field in self.split(line)]


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    first_line: int  # where the numbers start
    width: int
    names: list[str]
    rate_hz: float | None


def sniff(lines: list[str], columns: int | None, *, range_values: bool) -> Layout:
    """`columns` is how many the user has named; `range_values` says that the format has one signal."""
    numeric = [n for n, line in enumerate(lines) if _NUMERIC_LINE.match(line)]
    numeric = numeric or [n for n, line in enumerate(lines) if re.search(r"[\s,;|]-?\d", line)][1:]
    if not numeric:
        raise InputError("it holds no numbers. Expected one sample a line.")
    longest = max(len(lines[n]) for n in numeric)
    # Titles may start with a digit too, so judge by the later lines, or by the one long line.
    judged = [n for n in numeric if len(lines[n]) > longest / 2] if longest > 200 else numeric[len(numeric) // 10 :]
    body = [
        _TRAILING_COMMENT.sub("", lines[n]).strip(" ")
        for n in judged[:: 1 + len(judged) * longest // SAMPLED_CHARACTERS]
    ]
    if layout := _with_longer_first_row(lines[: numeric[0] + 1], body):
        return layout
    dialect = _dialect(body, lines[: numeric[0]], columns, range_values)

    rows = [dialect.parse(line) for line in body]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    usual = Counter(sum(value is not None for value in row) for row in rows).most_common(1)[0][0]
    first = next((n for n, line in enumerate(lines) if _is_data(line, dialect, width, usual)), None)
    if first is None:
        raise InputError(f"its lines, such as {excerpt(body[0])}, are not rows of numbers. Export it as CSV.")
    # Rows of numbers above the header are settings.
    for n, line in enumerate(lines[first : first + TITLE_LINES], first):
        if not _NUMERIC_LINE.match(line) and any(map(role_of, _header([line], dialect, width))):
            later = next((m for m in range(n + 1, len(lines)) if _is_data(lines[m], dialect, width, usual)), None)
            first = first if later is None or line in lines[:first] else later
    return Layout(dialect, first, width, _header(lines[:first], dialect, width), stated_rate_hz(lines[:first]))


def _with_longer_first_row(top: list[str], body: list[str]) -> Layout | None:
    """Where the first row alone goes on to state the rate or the start."""
    for plain in (Dialect(delimiter, ".") for delimiter in ";\t,"):
        width = len(plain.split(body[len(body) // 2]))
        first = max((n for n, line in enumerate(top) if len(plain.split(line)) > width), default=0)
        names = _header(top[:first], plain, len(plain.split(top[first])))
        more = [name for name in names[width:] if name.strip(" ()")]
        if more and all(says_rate(name) or says_time(name) for name in more):
            dialect = Dialect(plain.delimiter, _decimal_mark([field for line in body for field in plain.split(line)]))
            return Layout(dialect, first, len(names), names, None)
    return None


def stated_rate_hz(titles: list[str]) -> float | None:
    stated = next(filter(None, (_STATED_RATE.search(line[:500]) for line in titles)), None)
    return float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1) if stated else None


def _is_data(line: str, dialect: Dialect, width: int, usual: int) -> bool:
    if COMMENT.match(line) or not line.strip(" \t,;|"):
        return False
    row = dialect.parse(line)
    readable = [value for value in row if value is not None]
    named_missing = "nan" in line.lower()
    return (
        len(row) == width and len(readable) >= max(usual, 1) and (named_missing or not all(map(math.isnan, readable)))
    )


def _dialect(body: list[str], preamble: list[str], columns: int | None, range_values: bool) -> Dialect:
    bare = [_QUOTED.sub("q", line) for line in body]

    def most(pattern: str) -> bool:
        return sum(bool(re.search(pattern, line)) for line in bare) > len(bare) / 2

    delimiter = next((mark for mark in ";|" if most(re.escape(mark))), None)
    if delimiter is None and most("\t") and not most(",\t"):
        delimiter = None if most(r"^\t|\t\t") or not most(r"\S *\t *\S") else "\t"
    elif delimiter is None and most(",") and _commas_separate(bare, preamble, columns, range_values):
        delimiter = ","
    return Dialect(delimiter, _decimal_mark([field for line in body for field in Dialect(delimiter, ".").split(line)]))


def _decimal_mark(fields: list[str]) -> str:
    """A mark that is last in a number, and not always before exactly three digits, is the decimal one."""
    numbers = [field.strip() for field in fields if re.fullmatch(r"\s*[-+]?[\d.,' ]+(?:[eEdD][-+]?\d+)?\s*", field)]
    commas = [number for number in numbers if number.rfind(",") > number.rfind(".")]
    points = [number for number in numbers if number.rfind(".") > number.rfind(",")]
    if not (commas and points):
        return "," if commas and all(number.count(",") == 1 for number in commas) else "."
    sure_commas = sum(not re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", number) for number in commas)
    sure_points = sum(not re.fullmatch(r"[-+]?[1-9]\d{0,2}(\.\d{3})+", number) for number in points)
    return "," if sure_commas > sure_points else "."


def _commas_separate(body: list[str], preamble: list[str], columns: int | None, range_values: bool) -> bool:
    """Whether `1,5` is two numbers and not one."""
    tokens = [token for line in body for token in line.split()]
    with_comma = [token for token in tokens if "," in token]
    if all(re.fullmatch(r"[-+]?\d{1,3}(\.\d{3})+,\d+", token) for token in with_comma) and columns == 1:
        return False
    decimal_form = sum(bool(re.fullmatch(r"[-+]?\d*,\d+(?:[eEdD][-+]?\d+)?", token)) for token in with_comma)
    if decimal_form < len(with_comma) - 1 or not decimal_form:  # one may be a cut line
        return True
    if len(tokens) > 1.5 * len(body):
        return False  # blanks do the separating
    if columns is not None:
        return columns > 1
    header = next((line for line in reversed(preamble) if line.strip(" ,")), "")
    roles = [role_of(name) for name in header.split(",")]
    if len(roles) <= 2 and all(roles):
        return len(roles) == 2
    if any(re.search(r",0\d|^-0,|^,|[eE]", token) for token in with_comma) or len(tokens) > len(with_comma) + 1:
        return False  # nobody writes the whole numbers 05 or -0
    firsts = [float(token.partition(",")[0]) for token in with_comma[:-1] if re.match(r"[-+]?\d+,", token)]
    if len(firsts) > 2 and all(a < b for a, b in pairwise(firsts)):
        return True  # an index
    if range_values:
        return False
    raise InputError(
        f"a line such as {excerpt(body[0])} may be one number with a decimal comma, or two numbers."
        " Give --columns distance for one, or --columns i,q for two."
    )


def _header(preamble: list[str], dialect: Dialect, width: int) -> list[str]:
    """The line above the numbers that names the most columns. A line of units below it is joined on."""
    rows = []
    for line in preamble[-20:]:
        line = line.lstrip("#%/ ")
        if dialect.delimiter is None:
            line = re.sub(r"\s+(?=[(\[])", "", line)
        for splitter in (dialect, Dialect(",", "."), Dialect(None, ".")):
            names = [name.strip() for name in splitter.split(line)] if line.strip(" \t,;") else []
            if names and (len(names) == width or (len(names) == width - 1 and splitter is dialect and width > 2)):
                rows.append(names + [""] * (width - len(names)))
                break
    if not rows:
        return [""] * width
    best = max(
        reversed(range(len(rows))), key=lambda n: sum(bool(role_of(name)) or says_rate(name) for name in rows[n])
    )
    if best + 1 < len(rows) and not re.search(r"\d", "".join(rows[best + 1])):
        return [f"{name} ({unit.strip('()[]')})" for name, unit in zip(rows[best], rows[best + 1], strict=True)]
    return rows[best]
