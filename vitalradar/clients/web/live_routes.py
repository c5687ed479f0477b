"""The state that the page polls, and what a carer can do about it. docs/dashboard.md lists the routes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, TypeVar

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError

from vitalradar.clients.station.excuses import MAX_AWAY_S
from vitalradar.clients.web.ward import Ward
from vitalradar.clients.web.watch import Watch

NO_BED = "There is no such bed, or several. Give its name, or its place in /state as a number.\n"
MAX_BODY_BYTES = 4096
T = TypeVar("T")


class Acknowledgement(msgspec.Struct, forbid_unknown_fields=True):
    bed: int | str
    subject: int | None = None
    name: str | None = None
    raised: float = math.inf


class Away(msgspec.Struct, forbid_unknown_fields=True):
    bed: int | str
    minutes: Annotated[float, msgspec.Meta(ge=0, le=MAX_AWAY_S / 60)]


class Empty(msgspec.Struct, forbid_unknown_fields=True):
    bed: int | str


def as_json(value: object) -> web.Response:
    return web.Response(body=msgspec.json.encode(value), content_type="application/json")


class LiveRoutes:
    def __init__(self, ward: Ward) -> None:
        self._ward = ward

    def all(self) -> list[web.RouteDef]:
        return [
            web.get("/state", self._state),
            web.post("/acknowledge", self._acknowledge),
            web.post("/away", self._away),
            web.post("/empty", self._empty),
            web.post("/test", self._test),
        ]

    async def _state(self, request: web.Request) -> web.Response:
        focus = request.query.get("bed", "")[:6]
        return as_json(self._ward.state(int(focus) if focus.isdecimal() else None, trends="trends" in request.query))

    async def _acknowledge(self, request: web.Request) -> web.Response:
        asked = await json_body(request, Acknowledgement)
        with bed_of(self._ward, asked.bed) as watch:
            return as_json({"acknowledged": watch.board.acknowledge(asked.subject, asked.name, asked.raised)})

    async def _away(self, request: web.Request) -> web.Response:
        asked = await json_body(request, Away)
        with bed_of(self._ward, asked.bed) as watch:
            watch.board.set_away(60 * asked.minutes)
        return as_json({"away_s": 60 * asked.minutes})

    async def _empty(self, request: web.Request) -> web.Response:
        with bed_of(self._ward, (await json_body(request, Empty)).bed) as watch:
            return as_json({"answered": watch.declare_empty()})

    async def _test(self, request: web.Request) -> web.Response:
        await json_body(request, msgspec.Raw)
        for output in self._ward.outputs.all:
            output.ask_test()
        return as_json({"outputs": len(self._ward.outputs.all)})


@contextmanager
def bed_of(ward: Ward, bed: int | str) -> Iterator[Watch]:
    with ward.lock:
        if (watch := ward.find(bed)) is None:
            raise web.HTTPNotFound(text=NO_BED)
        yield watch


async def json_body(request: web.Request, kind: type[T]) -> T:
    """Another site's form cannot send this type, even in a browser that leaves out `Origin`."""
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send JSON, with Content-Type: application/json.\n")
    if request.headers.get("Content-Encoding", "identity") != "identity":
        raise web.HTTPBadRequest(text="Leave out Content-Encoding, and send the JSON as it is.\n")
    try:
        return msgspec.json.decode(await request.read(), type=kind)
    except (web.RequestPayloadError, HttpProcessingError):
        raise web.HTTPBadRequest(text="The body is not as its headers say.\n") from None
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise web.HTTPBadRequest(text=f"{error}. docs/dashboard.md shows the fields.\n") from None
