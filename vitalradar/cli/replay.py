"""`vitalradar replay`."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import click

from vitalradar.cli.options import RECORDING_FLAGS, with_settings
from vitalradar.cli.playing import Choice, progress_bar, with_choice, with_progress
from vitalradar.errors import InputError

if TYPE_CHECKING:
    from vitalradar.analysis.cores import Tell
    from vitalradar.analysis.regression import Job

GONE = "it has a baseline, but the recording is gone; restore it, or delete the baseline"
Outcome: TypeAlias = tuple[str, int, list[str]]  # a name, its exit status, and what there is to say


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="FILE...")
@click.option("--json", "as_json", is_flag=True, help="Print the events, one a line; or the result of --check.")
@click.option("--published", is_flag=True, help="Print the events that an .mcap file holds, without a replay.")
@click.option("--save-baseline", type=click.Path(path_type=Path), metavar="DIR", help="Keep each file's events there.")
@click.option(
    "--check", type=click.Path(path_type=Path), metavar="DIR", help="Compare with them; exit 1 if they differ."
)
@click.option(
    "--tolerance", type=click.FloatRange(0, 1000), default=1.0, metavar="FACTOR", help="Scales those of --check."
)
@with_choice
@with_settings(RECORDING_FLAGS, unbuilt=True)
def replay(
    files: tuple[Path, ...],
    as_json: bool,
    published: bool,
    save_baseline: Path | None,
    check: Path | None,
    tolerance: float,
    settings: dict[str, object],
    **choice: str | None,
) -> None:
    """Run a recording through the pipeline at full speed.

    FILE is .mcap, text, NumPy, MATLAB, HDF5, WAV, EDF, WFDB or a radar's own file; `inspect` shows how it is read.
    Several files or a folder of one bed are joined; with --save-baseline or --check each stands alone.
    """
    from vitalradar.analysis import regression
    from vitalradar.analysis.summary import summarise
    from vitalradar.events import encode

    if sum(map(bool, (published, save_baseline, check))) > 1:
        raise InputError("--published, --save-baseline and --check exclude each other. Give one.")
    if check and not check.is_dir():
        raise InputError(f"There are no baselines in {check}. Make them with --save-baseline.")
    if folder := save_baseline or check:
        if any(choice.values()):
            raise InputError("A baseline is of a whole file. Leave out --bed, --from and --to.")
        jobs, work = regression.plan(files, folder, settings), partial(regression.check, scale=tolerance)
        outcomes = _run_all(work if check else regression.save, jobs)
        gone = ((name, 1, [GONE]) for name in (regression.orphans(files, folder, jobs) if check else ()))
        sys.exit(_tell(chain(outcomes, gone), "same" if check else "saved", as_json=as_json))
    series = Choice(**choice).open(files, settings)
    if published:
        lines = series.published()
    elif as_json:  # events on a terminal show the progress by themselves
        lines = map(encode, series if sys.stdout.isatty() else with_progress(series, series))
    else:
        click.echo(summarise(series, with_progress(series, series)))
        return
    sys.stdout.buffer.writelines(line + b"\n" for line in lines)
    sys.stdout.buffer.flush()


def _run_all(work: Callable[[Job, Tell], list[str]], jobs: list[Job]) -> Iterator[Outcome]:
    from vitalradar.analysis.cores import outcomes

    for job, lines in zip(jobs, outcomes(work, jobs, progress_bar), strict=True):
        yield (job.name, 2, [str(lines)]) if isinstance(lines, InputError) else (job.name, int(bool(lines)), lines)


def _tell(outcomes: Iterable[Outcome], good: str, *, as_json: bool) -> int:
    """Gives the exit status."""
    files, statuses = [], []
    for name, status, lines in outcomes:
        statuses.append(status)
        files.append({"file": name, "result": (good, "differs", "failed")[status], "changes": lines})
        if not as_json:
            click.echo("\n    ".join([f"{(good, 'DIFFERS', 'FAILED')[status]:9}{name}", *lines]))
    counts = {good: statuses.count(0), "total": len(statuses)}
    click.echo(
        json.dumps(counts | {"files": files}, indent=1) if as_json else f"{counts[good]} of {len(files)} {good}."
    )
    return max(statuses)
