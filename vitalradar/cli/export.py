"""`vitalradar export`."""

from __future__ import annotations

from pathlib import Path

import click

from vitalradar.cli.options import RECORDING_FLAGS, new_file, with_settings
from vitalradar.cli.replay import with_progress
from vitalradar.errors import InputError


@click.command()
@click.argument("recording", type=click.Path(path_type=Path))
@click.argument("output", type=click.Path(path_type=Path))
@click.option("--force", is_flag=True, help="Overwrite OUTPUT if it exists.")
@with_settings(RECORDING_FLAGS, unbuilt=True)
def export(recording: Path, output: Path, force: bool, settings: dict[str, object]) -> None:
    """Write a recording's rates to OUTPUT.csv, or its traces and alerts to OUTPUT.edf."""
    from vitalradar.lab.export import write_csv, write_edf
    from vitalradar.lab.replay import Replay

    if (write := {".csv": write_csv, ".edf": write_edf}.get(output.suffix.lower())) is None:
        raise InputError(f"Cannot tell a format from {output.name}. End it in .csv or .edf.")
    played = Replay(recording, settings, waveforms=write is write_edf)
    with new_file(output, recording, force=force) as file:
        write(with_progress(played), file)
    click.echo(f"Wrote {output}.")
