"""The commands that run until they are stopped, and the schema of what they exchange."""

from __future__ import annotations

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

import click

from vitalradar.cli.options import stop_on_signals, with_clients, with_settings

if TYPE_CHECKING:
    from vitalradar.clients.client import Client
    from vitalradar.settings import Settings


@click.command()
@with_settings({})
def run(settings: Settings) -> None:
    """Run the daemon: read the source, and publish over ZeroMQ."""
    stop = stop_on_signals()
    from vitalradar.daemon.loop import Daemon

    Daemon(settings).run(stop)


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
@with_settings({})
def demo(settings: Settings) -> None:
    """Show a simulated patient, here and on a web page."""
    stop = stop_on_signals()
    from msgspec.structs import replace
    from rich.console import Console

    from vitalradar.clients import terminal
    from vitalradar.clients.client import Client
    from vitalradar.daemon.loop import Daemon
    from vitalradar.settings import Publish

    settings = replace(settings, source=replace(settings.source, driver="simulator"))
    if settings.publish == Publish():
        # A free port, so that a simulated patient never appears where a real bed is expected.
        settings = replace(settings, publish=Publish(bind="tcp://127.0.0.1:*"))
    daemon = Daemon(settings)
    click.echo(f"A simulated patient on {daemon.endpoint}. The heart rate takes about 8 s, the breathing 15 s.")
    page = [sys.executable, "-m", "vitalradar", "dashboard", "--port=0", daemon.endpoint]
    with (
        subprocess.Popen(page, stdout=subprocess.PIPE) as server,
        ThreadPoolExecutor(1) as pool,
        Client(daemon.endpoint) as client,
    ):
        click.echo(server.stdout.readline() if server.stdout else b"", nl=False)
        running = pool.submit(daemon.run, stop)
        running.add_done_callback(lambda _: stop.set())
        try:
            terminal.watch([client], stop, Console())
        finally:
            stop.set()
            server.terminate()
        running.result()


@click.command()
def schema() -> None:
    """Print the JSON Schema of the events."""
    from vitalradar.events import json_schema

    click.echo(json.dumps(json_schema(), indent=1))
