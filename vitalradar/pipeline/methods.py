"""The methods by name."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from vitalradar.errors import InputError, excerpt, suggest
from vitalradar.pipeline.papers.acf import AcfMethod
from vitalradar.pipeline.papers.beat_methods import harmonic_rls, lattice
from vitalradar.pipeline.papers.fft import FftMethod
from vitalradar.pipeline.papers.fir_acf import FirAcfMethod
from vitalradar.pipeline.papers.music import MusicMethod
from vitalradar.pipeline.papers.pca import PcaMethod
from vitalradar.pipeline.papers.wavelet import WaveletMethod
from vitalradar.pipeline.readings import Method, Setup
from vitalradar.samples import Stream

# Ten samples a second, less what a device's clock may be off by.
MIN_HEART_RATE_HZ = 9.5


class Entry(NamedTuple):
    build: Callable[[Setup], Method] | None
    needs_frames: bool = False


# The fused method always runs, since presence rests on it. A paper's method runs beside it.
METHODS = {
    "fused": Entry(None),
    "acf": Entry(AcfMethod),
    "fir-acf": Entry(FirAcfMethod),
    "harmonic-rls": Entry(harmonic_rls),
    "lattice": Entry(lattice),
    "fft": Entry(FftMethod),
    "wavelet": Entry(WaveletMethod),
    "music": Entry(MusicMethod, needs_frames=True),
    "pca": Entry(PcaMethod, needs_frames=True),
}


def obstacle(name: str, stream: Stream) -> str | None:
    """Why that method cannot serve the stream, if it cannot."""
    if METHODS[name].needs_frames and stream.kind != "frames":
        return f"it compares range bins, so it needs frames and not {stream.kind}"
    if METHODS[name].build and stream.rate_hz < MIN_HEART_RATE_HZ:
        return f"it needs 10 samples a second, not {stream.rate_hz:g}"
    return None


def check_method(name: str, stream: Stream) -> None:
    if name not in METHODS:
        raise InputError(f"pipeline.method (--method) cannot be {excerpt(name)}. {suggest(name, METHODS)}")
    if why := obstacle(name, stream):
        usable = ", ".join(other for other in METHODS if not obstacle(other, stream))
        raise InputError(f"The method {name} cannot serve this source: {why}. Choose from: {usable}.")
