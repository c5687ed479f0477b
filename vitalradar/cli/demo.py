"""`vitalradar demo`."""

from __future__ import annotations

import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import click

from vitalradar.cli.options import stop_on_signals, with_settings

if TYPE_CHECKING:
    from vitalradar.settings import Settings

PORT = 8557  # not the dashboard's, so that a simulated patient never appears where a real bed is expected
TURN_S, PAUSE_S = (30, 35), (65, 100)
STORY = f"The sleeper turns at {TURN_S[0]} s, stops breathing at {PAUSE_S[0]} s, and recovers at {PAUSE_S[1]} s."


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), help=f"Of the page. The default is {PORT}, while that is free.")
@with_settings({})
def demo(settings: Settings, port: int | None) -> None:
    """Show a simulated patient, here and on a web page: asleep, turning, in a pause, and recovered."""
    stop = stop_on_signals()
    from msgspec.structs import replace
    from rich.console import Console

    from vitalradar.clients import terminal
    from vitalradar.clients.client import Client
    from vitalradar.daemon.loop import Daemon
    from vitalradar.settings import Publish, Simulator, State

    settings = replace(settings, source=replace(settings.source, driver="simulator"), state=State(keep=False))
    if settings.publish == Publish():
        settings = replace(settings, publish=Publish(bind="tcp://127.0.0.1:*"))
    if story := settings.simulator == Simulator():
        turn, pause = (f"{start_s}-{end_s}" for start_s, end_s in (TURN_S, PAUSE_S))
        settings = replace(settings, simulator=Simulator(movements=turn, pauses=pause))
    daemon = Daemon(settings)
    click.echo(f"A simulated patient on {daemon.endpoint}. The heart rate takes about 8 s, the breathing 15 s.")
    if story:
        click.echo(STORY)
    page = [
        sys.executable,
        "-m",
        "vitalradar",
        "dashboard",
        "--no-speaker",
        f"--port={_usual_port() if port is None else port}",
    ]
    with (
        TemporaryDirectory() as folder,
        subprocess.Popen([*page, f"--history={folder}/history", daemon.endpoint], stdout=subprocess.PIPE) as server,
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


def _usual_port() -> int:
    try:
        socket.create_server(("127.0.0.1", PORT)).close()
    except OSError:
        return 0
    return PORT
