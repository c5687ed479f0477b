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
@click.option("--radar/--no-radar", default=True, help="With --no-radar, a lost radar is no failure.")
@with_clients
def health(clients: list[Client], radar: bool) -> None:
    """Exit with 0 if each daemon is publishing and would notice a pause, and with 1 if not."""
    from vitalradar.clients.beds import is_watching
    from vitalradar.events import Status

    def is_healthy(client: Client) -> bool:
        return is_watching(client.latest(Status)) if radar else not client.stale

    deadline_s = time.monotonic() + HEALTH_WAIT_S
    while not all(map(is_healthy, clients)) and time.monotonic() < deadline_s:
        for client in clients:
            client.receive(0.05)
    for client in clients:
        status = client.latest(Status)
        click.echo(f"{client.endpoint}: " + (f"source {status.source!r}" if status else "no status"))
    sys.exit(not all(map(is_healthy, clients)))
