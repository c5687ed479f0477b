"""Decides what each column of a table is."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from vitalradar.drivers.recording.table import MAX_CHANNELS
from vitalradar.errors import InputError, excerpt, suggest
from vitalradar.samples import CHANNELS, MAX_BINS, Array, Kind

ROLES = ("time", "distance", "i", "q", "b3", "b4", "b5", "b6", "skip")
_NAMES = {
    "time": "time t timestamp datetime seconds sec secs millis milliseconds micros elapsed",
    "index": "index idx n no nr sample samples counter count frame framecounter",
    "distance": "distance dist displacement disp range position phase",
    "i": "i inphase real re",
    "q": "q quadrature imag im",
    **{role: f"{role} v{role[1]}" for role in CHANNELS["sixport"]},
}
_ROLE_BY_NAME = {name: role for role, names in _NAMES.items() for name in names.split()}
_FILLERS = frozenset({"radar", "raw", "channel", "ch", "adc", "chest", "data", "signal", "number"})
_UNITS = frozenset({"s", "ms", "us", "ns", "mm", "m", "cm", "um", "rad", "v", "mv", "counts", "sec", "seconds"})


@dataclass(frozen=True)
class Columns:
    kind: Kind
    signal: list[int]  # in the order of the kind's channels
    time: int | None = None  # a time or an index


def _words(name: str) -> list[str]:
    plain = re.sub(r"in[- _]phase", "inphase", name.lower().replace("µ", "u").replace("μ", "u"))
    return re.findall(r"[^\W_]+", plain)


def role_of(name: str) -> str | None:
    """The role that a name such as `Time (ms)` or `radar_I` gives, if any."""
    words = [word for word in _words(re.sub(r"[(\[].*", "", name[:100])) if word not in _FILLERS]
    if len(words) > 1 and words[-1] in _UNITS:
        words.pop()
    return _ROLE_BY_NAME.get("".join(words))


def unit_of(name: str) -> str | None:
    words = _words(name) or [""]
    spelled = {"millis": "ms", "milliseconds": "ms", "micros": "us", "sec": "s", "seconds": "s"}
    return spelled.get(words[-1], words[-1] if words[-1] in _UNITS else None)


def parse_roles(text: str, more: tuple[str, ...] = ()) -> list[str]:
    roles = [role.strip().lower() for role in text.split(",")]
    for role in roles:
        if role not in ROLES + more:
            raise InputError(f"--columns (source.columns) has no role {excerpt(role)}. {suggest(role, ROLES + more)}")
    return roles


def columns_of(roles: list[str]) -> Columns:
    if columns := _from_roles(list(roles), exact=True):
        return columns
    raise InputError(
        "--columns (source.columns) must name one signal: distance, or i and q, or b3 to b6, each once,"
        " and at most one time."
    )


def assign(names: list[str], head: Array, given: list[str] | None) -> Columns:
    """From the roles that the user gave, else from the names, else from the first rows."""
    filled = [n for n in range(len(names)) if not np.isnan(head[:, n]).all()]
    if given is not None:
        if not max(filled, default=0) < len(given) <= len(names):
            raise InputError(
                f"it has {len(names)} column(s), but --columns names {len(given)}. Name each; use skip for the rest."
            )
        return columns_of(given)

    roles = [role_of(name) for name in names]
    if "time" not in roles:
        leading = [n for n in filled[:2] if len(filled) > 1 and roles[n] in (None, "index") and _counts_up(head[:, n])]
        if leading and leading[0] == filled[0]:
            roles[leading[0]], roles[leading[-1]] = "index", "time"
        elif "index" in roles and np.mean(np.diff(head[:, roles.index("index")].real) >= 1) > 0.95:
            roles[roles.index("index")] = "time"  # a counter with many losses
    if columns := _from_roles(roles, exact=False):
        return columns
    time = roles.index("time") if "time" in roles else None
    rest = [n for n in filled if roles[n] not in ("time", "index")]
    if len(rest) == 1 and roles[rest[0]] is None:
        return Columns("displacement", rest, time)
    if len(rest) > MAX_BINS:
        raise InputError(
            f"its frames have {len(rest)} bins, and the limit is {MAX_BINS}."
            " If time runs along the rows, give --set source.transpose=true."
        )
    if len(rest) > MAX_CHANNELS:
        return Columns("frames", list(range(rest[0], rest[-1] + 1)), time)
    if not rest:
        raise InputError("it holds no column of samples.")
    likely = iter(CHANNELS["sixport"] if len(rest) == 4 else ("i", "q") if len(rest) > 1 else ("distance",))
    example = ["time" if n == time else next(likely, "skip") if n in rest else "skip" for n in range(filled[-1] + 1)]
    raise InputError(f"nothing says what its columns are. Name them, as in --columns {','.join(example)}.")


def _from_roles(roles: list[str | None], *, exact: bool) -> Columns | None:
    time = roles.index("time") if "time" in roles else None
    used = [role for role in roles if role not in ("skip", "time")]
    for kind in ("quadrature", "sixport", "displacement"):
        channels = CHANNELS[kind]
        complete = all(roles.count(channel) == 1 for channel in channels)
        if complete and not (exact and (len(used) > len(channels) or roles.count("time") > 1)):
            return Columns(kind, [roles.index(channel) for channel in channels], time)
    return None


def _counts_up(values: Array) -> bool:
    """A time or an index rises along a straight line, apart from gaps. No chest does."""
    steps = np.diff(values.real[np.isfinite(values)])
    if len(steps) < 10 or np.mean(steps < 0) > 0.01:
        return False
    strides = steps[: len(steps) // 10 * 10].reshape(-1, 10).sum(axis=1)
    usual = np.median(strides)
    return bool(usual > 0 and np.mean(np.abs(strides - usual) <= 0.3 * usual) > 0.8)
