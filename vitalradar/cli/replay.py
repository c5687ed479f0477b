"""`vitalradar replay`."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from vitalradar.cli.options import RECORDING_FLAGS, with_settings

if TYPE_CHECKING:
    from vitalradar.events import Event
    from vitalradar.lab.replay import Replay
    from vitalradar.settings import Settings


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the events, one a line, instead of a summary.")
@with_settings(RECORDING_FLAGS)
def replay(file: Path, as_json: bool, settings: Settings) -> None:
    """Run a recording through the pipeline at full speed.

    FILE is text (.csv, .tsv, .txt, .usvs), .npy, MATLAB v5 .mat, a XeThru .dat or a PulsON log.
    """
    from vitalradar.events import encode
    from vitalradar.lab.replay import Replay
    from vitalradar.lab.summary import summarise

    played = Replay(file, settings)
    if not as_json:
        click.echo(summarise(played, with_progress(played)))
        return
    # Events on a terminal show the progress by themselves.
    for event in played if sys.stdout.isatty() else with_progress(played):
        sys.stdout.buffer.write(encode(event) + b"\n")
    sys.stdout.buffer.flush()


def with_progress(played: Replay) -> Iterator[Event]:
    if not sys.stderr.isatty():
        yield from played
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(played.recording.path.name), total=1)
        for event in played:
            bar.update(task, completed=played.recording.progress)
            yield event
