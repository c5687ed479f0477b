"""The single stages that are public. docs/python.md describes them."""

from vitalradar.pipeline.front.demodulator import Demodulator, sixport_to_iq
from vitalradar.pipeline.papers.acf import centre_clip, pick_peaks
from vitalradar.pipeline.papers.canceller import HarmonicCanceller
from vitalradar.pipeline.papers.lattice import LatticeDetector
from vitalradar.pipeline.papers.rls import RlsDetector

__all__ = [
    "Demodulator",
    "HarmonicCanceller",
    "LatticeDetector",
    "RlsDetector",
    "centre_clip",
    "pick_peaks",
    "sixport_to_iq",
]
