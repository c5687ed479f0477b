"""`vitalradar export` and `report`."""

from __future__ import annotations

import json
import re
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from vitalradar.cli.options import RECORDING_FLAGS, new_file, with_settings
from vitalradar.cli.playing import Choice, with_choice, with_progress
from vitalradar.errors import InputError

if TYPE_CHECKING:
    from vitalradar.analysis.series import Series

OTHER_FORMATS = (".pdf", ".png", ".jpg", ".jpeg", ".svg", ".doc", ".docx", ".odt", ".xlsx", ".csv", ".json", ".edf")


@click.command()
@click.argument("recordings", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="RECORDING...")
@click.argument("output", type=click.Path(path_type=Path))
@click.option("--force", is_flag=True, help="Overwrite OUTPUT if it exists.")
@with_choice
@with_settings(RECORDING_FLAGS, unbuilt=True)
def export(
    recordings: tuple[Path, ...], output: Path, force: bool, settings: dict[str, object], **choice: str | None
) -> None:
    """Write a bed's recordings, or a folder of them, as CSV or EDF+.

    OUTPUT.csv gets the rates, and OUTPUT.edf the traces, pauses and alerts.
    """
    from vitalradar.analysis.export import write_csv, write_edf

    if (write := {".csv": write_csv, ".edf": write_edf}.get(output.suffix.lower())) is None:
        raise InputError(f"Cannot tell a format from {output.name}. End it in .csv or .edf.")
    series = Choice(**choice).open(recordings, settings, waveforms=write is write_edf)
    with new_file(output, series.paths, force=force) as file:
        write(with_progress(series, series), file)
    click.echo(f"Wrote {output}.")


@click.command()
@click.argument("recordings", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="RECORDING...")
@click.option(
    "--output",
    "-o",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The default is RECORDING.html for one file, and else BED-DATE.html.",
)
@click.option("--force", is_flag=True, help="Overwrite it if it exists.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary. A page is then written only with --output.")
@click.option("--tables", is_flag=True, help="List every alert and pause, however many.")
@with_choice
@with_settings(RECORDING_FLAGS, unbuilt=True)
def report(
    recordings: tuple[Path, ...],
    output: Path | None,
    force: bool,
    as_json: bool,
    tables: bool,
    settings: dict[str, object],
    **choice: str | None,
) -> None:
    """Write a bed's nights as one HTML page, from its recordings or a folder of them."""
    from vitalradar.nights import figures, pages
    from vitalradar.nights.collecting import nights_of

    if output and output.suffix.lower() in OTHER_FORMATS:
        cure = "For a PDF, print that from a browser. For data, use --json or `vitalradar export`."
        raise InputError(f"A report is a web page, so end {output.name} in .html. {cure}")
    series = Choice(**choice).open(recordings, settings, waveforms=bool(output) or not as_json)
    output = output or (None if as_json else _page_path(recordings, series))
    kind = {"simulated": series.simulated, "replayed": series.replayed}
    with new_file(output, series.paths, force=force) if output else nullcontext() as file:
        if not (nights := nights_of(with_progress(series, series.around_span()), *series.span)):
            raise InputError("There is no whole second to report. Name other files, or widen --from and --to.")
        if file:
            source = series.parts[0].path.name if len(series.parts) == 1 else f"{len(series.parts)} recordings"
            note = f"from {source}, by the method {series.playing.settings.pipeline.method}"
            if series.doubt:
                note += f". {series.doubt}"
            file.write(pages.report(series.title, nights, note, tables=tables, **kind).encode(errors="replace"))
    click.echo(json.dumps(figures.report(series.bed, nights, **kind), indent=1) if as_json else f"Wrote {output}.")


def _page_path(recordings: tuple[Path, ...], series: Series) -> Path:
    from vitalradar.nights.dates import night_of

    first = series.parts[0]
    if first.start_time is None or recordings == (first.path,):
        return first.path.with_suffix(".html")
    name = re.sub(r'[/\\:*?"<>|]|^[.-]', "_", series.bed).encode()[:200].decode(errors="ignore")
    return Path(f"{name}-{night_of(max(first.begins, series.span.from_s))}.html")
