"""The methods by name."""

from __future__ import annotations

from functools import cache
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import NamedTuple

from vitalradar.errors import InputError, excerpt, suggest
from vitalradar.pipeline.detection.readings import MIN_HEART_RATE_HZ, Method, Setup
from vitalradar.pipeline.methods.outside import OutsideMethod, load
from vitalradar.samples import Stream

ENTRY_POINT_GROUP = "vitalradar.methods"


class Entry(NamedTuple):
    home: str | None  # as MODULE:NAME, in this folder unless it is from outside
    needs_frames: bool = False
    outside: bool = False

    def build(self, setup: Setup) -> Method | None:
        if self.home and self.outside:
            return OutsideMethod(self.home, setup)
        return resolve_name(f"vitalradar.pipeline.methods.{self.home}")(setup) if self.home else None


# The fused method always runs, since presence rests on it. A paper's method runs beside it.
METHODS = {
    "fused": Entry(None),
    "acf": Entry("acf:AcfMethod"),
    "fir-acf": Entry("fir_acf:FirAcfMethod"),
    "harmonic-rls": Entry("beat_methods:harmonic_rls"),
    "lattice": Entry("beat_methods:lattice"),
    "fft": Entry("fft:FftMethod"),
    "wavelet": Entry("wavelet:WaveletMethod"),
    "music": Entry("music:MusicMethod", needs_frames=True),
    "pca": Entry("pca:PcaMethod", needs_frames=True),
}


@cache
def installed() -> dict[str, str]:
    return {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP) if point.name not in METHODS}


def names() -> list[str]:
    return [*METHODS, *installed()]


def find(name: str) -> Entry:
    if name in METHODS:
        return METHODS[name]
    if "," in name or name == "all":
        raise InputError("Only `vitalradar evaluate` compares several methods. Name one.")
    if not (home := name if ":" in name else installed().get(name)):
        raise InputError(f"pipeline.method (--method) cannot be {excerpt(name)}. {suggest(name, names())}")
    return Entry(home, bool(getattr(load(home), "needs_frames", False)), outside=True)


def obstacle(name: str, stream: Stream) -> str | None:
    """Why that method cannot serve the stream, if it cannot."""
    if (entry := find(name)).needs_frames and stream.kind != "frames":
        return f"it compares range bins, so it needs frames and not {stream.kind}"
    if entry.home and not entry.outside and stream.rate_hz < MIN_HEART_RATE_HZ:
        return f"it needs 10 samples a second, not {stream.rate_hz:g}"
    return None


def check_method(name: str, stream: Stream) -> None:
    if why := obstacle(name, stream):
        usable = ", ".join(other for other in METHODS if not obstacle(other, stream))
        raise InputError(f"The method {name} cannot serve this source: {why}. Choose from: {usable}.")


def refuse_code_from_file(stored: object, stated: object, path: object) -> None:
    """A recording or a baseline may come from anybody, so it cannot choose a module to import."""
    if ":" in str(stored) and stated is None:
        raise InputError(f"{path} was made by the method {excerpt(str(stored))}. Name that with --method, or another.")
