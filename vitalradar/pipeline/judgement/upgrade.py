"""Brings a judge's memory that an earlier release saved up to the present format. No other code knows old ones."""

from __future__ import annotations

from typing import Any

from vitalradar.pipeline.observations import NEVER

SIGNAL_UNITS = ("displacement", "quadrature", "sixport", "frames")  # format 1 named them by the kind of stream


def upgraded(memory: Any) -> Any:
    """Of decoded JSON. Raises `ValueError` for what no release has saved."""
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
