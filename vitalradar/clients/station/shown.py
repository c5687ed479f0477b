"""A board as plain data, for the page."""

from __future__ import annotations

import time
from collections.abc import Container
from typing import Any

from vitalradar.clients.beds import loudest
from vitalradar.clients.station.board import Board
from vitalradar.clients.station.entries import Entry
from vitalradar.nights.alerts import EXIT, UNREACHABLE, Key
from vitalradar.nights.dates import day_and_time

RECENT_S = 12 * 3600


def add_board(state: dict[str, Any], board: Board, forgotten: Container[Key], *, watching: bool) -> None:
    """A status may list an alert before its event has come, and an alert stands though no status comes."""
    listed = [(alert["name"], alert["priority"]) for alert in state["alerts"]]
    state["alerts"] = loudest(listed + [(each.record.name, each.record.priority) for each in board.standing.values()])
    for subject, alerts in [(None, state["alerts"]), *((one["subject"], one["alerts"]) for one in state["subjects"])]:
        for alert in alerts:
            records = ((each, each.record) for each in board.standing.values())
            own = [each for each, its in records if its.name == alert["name"] and subject in (None, its.subject)]
            alert |= _standing(board, alert["name"], own, watching=watching)
            alert["forgotten"] = any(entry.record[:2] in forgotten for entry in own)
    groups = (group for group in board.ended.latched.values() if group)
    state["ended"] = [_ended(group[max(group)]) | {"count": len(group)} for group in groups]
    since = time.time() - RECENT_S
    state["recent"] = [_ended(entry) for entry in reversed(board.ended.recent) if (entry.record.cleared or 0) > since]
    state["away_s"] = round(board.excuses.away_s, 1)
    state["wake_s"] = board.excuses.wake_s or None
    state["may_be_empty"] = bool(board.alerts_if_empty(forgotten))


def _standing(board: Board, name: str, own: list[Entry], *, watching: bool) -> dict[str, Any]:
    # Without an entry, the status is a second ahead of the alert's event, or behind its end.
    may_wait = name in (UNREACHABLE, EXIT) or any(entry.record.name == name for entry in board.ended.recent)
    whys = [board.quiet(entry) for entry in own] or ["waiting" if may_wait else None]
    silenced_s = min((entry.silenced_s for entry in own), default=0)
    no_breath_s = max((board.no_breath_s(entry) or 0 for entry in own), default=0) if watching else 0
    return {
        "raised": max((entry.record.raised for entry in own), default=None),
        "stood_s": round(max((entry.stood_s for entry in own), default=0), 1),
        "silenced_s": round(board.excuses.away_s if set(whys) == {"away"} else silenced_s, 1),
        "evidence": next((entry.evidence for entry in own if entry.evidence), None),
        "quiet": whys[0] if all(whys) else None,
        "no_breath_s": round(no_breath_s, 1) or None,
    }


def _ended(entry: Entry) -> dict[str, Any]:
    record = entry.record
    today = day_and_time(time.time())[: -len("00:00")]
    return {name: getattr(record, name) for name in ("subject", "name", "priority", "raised", "acknowledged")} | {
        "when": day_and_time(record.raised).removeprefix(today),
        "evidence": entry.first_evidence,
        "stood_s": round(entry.stood_s),
        "pause_s": entry.pause_s,
        "end_seen": record.end_seen,
    }
