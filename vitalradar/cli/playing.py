"""What the commands that play recordings share."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from vitalradar.cli.options import Command

if TYPE_CHECKING:
    from vitalradar.analysis.series import Series
    from vitalradar.events import Event

WHEN = "03:00, 2026-12-21T03:00, a night's date, or seconds from the start"


class Choice(NamedTuple):
    bed: str | None
    start: str | None
    end: str | None

    def open(self, files: Iterable[Path], settings: dict[str, object], *, waveforms: bool = False) -> Series:
        from vitalradar.analysis.joining import in_order
        from vitalradar.analysis.series import Series
        from vitalradar.analysis.spans import parse_span
        from vitalradar.config import build_settings

        parts = in_order(files, build_settings(settings).source, self.bed)
        return Series(parts, settings, parse_span(self.start, self.end, parts), waveforms=waveforms)


def with_choice(command: Command) -> Command:
    """Adds the options that make a `Choice`."""
    command = click.option("--to", "end", metavar="WHEN", help="The end, written likewise.")(command)
    command = click.option("--from", "start", metavar="WHEN", help=f"{WHEN}.")(command)
    return click.option("--bed", metavar="NAME", help="Where the recordings are of several beds.")(command)


@contextmanager
def progress_bar(title: str = "") -> Iterator[Callable[[float], None]]:
    """On a terminal only."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(title), total=1, visible=False)
        yield lambda share: bar.update(task, completed=share, visible=True)


def with_progress(played: Series, events: Iterable[Event]) -> Iterator[Event]:
    from vitalradar.analysis.cores import telling

    with progress_bar(played.title) as tell:
        yield from telling(played, tell, events)
