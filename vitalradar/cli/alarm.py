"""The alarm's flags, and `vitalradar test-alarm`."""

from __future__ import annotations

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from vitalradar.cli.options import Command
from vitalradar.errors import InputError

if TYPE_CHECKING:
    from vitalradar.clients.station.settings import AlarmSettings


def with_alarm(command: Command) -> Command:
    """Adds the outputs, and passes the command their settings as `alarm`."""

    @click.option("--notify", multiple=True, metavar="URL", help="A phone or a chat, as Apprise names it.")
    @click.option(
        "--speaker/--no-speaker", default=None, help="Sound the alerts on this computer. With no other output it does."
    )
    @click.option("--on-alarm", multiple=True, metavar="COMMAND", help="Run it with each alert as JSON on its input.")
    @click.option("--ping", multiple=True, metavar="URL", help="Fetch it every 30 s while an alarm would be heard.")
    @click.option("--link", metavar="URL", help="The page's address as a phone reaches it, for the messages.")
    @click.option("--exit-hours", metavar="22:00-07:00", help="Getting out of bed sounds only within these.")
    @click.option("--expected-hours", metavar="00:00-06:00", help="An hour without anybody in these sounds. Or none.")
    @click.option("--morning-at", metavar="08:00", help="When the phones get a quiet word of the night. Or none.")
    @click.option("--morning-rates", is_flag=True, help="Put the resting rates into that message.")
    @click.option("--config", type=click.Path(path_type=Path), metavar="FILE", help="The same and more, as TOML.")
    @wraps(command)
    def wrapper(config: Path | None, **options: Any) -> None:
        from vitalradar.clients.station.settings import KINDS, Speaker, alarm_settings
        from vitalradar.clients.station.speaker import has_sound_card
        from vitalradar.config import read_toml

        flags = {
            name: options.pop(name) for name in ("link", "exit_hours", "expected_hours", "morning_at", "morning_rates")
        }
        flags |= {name: [{"url": url} for url in options.pop(name)] for name in ("notify", "ping")}
        flags["on_alarm"] = [{"command": line} for line in options.pop("on_alarm")]
        flags["speaker"] = [{}] if (speaker := options.pop("speaker")) else []
        alarm = alarm_settings(read_toml(config) if config else {}, flags)
        # A page is silent until it is tapped, and while its screen is off.
        if speaker is None and not any(getattr(alarm, kind) for kind in KINDS) and has_sound_card():
            alarm.speaker = [Speaker()]
        command(alarm=alarm, **options)

    return wrapper


@click.command("test-alarm")
@with_alarm
def test_alarm(alarm: AlarmSettings) -> None:
    """Send a test through every output of the alarm. Exit with 1 if one fails."""
    from vitalradar.clients.station.messages import NO_LINK
    from vitalradar.clients.station.outputs import Outputs

    if not (outputs := Outputs(alarm).all):
        raise InputError("There is no output to test. Give --notify, --speaker, --on-alarm, --ping or --config.")
    with ThreadPoolExecutor(len(outputs)) as pool:
        passed = list(pool.map(lambda output: output.attempt(output.test), outputs))
    for output in outputs:
        click.echo(f"{output.name}: {f'FAILED, {output.problem}' if output.problem else 'sent'}.")
    if alarm.notify and not alarm.link:
        click.echo(NO_LINK)
    sys.exit(not all(passed))
