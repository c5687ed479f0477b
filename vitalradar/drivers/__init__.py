"""Devices and files to sample blocks. Drivers know nothing of hearts."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.metadata import entry_points
from pkgutil import resolve_name

from vitalradar.errors import InputError, excerpt, suggest
from vitalradar.samples import Item, Stream
from vitalradar.settings import Settings

# Named and not imported, so that a driver's libraries load only when it is chosen.
DRIVERS = {
    "simulator": "vitalradar.simulation.radar:SimulatorDriver",
    "replay": "vitalradar.drivers.replay:ReplayDriver",
    "sixport": "vitalradar.drivers.sixport:SixportDriver",
    "scope": "vitalradar.drivers.scope:ScopeDriver",
    "xethru": "vitalradar.drivers.xethru:XethruDriver",
    "pulson": "vitalradar.drivers.pulson:PulsonDriver",
    "acconeer": "vitalradar.drivers.acconeer:AcconeerDriver",
    "mr60": "vitalradar.drivers.mr60:Mr60Driver",
}
ENTRY_POINT_GROUP = "vitalradar.drivers"


class Driver:
    """Built from `Settings`. That opens nothing, and raises `InputError` if they cannot work."""

    stream: Stream  # as far as the settings tell
    live = False  # a device, which cannot wait for a slow reader, and whose rate is checked
    damaged = 0  # frames that were thrown away
    heard_s = 0.0  # when bytes last came, by the monotonic clock
    patience_s = 2.0  # how long a device may give no samples before it is opened anew
    silent = "The source sends nothing. Check its power and cable."
    garbled = "The source sends bytes, but no samples. Check source.baud and source.driver."
    patchy = "The source loses nearly all of its samples. Check its cable, or lower source.rate."
    sends_only_samples = False  # so that any bytes without samples are garbled
    saturated = False  # by the device's own word

    def blocks(self) -> Iterator[Item | None]:
        """Opens the source, and gives samples and gaps until it ends, and None while there are none.

        A `Stream` corrects `stream` for what follows. After a `SourceError` this is called again.
        """
        raise NotImplementedError


def open_driver(settings: Settings) -> Driver:
    name = settings.source.driver
    if name is None:
        raise InputError("No source is set. Give --config FILE, or try --set source.driver=simulator.")
    known = DRIVERS if name in DRIVERS else DRIVERS | {p.name: p.value for p in entry_points(group=ENTRY_POINT_GROUP)}
    if name not in known:
        raise InputError(f"source.driver cannot be {excerpt(name)}. {suggest(name, known)}")
    try:
        driver: Driver = resolve_name(known[name])(settings)
    except ImportError as error:
        raise InputError(f"The driver {name} cannot be loaded: {error}. Install what it needs.") from None
    return driver
