"""The commands that run until they are stopped, and the schema of what they exchange."""

from __future__ import annotations

import json
import signal
from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from vitalradar.cli.options import stop_on_signals, with_clients, with_settings

if TYPE_CHECKING:
    from vitalradar.clients.client import Client
    from vitalradar.settings import Settings


@click.command()
@click.option("--check", is_flag=True, help="Only read the settings; exit 2 if they are bad.")
@with_settings({}, again=True)
def run(settings: Settings, read: Callable[[], Settings], check: bool) -> None:
    """Run the daemon: read the source, and publish over ZeroMQ. SIGHUP takes new alert limits."""
    if check:
        click.echo("The settings can be read.")
        return
    stop, hangups = stop_on_signals(), []
    signal.signal(signal.SIGHUP, lambda *_: hangups.append(True))  # starting takes a while
    from vitalradar.daemon.loop import Daemon

    daemon = Daemon(settings)
    signal.signal(signal.SIGHUP, lambda *_: daemon.reload(read))
    if hangups:
        daemon.reload(read)
    daemon.run(stop)


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print the events, one a line.")
@with_clients
def watch(clients: list[Client], as_json: bool) -> None:
    """Show running daemons live. The default is tcp://127.0.0.1:5556."""
    stop = stop_on_signals()
    from rich.console import Console

    from vitalradar.clients import terminal
    from vitalradar.clients.beds import follow
    from vitalradar.events import encode

    if not as_json:
        terminal.watch(clients, stop, Console())
        return
    for _, event in follow(clients, stop):
        if event is not None:
            click.echo(encode(event))


@click.command()
def schema() -> None:
    """Print the JSON Schema of the events."""
    from vitalradar.events import json_schema

    click.echo(json.dumps(json_schema(), indent=1))
