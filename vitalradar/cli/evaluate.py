"""`vitalradar evaluate`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from vitalradar.cli.options import RECORDING_FLAGS, with_settings
from vitalradar.cli.replay import with_progress
from vitalradar.errors import InputError

if TYPE_CHECKING:
    from vitalradar.settings import Settings

RATE_COLUMNS = {"seconds": "{}", "coverage": "{:.1%}", "mae": "{:.2f}", "wrong": "{:.1%}", "bias": "{:+.2f}"}
RATE_COLUMNS["limits_of_agreement"] = "{0[0]:+.2f} to {0[1]:+.2f}"
TABLES = {
    "heart_rate": ("Heart rate, /min", RATE_COLUMNS),
    "beats": (
        "Beats",
        {"reference": "{}", "reported": "{}", "matched": "{}", "f1": "{:.3f}", "interval_rmse_ms": "{:.1f}"},
    ),
    "breath_rate": ("Breathing, /min", RATE_COLUMNS),
}


@click.command()
@click.argument("recordings", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="RECORDING...")
@click.option(
    "--reference",
    "references",
    multiple=True,
    metavar="FILE",
    help="Beat or breath times, or an ECG. One per recording, or one pattern: {} is the recording's path,"
    " and {stem} that without its ending. The default is an ECG in the recording itself.",
)
@click.option("--kind", type=click.Choice(["beats", "breaths"]), help="What a list of times holds.")
@click.option("--ecg", metavar="NAME", help="The ECG's column (name, or number from 1) or MATLAB variable.")
@click.option("--ecg-rate", type=click.FloatRange(1, 1e5), metavar="HZ", help="Its rate, where the file does not say.")
@click.option(
    "--offset", type=click.FloatRange(-1e10, 1e10), default=0.0, metavar="S", help="Add this to the reference."
)
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON instead of a table.")
@click.option("--plot", type=click.Path(path_type=Path), metavar="FILE", help="Also draw them, to .png, .svg or .pdf.")
@with_settings(RECORDING_FLAGS)
def evaluate(
    recordings: tuple[Path, ...],
    references: tuple[str, ...],
    kind: str | None,
    ecg: str | None,
    ecg_rate: float | None,
    offset: float,
    as_json: bool,
    plot: Path | None,
    settings: Settings,
) -> None:
    """Measure the accuracy on recordings with a reference."""
    from vitalradar.lab.reference import ReferenceOptions, read_reference
    from vitalradar.lab.replay import Replay
    from vitalradar.lab.scoring import compare, figures, pool

    if plot:
        try:
            from vitalradar.lab import plots
        except ImportError:
            raise InputError("--plot needs matplotlib. Install it with: pip install matplotlib") from None
        plots.check_plot_path(plot)
    options = ReferenceOptions(kind, ecg, ecg_rate, offset)
    comparisons = []
    for path, reference_path in zip(recordings, _reference_paths(recordings, references), strict=True):
        played = Replay(path, settings)
        reference = read_reference(reference_path, options, played.recording.stream, own_file=reference_path == path)
        comparison = compare(with_progress(played), reference)
        if not any(len(rows) for rows in comparison.seconds.values()):
            raise InputError(
                f"{path} and {reference_path} have no second to compare. Scoring starts at 12 s, or 30 s for"
                " breathing. Reference times count from the recording's start; shift them with --offset."
            )
        comparisons.append((str(path), comparison))
    files = [{"file": name, **figures(comparison)} for name, comparison in comparisons]
    pooled = figures(pool([comparison for _, comparison in comparisons]))
    if as_json:
        click.echo(json.dumps({"method": settings.pipeline.method, "files": files, "pooled": pooled}, indent=1))
    else:
        click.echo(_tables(files + [{"file": "pooled", **pooled}] * (len(files) > 1)))
    if plot:
        plots.plot_evaluation(plot, comparisons)


def _reference_paths(recordings: tuple[Path, ...], references: tuple[str, ...]) -> list[Path]:
    patterns = references or ("{}",)
    if len(patterns) == 1 and ("{}" in patterns[0] or "{stem}" in patterns[0]):
        patterns *= len(recordings)
    if len(patterns) != len(recordings):
        raise InputError(
            f"There are {len(recordings)} recording(s) and {len(patterns)} reference(s)."
            " Give --reference once for each, or a pattern such as '{stem}-beats.txt'."
        )
    return [
        Path(pattern.replace("{stem}", str(path).removesuffix(path.suffix)).replace("{}", str(path)))
        for pattern, path in zip(patterns, recordings, strict=True)
    ]


def _tables(files: list[dict[str, Any]]) -> str:
    tables = []
    for key, (title, formats) in TABLES.items():
        rows = [[title, *(name.replace("_", " ") for name in formats)]]
        for file in (file for file in files if key in file):
            rows.append(
                [file["file"], *("-" if file[key][n] is None else f.format(file[key][n]) for n, f in formats.items())]
            )
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)
        tables += ["\n".join(lines)] * (len(rows) > 1)
    return "\n\n".join(tables)
