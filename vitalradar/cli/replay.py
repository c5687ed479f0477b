"""`vitalradar replay`."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from vitalradar.cli.options import RECORDING_FLAGS, with_settings
from vitalradar.cli.playing import Choice, with_choice, with_progress
from vitalradar.errors import InputError

if TYPE_CHECKING:
    from vitalradar.analysis.regression import Job


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="FILE...")
@click.option("--json", "as_json", is_flag=True, help="Print the events, one a line, instead of a summary.")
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

    FILE is .mcap, text, NumPy, MATLAB, HDF5, WAV or a radar's own file; `inspect` shows how it is read.
    Several files or a folder of one bed are joined; with --save-baseline or --check each stands alone.
    """
    from vitalradar.analysis import regression
    from vitalradar.analysis.summary import summarise
    from vitalradar.events import encode

    if sum(map(bool, (as_json or published, save_baseline, check))) > 1:
        raise InputError("--json, --save-baseline and --check exclude each other. Give one.")
    if check and not check.is_dir():
        raise InputError(f"There are no baselines in {check}. Make them with --save-baseline.")
    if folder := save_baseline or check:
        if any(choice.values()):
            raise InputError("A baseline is of a whole file. Leave out --bed, --from and --to.")
        work = partial(regression.check, scale=tolerance) if check else regression.save
        sys.exit(
            _run_all(partial(work, settings=settings), regression.plan(files, folder), "same" if check else "saved")
        )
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


def _run_all(work: Callable[[Job], list[str]], jobs: list[Job], good: str) -> int:
    """On all cores. Gives the exit status. A file that cannot be read does not stop the others."""
    from concurrent.futures import ProcessPoolExecutor

    statuses = []
    with ProcessPoolExecutor(min(len(jobs), os.cpu_count() or 1)) as workers:
        for job, outcome in zip(jobs, [workers.submit(work, job) for job in jobs], strict=True):
            try:
                lines = outcome.result()
                statuses.append(int(bool(lines)))
            except InputError as error:
                lines = [str(error)]
                statuses.append(2)
            click.echo("\n    ".join([f"{(good, 'DIFFERS', 'FAILED')[statuses[-1]]:9}{job.name}", *lines]))
    click.echo(f"{statuses.count(0)} of {len(jobs)} {good}.")
    return max(statuses)
