"""Decides what each column of a table is."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from vitalradar.drivers.recording.table import MAX_CHANNELS
from vitalradar.errors import InputError, excerpt, suggest
from vitalradar.samples import CHANNELS, MAX_BINS, Array, Kind

ROLES = ("time", "distance", "i", "q", "b3", "b4", "b5", "b6", "skip")
MAX_LISTED = 100
_NAMES = {
    "time": "time t timestamp datetime seconds sec secs millis milliseconds micros minutes hours days elapsed ts"
    " xvalue",
    "index": "index idx n no nr sample samples counter count frame framecounter",
    "distance": "distance dist displacement disp range position phase",
    "i": "i inphase real re",
    "q": "q quadrature imag im",
    **{role: f"{role} v{role[1]}" for role in CHANNELS["sixport"]},
}
_ROLE_BY_NAME = {name: role for role, names in _NAMES.items() for name in names.split()}
_FILLERS = frozenset({"radar", "raw", "channel", "ch", "adc", "chest", "data", "signal", "number"})
_UNITS = frozenset({"s", "ms", "us", "ns", "mm", "m", "cm", "um", "rad", "v", "mv", "counts", "sec", "seconds"})
_TIME_WORDS = frozenset(_NAMES["time"].split()) | {"stamp", "clock", "epoch", "uptime", "ms", "us", "ns", "s", "zeit"}
_SAMPLE_RATE = re.compile(
    r"(?:^| )(?:fs|sr|fps|sps|sfreq|srate|(?:sampl\w*|frames?) ?(?:rate|freq\w*|per s\w*)|^rate)\b"
)
FINISHED_RATE = r"(?:heart|breath\w*|resp\w*|pulse)[ _-]?rate|(?<![a-z])(?:bpm|hr|br)(?![a-z])"
NO_SAMPLES = (
    "it holds finished rates, and no samples of the chest's motion, so there is nothing to replay."
    " Log the module's phase, or record it with `vitalradar run` (docs/devices.md)."
)
_LONG_UNITS = {"min": "min", "minutes": "min", "h": "h", "hr": "h", "hours": "h", "d": "d", "days": "d"}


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
    if len(words) > 1 and (words[-1] in _UNITS or (words[0] == "time" and words[-1] in _LONG_UNITS)):
        words.pop()
    return _ROLE_BY_NAME.get("".join(words))


def _parted(name: str) -> list[str]:
    """Also the words of `relativeTimeMs`."""
    return _words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:100]))


def says_time(name: str) -> bool:
    """Such a column is one only if it behaves as one."""
    return role_of(name) == "time" or any(word in _TIME_WORDS or word.endswith("time") for word in _parted(name))


def says_rate(name: str) -> bool:
    return bool(_SAMPLE_RATE.search(" ".join(_parted(name))))


def unit_of(name: str) -> str | None:
    words = _parted(name) or [""]
    spelled = {"millis": "ms", "milliseconds": "ms", "micros": "us", "sec": "s", "seconds": "s"}
    if words[-1] in _LONG_UNITS and ":" not in name:  # `h:min:s` is a format
        return _LONG_UNITS[words[-1]]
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


def parse_choice(text: str) -> list[str] | dict[str, str]:
    """A role for each column, or by role a column's name or number."""
    if "=" not in text:
        return parse_roles(text)
    pairs = [pair.partition("=") for pair in text.split(",")]
    columns_of(roles := parse_roles(",".join(role for role, _, _ in pairs)))
    return {role: (name or role).strip() for role, (_, _, name) in zip(roles, pairs, strict=True)}


