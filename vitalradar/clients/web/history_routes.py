"""The alert log, the nights and their reports. docs/history.md lists the routes."""

from __future__ import annotations

import asyncio
import math
import sqlite3
import time
from collections.abc import Awaitable, Callable
from datetime import date, timedelta
from itertools import chain, islice
from typing import Annotated, Literal, TypeVar

import msgspec
from aiohttp import web

from vitalradar.clients.history.database import KINDS, BedKey
from vitalradar.clients.history.reader import Reader
from vitalradar.clients.history.writer import Writer
from vitalradar.clients.web.live_routes import as_json
from vitalradar.nights.dates import bounds, night_of, with_nights_between
from vitalradar.nights.figures import brief, summary
from vitalradar.nights.night import Night
from vitalradar.nights.report import page
from vitalradar.nights.trends import trends

NIGHTS = 30
UNWRITTEN_S = 10  # the newest seconds may be on their way to the disk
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
    tables: str | None = None
    overview: str | None = None

    def __post_init__(self) -> None:
        if any(day and not 1970 < day.year < 9999 for day in (self.night, self.before)):
            raise ValueError("That year is out of reach")


class HistoryRoutes:
    def __init__(self, history: Writer, is_followed: Callable[[BedKey], bool]) -> None:
        self._history, self._reader, self._is_followed = history, Reader(history.path), is_followed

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
            (alert.raised, bed, alert[:2]): {"bed": bed.name}
            | {name: getattr(alert, name) for name in LOGGED}
            | ({} if alert.end_seen else {"end_seen": False})
            for bed, alert in [*stored, *waiting]
            if asked.bed in (None, bed.name) and asked.since <= alert.raised < asked.before
        }
        return as_json([log[key] for key in sorted(log)[-asked.limit :]])

    def _nights(self, asked: NightsQuery) -> web.Response:
        if asked.bed is None:
            return as_json([bed._asdict() | {"latest": latest} for bed, latest in self._reader.beds().items()])
        bed = self._bed(asked)
        dates = self._dates(bed, asked.before)
        briefs = [(night.date, brief(night)) for night in self._read(bed, dates[:NIGHTS], traces=False)]
        nights = [{"date": day, "subjects": [own for its, own in briefs if its == day]} for day in dates[:NIGHTS]]
        found = [trend._asdict() for trend in trends([own for _, own in briefs])]
        return as_json(bed._asdict() | {"nights": nights, "more": len(dates) > NIGHTS, "trends": found})

    def _report(self, asked: NightsQuery) -> web.Response:
        bed, single = self._bed(asked), asked.overview is None
        if single:
            day = asked.night or next(self._reader.dates(bed), None)
            dates = [day] if day and day in self._dates(bed, day + timedelta(1)) else []
        else:
            dates = self._dates(bed, asked.before)[:NIGHTS]
        if not (nights := self._read(bed, dates, traces=single)):
            raise web.HTTPNotFound(text="Nothing is kept of this bed in that night.\n")
        kind = {"simulated": bed.kind == "simulated", "replayed": bed.kind == "replayed"}
        if asked.json is not None:
            return as_json(summary(bed.name, nights, **kind))
        html = page(
            bed.name, nights, "from the dashboard's history", tables=asked.tables is not None, each=single, **kind
        )
        return web.Response(text=html, content_type="text/html", headers={"Content-Security-Policy": REPORT_POLICY})

    def _monitored(self, bed: BedKey) -> tuple[float, float]:
        """A bed that this dashboard still follows should have been watched until now."""
        first_s, last_s = self._reader.watched_span(bed)
        return first_s, time.time() if self._is_followed(bed) and time.time() > last_s + UNWRITTEN_S else last_s

    def _dates(self, bed: BedKey, before: date | None) -> list[date]:
        """The newest first, and one more than a page holds."""
        newest, kept = night_of(max(self._monitored(bed)[1] - 1, 86_400)), self._reader.dates(bed)
        every = with_nights_between(chain([newest], (day for day in kept if day < newest)))
        return list(islice((day for day in every if before is None or day < before), NIGHTS + 1))

    def _read(self, bed: BedKey, dates: list[date], *, traces: bool) -> list[Night]:
        """The oldest first."""
        nights = [night for day in sorted(dates) for night in self._reader.nights(bed, day, bounds(day), traces=traces)]
        monitored = self._monitored(bed)
        for night in nights:
            night.cover(*monitored)
        return nights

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
