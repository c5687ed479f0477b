"""Decides who may subscribe: by the address, and beyond loopback by a list of keys."""

from __future__ import annotations

from pathlib import Path

import structlog
import zmq
from zmq.auth.thread import ThreadAuthenticator

from vitalradar.errors import InputError
from vitalradar.keys import PUBLIC, read_pair, read_public
from vitalradar.settings import Publish

DOMAIN = "vitalradar"

log = structlog.get_logger()


class Guard:
    """CURVE alone would admit any client that knows the daemon's public key."""

    def __init__(self, settings: Publish) -> None:
        if not (settings.key and settings.clients):
            raise InputError(
                "Encryption needs both publish.key, the daemon's .key_secret file,"
                " and publish.clients, a folder with the .key file of each client."
            )
        self._pair = read_pair(settings.key)
        self._folder = Path(settings.clients)
        self._allowed = {read_public(path) for path in self._files()}
        if not self._allowed:
            raise InputError(f"publish.clients {self._folder} holds no {PUBLIC} file. Copy each client's there.")

    def protect(self, socket: zmq.Socket[bytes]) -> None:
        """Before it is bound."""
        self._authenticator = ThreadAuthenticator(socket.context)
        self._authenticator.start()
        self._authenticator.configure_curve_callback(DOMAIN, self)
        socket.curve_publickey, socket.curve_secretkey = self._pair
        socket.curve_server = True
        socket.zap_domain = DOMAIN.encode()
        socket.setsockopt(zmq.ZAP_ENFORCE_DOMAIN, 1)  # so that a dead authenticator admits nobody

    def callback(self, _domain: str, key: bytes) -> bool:
        """The authenticator's question."""
        if key not in self._allowed:
            log.warning("a client with an unlisted key was refused")
        return key in self._allowed

    def reload(self) -> bool:
        """Reads the folder again. True if a key was revoked."""
        before, allowed = self._allowed, set()
        for path in self._files():
            try:
                allowed.add(read_public(path))
            except InputError as error:
                log.warning("a client key is ignored", why=str(error))
        self._allowed = allowed
        return bool(before - allowed)

    def close(self) -> None:
        self._authenticator.stop()

    def _files(self) -> list[Path]:
        try:
            return sorted(self._folder.glob(f"*{PUBLIC}"))
        except OSError:
            return []
