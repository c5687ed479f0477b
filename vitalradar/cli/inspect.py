"""`vitalradar inspect`."""

from __future__ import annotations

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from vitalradar.cli.evaluate import members_of, with_references
from vitalradar.cli.options import RECORDING_FLAGS, new_file, with_settings
from vitalradar.cli.playing import Choice, with_choice, with_progress
from vitalradar.errors import needing

if TYPE_CHECKING:
    from vitalradar.analysis.batch import Member


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--plot",
    is_flag=False,
    flag_value="",
    metavar="[PICTURE]",
    help="Draw what each stage sees, as .png, .svg or .pdf. The default is FILE.png.",
)
@click.option("--force", is_flag=True, help="Overwrite the picture if it exists.")
@with_references
@with_choice
@with_settings(RECORDING_FLAGS, unbuilt=True)
def inspect(
    file: Path,
    plot: str | None,
    force: bool,
    references: tuple[str, ...],
    settings: dict[str, object],
    bed: str | None,
    start: str | None,
    end: str | None,
    **truth: object,
) -> None:
    """Show what is understood of a recording, and whether it or its signal is at fault.

    --plot also draws a reference, which is named as for `evaluate`.
    """
    from vitalradar.analysis.evaluation import reference_of
    from vitalradar.analysis.inspection import Inspection
    from vitalradar.analysis.summary import as_text, signs

    path, picture = None if plot is None else Path(plot or f"{file}.png"), None
    (member,) = members_of((file,), references, settings, truth) if not file.is_dir() else (None,)
    series = Choice(bed, start, end).open([file], member.settings if member else settings)
    sources = [*series.paths]
    if path:
        with needing("matplotlib", "--plot"):
            from vitalradar.analysis.picture import MAX_SHOWN_S, Picture
            from vitalradar.analysis.plots import check_plot_path
        check_plot_path(path)
        reference = {}
        if member and _has_reference(member):
            reference = reference_of(member, series.recording)
            sources.append(member.reference)
        picture = Picture(series, member.truth.subject if member else 0, reference)
    inspection = Inspection(series)
    with new_file(path, sources, force=force) if path else nullcontext() as written:
        events = inspection.watch(with_progress(series, series))
        found = signs(picture.watch(events) if picture else events)
        *understood, verdict = inspection.sections()
        click.echo(as_text([*understood, *found, verdict]))
        if path and picture and written:
            picture.save(written, path.suffix.lower()[1:], file.name.encode(errors="replace").decode())
            more = f" It shows at most {MAX_SHOWN_S // 60} minutes of one run; --from chooses others."
            click.echo(f"Wrote {path}.{more if picture.cut else ''}")


def _has_reference(member: Member) -> bool:
    """One that is named, or the simulator's truth, which is of subject 0."""
    truth = member.truth
    return bool(truth.reference or truth.ecg or truth.belt) or (member.reference != member.path and not truth.subject)
