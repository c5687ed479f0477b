"""How long a pause must last to wake somebody, and what each choice would have meant in the last nights."""

from __future__ import annotations

import asyncio
import sqlite3
from datetime import date
from typing import Annotated, Any

import msgspec
from aiohttp import web

from vitalradar.clients.history.reader import Reader
from vitalradar.clients.history.writer import Writer
from vitalradar.clients.station.excuses import MAX_WAKE_S
from vitalradar.clients.web.live_routes import as_json, bed_of, json_body
from vitalradar.clients.web.ward import Ward

CHOICES_S = (30, 45, 60, 90, MAX_WAKE_S)
NIGHTS = 7
MANY = 10  # wakings in a night, after which people switch an alarm off


class Wake(msgspec.Struct, forbid_unknown_fields=True):
    bed: int | str
    seconds: Annotated[float, msgspec.Meta(ge=0, le=MAX_WAKE_S)]


class WakeRoutes:
    def __init__(self, ward: Ward, history: Writer) -> None:
        self._ward, self._reader = ward, Reader(history.path)

    def all(self) -> list[web.RouteDef]:
        return [web.get("/wake", self._choices), web.post("/wake", self._choose)]

    async def _choose(self, request: web.Request) -> web.Response:
        asked = await json_body(request, Wake)
        with bed_of(self._ward, asked.bed) as watch:
            if watch.key is None:
                raise web.HTTPConflict(text="That bed has not been heard yet. Start its daemon first.\n")
            watch.board.excuses.set_wake(asked.seconds)
        return as_json({"wake_s": asked.seconds or None})

    async def _choices(self, request: web.Request) -> web.Response:
        name = request.query.get("bed", "0")
        with bed_of(self._ward, int(name) if name.isdecimal() and len(name) < 4 else name) as watch:
            key, limit_s, wake_s = watch.key, watch.board.pause_limit_s, watch.board.excuses.wake_s
        try:
            nights = await asyncio.to_thread(self._reader.pauses_by_night, key, NIGHTS) if key else {}
        except sqlite3.Error:
            nights = {}
        return as_json(choices(nights, limit_s, wake_s))


def choices(nights: dict[date, list[float]], limit_s: float, wake_s: float) -> dict[str, Any]:
    """`nights` has the pauses' lengths, the newest night first. Each choice's `wakings` are in that order."""
    offered_s = sorted({each for each in (limit_s, wake_s, *CHOICES_S) if each >= limit_s > 0})
    wakings = {each: [sum(length_s >= each for length_s in own) for own in nights.values()] for each in offered_s}
    # From noon on, the newest night is the one that is still to come.
    lately = {each: max(counts[:2], default=0) for each, counts in wakings.items()}
    proposal = None
    if not wake_s and lately.get(limit_s, 0) >= MANY:
        seconds = next((each for each in offered_s if lately[each] < MANY), offered_s[-1])
        proposal = {"seconds": seconds, "wakings": lately[seconds], "instead_of": lately[limit_s]}
    listed = [{"seconds": each, "wakings": counts} for each, counts in wakings.items()]
    return {"wake_s": wake_s or None, "nights": [*nights], "choices": listed, "proposal": proposal}
