"""`vitalradar doctor` and `emulate`."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

import click

from vitalradar.cli.options import stop_on_signals, with_settings
from vitalradar.errors import InputError, excerpt, suggest

if TYPE_CHECKING:
    from vitalradar.settings import Settings


@click.command()
@click.option("--seconds", type=click.IntRange(5, 600), default=25, show_default=True, help="How long to listen.")
@with_settings({})
def doctor(seconds: int, settings: Settings) -> None:
    """Check the configured source.

    Stop the daemon first, and have somebody lie still in front of the radar.
    The exit status is 1 if something needs attention.
    """
    from vitalradar.daemon.doctor import examine

    click.echo(f"Listening for up to {seconds} s.", err=True)
    all_good = True
    for finding in examine(settings, seconds):
        click.echo(f"{'ok' if finding.good else 'CHECK':7}{finding.topic:13}{finding.text}")
        all_good &= finding.good
    sys.exit(not all_good)


@click.command()
@click.argument("device")
@click.argument("recording", required=False)
@click.option("--port", metavar="PATH|ADDRESS", help="A path for the pseudo-terminal, or tcp:// or udp://127.0.0.1:N.")
@click.option(
    "--fault",
    "faults",
    multiple=True,
    metavar="NAME@START-END",
    help="unplug, reboot, silence, garbage, or lose, double, split, cut or drop-byte for a tenth of the packets.",
)
@click.option("--pace", type=click.FloatRange(0.1, 10), default=1.0, help="1.05 makes its clock 5 % fast.")
@with_settings({})
def emulate(
    device: str, recording: str | None, port: str | None, faults: tuple[str, ...], pace: float, settings: Settings
) -> None:
    """Serve a simulated patient, or a RECORDING, in a device's protocol.

    It prints the port. DEVICE is acconeer, acconeer-tcp, mr60, sixport, scope, xethru, xethru-x4m200,
    pulson or pulson-udp.
    """
    stop = stop_on_signals()
    from msgspec.structs import replace

    from vitalradar.simulation.emulators.server import DEVICES, Emulator, Fault

    if device not in DEVICES:
        raise InputError(f"There is no device {excerpt(device)}. {suggest(device, DEVICES)}")
    settings = replace(settings, source=replace(settings.source, path=recording))
    schedule = tuple(map(Fault.parse, faults))
    emulator = Emulator(device, settings, port, pace)
    click.echo(emulator.port)
    rate = " --set source.rate=500" if device == "sixport" and settings.source.rate is None else ""
    reading = f"--set source.driver={device.partition('-')[0]} --set source.port={emulator.port}{rate}"
    what = recording or "a simulated patient"
    click.echo(f"Serving {what}. Read it with the same settings and: vitalradar run {reading}", err=True)
    emulator.run(stop, schedule)
