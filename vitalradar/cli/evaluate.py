"""`vitalradar evaluate`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from vitalradar.cli.options import RECORDING_FLAGS, with_settings
from vitalradar.cli.playing import with_progress
from vitalradar.errors import InputError

if TYPE_CHECKING:
    from vitalradar.analysis.reference import ReferenceOptions
    from vitalradar.analysis.scoring import Comparison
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
    "pauses": (
        "Pauses",
        dict.fromkeys(("reference", "reported", "found", "false", "start_mae_s", "length_mae_s"), "{}"),
    ),
    "alerts": (
        "Alerts",
        {"hours": "{:.2f}", "raised": "{}"} | {f"{rank}_per_hour": "{:.1f}" for rank in ("high", "medium", "low")},
    ),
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
@click.option("--subject", type=click.IntRange(0), default=0, metavar="N", help="Whom the reference is of: 0.")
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
    subject: int,
    as_json: bool,
    plot: Path | None,
    settings: Settings,
) -> None:
    """Measure the accuracy on recordings with a reference. --method all compares the methods."""
    from vitalradar.analysis.reference import ReferenceOptions
    from vitalradar.analysis.scoring import figures, pool

    if plot:
        try:
            from vitalradar.analysis import plots
        except ImportError:
            raise InputError("--plot needs matplotlib. Install it with: pip install matplotlib") from None
        plots.check_plot_path(plot)
    pairs = list(zip(recordings, _reference_paths(recordings, references), strict=True))
    options, every = ReferenceOptions(kind, ecg, ecg_rate, offset), settings.pipeline.method == "all"
    results = {}
    reports: list[dict[str, Any]] = []
    for method, its_settings in _methods(recordings, settings).items():
        results[method] = [(str(path), _compare(path, truth, options, its_settings, subject)) for path, truth in pairs]
        files = [{"file": name, **figures(comparison)} for name, comparison in results[method]]
        reports.append({"method": method, "files": files, "pooled": figures(pool([c for _, c in results[method]]))})
    if as_json:
        click.echo(json.dumps({"methods": reports} if every else reports[0], indent=1))
    elif every:
        click.echo(_tables([{"file": report["method"], **report["pooled"]} for report in reports]))
    else:
        click.echo(_tables(files + [{"file": "pooled", **reports[0]["pooled"]}] * (len(files) > 1)))
    if plot:
        named = [(f"{name}, {method}", found) for method in results for name, found in results[method]]
        if not any(found.seconds for _, found in named):
            raise InputError("--plot draws rates, and the reference has only pauses. Add beats or breaths to it.")
        plots.plot_evaluation(plot, named)


def _methods(recordings: tuple[Path, ...], settings: Settings) -> dict[str, Settings]:
    """The chosen method, or all that can serve the recordings."""
    from msgspec.structs import replace

    from vitalradar.drivers.recording.reader import open_recording
    from vitalradar.pipeline.methods.registry import METHODS, obstacle

    if settings.pipeline.method != "all":
        return {settings.pipeline.method: settings}
    streams, usable = [open_recording(path, settings.source).stream for path in recordings], {}
    for name in METHODS:
        if why := next(filter(None, (obstacle(name, stream) for stream in streams)), None):
            click.echo(f"{name} is left out: {why}.", err=True)
        else:
            usable[name] = replace(settings, pipeline=replace(settings.pipeline, method=name))
    return usable


def _compare(path: Path, truth: Path, options: ReferenceOptions, settings: Settings, subject: int) -> Comparison:
    from vitalradar.analysis.reference import read_reference
    from vitalradar.analysis.replay import Replay
    from vitalradar.analysis.scoring import compare

    if subject >= settings.subjects.max:
        raise InputError(f"There can be no subject {subject}. Give --set subjects.max={subject + 1} or more.")
    played = Replay(path, settings)
    reference = read_reference(truth, options, played.recording.stream, own_file=truth == path)
    comparison = compare(with_progress(played, played), reference, subject)
    if not any(len(rows) for rows in comparison.seconds.values()) and set(reference) & {"beats", "breaths"}:
        raise InputError(
            f"{path} and {truth} have no second to compare. Scoring starts at 12 s, or 30 s for"
            " breathing. Reference times count from the recording's start; shift them with --offset."
        )
    return comparison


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
