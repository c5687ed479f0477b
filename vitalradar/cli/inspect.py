"""`vitalradar inspect`."""

from __future__ import annotations

from contextlib import nullcontext
from pathlib import Path

import click

from vitalradar.cli.options import RECORDING_FLAGS, new_file, with_settings
from vitalradar.cli.playing import Choice, with_choice, with_progress
from vitalradar.errors import InputError


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--plot",
    is_flag=False,
    flag_value="",
    metavar="[PICTURE]",
    help="Draw the chest's motion with its breaths and beats, as .png, .svg or .pdf. The default is FILE.png.",
)
@click.option("--force", is_flag=True, help="Overwrite the picture if it exists.")
@with_choice
@with_settings(RECORDING_FLAGS, unbuilt=True)
def inspect(file: Path, plot: str | None, force: bool, settings: dict[str, object], **choice: str | None) -> None:
    """Show what is understood of a recording, and whether it or its signal is at fault."""
    from vitalradar.analysis.inspection import Inspection
    from vitalradar.analysis.summary import as_text, signs

    path, picture = None if plot is None else Path(plot or f"{file}.png"), None
    if path:
        try:
            from vitalradar.analysis.chest_plot import MAX_STRIPS, ChestPlot
            from vitalradar.analysis.plots import check_plot_path
        except ImportError:
            raise InputError("--plot needs matplotlib. Install it with: pip install matplotlib") from None
        check_plot_path(path)
        picture = ChestPlot()
    series = Choice(**choice).open([file], settings, waveforms=bool(path))
    inspection = Inspection(series)
    with new_file(path, series.paths, force=force) if path else nullcontext() as written:
        events = inspection.watch(with_progress(series, series))
        found = signs(picture.watch(events) if picture else events)
        *understood, verdict = inspection.sections()
        click.echo(as_text([*understood, *found, verdict]))
        if path and picture and written:
            picture.save(written, path.suffix.lower()[1:], file.name.encode(errors="replace").decode())
            click.echo(f"Wrote {path}." + f" It shows {MAX_STRIPS} minutes; --from chooses others." * picture.cut)
