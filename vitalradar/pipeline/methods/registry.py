"""The methods by name."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import NamedTuple

from vitalradar.errors import InputError, excerpt, suggest
from vitalradar.pipeline.detection.readings import MIN_HEART_RATE_HZ, Method, Setup
from vitalradar.samples import Stream


class Entry(NamedTuple):
    home: str | None  # as MODULE:NAME in this folder
    needs_frames: bool = False

    def build(self, setup: Setup) -> Method | None:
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


def obstacle(name: str, stream: Stream) -> str | None:
    """Why that method cannot serve the stream, if it cannot."""
    if METHODS[name].needs_frames and stream.kind != "frames":
        return f"it compares range bins, so it needs frames and not {stream.kind}"
    if METHODS[name].home and stream.rate_hz < MIN_HEART_RATE_HZ:
        return f"it needs 10 samples a second, not {stream.rate_hz:g}"
    return None


def check_method(name: str, stream: Stream) -> None:
    if name not in METHODS:
        raise InputError(f"pipeline.method (--method) cannot be {excerpt(name)}. {suggest(name, METHODS)}")
    if why := obstacle(name, stream):
        usable = ", ".join(other for other in METHODS if not obstacle(other, stream))
        raise InputError(f"The method {name} cannot serve this source: {why}. Choose from: {usable}.")
