"""`vitalradar dashboard` and `mqtt`."""

from __future__ import annotations

import socket
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from vitalradar.cli.alarm import with_alarm
from vitalradar.cli.options import stop_on_signals, with_clients
from vitalradar.errors import needing
from vitalradar.files import read_text

if TYPE_CHECKING:
    from vitalradar.clients.client import Client
    from vitalradar.clients.station.settings import AlarmSettings

MAX_SECRET_BYTES = 4096


def _secret(path: Path | None) -> str | None:
    """From a file, since every user can read a command line."""
    return read_text(path, MAX_SECRET_BYTES).strip("\r\n") if path else None


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), default=8556, show_default=True, help="0 takes a free one.")
@click.option("--host", default="127.0.0.1", show_default=True, help="Any other than loopback needs a token.")
@click.option(
    "--token-file", type=click.Path(path_type=Path), metavar="FILE", help="Holds the secret that opens the page."
)
@click.option("--allow-host", "names", multiple=True, metavar="NAME", help="A name under which the page is reached.")
@click.option("--certificate", metavar="FILE", help="A PEM file with certificate and key, for HTTPS.")
@click.option(
    "--history",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Keeps the nights and alerts. The default is ~/.local/state/vitalradar/history.sqlite.",
)
@click.option("--keep-days", type=click.IntRange(1, 36_500), help="The history remembers it. A new one keeps 90.")
@with_alarm
@with_clients
def dashboard(
    clients: list[Client],
    alarm: AlarmSettings,
    token_file: Path | None,
    history: Path | None,
    keep_days: int | None,
    **door: Any,
) -> None:
    """Serve a web page for one bed or a ward, keep the nights, and sound the alarm.

    The default endpoint is tcp://127.0.0.1:5556.
    """
    stop = stop_on_signals()
    with needing("aiohttp", "The page"):
        from vitalradar.clients.web.door import Door
        from vitalradar.clients.web.server import serve
    from vitalradar.clients.history.database import default_path
    from vitalradar.clients.history.writer import Writer
    from vitalradar.clients.station.mornings import Mornings
    from vitalradar.clients.station.outputs import Outputs
    from vitalradar.clients.web.ward import Ward

    entrance, writer = Door(token=_secret(token_file), **door), Writer(history or default_path(), keep_days)
    outputs = Outputs(alarm, Mornings(writer, alarm.morning_minute, rates=alarm.morning_rates))
    ward = Ward(clients, writer, outputs, alarm.hours)
    serve(ward, writer, entrance, stop, lambda address: click.echo(f"The page is at {address}"))


@click.command()
@click.option("--broker", "url", default="mqtt://127.0.0.1:1883", show_default=True, help="mqtts:// for TLS.")
@click.option("--username", help="At the broker.")
@click.option("--password-file", type=click.Path(path_type=Path), metavar="FILE", help="Holds that user's password.")
@click.option("--ca-file", metavar="FILE", help="The broker's authority, where the system does not know it.")
@click.option("--insecure", is_flag=True, help="Allow mqtt:// beyond loopback, unencrypted.")
@click.option("--prefix", default="vitalradar", show_default=True, help="Of the states' topics.")
@click.option("--discovery-prefix", default="homeassistant", show_default=True)
@click.option("--name", help="Of this bridge, unique at the broker. The default is made of host and endpoints.")
@with_clients
def mqtt(clients: list[Client], password_file: Path | None, name: str | None, **broker: Any) -> None:
    """Bridge daemons to an MQTT broker, and so to Home Assistant."""
    stop = stop_on_signals()
    with needing("paho-mqtt", "MQTT"):
        from vitalradar.clients.mqtt import Bridge, Broker

    name = name or " ".join([socket.gethostname(), *(client.endpoint for client in clients)])
    Bridge(clients, Broker(password=_secret(password_file), **broker), name).run(stop)
