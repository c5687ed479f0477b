"""`vitalradar export` and `report`."""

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
    """Write a recording as CSV or EDF+.

    OUTPUT.csv gets the rates, and OUTPUT.edf the traces and alerts.
    """
    from vitalradar.lab.export import write_csv, write_edf
    from vitalradar.lab.replay import Replay

    if (write := {".csv": write_csv, ".edf": write_edf}.get(output.suffix.lower())) is None:
        raise InputError(f"Cannot tell a format from {output.name}. End it in .csv or .edf.")
    played = Replay(recording, settings, waveforms=write is write_edf)
    with new_file(output, recording, force=force) as file:
        write(with_progress(played), file)
    click.echo(f"Wrote {output}.")


@click.command()
@click.argument("recording", type=click.Path(path_type=Path))
@click.option("--output", "-o", type=click.Path(path_type=Path), metavar="FILE", help="The default is RECORDING.html.")
@click.option("--force", is_flag=True, help="Overwrite it if it exists.")
@with_settings(RECORDING_FLAGS, unbuilt=True)
def report(recording: Path, output: Path | None, force: bool, settings: dict[str, object]) -> None:
    """Write a night as one HTML page."""
    from vitalradar.lab.night import nights_of
    from vitalradar.lab.recordings import truth_path
    from vitalradar.lab.replay import Replay
    from vitalradar.lab.report import page

    played = Replay(recording, settings)
    output, stream = output or recording.with_suffix(".html"), played.recording.stream
    with new_file(output, recording, force=force) as file:
        if not (nights := nights_of(with_progress(played))):
            raise InputError(f"{recording} holds no whole second, so there is nothing to report.")
        simulated = stream.simulated or truth_path(recording).exists()
        html = page(nights, recording.name, played.settings.pipeline.method, stream.start_time, simulated=simulated)
        file.write(html.encode(errors="replace"))
    click.echo(f"Wrote {output}.")
