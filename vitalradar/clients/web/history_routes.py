"""The alert log, the nights and their reports. docs/history.md lists the routes."""

from __future__ import annotations

import asyncio
import math
import sqlite3
import time
from collections.abc import Awaitable, Callable
from datetime import date, timedelta
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from aiohttp import web

from vitalradar.clients.history.database import KINDS, BedKey
from vitalradar.clients.history.nights import NIGHTS, KeptNights
from vitalradar.clients.history.reader import Reader
from vitalradar.clients.history.writer import Writer
from vitalradar.clients.web.live_routes import as_json, json_body
from vitalradar.nights import figures, pages

SAVED_WITHIN_S = 4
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
    subject: int | None = None
    html: str | None = None
    json: str | None = None
    tables: str | None = None
    overview: str | None = None

    def __post_init__(self) -> None:
        if any(day and not 1970 < day.year < 9999 for day in (self.night, self.before)):
            raise ValueError("That year is out of reach")


class Naming(msgspec.Struct, forbid_unknown_fields=True):
    bed: str
    subject: int
    name: Annotated[str, msgspec.Meta(max_length=40, pattern=r"^[^\x00-\x08\x0e-\x1f\x7f]*$")]
    kind: Literal["live", "replayed", "simulated"] | None = None


class HistoryRoutes:
    def __init__(self, history: Writer, followed: Callable[[], list[BedKey]]) -> None:
        self._history, self._reader, self._followed = history, Reader(history.path), followed

    def all(self) -> list[web.RouteDef]:
        return [
            web.get("/alerts", _on_thread(self._alerts, AlertsQuery)),
            web.get("/nights", _on_thread(self._nights, NightsQuery)),
            web.get("/report", _on_thread(self._report, NightsQuery)),
            web.post("/name", self._name),
        ]

    async def _name(self, request: web.Request) -> web.Response:
        return await _answer(self._name_place, await json_body(request, Naming))

    def _name_place(self, asked: Naming) -> web.Response:
        """It answers once the name is on the disk, so that the next page shows it."""
        bed = self._bed(asked)
        if (place := self._reader.places(bed).numbered(asked.subject)) is None:
            raise web.HTTPNotFound(text="This bed has no such place. Give a subject that /nights lists.\n")
        self._history.keep(bed, place := place._replace(name=" ".join(asked.name.split())))
        deadline_s = time.monotonic() + SAVED_WITHIN_S
        while self._history.is_waiting(place):
            if time.monotonic() > deadline_s:
                raise web.HTTPServiceUnavailable(text="The name waits until the history is written. Check its disk.\n")
            time.sleep(0.05)
        return as_json({"name": place.name or None})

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
        kept = self._kept(asked)
        dates, nights = kept.dates(asked.before), kept.page(asked.before)
        earlier = dates[NIGHTS - 1] if len(dates) > NIGHTS else None
        if asked.html is None:
            return as_json(kept.bed._asdict() | figures.listing(nights, kept.now_s) | {"more": bool(earlier)})
        return _as_html(pages.listing(*kept.bed, nights, kept.now_s, before=asked.before, earlier=earlier))

    def _report(self, asked: NightsQuery) -> web.Response:
        kept, single = self._kept(asked), asked.overview is None
        if single:
            day = asked.night or next(self._reader.dates(kept.bed), None)
            nights = kept.read(day, traces=True) if day and day in kept.dates(day + timedelta(1)) else []
        else:
            nights = kept.page(asked.before)
        if not (nights := [night for night in nights if asked.subject in (None, night.place.subject)]):
            raise web.HTTPNotFound(text="Nothing is kept of this bed in that night.\n")
        name, kind = kept.bed
        facts: dict[str, Any] = {"simulated": kind == "simulated", "replayed": kind == "replayed", "now_s": kept.now_s}
        if asked.json is not None:
            return as_json(figures.report(name, nights, **facts))
        note, tables = "from the dashboard's history", asked.tables is not None
        return _as_html(pages.report(name, nights, note, tables=tables, each=single, **facts))

    def _kept(self, asked: NightsQuery) -> KeptNights:
        bed = self._bed(asked)
        return KeptNights(self._reader, bed, is_followed=bed in self._followed())

    def _bed(self, asked: NightsQuery | Naming) -> BedKey:
        found = [bed for bed in self._reader.beds() if bed.name == asked.bed and asked.kind in (None, bed.kind)]
        if not found:
            raise web.HTTPNotFound(text="No night of this bed is kept yet.\n")
        return min(found, key=lambda bed: KINDS.index(bed.kind))


def _as_html(html: str) -> web.Response:
    return web.Response(text=html, content_type="text/html", headers={"Content-Security-Policy": REPORT_POLICY})


def _on_thread(answer: Callable[[T], web.Response], kind: type[T]) -> Callable[[web.Request], Awaitable[web.Response]]:
    async def handle(request: web.Request) -> web.Response:
        try:
            asked = msgspec.convert(dict(request.query), kind, strict=False)
        except msgspec.ValidationError as error:
            raise web.HTTPBadRequest(text=f"{error}. docs/history.md shows the parameters.\n") from None
        return await _answer(answer, asked)

    return handle


async def _answer(answer: Callable[[T], web.Response], asked: T) -> web.Response:
    try:
        return await asyncio.to_thread(answer, asked)
    except sqlite3.Error as error:
        raise web.HTTPServiceUnavailable(text=f"The history cannot be read: {error}. Check its disk.\n") from None
