"""The small commands around a running service: `keygen` and `health`."""

from __future__ import annotations

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from vitalradar.cli.options import with_clients

if TYPE_CHECKING:
    from vitalradar.clients.client import Client

HEALTH_WAIT_S = 4.0


@click.command()
@click.argument("name", type=click.Path(path_type=Path))
def keygen(name: Path) -> None:
    """Make a key pair for a daemon or a client.

    Hand out NAME.key, and keep NAME.key_secret.
    """
    from vitalradar.keys import write_keys

    public, secret = write_keys(name)
    click.echo(f"Wrote {public}, which the other side needs, and {secret}, which stays here.")


@click.command()
@click.option("--radar", is_flag=True, help="Also fail while a radar is lost, or its samples are of no use.")
@with_clients
def health(clients: list[Client], radar: bool) -> None:
    """Exit with 0 if each daemon is publishing, and with 1 if not."""
    from vitalradar.clients.beds import is_watching
    from vitalradar.events import Status

    deadline_s = time.monotonic() + HEALTH_WAIT_S
    while any(client.stale for client in clients) and time.monotonic() < deadline_s:
        for client in clients:
            client.receive(0.05)
    statuses = [client.latest(Status) for client in clients]
    for client, status in zip(clients, statuses, strict=True):
        click.echo(f"{client.endpoint}: " + (f"source {status.source!r}" if status else "no status"))
    sys.exit(not all(is_watching(status) if radar else status for status in statuses))
