"""`vitalradar evaluate`."""

from __future__ import annotations

import json
import shlex
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from vitalradar.cli.options import RECORDING_FLAGS, new_file, stacked, with_settings
from vitalradar.cli.playing import progress_bar
from vitalradar.errors import InputError, needing

if TYPE_CHECKING:
    from vitalradar.analysis.batch import Member
    from vitalradar.analysis.evaluation import Evaluation

RATE_COLUMNS = {"seconds": "{}", "coverage": "{:.1%}", "mae": "{:.2f}", "wrong": "{:.1%}", "bias": "{:+.2f}"}
RATE_COLUMNS["limits_of_agreement"] = "{0[0]:+.2f} to {0[1]:+.2f}"
MARK_COLUMNS = {"reference": "{}", "reported": "{}", "matched": "{}", "f1": "{:.3f}", "interval_rmse_ms": "{:.1f}"}
TABLES = {
    "heart_rate": ("Heart rate, /min", RATE_COLUMNS),
    "beats": ("Beats", MARK_COLUMNS),
    "breath_rate": ("Breathing, /min", RATE_COLUMNS),
    "breaths": ("Breaths", MARK_COLUMNS),
    "pauses": (
        "Pauses",
        dict.fromkeys(("reference", "reported", "found", "false", "start_mae_s", "length_mae_s"), "{}"),
    ),
    "alerts": (
        "Alerts",
        {"hours": "{:.2f}", "raised": "{}"} | {f"{rank}_per_hour": "{:.1f}" for rank in ("high", "medium", "low")},
    ),
}


# Where the references are, and how they are read.
with_references = stacked(
    click.option(
        "--reference",
        "references",
        multiple=True,
        metavar="FILE",
        help="Beat or breath times, an ECG or a belt, also as EDF or WFDB. One per recording, or one pattern:"
        " {} is the recording's path, and {stem} that without its ending. The default is its .truth.json, or an"
        " ECG in it.",
    ),
    click.option(
        "--kind",
        type=click.Choice(["beats", "breaths"]),
        help="What a list of times holds, or all that is to be scored.",
    ),
    click.option("--ecg", metavar="NAME", help="The ECG's channel, column or array: its name, or number from 1."),
    click.option("--belt", metavar="NAME", help="That of a breathing belt, likewise."),
    click.option(
        "--ecg-rate", type=click.FloatRange(1, 1e5), metavar="HZ", help="Their rate, where the file does not say."
    ),
    click.option("--offset", type=click.FloatRange(-1e10, 1e10), metavar="S", help="Add this to the reference."),
    click.option("--subject", type=click.IntRange(0), metavar="N", help="Whom the reference is of: 0."),
)


@click.command()
@click.argument("recordings", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="RECORDING...")
@with_references
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON instead of a table.")
@click.option("--plot", type=click.Path(path_type=Path), metavar="FILE", help="Also draw them, to .png, .svg or .pdf.")
@click.option("--pairs", type=click.Path(path_type=Path), metavar="FILE", help="Also write each second to a CSV file.")
@click.option("--force", is_flag=True, help="Overwrite that file if it exists.")
@with_settings(RECORDING_FLAGS, unbuilt=True)
def evaluate(
    recordings: tuple[Path, ...],
    references: tuple[str, ...],
    as_json: bool,
    plot: Path | None,
    pairs: Path | None,
    force: bool,
    settings: dict[str, object],
    **truth: object,
) -> None:
    """Measure the accuracy on recordings, or folders of them, with a reference.

    --method a,b compares methods, and --method all every one. A batch.toml beside the recordings can give each its
    own settings and reference. If a file cannot be scored, the others are, and the exit status is 2.
    """
    from vitalradar.analysis.evaluation import METHOD, score

    if plot:
        with needing("matplotlib", "--plot"):
            from vitalradar.analysis import plots
        plots.check_plot_path(plot)
    members = members_of(recordings, references, settings, truth)
    sources = [path for member in members for path in (member.path, member.reference) if path.exists()]
    with new_file(pairs, sources, force=force) if pairs else nullcontext() as file:
        result = score(members, methods := str(settings.get(METHOD, "")), progress_bar)
        if file:
            result.write_pairs(file)
    _print(result, as_json=as_json, several=methods == "all" or "," in methods or len(result.comparisons) > 1)
    if plot:
        if not any(found.seconds for files in result.comparisons.values() for _, found in files):
            raise InputError("--plot draws rates, and the reference has only pauses. Add beats or breaths to it.")
        plots.plot_evaluation(plot, result.comparisons)
    if result.failed:
        lines = [f"{name}: {why}" for name, why in result.failed.items()]
        raise InputError("\n".join([f"{len(lines)} of {len(members)} recordings could not be scored.", *lines]))


def members_of(
    recordings: tuple[Path, ...], references: tuple[str, ...], settings: dict[str, object], truth: dict[str, object]
) -> list[Member]:
    from vitalradar.analysis.batch import Batch

    truth = {key: value for key, value in truth.items() if value is not None}
    if not references or (len(references) == 1 and ("{}" in references[0] or "{stem}" in references[0])):
        return Batch(settings, truth | ({"reference": references[0]} if references else {})).members(recordings)
    if len(references) != len(recordings) or any(path.is_dir() for path in recordings):
        raise InputError(
            f"There are {len(recordings)} recording(s) or folder(s) and {len(references)} reference(s)."
            " Give --reference once for each file, or a pattern such as '{stem}-beats.txt'."
        )
    return [
        Batch(settings, truth | {"reference": own}).member(path)
        for path, own in zip(recordings, references, strict=True)
    ]


def _print(result: Evaluation, *, as_json: bool, several: bool) -> None:
    for name, why in result.left_out.items():
        click.echo(f"{name} is left out: {why}.", err=True)
    reports = [{"method": method, **found} for method, found in result.figures.items()]
    if as_json:
        failed = {"failed": result.failed} if result.failed else {}
        click.echo(json.dumps(({"methods": reports} if several else reports[0]) | failed, indent=1))
    elif several:
        click.echo(tables([{"file": report["method"], **report["pooled"]} for report in reports]))
    else:
        files = reports[0]["files"]
        click.echo(tables(files + ([{"file": "pooled", **reports[0]["pooled"]}] if len(files) > 1 else [])))
    worst = [(report["method"], *minute) for report in reports for minute in report["worst_minutes"].items()]
    if worst and not as_json:
        click.echo("\nThe worst minutes. To see why, give one to `vitalradar inspect --plot`, with the same flags.")
        for method, sign, minute in sorted(worst, key=lambda each: each[1], reverse=True):
            flags = [minute["file"], "--method", method, "--from", str(minute["from_s"]), "--to", str(minute["to_s"])]
            faults = f"{minute['wrong_s']:2} s wrong, {minute['silent_s']:2} s silent"
            click.echo(f"{TABLES[sign][0].partition(',')[0]:10}  {faults}  {shlex.join(flags)}")


def tables(files: list[dict[str, Any]]) -> str:
    texts = []
    for key, (title, formats) in TABLES.items():
        rows = [[title, *(name.replace("_", " ") for name in formats)]]
        for file in (file for file in files if key in file):
            rows.append(
                [file["file"], *("-" if file[key][n] is None else f.format(file[key][n]) for n, f in formats.items())]
            )
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)
        if len(rows) > 1:
            texts.append("\n".join(lines))
    return "\n\n".join(texts)
