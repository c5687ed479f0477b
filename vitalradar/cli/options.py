"""Options that several commands share."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, TypeAlias

import click

Command: TypeAlias = Callable[..., None]

RECORDING_FLAGS = {
    "rate": ("source.rate", "HZ", "Samples a second, where the file does not say."),
    "carrier": ("source.carrier", "HZ", "The radar's frequency, such as 24e9."),
    "columns": ("source.columns", "ROLES", "A role per column: time, distance, i, q, b3 to b6, skip."),
    "unit": ("source.unit", "mm|m|rad", "The unit of displacement."),
    "variable": ("source.variable", "NAME", "The array of a MATLAB file; or several, as I,Q."),
    "bin-spacing": ("source.bin_spacing", "M", "The distance between the range bins of frames."),
    "first-bin": ("source.first_bin", "M", "The range of the first bin."),
    "frames": ("source.frames", "rf|baseband", "The form of a XeThru datafloat file, where it does not show."),
    "method": (
        "pipeline.method",
        "NAME",
        "fused (the default), acf, fir-acf, harmonic-rls, lattice, fft, wavelet, music or pca.",
    ),
}


def with_settings(flags: dict[str, tuple[str, str, str]]) -> Callable[[Command], Command]:
    """Adds --config, --set and flags that stand for settings, and passes the command `settings`."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def wrapper(config: Path | None, assignments: tuple[str, ...], **options: Any) -> None:
            from vitalradar.config import load_settings

            values = {key: options.pop(flag.replace("-", "_")) for flag, (key, _, _) in flags.items()}
            command(settings=load_settings(config, assignments, values), **options)

        options = [
            *(click.option(f"--{flag}", metavar=metavar, help=text) for flag, (_, metavar, text) in flags.items()),
            click.option("--config", type=click.Path(path_type=Path), metavar="FILE", help="A TOML file of settings."),
            click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="One setting; repeatable."),
        ]
        decorated: Command = wrapper
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate


def stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # From a thread, since the signal may arrive while this one holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop
