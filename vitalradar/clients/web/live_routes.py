"""The state that the page polls, and what a carer can do about it. docs/dashboard.md lists the routes."""

from __future__ import annotations

import math
import zlib
from typing import Annotated, TypeVar

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError

from vitalradar.clients.station.outputs import LINK_PATH
from vitalradar.clients.web.ward import Ward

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
    minutes: Annotated[float, msgspec.Meta(ge=0, le=24 * 60)]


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
            web.post("/test", self._test),
            web.get(LINK_PATH + "{ticket}", self._link),
            web.post(LINK_PATH + "{ticket}", self._link),
        ]

    async def _state(self, request: web.Request) -> web.Response:
        focus = request.query.get("bed", "")[:6]
        return as_json(self._ward.state(int(focus) if focus.isdecimal() else None, trends="trends" in request.query))

    async def _acknowledge(self, request: web.Request) -> web.Response:
        asked = await _body(request, Acknowledgement)
        try:
            return as_json({"acknowledged": self._ward.acknowledge(asked.bed, asked.subject, asked.name, asked.raised)})
        except LookupError:
            raise web.HTTPNotFound(text=NO_BED) from None

    async def _away(self, request: web.Request) -> web.Response:
        asked = await _body(request, Away)
        try:
            self._ward.set_away(asked.bed, 60 * asked.minutes)
        except LookupError:
            raise web.HTTPNotFound(text=NO_BED) from None
        return as_json({"away_s": 60 * asked.minutes})

    async def _test(self, request: web.Request) -> web.Response:
        await _body(request, msgspec.Raw)
        for output in self._ward.outputs.all:
            output.ask_test()
        return as_json({"outputs": len(self._ward.outputs.all)})

    async def _link(self, request: web.Request) -> web.Response:
        """Chat programs fetch a link to show a preview, so only a POST acknowledges."""
        keys = self._ward.outputs.alerts_of(request.match_info["ticket"])
        if not keys:
            return _small_page("This link is no longer valid. Acknowledge on the monitor's page.", 404)
        if request.method != "POST":
            return _small_page('<form method="post"><button>Acknowledge</button></form>')
        for key in keys:
            self._ward.acknowledge(*key)
        return _small_page("Acknowledged. A pause that goes on will sound again in two minutes.")


def _small_page(body: str, status: int = 200) -> web.Response:
    head = '<!doctype html><meta name="viewport" content="width=device-width"><title>vitalradar</title>'
    style = "<style>body, button { font: 1.6rem system-ui; padding: 1.5rem } button { width: 100% }</style>"
    policy = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"}
    return web.Response(text=head + style + body, status=status, content_type="text/html", headers=policy)


async def _body(request: web.Request, kind: type[T]) -> T:
    """Another site's form cannot send this type, even in a browser that leaves out `Origin`."""
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send JSON, with Content-Type: application/json.\n")
    try:
        return msgspec.json.decode(_unpacked(await request.read(), request.headers.get("Content-Encoding")), type=kind)
    except (web.RequestPayloadError, HttpProcessingError, zlib.error):
        raise web.HTTPBadRequest(text="The body is not as its headers say. Leave out Content-Encoding.\n") from None
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise web.HTTPBadRequest(text=f"{error}. docs/dashboard.md shows the fields.\n") from None


def _unpacked(body: bytes, encoding: str | None) -> bytes:
    """Here and not in aiohttp, which logs a traceback for a body that is not packed as it says."""
    if (encoding or "identity").lower() == "identity":
        return body
    return zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(body, MAX_BODY_BYTES)
