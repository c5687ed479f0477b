"""`vitalradar init`."""

from __future__ import annotations

import shlex
import sys
from pathlib import Path

import click

from vitalradar.cli.options import new_file
from vitalradar.errors import InputError, excerpt, suggest

Values = dict[str, str | float]
UNPREPARED: dict[str | None, str] = {
    "mr60": "If it is Seeed's kit, upload the pass-through sketch first, as docs/start.md shows.",
    "acconeer": "If it is an A121 board, flash it first, as docs/start.md shows.",
}


@click.command()
@click.argument("path", default="vitalradar.toml", metavar="[FILE]", type=click.Path(path_type=Path))
@click.option(
    "--driver", metavar="NAME", help="acconeer, mr60, ld6002, arduino, sixport, xethru, pulson, scope or simulator."
)
@click.option("--port", metavar="PATH|ADDRESS", help="Without --driver, each driver is tried on it.")
@click.option("--bed", metavar="NAME")
@click.option("--baud", type=int)
@click.option("--rate", type=click.FloatRange(2, 20_000), metavar="HZ")
@click.option("--columns", metavar="ROLES", help="Of a six-port or I/Q board, such as counter,i,q.")
@click.option("--list", "only_list", is_flag=True, help="Only list the ports.")
@click.option("--force", is_flag=True, help="Overwrite FILE if it exists.")
def init(path: Path, driver: str | None, only_list: bool, force: bool, **flags: str | float | None) -> None:
    """Find the radar, and write a commented config. The default FILE is vitalradar.toml."""
    from vitalradar.daemon.examples import RADARS, example, settings_of
    from vitalradar.drivers import open_driver
    from vitalradar.drivers.finding import SLOW_BOARD, port_at
    from vitalradar.drivers.wire.acconeer import FIRST_BAUD

    values = {name: value for name, value in flags.items() if value is not None}
    if only_list:
        _list_ports()
        return
    if driver is not None and driver not in RADARS:
        raise InputError(f"--driver cannot be {excerpt(driver)}. {suggest(driver, RADARS)}")
    with new_file(path, (), force=force) as written:
        if "port" not in values and driver != "simulator":
            values["port"] = _choose_port(driver)
        port = port_at(str(values["port"])) if "port" in values else None
        slow: dict[str, Values] = {"acconeer": {"baud": FIRST_BAUD}} if port and port.usb_id == SLOW_BOARD else {}
        driver = driver or (port and port.proven_radar) or _recognise(values, slow, port and port.radar)
        values = slow.get(driver, {}) | values
        if port and "/by-path/" not in str(values["port"]) and port.stable != port.device:
            values["port"] = port.stable
        try:
            text = example(driver, shlex.quote(str(path)), values).encode()
        except UnicodeError:
            raise InputError("A name is not valid UTF-8. Type it anew.") from None
        open_driver(settings_of(text.decode()))
        written.write(text)
    path.chmod(0o644)  # the service's user has to read it, and it holds no secret
    config = f"--config {shlex.quote(str(path))}"
    click.echo(f"Wrote {path}, for {driver}{f' on {where}' if (where := values.get('port')) else ''}.")
    if "/by-path/" in str(where):
        click.echo("That names the USB socket, so keep the radar in it.")
    click.echo(
        f"Lie down in front of it, and check it:  vitalradar doctor {config}\n"
        f"Then start it:                          vitalradar run {config}\n"
        "And aim it, from a second terminal:     vitalradar dashboard"
    )


def _list_ports() -> None:
    from vitalradar.drivers.finding import serial_ports

    lines = [f"{p.device:14} {p.description}" + (f" (likely {p.radar})" if p.radar else "") for p in serial_ports()]
    click.echo("\n".join(lines) or "This computer has no serial port.")


def _choose_port(radar: str | None) -> str:
    from vitalradar.drivers.finding import serial_ports

    _list_ports()
    wanted = ("arduino", radar) if radar == "sixport" else (radar,)
    likely = [port.device for port in serial_ports() if port.radar and (radar is None or port.radar in wanted)]
    if len(likely) == 1:
        return likely[0]
    if sys.stdin.isatty():
        return str(click.prompt("The radar's port or address", default=likely[0] if likely else None))
    found = "Several ports may be a radar" if likely else "No radar is recognised"
    raise InputError(f"{found}. Give --port, or try without a radar: --driver simulator.")


def _recognise(values: Values, defaults: dict[str, Values], likely: str | None) -> str:
    from vitalradar.daemon.examples import PROBED, answers_as

    port = str(values["port"])
    if "::" in port.partition("://")[0]:
        return "scope"
    if ":" not in port and not Path(port).exists():
        raise InputError(f"{port} does not exist. Plug the radar in, or give --driver too.")
    for radar in sorted((*PROBED, "scope"), key=lambda radar: radar != likely):
        click.echo(f"Trying {radar} on {port}.", err=True)
        if answers_as(radar, defaults.get(radar, {}) | values):
            return radar
    cure = UNPREPARED.get(likely, "Give --driver, and then let `vitalradar doctor` say why.")
    raise InputError(f"No known radar answers on {port}. {cure}")
