"""Serves the page and its routes."""

from __future__ import annotations

import asyncio
import json
import ssl
import threading
from collections.abc import Awaitable, Callable
from importlib.resources import files

from aiohttp import web

from vitalradar.clients.history.writer import Writer
from vitalradar.clients.station.tones import TONES, wav
from vitalradar.clients.web.door import Door
from vitalradar.clients.web.history_routes import HistoryRoutes
from vitalradar.clients.web.link_routes import LinkRoutes
from vitalradar.clients.web.live_routes import MAX_BODY_BYTES, LiveRoutes
from vitalradar.clients.web.wake_routes import WakeRoutes
from vitalradar.clients.web.ward import Ward
from vitalradar.errors import InputError
from vitalradar.nights.words import ALERT_NAMES

TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "wav": "audio/wav"}
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def _application(ward: Ward, history: Writer, door: Door) -> web.Application:
    contents = {file.name: file.read_bytes() for file in (files(__package__) / "page").iterdir()}
    contents["nights.css"] = (files("vitalradar.nights") / "templates/nights.css").read_bytes()
    contents |= {f"{priority}.wav": wav(priority) for priority in TONES}
    contents["names.js"] = f"export default {json.dumps(ALERT_NAMES)};".encode()

    @web.middleware
    async def guard(
        request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        refusal = None if "ticket" in request.match_info else door.refusal(request)  # a ticket is its own key
        return await handler(request) if refusal is None else refusal

    async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
        for name, value in HEADERS.items():
            response.headers.setdefault(name, value)

    async def page(request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in contents or not (kind := TYPES.get(name.rpartition(".")[2])):
            raise web.HTTPNotFound
        return web.Response(body=contents[name], content_type=kind, charset=None if "audio" in kind else "utf-8")

    application = web.Application(middlewares=[guard], client_max_size=MAX_BODY_BYTES)
    application.on_response_prepare.append(add_headers)
    for routes in (
        LiveRoutes(ward),
        LinkRoutes(ward),
        WakeRoutes(ward, history),
        HistoryRoutes(history, ward.followed),
    ):
        application.add_routes(routes.all())
    application.add_routes([web.get("/{name:[^/]*}", page)])
    return application


def serve(ward: Ward, history: Writer, door: Door, stop: threading.Event, announce: Callable[[str], None]) -> None:
    """Until `stop` is set. `announce` is given the page's address."""
    tls = None
    if door.certificate:
        try:
            (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(door.certificate)
        except OSError as error:
            raise InputError(
                f"Cannot use {door.certificate}: {error}. It must hold the certificate and its key."
            ) from None

    async def run() -> None:
        runner = web.AppRunner(
            _application(ward, history, door), access_log=None, shutdown_timeout=0.5, auto_decompress=False
        )
        await runner.setup()
        try:
            try:
                await web.TCPSite(runner, door.host, door.port, ssl_context=tls).start()
            except (OSError, UnicodeError) as error:
                raise InputError(
                    f"Cannot serve on {door.host}, port {door.port}: {error}. Choose another --port."
                ) from None
            with history:  # only now, so that a start that fails changes nothing
                ward.remember()
                ward.outputs.start(door.outer_address(*runner.addresses[0][:2]), stop)
                try:
                    announce(door.address(*runner.addresses[0][:2]))
                    await asyncio.to_thread(ward.run, stop)
                finally:
                    stop.set()
                    ward.outputs.finish()
        finally:
            await runner.cleanup()

    asyncio.run(run())