def assign(names: list[str], head: Array, given: list[str] | dict[str, str] | None, clock: int | None) -> Columns:
    """From what the user gave, else from the names, else from the first rows. `clock` is known to be a time."""
    filled = [n for n in range(len(names)) if not np.isnan(head[:, n]).all()]
    if isinstance(given, list):
        if not max(filled, default=0) < len(given) <= len(names):
            raise InputError(
                f"it has {len(names)} column(s), but --columns names {len(given)}. Name each; use skip for the rest."
            )
        return columns_of(given)
    roles = [role_of(name) if n in filled or role_of(name) != "time" else None for n, name in enumerate(names)]
    if clock is not None and "time" not in roles:
        roles[clock] = "time"
    if "time" not in roles:
        timed = (n for n in filled if roles[n] is None and says_time(names[n]) and _counts_up(head[:, n]))
        if (time := next(timed, None)) is not None:
            roles[time] = "time"
    if given is not None:
        return _picked(names, given, roles.index("time") if "time" in roles else None)
    if "time" not in roles:
        leading = [n for n in filled[:2] if len(filled) > 1 and roles[n] in (None, "index") and _counts_up(head[:, n])]
        if leading and leading[0] == filled[0]:
            roles[leading[0]], roles[leading[-1]] = "index", "time"
        elif "index" in roles and np.mean(np.diff(head[:, roles.index("index")].real) >= 1) > 0.95:
            roles[roles.index("index")] = "time"  # a counter with many losses
    return _from_roles(roles, exact=False) or _unnamed(names, roles, filled)


def _picked(names: list[str], given: dict[str, str], time: int | None) -> Columns:
    places = {}
    for role, name in given.items():
        plain = [re.sub(r" *[(\[].*", "", each).lower() for each in names]
        known = next(
            (each for each in (names, list(map(str.lower, names)), plain) if {name, name.lower()} & {*each}), []
        )
        if known:
            places[role] = known.index(name if name in known else name.lower())
        elif name.isdecimal() and 1 <= int(name[:9]) <= len(names):
            places[role] = int(name) - 1
        else:
            raise InputError(f"it has no column {excerpt(name)}. {_listed(names)} A number from 1 names one too.")
    columns = columns_of(roles := list(places))
    time = None if time == places.get("skip") else time
    return Columns(columns.kind, [places[roles[n]] for n in columns.signal], places.get("time", time))


def _unnamed(names: list[str], roles: list[str | None], filled: list[int]) -> Columns:
    time = roles.index("time") if "time" in roles else None
    rest = [n for n in filled if roles[n] not in ("time", "index")]
    if rest and all(re.search(FINISHED_RATE, names[n][:100], re.IGNORECASE) for n in rest):
        raise InputError(NO_SAMPLES)
    if len(rest) == 1 and roles[rest[0]] is None:
        return Columns("displacement", rest, time)
    if len(rest) > MAX_BINS:
        raise InputError(
            f"its frames have {len(rest)} bins, and the limit is {MAX_BINS}."
            " If time runs along the rows, give --set source.transpose=true."
        )
    # Range bins have no names, or one name with numbers, or a spreadsheet's letters.
    stems = [re.sub(r"[\W\d_]+|^[A-Z]{1,2}$", "", names[n]) for n in rest]
    counts = Counter(stems)
    bins = [n for n, stem in zip(rest, stems, strict=True) if counts[stem] > MAX_CHANNELS / 2]
    if len(bins) > max(MAX_CHANNELS, 0.7 * len(rest)):
        return Columns("frames", list(range(bins[0], bins[-1] + 1)), time)
    if not rest:
        raise InputError("it holds no column of samples.")
    if len(rest) > 4 and any(names):
        example = "distance=NAME" + (f",time={names[time]}" if time is not None and names[time] else "")
        raise InputError(f"nothing says which column is the chest. {_listed(names)} Choose, as in --columns {example}.")
    likely = iter(CHANNELS["sixport"] if len(rest) == 4 else ("i", "q") if len(rest) > 1 else ("distance",))
    roles = ["time" if n == time else next(likely, "skip") if n in rest else "skip" for n in range(filled[-1] + 1)]
    listed = f" {_listed(names)}" if any(names[n] for n in rest) else ""
    raise InputError(
        f"nothing says what its columns are.{listed} Name them, as in --columns {','.join(map(str, roles))}."
    )


def _listed(names: list[str]) -> str:
    shown = ["".join(filter(str.isprintable, name[:60])) for name in names if name]
    return f"Its columns are: {', '.join(shown[:MAX_LISTED])}." if shown else f"It has {len(names)} without names."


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
