"""Serves the page, and the state that it polls, to those who may see them."""

from __future__ import annotations

import asyncio
import hmac
import ipaddress
import ssl
import threading
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from importlib.resources import files
from urllib.parse import quote, urlsplit

import msgspec
from aiohttp import web

from vitalradar.clients.client import Client
from vitalradar.clients.web.ward import Ward
from vitalradar.errors import InputError
from vitalradar.network import is_loopback

MIN_TOKEN_LENGTH = 16
COOKIE, COOKIE_S = "vitalradar", 400 * 86_400
FILES = {
    "index.html": "text/html",
    "page.css": "text/css",
    "page.js": "text/javascript",
    "charts.js": "text/javascript",
}
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Door:
    host: str
    port: int
    token: str | None = None
    names: tuple[str, ...] = ()  # by which the page may be asked for
    certificate: str | None = None

    def __post_init__(self) -> None:
        if self.token is None and not is_loopback(self.host):
            raise InputError(
                f"--host {self.host} would show vital signs to the network. Give --token-file FILE,"
                " with a secret such as `openssl rand -hex 16` prints."
            )
        if self.token is not None and len(self.token) < MIN_TOKEN_LENGTH:
            raise InputError(f"The token has under {MIN_TOKEN_LENGTH} characters. Make one with: openssl rand -hex 16")

    def refusal(self, request: web.Request) -> web.Response | None:
        if not self._knows(request.host):
            return web.Response(status=403, text="This host name is not known here. Start with --allow-host NAME.\n")
        if request.headers.get("Origin", f"//{request.host}").partition("//")[2] != request.host:
            return web.Response(status=403, text="Other sites may not read this page.\n")
        if self.token is None:
            return None
        stored = quote(self.token, safe="")
        if _same(request.query.get("token", ""), self.token):
            # The cookie keeps the token out of the address bar.
            response = web.Response(status=303, headers={"Location": "./"})
            response.set_cookie(COOKIE, stored, max_age=COOKIE_S, httponly=True, samesite="Lax", secure=request.secure)
            return response
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if _same(request.cookies.get(COOKIE, ""), stored) or _same(bearer, self.token):
            return None
        return web.Response(status=401, text="Open this page once with ?token=YOUR_TOKEN after its address.\n")

    def _knows(self, host: str) -> bool:
        """Another site can point a name of its own at this address, but cannot send a bare address as its name."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name in ("localhost", self.host.lower(), *map(str.lower, self.names)):
                return True
            return ipaddress.ip_address(name).is_loopback or self.token is not None
        except ValueError:
            return False


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def _application(ward: Ward, door: Door) -> web.Application:
    contents = {name: (files(__package__) / "page" / name).read_bytes() for name in FILES}

    @web.middleware
    async def guard(
        request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        refusal = door.refusal(request)
        response = await handler(request) if refusal is None else refusal
        response.headers.update(HEADERS)
        return response

    async def page(request: web.Request) -> web.Response:
        if (name := request.match_info["name"] or "index.html") not in FILES:
            raise web.HTTPNotFound
        return web.Response(body=contents[name], content_type=FILES[name], charset="utf-8")

    async def state(request: web.Request) -> web.Response:
        focus = request.query.get("bed", "")[:6]
        beds = ward.state(int(focus) if focus.isdecimal() else None, trends="trends" in request.query)
        return web.Response(body=msgspec.json.encode(beds), content_type="application/json")

    application = web.Application(middlewares=[guard])
    application.add_routes([web.get("/state", state), web.get("/{name:[^/]*}", page)])
    return application


def serve(clients: list[Client], door: Door, stop: threading.Event, announce: Callable[[str], None]) -> None:
    """Until `stop` is set. `announce` is given the page's address."""
    ward, tls = Ward(clients), None
    if door.certificate:
        try:
            (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(door.certificate)
        except OSError as error:
            raise InputError(
                f"Cannot use {door.certificate}: {error}. It must hold the certificate and its key."
            ) from None

    async def run() -> None:
        runner = web.AppRunner(_application(ward, door), access_log=None, shutdown_timeout=0.5)
        await runner.setup()
        try:
            try:
                await web.TCPSite(runner, door.host, door.port, ssl_context=tls).start()
            except (OSError, UnicodeError) as error:
                raise InputError(
                    f"Cannot serve on {door.host}, port {door.port}: {error}. Choose another --port."
                ) from None
            host, port = runner.addresses[0][:2]
            announce(f"http{'s' * bool(tls)}://{f'[{host}]' if ':' in host else host}:{port}/")
            await asyncio.to_thread(ward.run, stop)
        finally:
            await runner.cleanup()

    asyncio.run(run())
