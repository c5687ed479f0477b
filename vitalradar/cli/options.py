"""Options that several commands share."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import reduce, wraps
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import click

from vitalradar.errors import InputError
from vitalradar.files import replacing

Command: TypeAlias = Callable[..., None]

RECORDING_FLAGS = {
    "rate": ("source.rate", "HZ", "Samples a second, where the file does not say."),
    "carrier": ("source.carrier", "HZ", "The radar's frequency, such as 24e9."),
    "columns": (
        "source.columns",
        "ROLES",
        "A role per column: time, distance, i, q, b3 to b6, skip. Or by name: i=ch1,q=ch2.",
    ),
    "unit": ("source.unit", "mm|m|rad", "The unit of displacement."),
    "variable": ("source.variable", "NAME", "The array or the channel, in a file of several; or two, as I,Q."),
    "bin-spacing": ("source.bin_spacing", "M", "The distance between the range bins of frames."),
    "first-bin": ("source.first_bin", "M", "The range of the first bin."),
    "frames": ("source.frames", "rf|baseband", "The form of a XeThru datafloat file, where it does not show."),
    "method": (
        "pipeline.method",
        "NAME",
        "fused (the default), acf, fir-acf, harmonic-rls, lattice, fft, wavelet, music, pca,"
        " an installed one, or MODULE:CLASS.",
    ),
}
ALIASES = {"variable": ["--channel"]}


def stacked(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Several decorators as one."""
    return lambda command: reduce(lambda decorated, option: option(decorated), reversed(options), command)


def with_settings(
    flags: dict[str, tuple[str, str, str]], *, unbuilt: bool = False, again: bool = False
) -> Callable[[Command], Command]:
    """Adds --config, --set and flags that stand for settings, and passes the command `settings`.

    With `unbuilt` those are only the stated values, so that a recording's own can fill in the rest.
    With `again` it is also passed `read`, which reads them anew.
    """

    def decorate(command: Command) -> Command:
        @wraps(command)
        def wrapper(config: Path | None, assignments: tuple[str, ...], **options: Any) -> None:
            from vitalradar.config import build_settings, read_values

            values = {key: options.pop(flag.replace("-", "_")) for flag, (key, _, _) in flags.items()}
            stated = read_values(config, assignments, values)
            settings = build_settings(stated)
            if ":" in settings.pipeline.method:
                sys.path.append(str(Path.cwd()))  # last, so that it shadows nothing
            if again:
                options["read"] = lambda: build_settings(read_values(config, assignments, values))
            command(settings=stated if unbuilt else settings, **options)

        options = [
            *(
                click.option(f"--{flag}", *ALIASES.get(flag, ()), metavar=metavar, help=text)
                for flag, (_, metavar, text) in flags.items()
            ),
            click.option("--config", type=click.Path(path_type=Path), metavar="FILE", help="A TOML file of settings."),
            click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="One setting; repeatable."),
        ]
        return stacked(*options)(wrapper)

    return decorate


def stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # From a thread, since the signal may arrive while this one holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop


def with_clients(command: Command) -> Command:
    """Adds the endpoints and their keys, and passes the command open `clients`."""

    @click.argument("endpoints", nargs=-1, metavar="[ENDPOINT...]")
    @click.option("--key", metavar="FILE", help="This client's .key_secret, for daemons that encrypt.")
    @click.option(
        "--server-key", multiple=True, metavar="FILE", help="The daemons' .key: one for all, or one for each."
    )
    @wraps(command)
    def wrapper(endpoints: tuple[str, ...], key: str | None, server_key: tuple[str, ...], **options: Any) -> None:
        from vitalradar.clients.client import DEFAULT_ENDPOINT, Client

        endpoints = endpoints or (DEFAULT_ENDPOINT,)
        if len(server_key) not in (0, 1, len(endpoints)):
            raise InputError(
                f"There are {len(server_key)} server keys for {len(endpoints)} endpoint(s). Give one for each."
            )
        pairs = zip(endpoints, (server_key or (None,)) * len(endpoints), strict=False)
        with ExitStack() as stack:
            command(clients=[stack.enter_context(Client(at, key=key, server_key=its)) for at, its in pairs], **options)

    return wrapper


@contextmanager
def new_file(path: Path, sources: Iterable[Path], *, force: bool) -> Iterator[BinaryIO]:
    """Without `force` it replaces no file, and never one of its `sources`."""
    if path.exists() and (not force or any(map(path.samefile, sources)) or not path.is_file()):
        cure = "" if force else ", or give --force"
        raise InputError(f"{path} exists. Choose another name{cure}.")
    with ExitStack() as stack:
        try:
            file = stack.enter_context(replacing(path))
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
        yield file
