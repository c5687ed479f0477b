"""Brings the recordings, baselines and states of earlier releases up to today's form. No other code knows old ones.

All is decoded JSON. The history's own steps are SQL, and stand with its tables.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile
from typing import Any

NEVER = -1e9  # as the judge's format 2 writes it
SIGNAL_UNITS = ("displacement", "quadrature", "sixport", "frames")  # its format 1 named them by the kind of stream


def recording_header(header: dict[str, Any], item_times: Iterable[float]) -> dict[str, Any]:
    """Without the judge's state, a header did not say how many items lead in."""
    if "lead_in" not in header:
        header["lead_in"] = sum(1 for _ in takewhile(lambda t: t < header["begins_t"], item_times))
    return header


def baseline_header(header: dict[str, Any], stated: Mapping[str, object]) -> dict[str, Any]:
    """Format 1 could hold no breaths or pauses. One that kept no settings is taken to have the `stated` ones."""
    if header["baseline"] == 1:
        header["lacks"] = ["breath", "pause"]
    if header.get("settings") is None:
        header["settings"] = dict(stated)
    return header


def events(lines: Iterable[bytes]) -> Iterator[bytes]:
    """Of one file. Alerts had no id, and a status listed only their names. Today's lines pass unchanged."""
    latest: dict[tuple[int, str], dict[str, Any]] = {}  # by subject and name
    for line in lines:
        event = json.loads(line)
        if event["type"] == "alert" and "id" not in event:
            key = event["subject"], event["name"]
            raised = event["t"] if event["active"] else latest.get(key, {}).get("raised", event["t"])
            latest[key] = event | {"id": f"{event['run']} {key[0]} {key[1]} {raised}", "raised": raised}
            yield json.dumps(latest[key]).encode()
        elif event["type"] == "status" and "ids" not in event:
            for person in event["subjects"]:
                own = {name: latest.get((person["subject"], name), {}) for name in person["alerts"]}
                person.setdefault("priorities", {name: alert.get("priority", "high") for name, alert in own.items()})
                person["ids"] = {name: alert.get("id", name) for name, alert in own.items()}
            yield json.dumps(event).encode()
        else:
            yield line


def judge_memory(memory: Any) -> Any:
    """Raises `ValueError` for what no release has saved."""
    try:
        if memory["version"] == 1:
            for person in memory["places"]["people"]:
                _from_format_1(person)
            memory["version"] = 2
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError("the judge's state is damaged") from error
    return memory


def _from_format_1(person: dict[str, Any]) -> None:
    """That kept depths and no list. One breath of the usual depth stands in for the list."""
    old, depths = person["breathing"], person["breathing"]["depth"]
    start_t, usual = old["rest"]["start_t"], _in_signal_units(depths["usual"])
    length_s = 0.7 * depths["breath_s"]
    breaths = [[max(old["peak_t"], start_t - length_s), length_s, usual, depths["usual"].get("mm"), None]]
    person["breathing"] = {
        "rest": {
            "start_t": start_t,
            "still_s": old["still_s"],
            "seen_t": old["rest"]["end_t"],
            "break_t": old["break_t"],
            "told": old["told"],
        },
        "baseline": {
            "breaths": breaths if usual else [],
            "depth": usual,
            "length_s": length_s,
            "interval_s": depths["breath_s"],
            "deepest": _in_signal_units(depths["calm"]),
        },
        "proven_t": start_t,
    }
    person["excused_t"] = person["seen_t"] if person["state"] in ("unknown", "empty", "sighted") else NEVER
    if person["state"] in ("breathing", "paused"):
        person["state"] = "occupied"


def _in_signal_units(depths: dict[str, float]) -> float:
    return next((depth for unit, depth in depths.items() if unit in SIGNAL_UNITS), 0.0)
