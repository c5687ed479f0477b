"""The alert log, the nights and their reports. docs/history.md lists the routes."""

from __future__ import annotations

import asyncio
import math
import sqlite3
from collections.abc import Awaitable, Callable
from datetime import date
from itertools import islice
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from aiohttp import web

from vitalradar.clients.history.database import KINDS, BedKey
from vitalradar.clients.history.reader import Reader
from vitalradar.clients.history.writer import Writer
from vitalradar.clients.web.live_routes import as_json
from vitalradar.nights.dates import bounds
from vitalradar.nights.figures import brief, summary
from vitalradar.nights.report import page

NIGHTS = 30
LOGGED = ("subject", "name", "priority", "raised", "cleared", "acknowledged")
REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'"
T = TypeVar("T")


class AlertsQuery(msgspec.Struct):
    bed: str | None = None
    since: float = -math.inf
    before: float = math.inf
    limit: Annotated[int, msgspec.Meta(ge=1, le=100_000)] = 10_000


class NightsQuery(msgspec.Struct):
    bed: str | None = None
    kind: Literal["live", "replayed", "simulated"] | None = None
    night: date | None = None
    before: date | None = None
    json: str | None = None

    def __post_init__(self) -> None:
        if any(day and not 1970 < day.year < 9999 for day in (self.night, self.before)):
            raise ValueError("That year is out of reach")


class HistoryRoutes:
    def __init__(self, history: Writer) -> None:
        self._history, self._reader = history, Reader(history.path)

    def all(self) -> list[web.RouteDef]:
        return [
            web.get("/alerts", _on_thread(self._alerts, AlertsQuery)),
            web.get("/nights", _on_thread(self._nights, NightsQuery)),
            web.get("/report", _on_thread(self._report, NightsQuery)),
        ]

    def _alerts(self, asked: AlertsQuery) -> web.Response:
        waiting = self._history.waiting_alerts()  # first, or one could slip from there to the disk unseen
        try:
            stored = self._reader.alerts(asked.bed, asked.since, asked.before, asked.limit)
        except sqlite3.Error:
            if not self._history.problem:
                raise
            stored = []
        log = {
            (alert.raised, bed, alert[:2]): {"bed": bed.name} | {name: getattr(alert, name) for name in LOGGED}
            for bed, alert in [*stored, *waiting]
            if asked.bed in (None, bed.name) and asked.since <= alert.raised < asked.before
        }
        return as_json([log[key] for key in sorted(log)[-asked.limit :]])

    def _nights(self, asked: NightsQuery) -> web.Response:
        if asked.bed is None:
            return as_json([bed._asdict() | {"latest": latest} for bed, latest in self._reader.beds().items()])
        bed = self._bed(asked)
        dates = list(islice(self._reader.dates(bed, asked.before), NIGHTS + 1))
        nights: list[dict[str, Any]] = []
        for day in dates[:NIGHTS]:
            found = self._reader.nights(bed, day, bounds(day), traces=False)
            nights += [{"date": day, "subjects": list(map(brief, found))}] * bool(found)
        return as_json(bed._asdict() | {"nights": nights, "more": len(dates) > NIGHTS})

    def _report(self, asked: NightsQuery) -> web.Response:
        bed = self._bed(asked)
        day = asked.night or next(self._reader.dates(bed), None)
        if not (day and (nights := self._reader.nights(bed, day, bounds(day), traces=True))):
            raise web.HTTPNotFound(text="Nobody was watching this bed in that night.\n")
        kind = {"simulated": bed.kind == "simulated", "replayed": bed.kind == "replayed"}
        if asked.json is not None:
            return as_json(summary(bed.name, nights, **kind))
        html = page(bed.name, nights, "from the dashboard's history", **kind)
        return web.Response(text=html, content_type="text/html", headers={"Content-Security-Policy": REPORT_POLICY})

    def _bed(self, asked: NightsQuery) -> BedKey:
        found = [bed for bed in self._reader.beds() if bed.name == asked.bed and asked.kind in (None, bed.kind)]
        if not found:
            raise web.HTTPNotFound(text="No night of this bed is kept yet.\n")
        return min(found, key=lambda bed: KINDS.index(bed.kind))


def _on_thread(answer: Callable[[T], web.Response], kind: type[T]) -> Callable[[web.Request], Awaitable[web.Response]]:
    async def handle(request: web.Request) -> web.Response:
        try:
            asked = msgspec.convert(dict(request.query), kind, strict=False)
        except msgspec.ValidationError as error:
            raise web.HTTPBadRequest(text=f"{error}. docs/history.md shows the parameters.\n") from None
        try:
            return await asyncio.to_thread(answer, asked)
        except sqlite3.Error as error:
            raise web.HTTPServiceUnavailable(text=f"The history cannot be read: {error}. Check its disk.\n") from None

    return handle
