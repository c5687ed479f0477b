"""Who may see the page, and act on it."""

from __future__ import annotations

import hashlib
import hmac
import ipaddress
import socket
from dataclasses import dataclass
from urllib.parse import quote, unquote, urlsplit

from aiohttp import web

from vitalradar.errors import InputError
from vitalradar.network import is_loopback

MIN_TOKEN_LENGTH = 16
COOKIE_S = 400 * 86_400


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

    def address(self, host: str, port: int) -> str:
        return f"{'https' if self.certificate else 'http'}://{f'[{host}]' if ':' in host else host}:{port}/"

    def outer_address(self, host: str, port: int) -> str:
        """As another device would most likely reach the page, or nothing if none can."""
        if ipaddress.ip_address(host).is_loopback:
            return ""
        if ipaddress.ip_address(host).is_unspecified:
            host = self.names[0] if self.names else f"{socket.gethostname().partition('.')[0]}.local"
        return self.address(host, port)

    def refusal(self, request: web.Request) -> web.Response | None:
        if not self._knows(request.host):
            return web.Response(status=403, text="This host name is not known here. Start with --allow-host NAME.\n")
        if request.headers.get("Origin", f"//{request.host}").partition("//")[2] != request.host:
            return web.Response(status=403, text="Other sites may not use this page.\n")
        if self.token is None:
            return None
        stored = quote(self.token, safe="")
        # A browser keeps cookies by host and not by port, so each token gets a name of its own.
        cookie = f"vitalradar-{hashlib.sha256(self.token.encode()).hexdigest()[:8]}"
        pasted = request.rel_url.raw_query_string.partition("token=")[2]  # where a + is no space
        if any(_same(given, self.token) for given in (request.query.get("token", ""), pasted, unquote(pasted))):
            if request.method != "GET":
                return None
            # The cookie keeps the token out of the address bar.
            response = web.Response(status=303, headers={"Location": "./"})
            response.set_cookie(cookie, stored, max_age=COOKIE_S, httponly=True, samesite="Lax", secure=request.secure)
            return response
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if _same(request.cookies.get(cookie, ""), stored) or _same(bearer, self.token):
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
